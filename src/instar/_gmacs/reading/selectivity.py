"""The capture and retention curves of the .ctl, which the layouts write in two quite different ways."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from instar._gmacs.reading.dimensions import YEAR_MARGIN, Years
from instar._gmacs.reading.forms import CURVES, FREE, LOGISTIC, ONE, PRESPECIFIED, ZERO, CurveForm, choices
from instar._gmacs.reading.parameters import Block, Control, Parameter, Style, block_key, overlap, position
from instar._gmacs.reading.tokens import as_number

# GMACS scales a beta prior on these by the logarithms of the bounds, or not at all.
_STYLE = Style("selectivity", on_log_scale=True, odd_priors=("beta",))
_FLAT = (ONE, ZERO)
_PLATEAU = 7
#: The types that the layouts before 2.20 lack, or compute in another way.
_ONLY_IN_2_20 = (9, 11, 12, 13, 14)
#: The types that those layouts can divide by their last class, as capture and as retention.
_SCALED_BEFORE_2_20 = {"capture": (0, 1, 2, 3), "retention": (2, 3)}
#: As retention these can reach 1, and then leave no crab to discard. So can the splines, and pass it.
REACHING_ONE, _SPLINES = ("ascending normal", "double normal"), (9, 12)


class Mirror(NamedTuple):
    """The fleet and the sex, each from 0, whose curve another repeats. That one is not itself a mirror."""

    fleet: int
    sex: int


@dataclass(frozen=True)
class Curve:
    """Capture or retention at size. Females that share the male curve hold an equal record.

    parameters: those of its form, then one for each class or knot, and then any maximum.
    one_in_class: the class, from 1, by whose value it is divided. given: the values of a table, by year and class.
    mirrors: whose curve it is. The record then repeats that one. line: that of its type, if it is a mirror.
    In `uncovered_years` the curve is 1 at every size. If it is retention, the share discarded is then 1 too in
    compositions, though 0 in catches.
    """

    form: CurveForm
    parameters: tuple[Parameter, ...] = ()
    one_in_class: int | None = None
    uncovered_years: tuple[int, ...] = ()  # up to T + 1
    knots: tuple[float, ...] = ()
    maximum: bool = False
    given: tuple[tuple[float, ...], ...] = ()
    mirrors: Mirror | None = None
    line: int | None = None

    @property
    def by_class(self) -> tuple[Parameter, ...]:
        """The parameters that are the values of its first classes."""
        return self.parameters[len(self.form.stems) :] if self.form.by_class or self.form.counted == "classes" else ()

    @property
    def by_stem(self) -> dict[str, Parameter]:
        """Its other parameters, by their native names."""
        at_knots = [f"at_knot_{number}" for number in range(1, len(self.knots) + 1)]
        return dict(zip([*self.form.stems, *at_knots, *["maximum"] * self.maximum], self.parameters, strict=False))


@dataclass(frozen=True)
class Selectivity:
    """The curves of all fleets. Lists are by fleet, and tuples by sex."""

    capture: list[tuple[Curve, ...]]
    retention: list[tuple[Curve, ...]]
    retains: list[tuple[bool, ...]]
    nested_in: list[int | None]


@dataclass
class _Type:
    """What the rows of options say about one curve. what: names it in messages. line: that of its code.

    form: None for a mirror. count: its "extra" count. has_rows: it is not a female curve that takes the male rows.
    """

    what: str
    code: int
    line: int
    form: CurveForm | None
    has_rows: bool
    count: int = 0
    one_in_class: int | None = None
    maximum: bool = False

    def keys(self, stem: str, classes: int) -> list[str]:
        """The key of each of its rows in the .ctl."""
        if self.form is None:
            return []
        numbered = {"classes": ["class"], "knots": ["knot", "value"]}.get(self.form.counted or "", [])
        names = [*self.form.parameters, *(f"{name}_{j}" for name in numbered for j in range(1, self.count + 1))]
        names += [f"class_{j}" for j in range(1, classes + 1) if self.form == FREE]
        return [f"{stem}.{name}" for name in names + ["maximum"] * self.maximum]


@dataclass(frozen=True)
class _Options:
    """What the rows of options say about capture, or about retention."""

    name: str
    by_sex: list[bool]  # by fleet
    types: list[list[_Type]]  # by sex and fleet

    @property
    def in_order(self) -> list[_Type]:
        """The types in the order in which a table of options has them."""
        return [kind for of_sex in self.types for kind in of_sex]


def _options(ctl: Control, name: str) -> _Options:
    highest = len(ctl.dims.sexes) - 1
    by_sex = [bool(ctl.integer(f"the flag for {name} by sex of {fleet}", 0, highest)) for fleet in ctl.dims.fleet_names]
    types = [
        [
            _type(ctl, f"{sex} {name} of {fleet}", has_rows=sex == "male" or separate)
            for fleet, separate in zip(ctl.dims.fleet_names, by_sex, strict=True)
        ]
        for sex in ctl.dims.sexes
    ]
    return _Options(name, by_sex, types)


def _type(ctl: Control, what: str, *, has_rows: bool) -> _Type:
    """Read the type of a curve. If the curve takes the male rows, most types will do."""
    forms = CURVES if ctl.layout.zero_is_type_5 else CURVES | {5: ONE, 6: ZERO}
    forms = {code: form for code, form in forms.items() if ctl.layout.is_2_20 or code not in _ONLY_IN_2_20}
    code = ctl.integer(f"the type of {what}", -len(ctl.dims.fleet_names), 20)
    if has_rows and code == _PLATEAU:
        option = f"selectivity type 7, here for {what}, since GMACS takes its ascending peak for its ascending width"
        raise ctl.stop(option, "Use type 4 or 14")
    if has_rows and code >= 0 and code not in forms:
        where = f" in the {ctl.layout.name} layout" * (code in CURVES)
        raise ctl.stop(f"selectivity type {code}{where}, here for {what}", f"Use type {choices(forms)}")
    return _Type(what, code, ctl.line, None if code < 0 else forms.get(code, LOGISTIC), has_rows)


def _table(ctl: Control, what: str, highest: int) -> list[list[int]]:
    """Read a table of whole numbers, by sex and fleet."""
    return [
        [ctl.integer(f"{what} for {sex}s of {fleet}", 0, highest) for fleet in ctl.dims.fleet_names]
        for sex in ctl.dims.sexes
    ]


def _read_counts(ctl: Control, options: _Options, capture: _Options) -> None:
    """Read the "extra" count of each curve. For retention, GMACS counts its rows by those of `capture`."""
    for kind, of_capture in zip(options.in_order, capture.in_order, strict=True):
        kind.count = ctl.integer(f"the number of extra parameters of {kind.what}", 0, 999)
        if not (kind.has_rows and kind.form and kind.form.counted):
            continue
        least, most = (2, 999) if kind.form.counted == "knots" else (int(not kind.form.stems), ctl.dims.classes)
        if not least <= kind.count <= most:
            raise ctl.unexpected(f"the number of {kind.form.counted} of {kind.what}", f"from {least} to {most}")
        if kind.count != of_capture.count:
            option = f"type {kind.code} for {kind.what} with another extra count than capture's, which GMACS miscounts"
            raise ctl.stop(option, "Use type 0")


def _nesting(ctl: Control) -> list[int | None]:
    names = ctl.dims.fleet_names
    outer = [position(ctl.integer(f"the fleet that {name} is within", 0, len(names))) for name in names]
    for first, name in enumerate(names):
        fleet = outer[first]
        for _ in names:
            fleet = fleet if fleet is None or fleet == first else outer[fleet]
        if fleet == first:
            raise ctl.stop(f"a fleet nested in itself, directly or through others, as {name} is", "Break the circle")
    return outer


def _check_retention(ctl: Control, retention: _Options) -> None:
    for kind in retention.in_order:
        if kind.has_rows and kind.form and kind.form.native in REACHING_ONE and not kind.maximum:
            cause = f"type {kind.code} for {kind.what} can reach 1 and leave no crab to discard, where a fit can stall"
            ctl.warn(cause, "Check the fit with a jitter, or use type 0, 2, 3, 10 or 13", kind.line)
        elif kind.has_rows and kind.code in _SPLINES:
            option = f"type {kind.code} for {kind.what}, since it can reach 1 and leave no crab to discard"
            ctl.unsupported(option, "Use type 0, 2, 3, 10 or 13", kind.line)


def _retains(ctl: Control) -> list[tuple[bool, ...]]:
    return [tuple(map(bool, flags)) for flags in zip(*_table(ctl, "the retention flag", 1), strict=True)]


def _stem(ctl: Control, options: _Options, fleet: int, sex: int) -> str:
    """How the keys of a curve's parameters begin. The number keeps them distinct whatever the fleets are named."""
    return f"{options.name}.fleet_{fleet + 1}" + (f".{ctl.dims.sexes[sex]}" if options.by_sex[fleet] else "")


def read_selectivity(ctl: Control) -> Selectivity:
    """Read the selectivity section of the 2.20 layouts."""
    dims = ctl.dims
    capture = _options(ctl, "capture")
    nested_in = _nesting(ctl)
    _read_counts(ctl, capture, capture)
    for kind in capture.in_order:
        kind.one_in_class = dims.classes if ctl.flag(f"the flag for a maximum of 1 of {kind.what}") else None
    for kind in capture.in_order:
        is_used = kind.has_rows and kind.keys("", dims.classes) and not kind.one_in_class
        unit = ctl.integer(f"the size class at which {kind.what} is 1", 0, dims.classes if is_used else 999)
        kind.one_in_class = kind.one_in_class or unit or None
    retention = _options(ctl, "retention")
    retains = _retains(ctl)
    _read_counts(ctl, retention, capture)
    for kind in retention.in_order:
        kind.maximum = ctl.flag(f"the flag for estimating the maximum of {kind.what}") and kind.has_rows
        if kind.maximum and (kind.form is None or kind.form.counted or len(kind.form.stems) != 2):
            option = f"a maximum retention with type {kind.code}, since GMACS takes the curve's third row for it"
            raise ctl.stop(option, "Use type 2, 3 or 14; or set the flag to 0 and remove its row")
    _check_retention(ctl, retention)
    stated = [[_curve(ctl, options, j) for j in range(len(options.in_order))] for options in (capture, retention)]
    # The tables follow the rows of all the curves.
    captures = _by_fleet(ctl, capture, stated[0])
    return Selectivity(captures, _by_fleet(ctl, retention, stated[1]), retains, nested_in)


def _curve(ctl: Control, options: _Options, place: int) -> Curve | None:
    """Read the rows of the curve that has this place among the options, if it has any."""
    kind, (sex, fleet) = options.in_order[place], divmod(place, len(options.by_sex))
    keys = kind.keys(_stem(ctl, options, fleet, sex), ctl.dims.classes)
    if not (kind.form and kind.has_rows and keys):
        return None
    rows, count = ctl.parameter_set(keys, _STYLE), kind.count * (kind.form.counted == "knots")
    if len(keys) > ctl.dims.classes + 1:
        cause = f"{kind.what} has {len(keys)} rows, and GMACS of January 2025 has room for {ctl.dims.classes + 1}"
        ctl.warn(f"{cause}, so the result may not be GMACS's", "Compare the two objectives", rows[0].line)
    return Curve(kind.form, rows[count:], kind.one_in_class, knots=_knots(ctl, rows[:count]), maximum=kind.maximum)


def _knots(ctl: Control, rows: tuple[Parameter, ...]) -> tuple[float, ...]:
    for row in rows:
        if row.estimated or row.varies:
            fix = "Give it a negative phase, and no change over time"
            ctl.unsupported(f"a knot that is estimated or changes, as {row.key} does", fix, row.line)
    for earlier, later in pairwise(rows):
        if later.start <= earlier.start:
            cause = f"the knot {later.key} is at {later.start:g}, and the one before it at {earlier.start:g}"
            ctl.reject(cause, "Give rising sizes, each strictly between its bounds", later.line)
    return tuple(row.start for row in rows)


def _by_fleet(ctl: Control, options: _Options, stated: list[Curve | None]) -> list[tuple[Curve, ...]]:
    """Every curve by fleet and sex, from those that are `stated` by rows. Reads the tables of the given ones.

    A female type that is flat, a table or a mirror holds even where the sexes are said to share a curve.
    """
    dims, curves = ctl.dims, list[tuple[Curve, ...]](() for _ in options.by_sex)
    for place, (kind, curve) in enumerate(zip(options.in_order, stated, strict=True)):
        sex, fleet = divmod(place, len(curves))
        if kind.form is None:
            if -kind.code > fleet:
                option = f"a mirror of a fleet that does not come earlier, which leaves {kind.what} at 1 in GMACS"
                raise ctl.error(f"instar does not support {option}", "Give the curve to the earlier fleet", kind.line)
            curves[fleet] += (_mirrored(curves[-kind.code - 1][sex], kind, sex),)
        elif kind.form == PRESPECIFIED:
            shape = (len(dims.written_years), dims.classes)
            given = ctl.array(f"the table of {kind.what}, with a row for each year and the next", shape)
            curves[fleet] += (Curve(kind.form, given=tuple(map(tuple, given.tolist()))),)
        else:
            curves[fleet] += (Curve(kind.form) if kind.form in _FLAT else curve or curves[fleet][0],)
    return curves


def _mirrored(copied: Curve, kind: _Type, sex: int) -> Curve:
    """The curve of a mirror. That of a flat curve is just as flat."""
    if copied.form in _FLAT:
        return copied
    return replace(copied, mirrors=copied.mirrors or Mirror(-kind.code - 1, sex), line=kind.line)


def read_selectivity_2023(ctl: Control) -> Selectivity:
    """Read the selectivity section of the layouts before 2.20, in which each row carries its years."""
    names = ctl.dims.fleet_names
    most = len(ctl.dims.written_years)
    capture_periods = [ctl.integer(f"the number of capture periods of {name}", 1, most) for name in names]
    capture = _options(ctl, "capture")
    nested_in = _nesting(ctl)
    _read_counts(ctl, capture, capture)
    periods = [ctl.integer(f"the number of retention periods of {name}", 1, most) for name in names]
    retention = _options(ctl, "retention")
    retains = _retains(ctl)
    _read_counts(ctl, retention, retention)
    _check_retention(ctl, retention)
    divided = [ctl.flag(f"the flag for a maximum of 1 of {name}") for name in names]
    captures = [_fleet_curves(ctl, capture, k, capture_periods[k], divided[k]) for k in range(len(names))]
    # Logistic retention is always divided by its last class in these versions.
    retentions = [_fleet_curves(ctl, retention, k, periods[k], True) for k in range(len(names))]
    for number in range(1, ctl.count("asymptotic retention parameters", each=7) + 1):
        _pass_asymptote(ctl, f"retention.asymptote_{number}")
    ctl.integer("the phase of selectivity deviations", -9999, 1000)  # idle without random walks
    captures, retentions = _with_mirrors(ctl, capture, captures), _with_mirrors(ctl, retention, retentions)
    return Selectivity(captures, retentions, retains, nested_in)


def _pass_asymptote(ctl: Control, key: str) -> None:
    """Read the share by which retention falls short in one year. Files need one such row, and fill it with 1e-6."""
    ctl.skip(f"the fleet, sex and year of {key}", 3)
    initial, line = ctl.number(f"the initial value of {key}"), ctl.line
    row = ctl.add(Parameter(key, initial, *ctl.bounds(key), "none", 0, 0, ctl.phase(key), line), Style("asymret"))
    ctl.idle.add(key)
    if row.estimated or abs(row.start) > 1e-6:
        option = f"a maximum retention by year in the {ctl.layout.name} layout"
        ctl.unsupported(option, "Fix it at 0.000001, or use a 2.20 layout", line)
    else:
        ctl.warn(
            f"{key} lowers retention by {row.start:g} in one year, which is left out", "Nothing need be done", line
        )


def _with_mirrors(ctl: Control, options: _Options, stated: list[tuple[Curve, ...]]) -> list[tuple[Curve, ...]]:
    """The curves with their mirrors filled in. These versions copy each sex's curve, in the years up to T."""
    curves = [list(by_sex) for by_sex in stated]
    for fleet, by_sex in enumerate(curves):
        for sex in range(len(by_sex)):
            kind = options.types[sex * options.by_sex[fleet]][fleet]
            if kind.form is not None:
                continue
            other = -kind.code - 1
            if other >= fleet and options.types[sex * options.by_sex[other]][other].form is None:
                option = f"a mirror of a mirror that does not come earlier, which leaves {kind.what} at 1 in GMACS"
                raise ctl.error(f"instar does not support {option}", "Mirror the fleet that has the curve", kind.line)
            if gaps := set(by_sex[sex].uncovered_years) & set(ctl.dims.years):
                cause = f"{kind.what} is a mirror, which acts in {min(gaps)} too, though its rows leave that year out"
                ctl.warn(f"{cause}. If it is nested, the result is not GMACS's", "Give it all years", kind.line)
            copy = _mirrored(curves[other][sex], kind, sex)
            by_sex[sex] = replace(copy, uncovered_years=tuple(sorted({*copy.uncovered_years, ctl.dims.last_year + 1})))
    return [tuple(by_sex) for by_sex in curves]


def _fleet_curves(ctl: Control, options: _Options, fleet: int, periods: int, divided: bool) -> tuple[Curve, ...]:
    """Read one fleet's curve for each sex, period by period. The first period is the base of the others."""
    curves = []
    for sex in range(2 if options.by_sex[fleet] else 1):
        kind, stem = options.types[sex][fleet], _stem(ctl, options, fleet, sex)
        keys = kind.keys(stem, ctl.dims.classes) or [f"{stem}.placeholder"]
        spans: list[Years] = []
        rows = []
        for _ in range(periods):
            parameters, span = _period(ctl, options, fleet, sex, keys, is_base=not spans)
            rows.append(parameters)
            spans.append(span)
            if overlap(spans):
                raise ctl.stop("overlapping selectivity periods", "Give each year to one period")
        uncovered = tuple(year for year in ctl.dims.years_and_next if not any(span.covers(year) for span in spans))
        if kind.form is None or kind.form in _FLAT:
            ctl.idle |= {placeholder.key for (placeholder,) in rows}
            curves.append(Curve(kind.form or ONE, uncovered_years=uncovered))
            continue
        bases = tuple(
            ctl.with_blocks(base, [Block(span, p, relative=False) for span, p in zip(spans[1:], later, strict=True)])
            for base, *later in zip(*rows, strict=True)
        )
        is_scaled = divided and kind.code in _SCALED_BEFORE_2_20[options.name]
        curves.append(Curve(kind.form, bases, ctl.dims.classes if is_scaled else None, uncovered))
    return tuple(curves if options.by_sex[fleet] else curves * len(ctl.dims.sexes))


def _period(
    ctl: Control, options: _Options, fleet: int, sex: int, keys: list[str], *, is_base: bool
) -> tuple[list[Parameter], Years]:
    """Read the rows of one curve in one period. GMACS takes fleet, sex and years from the first."""
    dims = ctl.dims
    code = fleet + 1 if options.name == "capture" else -fleet - 1
    lowest_sex = sex + 1 if options.by_sex[fleet] else 0
    highest_sex = lowest_sex if dims.has_females else 1
    # The year is the twelfth value of the row, and a key needs it before the row is read.
    label = as_number(ctl.peek(11)) or 0
    parameters = []
    spans: list[Years] = []
    for name in keys:
        key = name if is_base else block_key(name, int(label))
        ctl.integer(f"the fleet of {key}", code, code)
        ctl.skip(f"the two counters of {key}", 2)
        ctl.integer(f"the sex of {key}", *((0, 2) if spans else (lowest_sex, highest_sex)))
        parameter = ctl.row(key, _STYLE)
        if options.types[sex][fleet].form in _FLAT:
            parameter = ctl.fix(parameter)
        first = ctl.integer(f"the first year of {key}", dims.first_year, dims.written_years[-1])
        last = ctl.integer(f"the last year of {key}", first, dims.last_year + YEAR_MARGIN)
        # GMACS cuts a period that ends after T + 1 back to T.
        spans.append(Years(first, max(first, dims.written_years[-2]) if last > dims.written_years[-1] else last))
        if spans[-1] != spans[0]:
            ctl.warn(f"the years of {key} are not used", "Give it the years of its curve's first row")
        ctl.no_link(key)
        ctl.skip(f"the environmental variable of {key}")
        ctl.switched_off(f"a random walk, here on {key}", 2)
        ctl.skip(f"the years and sd of the random walk of {key}", 3)
        parameters.append(parameter)
    return parameters, spans[0]
