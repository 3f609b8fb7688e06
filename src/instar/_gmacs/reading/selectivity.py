"""The capture and retention curves of the .ctl, which the layouts write in two quite different ways."""

from dataclasses import dataclass

from instar._gmacs.reading.dimensions import YEAR_MARGIN, Years
from instar._gmacs.reading.forms import CURVES, FREE, LOGISTIC, ONE, ZERO, Form, choices
from instar._gmacs.reading.parameters import Block, Control, Parameter, Style, block_key, overlap, position
from instar._gmacs.reading.tokens import as_number

# GMACS scales a beta prior on these by the logarithms of the bounds, or not at all.
_STYLE = Style("selectivity", on_log_scale=True, odd_priors=("beta",))
_FLAT = (ONE, ZERO)


@dataclass(frozen=True)
class Curve:
    """Capture or retention at size. Females that share the male curve hold an equal record.

    In `uncovered_years` the curve is 1 at every size. If it is retention, the share discarded is then 1 too in
    compositions, though 0 in catches.
    """

    form: Form
    parameters: tuple[Parameter, ...] = ()
    divided_by_last_class: bool = False  # by the model's last class, for both sexes
    uncovered_years: tuple[int, ...] = ()  # up to T + 1


@dataclass(frozen=True)
class Selectivity:
    """The curves of all fleets. Lists are by fleet, and tuples by sex."""

    capture: list[tuple[Curve, ...]]
    retention: list[tuple[Curve, ...]]
    retains: list[tuple[bool, ...]]
    nested_in: list[int | None]


@dataclass(frozen=True)
class _Options:
    """What the rows of options say about capture, or about retention."""

    name: str
    by_sex: list[bool]  # by fleet
    forms: list[list[Form]]  # by sex and fleet


def _options(ctl: Control, name: str) -> _Options:
    highest = len(ctl.dims.sexes) - 1
    by_sex = [bool(ctl.integer(f"the flag for {name} by sex of {fleet}", 0, highest)) for fleet in ctl.dims.fleet_names]
    forms = [
        [
            _form(ctl, f"{sex} {name} of {fleet}", is_used=sex == "male" or separate)
            for fleet, separate in zip(ctl.dims.fleet_names, by_sex, strict=True)
        ]
        for sex in ctl.dims.sexes
    ]
    return _Options(name, by_sex, forms)


def _form(ctl: Control, what: str, *, is_used: bool) -> Form:
    """Read the type of a curve. If the curve is not used, most types will do."""
    forms = CURVES if ctl.layout.zero_is_type_5 else CURVES | {5: ONE, 6: ZERO}
    code = ctl.integer(f"the type of {what}", -len(ctl.dims.fleet_names), 20)
    if code in forms:
        return forms[code]
    # Mirrors and given curves (11) act on females even where the sexes share a curve.
    if is_used or code < 0 or code == 11:
        option = "mirrored selectivity" if code < 0 else f"selectivity type {code}"
        raise ctl.stop(f"{option}, here for {what}", f"Use type {choices(forms)}")
    return LOGISTIC


def _table(ctl: Control, what: str, highest: int) -> list[list[int]]:
    """Read a table of whole numbers, by sex and fleet."""
    return [
        [ctl.integer(f"{what} for {sex}s of {fleet}", 0, highest) for fleet in ctl.dims.fleet_names]
        for sex in ctl.dims.sexes
    ]


def _pass_extra_counts(ctl: Control) -> None:
    _table(ctl, "the number of extra parameters", 999)  # used only by types that are refused


def _nesting(ctl: Control) -> list[int | None]:
    names = ctl.dims.fleet_names
    outer = [position(ctl.integer(f"the fleet that {name} is within", 0, len(names))) for name in names]
    if any(fleet is not None and outer[fleet] is not None for fleet in outer):
        ctl.unsupported("a fleet nested in a nested fleet", "Nest it in a fleet that is not nested")
    return outer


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
    _pass_extra_counts(ctl)
    divided = [list(map(bool, row)) for row in _table(ctl, "the flag for a maximum of 1", 1)]
    for sex, row in enumerate(divided):
        for fleet, name in enumerate(dims.fleet_names):
            unit = ctl.integer(f"the size class at which capture of {name} is 1", 0, 999)
            is_used = (sex == 0 or capture.by_sex[fleet]) and capture.forms[sex][fleet] not in _FLAT
            if is_used and not row[fleet] and unit not in (0, dims.classes):
                ctl.unsupported("selectivity set to 1 in a class other than the last", "Set the class to 0")
            row[fleet] = row[fleet] or unit == dims.classes
    retention = _options(ctl, "retention")
    retains = _retains(ctl)
    _pass_extra_counts(ctl)
    for sex in range(len(dims.sexes)):
        for fleet, name in enumerate(dims.fleet_names):
            is_on = ctl.flag(f"the flag for estimating the maximum retention of {name}")
            if is_on and (sex == 0 or retention.by_sex[fleet]):
                raise ctl.stop("an estimated maximum retention", "Set the flag to 0 and remove its row")
    return Selectivity(_curves(ctl, capture, divided), _curves(ctl, retention, None), retains, nested_in)


def _curves(ctl: Control, options: _Options, divided: list[list[bool]] | None) -> list[tuple[Curve, ...]]:
    """Read the parameters of every fleet's curves. divided: by sex and fleet, whether the last class is made 1."""
    curves: list[tuple[Curve, ...]] = [() for _ in options.by_sex]
    for sex, forms in enumerate(options.forms):
        for fleet, form in enumerate(forms):
            # A flat female type holds even where the sexes are said to share a curve.
            if form in _FLAT:
                curve = Curve(form)
            elif sex and not options.by_sex[fleet]:
                curve = curves[fleet][0]
            else:
                parameters = ctl.parameter_set(form.keys(_stem(ctl, options, fleet, sex), ctl.dims.classes), _STYLE)
                curve = Curve(form, parameters, bool(divided and divided[sex][fleet]))
            curves[fleet] += (curve,)
    return curves


def read_selectivity_2023(ctl: Control) -> Selectivity:
    """Read the selectivity section of the layouts before 2.20, in which each row carries its years."""
    names = ctl.dims.fleet_names
    most = len(ctl.dims.years_and_next)
    capture_periods = [ctl.integer(f"the number of capture periods of {name}", 1, most) for name in names]
    capture = _options(ctl, "capture")
    nested_in = _nesting(ctl)
    _pass_extra_counts(ctl)
    periods = [ctl.integer(f"the number of retention periods of {name}", 1, most) for name in names]
    retention = _options(ctl, "retention")
    retains = _retains(ctl)
    _pass_extra_counts(ctl)
    divided = [ctl.flag(f"the flag for a maximum of 1 of {name}") for name in names]
    captures = [_fleet_curves(ctl, capture, k, capture_periods[k], divided[k]) for k in range(len(names))]
    # Logistic retention is always divided by its last class in these versions.
    retentions = [_fleet_curves(ctl, retention, k, periods[k], None) for k in range(len(names))]
    if ctl.integer("the number of asymptotic retention parameters", 0, 9999):
        raise ctl.stop("an estimated maximum retention", "Set the number to 0 and remove its rows")
    ctl.integer("the phase of selectivity deviations", -9999, 1000)  # idle without random walks
    return Selectivity(captures, retentions, retains, nested_in)


def _fleet_curves(ctl: Control, options: _Options, fleet: int, periods: int, divided: bool | None) -> tuple[Curve, ...]:
    """Read one fleet's curve for each sex, period by period. The first period is the base of the others."""
    curves = []
    for sex in range(2 if options.by_sex[fleet] else 1):
        form, stem = options.forms[sex][fleet], _stem(ctl, options, fleet, sex)
        keys = form.keys(stem, ctl.dims.classes) or [f"{stem}.placeholder"]
        spans: list[Years] = []
        rows = []
        for _ in range(periods):
            parameters, span = _period(ctl, options, fleet, sex, keys, is_base=not spans)
            rows.append(parameters)
            spans.append(span)
            if overlap(spans):
                raise ctl.stop("overlapping selectivity periods", "Give each year to one period")
        uncovered = tuple(year for year in ctl.dims.years_and_next if not any(span.covers(year) for span in spans))
        if form in _FLAT:
            ctl.idle |= {placeholder.key for (placeholder,) in rows}
            curves.append(Curve(form, uncovered_years=uncovered))
            continue
        bases = tuple(
            ctl.with_blocks(base, [Block(span, p, relative=False) for span, p in zip(spans[1:], later, strict=True)])
            for base, *later in zip(*rows, strict=True)
        )
        curves.append(Curve(form, bases, form != FREE if divided is None else divided, uncovered))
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
        if options.forms[sex][fleet] in _FLAT:
            parameter = ctl.fix(parameter)
        first = ctl.integer(f"the first year of {key}", dims.first_year, dims.last_year + 1)
        last = ctl.integer(f"the last year of {key}", first, dims.last_year + YEAR_MARGIN)
        # GMACS cuts a period that ends after T + 1 back to T.
        spans.append(Years(first, max(first, dims.last_year) if last > dims.last_year + 1 else last))
        if spans[-1] != spans[0]:
            ctl.warn(f"the years of {key} are not used", "Give it the years of its curve's first row")
        ctl.no_link(key)
        ctl.skip(f"the environmental variable of {key}")
        ctl.switched_off(f"a random walk, here on {key}", 2)
        ctl.skip(f"the years and sd of the random walk of {key}", 3)
        parameters.append(parameter)
    return parameters, spans[0]
