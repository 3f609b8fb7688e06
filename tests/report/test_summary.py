"""The cards and the plain words that open a report."""

from dataclasses import replace

from helpers.common import replace_in

import instar
from instar._api.report import run_content
from instar._judge.concern import DO_NOT_USE
from instar._report.content import AdviceContent
from instar._report.summary.cards import status_card
from instar._report.summary.sections import _catch_in_words, _doubt_in_words
from instar._wording import number


def test_the_summary_says_when_the_fallback_is_overfished_or_closed_and_does_not_round_the_buffer(example_fit):
    main = instar.advise(example_fit, buffer=0.125)
    assert "12.5% less" in _catch_in_words(main)
    fallback = instar.advise(example_fit, tier=4, msst_share=0.99, beta=0.99)
    words = _doubt_in_words(AdviceContent(main, [fallback], [main, main], [], None, []))
    assert "Tier 4 rule the stock is overfished" in words
    assert "directed fishery closed" in words
    assert "depends on which males" not in words
    currencies = [main, replace(main, ofl=1.0), replace(main, ofl=None)]
    assert "or no limit at all" in _doubt_in_words(AdviceContent(main, [], currencies, [], None, []))


def test_only_a_fit_without_concerns_shows_its_status_as_good(example_fit):
    advice = replace(instar.advise(example_fit), overfished=False)
    lists = ((), ("M is odd.",), (f"{DO_NOT_USE} M is absurd.",))
    assert [status_card(advice, concerns).tone for concerns in lists] == ["good", "doubtful", "bad"]


def test_the_compared_currencies_start_with_the_stocks_own(tutorial):
    replace_in(tutorial / "stock.toml", "[parameters]", "[advice]\ncompare_currencies = [120, 130]\n[parameters]")
    advice = run_content(instar.fit(tutorial)).advice
    assert [row.currency for row in advice.currencies] == ["morphometric", "120 mm", "130 mm"]
    assert f"to {number(advice.main.ofl)} t" in _doubt_in_words(advice)
