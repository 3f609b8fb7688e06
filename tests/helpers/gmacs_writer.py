"""Writes the invented stock as GMACS files in any layout, and spoils such files at random.

Every line ends in a comment that names it, by which a test can edit the line or find it again.
"""

import dataclasses
import functools
import math
from collections import defaultdict

import numpy as np
from helpers import gmacs_stock as true
from helpers.gmacs_stock import YEARS, Simulation, Stock

LAYOUTS = ("2.20.37", "2.20.34", "2.20.32", "2.20.31", "2.20.28", "2.20.22", "2.20.14", "January 2024", "2023")
INPUTS = ("gmacs.dat", "crab.dat", "crab.ctl", "crab.prj")
NO_CHANGE = (0, 0, 0, 0, 0.3)  # no environmental link and no random walk

_simulate = functools.cache(Simulation)


def write_stock(folder, layout="2.20.32", *, edits=None, **options):
    """Write the input files, and a gmacs.par of the true values. `options` are those of Stock.

    `edits` maps the name of a line to its new text, or (name, column from 0) to a new value.
    """
    writer = _Writer(layout, Stock(**options))
    lines = writer.lines
    for target, value in (edits or {}).items():
        name, column = target if isinstance(target, tuple) else (target, slice(None))
        (words,) = (words for rows in lines.values() for label, words in rows if label == name)
        words[column] = str(value) if isinstance(target, tuple) else [str(value)]
    folder.mkdir(parents=True, exist_ok=True)
    for file, rows in lines.items():
        (folder / file).write_text("".join(f"{' '.join(words)}  # {name}\n" for name, words in rows))
    (folder / "gmacs.par").write_text(writer.parameter_file())
    return folder


def locate(folder, name):
    """The file and line of the line with this name."""
    for file in INPUTS:
        for number, line in enumerate((folder / file).read_text().splitlines(), 1):
            if line.endswith(f"  # {name}"):
                return str(folder / file), number
    raise KeyError(name)


def plain(record, without):
    """A record of the reader as lists and dicts that can be compared, less the fields named in `without`."""
    if dataclasses.is_dataclass(record):
        names = [field.name for field in dataclasses.fields(record) if field.name not in without]
        return {name: plain(getattr(record, name), without) for name in names}
    if isinstance(record, dict):
        return {key: plain(value, without) for key, value in record.items()}
    if isinstance(record, tuple):
        return [plain(value, without) for value in record]
    return record.tolist() if isinstance(record, np.ndarray) else record


_BAD_WORDS = "nan inf -inf 1e999 1e30 1e-320 -1 0 1 2 3 6 0.5 -0.5 99 999 9999 2011 1e9 -7 x 1,5 #NAME? é"


def mutate(text, random):
    """`text` with one random fault, and a description of it. `random` is a random.Random."""
    lines = [line.split() if line[:1] == "#" else line.partition("#")[0].split() for line in text.splitlines()]
    # Lines are chosen first, so that short lines of options are hit as often as long ones of data.
    row, other = (random.choice([i for i, words in enumerate(lines) if words]) for _ in range(2))
    column, other_column = random.randrange(len(lines[row])), random.randrange(len(lines[other]))
    kind = random.choice(["cut", "drop", "repeat", "swap", "drop line", "repeat line", "swap lines", *["corrupt"] * 6])
    words = lines[row]
    if kind == "cut":
        lines[row:] = [words[:column]]
    elif kind == "swap":
        words[column], lines[other][other_column] = lines[other][other_column], words[column]
    elif kind == "swap lines":
        below = next((i for i in range(row + 1, len(lines)) if lines[i]), other)
        other = random.choice([other, below])
        lines[row], lines[other] = lines[other], words
    elif kind == "corrupt":
        words[column] = random.choice(_BAD_WORDS.split())
        kind = f"write {words[column]}"
    elif kind in ("drop", "repeat"):
        words[column : column + 1] = [words[column]] * (2 if kind == "repeat" else 0)
    else:
        lines[row] = words * (2 if kind == "repeat line" else 0)
    return "\n".join(" ".join(words) for words in lines) + "\n", f"{kind} at line {row + 1}, value {column + 1}"


def mutations(folder, random, count, files=("gmacs.dat", "crab.dat", "crab.prj", *["crab.ctl"] * 5)):
    """Spoil one of `files` at a time, yield what was done, and then put the file back."""
    for _ in range(count):
        path = folder / random.choice(files)
        original = path.read_text()
        text, description = mutate(original, random)
        path.write_text(text, encoding="utf-8")
        try:
            yield f"{path.name}: {description}"
        finally:
            path.write_text(original)


class _Writer:
    def __init__(self, layout, stock):
        self.layout, self.stock, self.history = layout, stock, _simulate(stock)
        self.recent = layout.startswith("2.20")
        self.sexes = ["male", "female"][: stock.sexes]
        self.groups = [f"{sex} {stage}" for sex in self.sexes for stage in ["mature", "immature"][: stock.stages]]
        self.zero = 5 if self.since("2.20.31") else 6
        self.series = sorted(self.history.compositions)
        self.lines, self.stored = defaultdict(list), defaultdict(list)
        control = self.control if self.recent else self.control_2023
        for file, write in zip(INPUTS, (self.index, self.data, control, self.projection), strict=True):
            self.file = file
            write()
            self.line(f"end of {self.file}", 9999)

    def since(self, layout):
        return LAYOUTS.index(self.layout) <= LAYOUTS.index(layout)

    def line(self, name, *values):
        words = [value if isinstance(value, str) else f"{value:.10g}" for value in values]
        self.lines[self.file].append((name, words))

    def each(self, **values):
        for name, value in values.items():
            self.line(name.replace("_", " "), *np.atleast_1d(value))

    def rows(self, name, rows):
        for number, row in enumerate(rows, 1):
            self.line(f"{name} {number}", *row)

    def by_sex(self, name, *rows):
        self.rows(name, (rows * 2)[: self.stock.sexes])

    def parameter(self, section, name, value, bounds, phase, prior=None, before=(), after=()):
        prior = prior or (0, *bounds)
        is_early = section != "S_pars_est" if not self.recent else section == "theta" and not after
        self.line(name, *before, value, *bounds, *((phase, *prior) if is_early else (*prior, phase)), *after)
        self.stored[section].append(math.log(value) if section in ("S_pars_est", "log_add_cv", "log_vn") else value)

    def index(self):
        self.each(data_file="crab.dat", control_file="crab.ctl", projection_file="crab.prj")
        if self.layout != "2023":
            self.each(weight_unit="t", numbers_unit="thousands", stock_name="Invented_crab")
        self.each(jitter=[0, 0, 0.1] if self.since("2.20.34") else [0, 0.1], variances=[1] * 5, retrospective_years=0)
        if self.layout != "2023":
            self.each(last_phase=10, call_limit=-1, reference_points=1, pin_flag=0, verbosity=0)

    def data(self):
        stock, history = self.stock, self.history

        def flag(name):
            if self.layout != "2023":
                self.line(f"{name} layout", 0)

        self.each(first_year=YEARS[0], last_year=YEARS[-1], seasons=3, fleets=3, sexes=stock.sexes)
        self.each(shells=stock.shells, stages=stock.stages, classes=6, season_roles=[3, 3, 3, 1])
        self.each(last_classes=[6] * stock.sexes, edges=true.EDGES, share_form=1, shares=stock.shares)
        self.each(fleet_names=true.FLEETS, season_kinds=[1, int(not stock.instantaneous), 1])
        flag("catch")
        if self.since("2.20.37"):
            self.each(effort_method=0)
        self.each(catch_series=len(history.catches), catch_rows=[len(YEARS)] * len(history.catches))
        self.rows("catch", [row for rows in history.catches.values() for row in rows])
        flag("index")
        self.each(index_series=stock.sexes, index_types=[1] * stock.sexes)
        self.each(index_rows=stock.sexes * (len(YEARS) + 1))
        ids = int(self.since("2.20.28"))
        self.rows("index", [[x + 1, *row, *[x + 1] * ids] for x, rows in history.indices.items() for row in rows])
        self.line("end of indices", *[999] * self.since("2.20.31"))
        flag("composition")
        series = [history.compositions[key] for key in self.series]
        self.each(composition_series=len(series), composition_rows=[len(rows) for rows in series])
        self.each(composition_columns=[6] * len(series))
        self.rows("composition", [row for rows in series for row in rows])
        increments = [] if stock.growth == "given" else history.increments
        self.line("growth data", int(bool(increments)), len(increments))
        self.rows("increment", increments)
        if self.since("2.20.37"):
            self.each(maturity_data=0)
        self.line("environment", *[0] * (1 + self.recent))

    def projection(self):
        self.each(msy_flag=0, fixed_fleets=[0, 1, 1], recruitment_years=[0, 2009], sex_ratio_years=[0, 0])
        self.each(fishing_years=[2006, 0], mortality_years=[0, 0], share_years=[0, 0], growth_year=0)
        self.each(selectivity_years=[2008, 2010], target=0.35, tier=3, alpha=0.1, beta=0.25, gamma=1, abc=0.8)

    def deviations(self):
        self.each(deviation_years=[YEARS[0], YEARS[-1]], terminal_molt=self.stock.stages - 1)
        self.each(deviation_phase=1, sex_ratio_phase=2, male_share=0.5)

    def leading(self):
        scaled, logs = self.stock.scaled, np.log(self.history.initial).ravel()
        rows = [
            ("log unfished", 8, (0, 20), -1),
            ("log initial", math.log(self.history.initial.sum()), (0, 20), 1 if scaled else -1),
            ("log mean", true.LOG_RECRUITS, (0, 20), 1),
            ("recruit size", true.RECRUIT_SIZE[0], (30, 70), -1),
            ("recruit scale", true.RECRUIT_SIZE[1], (0.1, 5), -1),
            *[(f"female recruit {name}", 0, (-2, 2), -1) for name in ("size", "scale") if len(self.sexes) == 2],
            ("log sigma", -0.7, (-3, 1), -1),
            ("steepness", 0.75, (0.2, 1), -1),
            ("autocorrelation", 0.01, (0, 1), -1),
            *[(f"initial {i}", v, (-15, 15), 2) for i, v in enumerate(logs[1:] - logs[0] if scaled else logs, 1)],
        ]
        for row in rows:
            self.parameter("theta", *row, after=(0, 0, *NO_CHANGE) if self.since("2.20.32") else ())
        self.each(weight_form=2)
        self.rows("weights", [true.WEIGHT] * len(self.sexes if self.layout == "2023" else self.groups))
        self.by_sex("proportion mature", [0, 0, 0.5, 1, 1, 1])
        self.by_sex("proportion legal", [0, 0, 0, 0, 1, 1], [0] * 6)

    def growth_types(self):
        return {"given": (1, 0), "gamma increment": (3, 1), "gamma size": (4, 1)}[self.stock.growth]

    def growth(self):
        stock, after = self.stock, (0, 0, *NO_CHANGE) if self.recent else ()
        for sex, (a, b) in zip(self.sexes, true.GROWTH if stock.growth != "given" else (), strict=False):
            self.parameter("G_pars_est", f"{sex} a", a, (0, 20), 3, after=after)
            self.parameter("G_pars_est", f"{sex} b", b, (-1, 0), 3, after=after)
            self.parameter("G_pars_est", f"{sex} scale", true.GROWTH_SCALE, (0.1, 5), -1, after=after)
        for sex in self.sexes if stock.molt == "logistic" else ():
            self.parameter("G_pars_est", f"{sex} molt mu", true.MOLT[0], (40, 200), 3, after=after)
            self.parameter("G_pars_est", f"{sex} molt cv", true.MOLT[1], (0.01, 1), -1, after=after)
        for x, sex in enumerate(self.sexes if stock.growth == "given" else ()):
            self.rows(f"{sex} matrix", true.growth_matrix(stock, x).T)
        if stock.molt == "given":
            self.by_sex("molt table", true.molting(stock))
        for x, sex in enumerate(self.sexes if stock.stages == 2 else ()):
            self.rows(f"{sex} maturation", [true.MATURING[x], true.LATER_MATURING[x]][: 1 + stock.blocks])

    def capture_options(self):
        types = [2, 2, 0 if self.stock.free_survey else 2]
        self.each(capture_by_sex=[self.stock.sexes - 1, 0, 0])
        self.by_sex("capture types", types)
        self.each(nested=[0] * 3)
        self.by_sex("capture extras", [0] * 3)

    def retention_options(self):
        self.each(retention_by_sex=[self.stock.sexes - 1, 0, 0])
        self.by_sex("retention types", [2, self.zero, self.zero], [self.zero] * 3)
        self.by_sex("retention flags", [1, 0, 0], [0] * 3)
        self.by_sex("retention extras", [0] * 3)

    def curve(self, name, values, fleet, sex, *, years=(2001, 2011), after=(0, 0, *NO_CHANGE)):
        bounds = {6: [(0.001, 1.5)] * 6, 2: [(20, 120), (0.5, 30)], 1: [(1, 999)]}[len(values)]
        for i, value in enumerate(values):
            phase = -1 if i == 5 or len(values) == 1 else 3
            ends = {"after": after}
            if not self.recent:
                ends = {"before": (fleet, i + 1, i + 1, sex), "after": (*years, *[0] * 6)}
            self.parameter("S_pars_est", f"{name} {i + 1}", value, bounds[i], phase, **ends)

    def captures(self):
        survey = true.logistic(*true.SURVEY) if self.stock.free_survey else true.SURVEY
        curves = [("male pot", true.POT[0], 1, 1), ("trawl", true.TRAWL, 2, 0), ("survey", survey, 3, 0)]
        if self.stock.sexes == 2:
            curves.insert(3 if self.recent else 1, ("female pot", true.POT[1], 1, 2))
        for curve in curves:
            self.curve(*curve)

    def fishing(self):
        two = self.stock.sexes == 2
        pot = [true.MEAN_F[0], true.FEMALE_RATIO, 1, 10, 1, 1 if two else -1]
        rows = [pot, [true.MEAN_F[1], 1, 1, 10, 1, -1], [0, 0, 1, 10, -1, -1]]
        self.rows("fishing", [[*row, -12, 4, -10, 10, -10, 10] for row in rows])

    def composition_options(self):
        count = len(self.series)
        joined = [self.stock.spliced and fleet == 3 and sex == 1 for fleet, _, _, sex in self.series]
        splices = np.cumsum(np.logical_not(joined))
        self.each(likelihoods=[self.stock.likelihood] * count, tail_compression=[0] * count)
        if self.since("2.20.22"):
            self.each(thresholds=[0] * count)
        elif not self.recent:
            self.each(multipliers=[1] * count, multiplier_phases=[-1] * count)
            self.stored["log_vn"] = [0] * splices[-1]
        self.each(splices=splices, kinds=[2 if key[0] == 3 else 1 for key in self.series])
        self.each(lambdas=[1] * count, composition_emphases=[1] * count)
        if self.since("2.20.22"):
            self.each(composition_q=[0] * count)
        if self.recent:
            for number in range(1, splices[-1] + 1):
                self.parameter("log_vn", f"multiplier {number}", 1, (0.1, 10), -1)

    def weights(self):
        self.each(catch_emphases=[1] * len(self.history.catches))
        self.rows("fleet weights", [[1, 1, 0, 0]] * 3)
        self.rows("penalty", [[weight] for weight in (1000, 0, 0, 0, 0, 1, 2, 0, 1, 0.5, 0, 0, 0)])

    def extra_cvs(self):
        for number in range(1, self.stock.sexes + 1):
            self.parameter("log_add_cv", f"extra cv {number}", 0.0001, (0.00001, 1), -1)

    def control(self):
        stock = self.stock
        later = 2 * stock.blocks
        self.each(block_groups=2, block_counts=[1, 1], m_years=true.M_YEARS, later_years=true.LATER_YEARS)
        if self.since("2.20.32"):
            self.each(treatments=0)
        self.deviations()
        self.each(start=2 + stock.scaled, reference_class=1, male_weight=1, stock_recruit=0, sex_ratio_flag=1)
        self.each(equilibrium_years=200, walk_phase=-1, ramp=[1900, 1901, 2100, 2101])
        if self.since("2.20.31"):
            self.each(recruit_form=0)
        if self.since("2.20.34"):
            self.each(shared_growth=0)
        self.leading()
        self.each(recruit_classes=[2] * stock.sexes, functional_maturity=0)
        self.by_sex("growth types", [*self.growth_types(), 0])
        self.by_sex("molt types", [["given", "always", "logistic"].index(stock.molt), 0])
        if stock.stages == 2:
            self.by_sex("maturation types", [0, later])
        self.growth()
        for i, group in enumerate(self.groups):
            relative_to = i if "immature" in group else 0
            self.line(f"{group} M options", relative_to, 0, 0, 0, 0, int(stock.blocks), 1, *NO_CHANGE, 0)
        for group in self.groups:
            self.mortality("M_pars_est", group)
            if stock.blocks:
                self.parameter("M_pars_est", f"{group} M block", true.M_EFFECT, (-2, 2), 4, (0, 0, 0))
        self.capture_options()
        self.by_sex("maximum is 1", [1] * 3)
        self.by_sex("class set to 1", [0] * 3)
        self.retention_options()
        self.by_sex("maximum retention", [0] * 3)
        self.captures()
        self.curve("retention", true.RETENTION, -1, 1, after=(later, 0, *NO_CHANGE))
        if stock.blocks:
            self.curve("later retention", true.LATER_RETENTION, -1, 1, after=(0,))
        self.by_sex("q options", [0, 1, 1, 0, 0, *NO_CHANGE])
        self.catchabilities()
        self.by_sex("extra cv options", [0, 0, *NO_CHANGE])
        self.extra_cvs()
        self.fishing()
        self.composition_options()
        self.each(tagging_emphasis=1)
        self.weights()

    def mortality(self, section, group):
        if "immature" in group:
            self.parameter(section, f"{group} M", true.IMMATURE_OFFSET, (-1, 1), 4, (1, -0.1, 0.1))
        else:
            self.parameter(section, f"{group} M", true.M, (0.1, 0.8), 4, (2, 0.3, 0.05))

    def catchabilities(self, after=()):
        for number in range(1, self.stock.sexes + 1):
            self.parameter("survey_q", f"q {number}", true.Q, (0.1, 2), 4, (1, 0.8, 0.05), after=after)

    def control_2023(self):
        stock, sexes = self.stock, self.stock.sexes
        self.each(leading_count=6 + 3 * sexes + self.history.initial.size - stock.scaled)
        for sex in self.sexes:
            self.mortality("theta", f"{sex} mature")
        self.leading()
        if self.layout != "2023":
            self.each(functional_maturity=0)
        molt_type = ["given", "always", "logistic"].index(stock.molt) if stock.stages == 1 else 0
        self.each(growth_types=self.growth_types(), maturation_type=molt_type, recruit_classes=[2] * sexes)
        later = stock.blocks and stock.stages == 2
        self.each(growth_periods=[1] * sexes, maturation_periods=[1 + later] * sexes)
        self.each(maturation_changes=[true.LATER_YEARS[0]] * sexes * later, relative_scale=0)
        self.growth()
        self.each(capture_periods=[1] * 3)
        self.capture_options()
        self.each(retention_periods=[1 + stock.blocks, 1, 1])
        self.retention_options()
        self.each(maximum_is_1=[1] * 3)
        self.captures()
        periods = [(2001, 2006), true.LATER_YEARS] if stock.blocks else [(2001, 2011)]
        for i, years in enumerate(periods):
            self.curve("later " * i + "retention", true.LATER_RETENTION if i else true.RETENTION, -1, 1, years=years)
        for years in periods if sexes == 2 else ():
            self.curve(f"flat female retention {years[0]}", [500], -1, 2, years=years)
        for fleet in (2, 3):
            self.curve(f"flat retention {fleet}", [500], -fleet, 0)
        self.each(asymptotes=0, walk_phase=-1)
        self.catchabilities(after=(0, 1, 1))
        self.extra_cvs()
        self.each(extra_cv_links=range(1, sexes + 1))
        self.fishing()
        self.composition_options()
        self.line("M type", 6 * stock.blocks, *[0] * (sexes - 1))
        self.each(m_phase=4, m_sd=2, m_nodes=[2] * sexes, m_years=[2005, 2007] * sexes, size_breaks=0, m_rows=1)
        for group in self.groups if stock.blocks else ():
            self.rows(f"{group} M change", [[true.M_EFFECT, -2, 2, 4, 0], [0, -2, 2, -4, 0]])
            self.stored["m_dev_est"] += [true.M_EFFECT, 0]
        self.each(tagging_emphasis=1, immature_flag=1)
        for sex in self.sexes:
            if stock.stages == 2:
                self.mortality("m_mat_mult", f"{sex} immature")
            else:
                self.parameter("m_mat_mult", f"{sex} idle offset", 0, (-1, 1), -1)
        self.deviations()
        self.line("initial deviation phase", -1, *[0] * (self.layout == "2023"))
        self.each(start=2 + stock.scaled, male_weight=1, stock_recruit=0)
        if self.layout == "2023":
            self.each(last_phase=10, call_limit=-1, reference_points=1)
        self.each(sex_ratio_flag=1, equilibrium_years=200)
        self.weights()

    def parameter_file(self):
        none, two = [0] * len(YEARS), self.stock.sexes == 2
        stored = self.stored | {
            "log_fbar": [*np.log(true.MEAN_F), -4],
            "log_fdev": [*self.history.f_deviations, 0],
            "log_foff": [math.log(true.FEMALE_RATIO) if two or self.recent else 0, 0, 0],
            "log_fdov": [none if two else 0, 0, 0],
            "rec_ini": [[0] * 6],
            "rec_dev_est": [self.history.recruit_deviations],
            "logit_rec_prop_est": [none],
            **{name: [0] for name in ("par_devs", "slx_env_pars", "sel_devs")},
        }
        rates, recruits = "log_fbar log_fdev log_foff log_fdov", "rec_dev_est logit_rec_prop_est"
        order = f"theta G_pars_est M_pars_est S_pars_est {rates} {recruits} log_vn survey_q log_add_cv par_devs"
        names = {"theta": "T_pars_est"} if self.since("2.20.32") else {}
        if not self.recent:
            order = f"theta G_pars_est S_pars_est slx_env_pars sel_devs {rates} rec_ini {recruits}"
            order += " m_dev_est m_mat_mult log_vn survey_q log_add_cv"
            names = {"G_pars_est": "Grwth", "S_pars_est": "log_slx_pars"}
        return "".join(
            f"# {names.get(name, name)}[{i}]:\n{' '.join(f'{v:.12g}' for v in np.atleast_1d(values))}\n"
            for name in order.split()
            for i, values in enumerate(stored[name], 1)
        )
