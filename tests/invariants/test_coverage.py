"""The generator must keep up with the settings, and each rewrite must find stocks to work on."""

from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import pytest
from helpers.generated.curves import FORMS
from helpers.generated.draws import DEFAULT_SEEDS, LONG_SEEDS, SLOW_SEEDS, draw
from helpers.generated.rewrites import REWRITES, rewritten

from instar._stock.settings import CurveSettings, RetentionForm, Section, Settings

#: A key, or one of its choices, that no generated stock has; and why.
NOT_DRAWN = {
    "CurveSettings.same_as_sex = female": "it picks a curve as the choice of males does, which is drawn",
    "Fishery.capture = none": "advice needs a fleet's catch of males",
    "Prior.on = complement": "it serves GMACS's slope of growth, and tests/gmacs/test_combinations.py draws it there",
    "Survey.selectivity = none": "a survey that sees no males has no data to generate",
    "Survey.female_selectivity = none": "its rows are those of a survey that reports males alone, which is drawn",
    **{
        f"Survey.{key} = {form}": "it is the code of a fishery's retention, whose forms are drawn"
        for key, drawn in (("retention", ("all", "logistic width")), ("female_retention", ("none",)))
        for form in get_args(RetentionForm)
        if form not in drawn
    },
}


_SEXES = ("", "female_")


def _kinds(annotation) -> Iterator:
    """The sections and literal choices that a field can hold, however they are nested."""
    origin = get_origin(annotation)
    if origin is Literal:
        yield from get_args(annotation)
    elif origin in (Union, UnionType, Annotated, list, dict):
        for part in get_args(annotation):
            yield from _kinds(part)
    elif isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation


def _offered(section) -> Iterator[str]:
    """Each key of a section and of those in it, and each of a key's choices but its default."""
    for key, field in section.model_fields.items():
        yield f"{section.__name__}.{key}"
        for kind in _kinds(field.annotation):
            if isinstance(kind, type):
                yield from _offered(kind)
            elif section is CurveSettings and key == "form":
                continue  # these are the choices of the fleet's own key
            elif kind not in (field.default if isinstance(field.default, list) else [field.default]):
                yield f"{section.__name__}.{key} = {kind}"


def _given(section) -> Iterator[str]:
    for key in section.model_fields_set:
        yield (name := f"{type(section).__name__}.{key}")
        value = getattr(section, key)
        parts = [*value, *value.values()] if isinstance(value, dict) else value if isinstance(value, list) else [value]
        for part in parts:
            yield from _given(part) if isinstance(part, Section) else [f"{name} = {part}"]
        if (form := value.form if isinstance(value, CurveSettings) else value) in FORMS:  # drawn alike for each sex
            yield from (f"{type(section).__name__}.{sex}{key.removeprefix('female_')} = {form}" for sex in _SEXES)


@pytest.fixture(scope="module")
def stocks():
    return [draw(seed) for seed in (*DEFAULT_SEEDS, *SLOW_SEEDS, *LONG_SEEDS)]


def test_every_setting_is_drawn_or_has_a_reason_not_to_be(stocks):
    drawn = {name for stock in stocks for name in _given(Settings.model_validate(stock.settings))}
    assert sorted(set(_offered(Settings)) - drawn) == sorted(NOT_DRAWN), "Draw it in draws.py, or add to NOT_DRAWN"


def test_every_rewrite_changes_some_of_the_default_stocks(stocks):
    def changes(name, stock):
        return rewritten(stock, [name]).files() != stock.files()

    assert [name for name in REWRITES if not any(changes(name, stocks[seed]) for seed in DEFAULT_SEEDS)] == []
