"""Checks the settings of the fleets' curves against one another and against the size grid."""

from collections.abc import Iterator
from itertools import pairwise

from instar._errors import suggest
from instar._population.forms.curves import CURVES, KNOTS, RETENTION, UNDER_MAXIMUM
from instar._stock.fleet_curves import FleetCurve, stated_curve, stated_curves
from instar._stock.layout import Layout
from instar._stock.source import Source

#: The cause and the fix of each fault.
_Faults = Iterator[tuple[str, str]]


def check_curves(layout: Layout, source: Source) -> None:
    """Leave the faults of each curve, and of each `within`, in `source`."""
    found = {
        (curve.keys, f"{curve.keys[-1]} of {curve.fleet} {cause}", fix): None
        for sex, curve in stated_curves(layout)
        for cause, fix in (_of_copy(layout, curve, sex) if curve.options.same_as else _of_form(layout, curve))
    }
    for fault in found:
        source.fault(*fault)
    for keys in _idle_scalings(layout):
        source.fault(keys, f"{keys[-1]} has no effect on a table, or on another fleet's curve", "Remove it")
    for name in layout.fleets:
        for cause, fix in _of_nesting(layout, name):
            source.fault(("fisheries" if name in layout.fisheries else "surveys", name, "within"), cause, fix)


def _idle_scalings(layout: Layout) -> list[tuple[str, ...]]:
    """The keys of each fleet's `one_at` whose curves are all tables or copies."""
    acts: dict[tuple[str, ...], bool] = {}
    for _, curve in stated_curves(layout):
        if curve.one_at and not curve.options.one_at:
            keys = (*curve.keys[:-1], _scaling_key(curve))
            acts[keys] = acts.get(keys, False) or not (curve.is_table or curve.options.same_as)
    return [keys for keys in acts if not acts[keys]]


def _scaling_key(curve: FleetCurve) -> str:
    """The fleet's key that scales this curve for both sexes."""
    return f"{curve.keys[-1].removeprefix('female_')}_one_at"


def _given(curve: FleetCurve, *others_than: str) -> list[str]:
    return [key for key, value in curve.options if value and key not in others_than]


def _of_copy(layout: Layout, curve: FleetCurve, sex: str) -> _Faults:
    other, sex = curve.options.same_as or "", curve.options.same_as_sex or sex
    fleets = [name for name in layout.fleets if name != curve.fleet]
    if extra := _given(curve, "same_as", "same_as_sex"):
        yield f"has both same_as and {extra[0]}", f"Keep one, or set {extra[0]} for the curve of {other}"
    elif other not in fleets:
        yield f"is the same as {other!r}, which is not another fleet with such a curve", suggest(other, fleets)
    elif sex not in layout.calendar.sexes:
        yield "is that of females, but the stock has none", "Remove same_as_sex"
    elif (copied := stated_curve(layout, other, curve.role, sex).options).same_as:
        yield f"is the same as that of {other}, which has no curve of its own", f'Write same_as = "{copied.same_as}"'
    elif copied.form in ("all", "none") and not copied.maximum:
        yield f'is the same as that of {other}, which is "{copied.form}"', "Write that word here too"


def _of_form(layout: Layout, curve: FleetCurve) -> _Faults:
    options, form = curve.options, CURVES.get(curve.options.form or "")
    if options.form is None:
        yield "has neither a form nor same_as", 'Add one, as in form = "logistic"'
        return
    if options.same_as_sex:
        yield "has same_as_sex without same_as", "Remove it"
    if options.maximum and curve.role != "retention":
        yield "has a maximum, which only retention can have", "Remove it: F or q sets the level of selectivity"
    if form is None or not form.parameters:
        if extra := _given(curve, "form", *["maximum"] * (options.form == "all")):
            yield f'is "{options.form}", on which {extra[0]} has no effect', "Remove it"
        return
    if curve.role == "retention" and RETENTION not in form.traits:
        if UNDER_MAXIMUM not in form.traits:
            yield f'is "{options.form}", which can reach 1 and leave no crab to discard', "Use a form of retention"
        elif not options.maximum:
            yield f'is "{options.form}", which reaches 1 and leaves no large crab to discard', "Add maximum = true"
    if KNOTS in form.traits:
        yield from _of_knots(layout, curve.options.knots or [])
    elif options.knots is not None or options.even_sizes:
        yield f'is "{options.form}", which has no knots', "Remove knots and even_sizes, or use a spline"
    for key, size in (("free_to", options.free_to), ("one_at", options.one_at)):
        if size is not None and layout.bin_of(size) < 0:
            yield f"has {key} = {size:g}, which is not the midpoint of a bin", layout.grid_hint()
    if options.one_at and getattr(layout.fleets[curve.fleet], _scaling_key(curve)):
        yield f"is scaled both by its one_at and by {_scaling_key(curve)}", "Keep one"


def _of_knots(layout: Layout, knots: list[float]) -> _Faults:
    if len(knots) < 2 or any(later <= earlier for earlier, later in pairwise(knots)):
        example = ", ".join(f"{size:g}" for size in sorted({*layout.sizes[[0, len(layout.sizes) // 2, -1]]}))
        yield "is a spline without two or more rising knots", f'Write {{ form = "spline", knots = [{example}] }}'
    elif knots[-1] <= layout.sizes[0] or knots[0] >= layout.sizes[-1]:
        yield "has all its knots to one side of the size bins", "Give them in mm, among the sizes of the crab"


def _of_nesting(layout: Layout, name: str) -> _Faults:
    fleet, others = layout.fleets[name], [other for other in layout.fleets if other != name]
    for outer in fleet.outer_fleets:
        if outer not in others:
            yield f"within names {outer!r}, which is not another fleet", suggest(outer, others)
        elif isinstance(fleet.within, str) and (further := layout.fleets[outer].outer_fleets):
            listed = ", ".join(f'"{other}"' for other in (outer, *further) if other != name)
            cause = f"within is {outer!r}, which is not another fleet that stands on its own"
            yield cause, f"List every fleet whose curve multiplies this one's, as in [{listed}]"
    if len(set(fleet.outer_fleets)) < len(fleet.outer_fleets):
        yield "within names a fleet twice", "Name it once"
