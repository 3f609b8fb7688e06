"""The input files and pin of a GMACS run. One walk through each layout serves to read it and to write it."""

import re
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

SETTINGS = (
    "first_dev last_dev terminal_molt dev_phase ratio_phase ratio start reference_class male_weight beverton_holt "
    "ratio_flag equilibrium_years walk_phase ramp_1 ramp_2 ramp_3 ramp_4 recruit_sizes"
)
_TIME = "link treatment walk walk_group sd"
_CURVE_ROWS = {0: None, 1: 0, 2: 2, 3: 2, 4: 3, 5: 0, 6: 0, 8: 2, 9: 0, 10: 1, 11: 0, 12: 0, 13: 5, 14: 2}
_CATCH = "year season fleet sex value cv fate units mult effort handling"
_INDEX = "cv_series year season fleet sex maturity value cv units timing series"
_COMPOSITION = "year season fleet sex fate shell maturity n"
_GROWTH_DATA = {0: "", 1: "size sex increment cv", 4: "size sex increment cv"} | dict.fromkeys(
    (2, 3), "released sex recaptured years period fleet year count"
)


class Record(SimpleNamespace):
    """Named values. One that has not been read yet is None."""

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)


@dataclass
class Row:
    """A row of the control file, and the value that the pin stores for it."""

    initial: float = 0
    lower: float = 0
    upper: float = 0
    prior: int = 0
    p1: float = 0
    p2: float = 0
    phase: int = 4
    relative: int = 0
    stored: float = 0


@dataclass
class Parameter:
    """A base row and its changes over time. blocks, coefficients: rows. deviations: those of its walk."""

    base: Row = field(default_factory=Row)
    group: int = 0
    function: int = 0
    link: int = 0
    treatment: int = 0
    walk: int = 0
    walk_group: int = 0
    sd: float = 0.3
    blocks: list = field(default_factory=list)
    coefficients: list = field(default_factory=list)
    deviations: list = field(default_factory=list)

    @property
    def changes(self):
        return [*self.blocks, *self.coefficients]


class _Reader:
    def __init__(self, path):
        self.words = iter(re.sub("#.*", "", path.read_text(encoding="utf-8")).split())

    def one(self, _=None):
        word = next(self.words)
        try:
            return int(float(word)) if float(word).is_integer() else float(word)
        except ValueError:
            return word

    def many(self, _, count):
        return [self.one() for _ in range(count)]

    def each(self, _, count, kind=Record):
        return [kind() for _ in range(count)]

    def table(self, _, rows, columns):
        return [self.many(None, columns) for _ in range(rows)]

    def fields(self, record, names):
        for name in names.split():
            setattr(record, name, self.one())


class _Writer:
    def __init__(self):
        self.lines = []

    def one(self, value):
        return self.many([value], 1)[0]

    def many(self, values, count):
        assert len(values or ()) == count
        self.lines += [" ".join(map(str, values))] if count else []
        return values or []

    def each(self, records, count, _=None):
        assert len(records or ()) == count
        return records or []

    def table(self, values, rows, columns):
        return [self.many(row, columns) for row in self.each(values, rows)]

    def fields(self, record, names):
        self.many([getattr(record, name) for name in names.split()], len(names.split()))

    def save(self, path):
        path.write_text("\n".join(self.lines) + "\n", encoding="utf-8")


def _count(io, records):
    return io.one(len(records or ()))


def _records(io, records, count, names):
    records = io.each(records, count)
    for record in records:
        io.fields(record, names)
    return records


def _across(io, records, names):
    """A line for each name, with a value for each record."""
    for name in names.split():
        values = io.many([getattr(record, name) for record in records], len(records))
        for record, value in zip(records, values, strict=True):
            setattr(record, name, value)


def _sized(io, series, count):
    """The series, and how many rows each has."""
    series = io.each(series, count)
    return series, io.many([len(each.rows or ()) for each in series], count)


def _numeric_series(io, run):
    io.one(0)
    run.catches, counts = _sized(io, run.catches, _count(io, run.catches))
    for series, count in zip(run.catches, counts, strict=True):
        series.rows = _records(io, series.rows, count, _CATCH)
    io.one(0)
    run.indices = io.each(run.indices, _count(io, run.indices))
    _across(io, run.indices, "kind")
    run.index_rows = _records(io, run.index_rows, _count(io, run.index_rows), _INDEX)
    io.many([999, 0], 2)
    run.compositions, counts = _sized(io, run.compositions, _count(io, run.compositions))
    _across(io, run.compositions, "columns")
    for series, count in zip(run.compositions, counts, strict=True):
        series.rows = io.each(series.rows, count)
        for row in series.rows:
            io.fields(row, _COMPOSITION)
            row.values = io.many(row.values, series.columns)


def _write_word_series(io, run):
    def header(start, rows, *end):
        row, either = rows[0], "undetermined"
        sex, maturity = (either, "male", "female")[row.sex], (either, "mature", "immature")[row.maturity or 0]
        shell = (either, "new_shell", "old_shell")[row.shell or 0]
        io.one(" ".join(map(str, [start, run.fleets[row.fleet - 1].name, sex, maturity, shell, len(rows), *end])))

    units, fates = (None, "biomass", "abundance"), ("total", "retained", "discard")
    io.many([1, len(run.catches)], 2)
    for rows in (series.rows for series in run.catches):
        header(f"{units[rows[0].units]} {fates[rows[0].fate]}", rows)
        _records(io, rows, len(rows), "year season value cv mult effort handling")
    io.many([1, len(run.indices)], 2)
    for number, index in enumerate(run.indices, 1):
        rows = [row for row in run.index_rows if row.series == number]
        header(f"{units[rows[0].units]} {'sel' if index.kind == 1 else 'sel+ret'}", rows)
        _records(io, rows, len(rows), "cv_series year season value cv units timing")
    io.many([1, len(run.compositions)], 2)
    for series in run.compositions:
        header(fates[series.rows[0].fate], series.rows, series.columns)
        io.table([[r.year, r.season, r.n, *r.values] for r in series.rows], len(series.rows), series.columns + 3)


def _data(io, run):
    io.fields(run, "first last seasons fleet_count sex_count shells stages classes")
    io.fields(run, "recruit_season growth_season mmb_season output_season")
    run.sexes, run.fleets = io.each(run.sexes, run.sex_count), io.each(run.fleets, run.fleet_count)
    _across(io, run.sexes, "last_class")
    run.edges = io.many(run.edges, run.classes + 1)
    io.fields(run, "share_form")
    run.shares = io.table(run.shares, 1 if run.share_form == 1 else run.last - run.first + 1, run.seasons)
    _across(io, run.fleets, "name")
    run.continuous = io.many(run.continuous, run.seasons)
    (_write_word_series if run.word_headers else _numeric_series)(io, run)
    io.fields(run, "growth_data")
    run.growth_rows = _records(io, run.growth_rows, _count(io, run.growth_rows), _GROWTH_DATA[run.growth_data])
    io.fields(run, "named_environment")
    count, name = _count(io, run.environment), " name" * run.named_environment
    run.environment = _records(io, run.environment, count, "number " * run.named_environment + "first last" + name)
    for series in run.environment:
        series.rows = _records(io, series.rows, series.last - series.first + 1, "number year value" + name)
    assert io.one(9999) == 9999


def _rows(io, rows, count, flag=""):
    rows = io.each(rows, count, Row)
    for row in rows:
        io.fields(row, "initial lower upper prior p1 p2 phase " + flag)
    return rows


def _changes(io, run, parameter, flag=""):
    blocks = len(run.block_groups[parameter.group - 1].blocks) if parameter.group else 0
    powers = sum(term.degree for term in run.treatments[parameter.treatment - 1].terms) if parameter.link else 0
    parameter.blocks = _rows(io, parameter.blocks, blocks, flag)
    parameter.coefficients = _rows(io, parameter.coefficients, powers, flag)


def _set(io, run, parameters, count):
    parameters = io.each(parameters, count, Parameter)
    for parameter in parameters:
        [parameter.base] = _rows(io, [parameter.base], 1)
        io.fields(parameter, f"group function {_TIME}")
    for parameter in parameters:
        _changes(io, run, parameter, "relative")
    return parameters


def growth_rows(run, sex):
    """How many parameters of growth a sex has."""
    if sex.growth_type in (1, 2, 5, 6, 7):
        return {1: 0, 2: 0, 7: 4}.get(sex.growth_type, 3)
    return {1: 3, 4: 3, 5: 5}.get(sex.increment_type, run.classes + 1)


def _biology(io, run):
    groups, sexes = run.sex_count * run.stages, run.sexes
    io.fields(run, "weight_form")
    rows = groups * (run.last - run.first + 2 if run.weight_form == 3 else 1)
    run.weights = io.table(run.weights, rows, 2 if run.weight_form == 1 else run.classes)
    for name in ("mature", "legal"):
        for sex in sexes:
            setattr(sex, name, io.many(getattr(sex, name), run.classes))
    _across(io, sexes, "recruit_classes")
    io.fields(run, "functional_maturity")
    lines = ("growth_type increment_type growth_group", "molt_type molt_group", "maturation_type maturation_group")
    for names in lines[: run.stages + 1]:
        for sex in sexes:
            io.fields(sex, names)
    for sex in sexes:
        sex.growth = _set(io, run, sex.growth, growth_rows(run, sex))
    for sex in sexes:
        sex.molt = _set(io, run, sex.molt, 2 * (sex.molt_type == 2))
    for sex in sexes:
        sex.matrix = io.table(sex.matrix, run.classes * (sex.growth_type in (1, 2)), run.classes)
    for sex in sexes * (run.stages - 1):
        blocks = run.block_groups[sex.maturation_group - 1].blocks if sex.maturation_group else ()
        sex.maturation = io.table(sex.maturation, 1 + len(blocks), run.classes)
    run.mortality = io.each(run.mortality, groups, lambda: Record(time=Parameter()))
    for m in run.mortality:
        io.fields(m, "relative spline knot_count break_count mirror")
        io.fields(m.time, f"group function {_TIME}")
        io.fields(m, "copies")
    for m in run.mortality:
        m.break_classes = io.many(m.break_classes, m.break_count)
    for m in unmirrored_mortality(run):
        [m.time.base] = _rows(io, [m.time.base], 1)
        m.breaks, m.knots = _rows(io, m.breaks, m.break_count), _rows(io, m.knots, 2 * m.knot_count)
        _changes(io, run, m.time)


def _curves(io, run):
    run.capture = [io.each(row, run.fleet_count) for row in io.each(run.capture, run.sex_count)]
    run.retention = [io.each(row, run.fleet_count) for row in io.each(run.retention, run.sex_count)]

    def by_sex(curves, names):
        for name in names.split():
            for row in curves:
                _across(io, row, name)

    _across(io, run.capture[0], "by_sex")
    by_sex(run.capture, "kind")
    _across(io, run.fleets, "nested")
    by_sex(run.capture, "extra last_is_one one_at")
    _across(io, run.retention[0], "by_sex")
    by_sex(run.retention, "kind flag extra maximum")
    curves = [
        (c, male) for by in (run.capture, run.retention) for row in by for c, male in zip(row, by[0], strict=True)
    ]
    for curve, male in curves:
        count = run.classes if curve.kind == 0 else _CURVE_ROWS.get(curve.kind, 0)
        count += curve.extra * {1: 1, 8: 1, 9: 2, 12: 2}.get(curve.kind, 0) + (curve.maximum or 0)
        curve.parameters = _set(io, run, curve.parameters, count if curve is male or male.by_sex else 0)
    for curve, _ in curves:
        curve.given = io.table(curve.given, (run.last - run.first + 2) * (curve.kind == 11), run.classes)


def _control(io, run):
    run.block_groups = io.each(run.block_groups, _count(io, run.block_groups))
    counts = io.many([len(group.blocks or ()) for group in run.block_groups], len(run.block_groups))
    for group, count in zip(run.block_groups, counts, strict=True):
        group.blocks = io.table(group.blocks, count, 2)
    run.treatments = io.each(run.treatments, _count(io, run.treatments))
    counts = io.many([len(treatment.terms or ()) for treatment in run.treatments], len(run.treatments))
    for treatment, count in zip(run.treatments, counts, strict=True):
        treatment.terms = _records(io, treatment.terms, count, "series degree first last")
    io.fields(run, SETTINGS + " females_copy" * (run.females_copy is not None))
    cells = run.sex_count * run.stages * run.shells * run.classes
    run.leading = _set(io, run, run.leading, 6 + 2 * run.sex_count + {2: cells, 3: cells - 1}.get(run.start, 0))
    _biology(io, run)
    _curves(io, run)
    for index in run.indices:
        index.q, index.extra_cv = index.q or Parameter(), index.extra_cv or Parameter()
        io.fields(index, "analytic weight emphasis q_mirror")
        io.fields(index.q, f"group {_TIME}")
    for index in run.indices:
        [index.q.base] = _rows(io, [index.q.base], 1)
        _changes(io, run, index.q)
    for index in run.indices:
        io.fields(index, "cv_mirror")
        io.fields(index.extra_cv, f"group {_TIME}")
    for index in run.indices:
        if not index.cv_mirror:
            [index.extra_cv.base] = _rows(io, [index.extra_cv.base], 1)
            _changes(io, run, index.extra_cv)
    for fleet in run.fleets:
        io.fields(fleet, "initial_f female_ratio early_sd sd phase female_phase")
        fleet.bounds = io.many(fleet.bounds, 6)
    _across(io, run.compositions, "likelihood compressed threshold splice survey_like weight emphasis q_of")
    run.multipliers = _rows(io, run.multipliers, max(series.splice for series in run.compositions))
    io.fields(run, "tag_emphasis")
    _across(io, run.catches, "emphasis")
    for fleet in run.fleets:
        fleet.weights = io.many(fleet.weights, 4)
    run.penalties = io.many(run.penalties, 13)
    assert io.one(9999) == 9999


def _advice(io, run):
    io.one(0)
    _across(io, run.fleets, "fixed")
    for name in ("recruit_years", "ratio_years", "f_years", "m_years", "share_years", "growth_year", "curve_years"):
        setattr(run, name, io.many(getattr(run, name), 1 if name == "growth_year" else 2))
    io.fields(run, "target tier alpha beta gamma buffer")
    run.projection = io.many(run.projection, len(run.projection)) if run.projection else list(io.words)


def last_year(run):
    return run.last - run.peel


def blocks(run, group):
    """The years of each block of a group."""
    return [range(first, (last or last_year(run)) + 1) for first, last in run.block_groups[group - 1].blocks]


def openings(run, fleet, sex=None):
    """The years and seasons in which a fleet, counted from 1, has a catch row, or one of that sex."""
    rows = [row for series in run.catches for row in series.rows if row.fleet == fleet and sex in (None, row.sex)]
    return sorted({(row.year, row.season) for row in rows if row.year <= last_year(run)})


def unmirrored_mortality(run):
    return [m for m in run.mortality if not m.mirror]


def all_curves(run):
    return [curve for by_sex in (run.capture, run.retention) for row in by_sex for curve in row]


def stored_rows(run):
    """The rows of each vector of the pin, in order."""

    def of_sets(sets):
        return [row for each in sets for row in [p.base for p in each] + [row for p in each for row in p.changes]]

    mortality = unmirrored_mortality(run)
    return {
        "T_pars_est": of_sets([run.leading]),
        "G_pars_est": of_sets([sex.growth for sex in run.sexes] + [sex.molt for sex in run.sexes]),
        "M_pars_est": [row for m in mortality for row in (m.time.base, *m.breaks, *m.knots, *m.time.changes)],
        "S_pars_est": of_sets(curve.parameters for curve in all_curves(run)),
        "log_vn": run.multipliers,
        "survey_q": of_sets([index.q] for index in run.indices),
        "log_add_cv": of_sets([index.extra_cv] for index in run.indices if not index.cv_mirror),
    }


def walks(run):
    curves = [parameter for curve in all_curves(run) for parameter in curve.parameters]
    every = [*run.leading, *(m.time for m in run.mortality), *curves, *(index.q for index in run.indices)]
    return [parameter for parameter in every if parameter.walk]


def _pin(io, run):
    def vector(name, values, count):
        if isinstance(io, _Writer):
            io.one(f"# {name}:")
        return io.many(values, count)

    def scalars(name, records, attribute="stored"):
        for number, record in enumerate(records, 1):
            setattr(record, attribute, vector(f"{name}[{number}]", [getattr(record, attribute)], 1)[0])

    def deviations(name, sex):
        for number, fleet in enumerate(run.fleets, 1):
            keys, known = openings(run, number, sex) or [None], getattr(fleet, name) or {}
            values = vector(f"{name}[{number}]", [known.get(key, 0) for key in keys], len(keys))
            setattr(fleet, name, dict(zip(keys, values, strict=True)))

    rows, years = stored_rows(run), run.last_dev - run.peel - run.first_dev + 1
    for name in ("T_pars_est", "G_pars_est", "M_pars_est", "S_pars_est"):
        scalars(name, rows[name])
    scalars("log_fbar", run.fleets, "log_fbar")
    deviations("log_fdev", None)
    scalars("log_foff", run.fleets, "log_foff")
    deviations("log_fdov", 2)
    run.recruit_devs = vector("rec_dev_est", run.recruit_devs, years)
    run.ratio_devs = vector("logit_rec_prop_est", run.ratio_devs, years)
    for name in ("log_vn", "survey_q", "log_add_cv"):
        scalars(name, rows[name])
    for walk in walks(run):
        count = sum(map(len, blocks(run, walk.walk_group)))
        walk.deviations = io.each(walk.deviations, count, Row)
    scalars("par_devs", [row for walk in walks(run) for row in walk.deviations] or [Row()])


_WALKS = {"model.dat": _data, "model.ctl": _control, "model.prj": _advice, "gmacs.pin": _pin}
_PEEL = 13  # its place in gmacs.dat


def read(folder, *, nineteenth_setting=False):
    """A run whose series have no word headers."""
    run = Record(starter=list(_Reader(folder / "gmacs.dat").words), females_copy=0 if nineteenth_setting else None)
    run.peel = int(run.starter[_PEEL])
    for name, walk in _WALKS.items():
        walk(_Reader(folder / name), run)
    return run


def write(run, folder):
    folder.mkdir()
    starter = [*run.starter[:_PEEL], str(run.peel), *run.starter[_PEEL + 1 :]]
    (folder / "gmacs.dat").write_text("\n".join(starter) + "\n", encoding="utf-8")
    for name, walk in _WALKS.items():
        walk(writer := _Writer(), run)
        writer.save(folder / name)


def midpoints(run):
    return np.convolve(run.edges, [0.5, 0.5], "valid")
