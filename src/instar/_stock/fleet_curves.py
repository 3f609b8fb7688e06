"""Which curve a fleet has for each role and sex, by the settings. A survey's selectivity is its "capture" curve."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from instar._population.forms import curve_options
from instar._population.forms.curves import CURVES
from instar._population.forms.entry import Form
from instar._stock.layout import Layout
from instar._stock.settings import CurveSettings, Fishery


class FleetCurve(NamedTuple):
    """One curve of the settings.

    fleet: the one under which it is set. role: "capture" or "retention". sex: "" if the sexes share it.
    keys: where it is in the settings. one_at: the size in mm at which it is scaled to 1, by its own or its fleet's key.
    """

    fleet: str
    role: str
    sex: str
    keys: tuple[str, ...]
    options: CurveSettings
    one_at: float | None

    @property
    def prefix(self) -> str:
        """How the names of its parameters begin."""
        if self.keys[0] == "fisheries":
            return self.role
        return "survey" if self.role == "capture" else "survey_retention"

    @property
    def is_table(self) -> bool:
        return self.options.form == "table"


def stated_curve(layout: Layout, fleet: str, role: str, sex: str) -> FleetCurve:
    """A curve as it is set under `fleet`, which may be as the same as another's."""
    settings = layout.fleets[fleet]
    section = "fisheries" if isinstance(settings, Fishery) else "surveys"
    key = "selectivity" if (section, role) == ("surveys", "capture") else role
    by_sex, one_at = getattr(settings, f"female_{key}") is not None, getattr(settings, f"{key}_one_at")
    key = f"female_{key}" if by_sex and sex == "female" else key
    stated = getattr(settings, key)
    options = CurveSettings(form=stated) if isinstance(stated, str) else stated
    return FleetCurve(fleet, role, sex if by_sex else "", (section, fleet, key), options, options.one_at or one_at)


def stated_curves(layout: Layout) -> Iterator[tuple[str, FleetCurve]]:
    """Each sex with each curve that is set for it. One that the sexes share comes twice."""
    for fleet in layout.fleets:
        for role in ("capture", "retention"):
            yield from ((sex, stated_curve(layout, fleet, role, sex)) for sex in layout.calendar.sexes)


def acting_curve(layout: Layout, fleet: str, role: str, sex: str) -> tuple[str, FleetCurve]:
    """The curve that a fleet uses for a sex, with the sex that it is set for: its own, or one that is the same."""
    curve = stated_curve(layout, fleet, role, sex)
    if curve.options.same_as is None:
        return sex, curve
    sex = curve.options.same_as_sex or sex
    return sex, stated_curve(layout, curve.options.same_as, role, sex)


def multiplied_fleets(layout: Layout, fleet: str, role: str) -> list[str]:
    """The fleets whose curves multiply to that of `fleet`: itself, and for capture those that it is `within`."""
    return [fleet, *(layout.fleets[fleet].outer_fleets if role == "capture" else ())]


def curve_form(layout: Layout, curve: FleetCurve) -> Form:
    """The form of a curve that is not the same as another, with its options. That of a table is 1 at every size."""
    options = curve.options
    form = CURVES["all" if curve.is_table else str(options.form)]
    if options.knots:
        form = curve_options.with_knots(form, np.array(options.knots), evenly=options.even_sizes)
    if options.free_to:
        form = curve_options.with_free_sizes(form)
    if curve.one_at and form.parameters:
        form = curve_options.with_one_in(form, int(layout.bin_of(curve.one_at)))
    return curve_options.with_maximum(form) if options.maximum else form
