"""The judge's two errors, on stocks from an operating model that shares no code with instar.

`pytest tests/judge/test_error_rates.py -m "slow or long" -s` prints the counts that the validation page gives.
"""

import itertools
import re
from collections import Counter

import numpy as np
import pytest
from helpers import operating_model
from helpers.operating_model import ERRORS, HIDDEN_ERRORS

import instar


def assessed(folder, seed, error=None, **options):
    truth = operating_model.simulate(folder, seed, error, **options)
    return truth, instar.advise(instar.fit(folder))


def test_the_operating_model_imports_nothing_of_instar():
    modules = {getattr(member, "__module__", name) for name, member in vars(operating_model).items()}
    assert not [module for module in modules if str(module).startswith("instar")]


@pytest.mark.parametrize("seed", [4, 18])
def test_data_without_noise_give_the_true_limits_and_no_concern(seed, tmp_path):
    truth, advice = assessed(tmp_path, seed, noise=False)
    limits = (advice.b_ref, advice.f_ref, advice.ofl, advice.status)
    assert limits == pytest.approx(truth, rel=1e-4)
    assert advice.concerns == ()


@pytest.mark.parametrize(
    ("error", "seed", "words"),
    [
        ("die-off", 3004, "The fit misses"),
        ("drift in q", 2001, "index"),
        ("unit of the survey", 2021, "dispute a prior"),
        ("drift in q", 3007, "times its median"),
    ],
)
def test_a_misspecified_stock_is_named_for_what_is_wrong(error, seed, words, tmp_path):
    truth, advice = assessed(tmp_path, seed, error)
    assert advice.ofl > 2 * truth.ofl
    assert any(words in concern for concern in advice.concerns)


@pytest.mark.parametrize(
    "lines",
    [
        "log_m.fixed = {wrong}",
        "log_m.prior = {{ mean = {wrong}, sd = 0.005 }}",
        'log_m.prior = {{ distribution = "gamma", shape = [40000, {rate}], on = "exp" }}',
        "log_m = {{ blocks = [{first}, {third}], fixed = [{right}, {wrong}] }}",
        pytest.param('log_m.fixed = {wrong}\nrecruit_dev.random = "independent"', marks=pytest.mark.slow),
    ],
)
def test_a_wrong_m_is_taken_back_to_the_true_one_however_it_is_imposed(lines, tmp_path):
    operating_model.simulate(tmp_path, 4, noise=False)
    stock = instar.read_stock(tmp_path)
    right, settings = stock.parameters.set_index("name").start["log_m"], tmp_path / "stock.toml"
    lines = lines.format(
        right=right, wrong=right + 0.8, rate=40000 / np.exp(right + 0.8), first=stock.years[0], third=stock.years[2]
    )
    sections = settings.read_text(encoding="utf-8").split("[parameters]")[0]
    sections += "recruitment.deviations = true\n" * ("random" in lines)
    settings.write_text(f"{sections}[parameters]\n{lines}\n", encoding="utf-8")
    (stated,) = re.findall(r"free takes it to (0\.\d+)", " ".join(instar.fit(tmp_path).concerns))
    assert float(stated) == pytest.approx(np.exp(right), rel=0.1)


@pytest.mark.parametrize("error", HIDDEN_ERRORS)
def test_some_errors_leave_no_trace(error, tmp_path):
    truth, advice = assessed(tmp_path, 4, error, noise=False)
    assert advice.ofl > 2 * truth.ofl
    assert advice.concerns == ()


either_m = pytest.mark.parametrize(
    "free_m", [pytest.param(False, marks=pytest.mark.slow), pytest.param(True, marks=pytest.mark.long)]
)


@either_m
def test_at_most_5_of_100_sound_stocks_have_a_concern(free_m, tmp_path):
    assessments = [assessed(tmp_path / str(seed), seed, free_m=free_m) for seed in range(100)]
    alarms = {seed: advice.concerns for seed, (_, advice) in enumerate(assessments) if advice.concerns}
    covered = sum(abs((advice.ofl or 0) - truth.ofl) <= 1.96 * (advice.se["ofl"] or 0) for truth, advice in assessments)
    print(f"\n{len(alarms)} of 100 sound stocks have a concern; {covered} have the true OFL within 1.96 SE.", alarms)
    assert len(alarms) <= 5
    assert covered >= 85


@either_m
def test_at_least_90_of_100_stocks_with_twice_the_true_ofl_have_a_concern(free_m, tmp_path):
    stocks, caught = Counter(), Counter()
    for seed, error in zip(range(100, 500), itertools.cycle(ERRORS)):
        truth, advice = assessed(tmp_path / str(seed), seed, error, free_m=free_m)
        if (advice.ofl or 0) > 2 * truth.ofl:
            stocks[error] += 1
            caught[error] += bool(advice.concerns)
        if stocks.total() == 100:
            break
    print("", *(f"{error}: {caught[error]} of {count}" for error, count in stocks.items()), sep="\n")
    assert stocks.total() == 100
    assert caught.total() >= 90
