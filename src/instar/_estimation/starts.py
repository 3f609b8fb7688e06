"""Starting values drawn from the data, for the parameters that the user gave none."""

import math

import numpy as np

from instar._estimation.objective import log_residual
from instar._model.state import State, state_at
from instar._population.forms.curves import SizesSeen
from instar._population.forms.entry import SizeGrid
from instar._population.forms.growth import GainsSeen
from instar._stock.declarations import ChosenForm, fleet_curve, growth_forms, molt_curve, q_name, terminal_molt_curve
from instar._stock.fleet_curves import stated_curve
from instar._stock.inputs import Inputs
from instar._stock.observations import Totals

_MODERATE_LOG_F = -1.5
_HIGHEST_LOG_F = -0.5
_PASSES = 6


def starting_values(inputs: Inputs, given: np.ndarray) -> np.ndarray:
    """`given`, one value for each element, with its NaNs filled in.

    Curves are placed by the observed sizes. The first year starts near equilibrium, the population
    is scaled to the indices, and each F is set to take its year's catch.
    """
    starts = _Starts(inputs, given)
    if starts.open.any():
        starts.place_curves()
        starts.place_growth()
        starts.set_levels()
    return starts.values


class _Starts:
    """Starting values as they are worked out. open: marks the elements whose start is still ours to set."""

    def __init__(self, inputs: Inputs, given: np.ndarray) -> None:
        self.inputs, self.layout, self.parameters = inputs, inputs.layout, inputs.parameters
        self.open = np.isnan(given) & ~self.parameters.tied
        self._values = np.where(self.open, np.clip(0.0, self.parameters.lower, self.parameters.upper), given)

    @property
    def values(self) -> np.ndarray:
        return self._values[self.parameters.source]

    def is_open(self, name: str) -> bool:
        return name in self.parameters.by_name and bool(self.open[self.parameters.by_name[name].index].any())

    def set(self, name: str, value: np.ndarray | float, *, add: bool = False) -> None:
        """Set the open elements of a parameter, or add to them, keeping clear of the bounds."""
        if not self.is_open(name):
            return
        p, index = self.parameters, self.parameters.by_name[name].index
        margin = np.where(p.on_log_scale[index], 0, np.minimum(p.step[index], p.upper[index] - p.lower[index]) / 10)
        new = np.clip(value + add * self._values[index], p.lower[index] + margin, p.upper[index] - margin)
        self._values[index] = np.where(self.open[index] & np.isfinite(new), new, self._values[index])

    def _sizes_seen(self, fleet: str, sex: str, fate: str) -> np.ndarray | None:
        """The quartiles and outer deciles of a fleet's observed sizes."""
        pooled = np.zeros(len(self.layout.sizes))
        for series in self.inputs.data.compositions:
            ends = np.cumsum([part.bins for part in series.parts])
            for part, block in zip(series.parts, np.split(series.observed, ends[:-1]), strict=True):
                if (part.sample.fleet, part.sample.fate) == (fleet, fate) and part.sample.sex in (sex, "all"):
                    pooled[: part.bins] += block @ series.sample_size
        if not pooled.any():
            return None
        below = np.concatenate([[0], np.cumsum(pooled + 1e-9 * pooled.sum())])
        return np.interp([0.1, 0.25, 0.5, 0.75, 0.9], below / below[-1], self.layout.edges)

    def _place(self, curve: ChosenForm, l50: float, slope: float, large: float) -> None:
        """Start a curve by the guesses of its form. See `SizesSeen` for the arguments."""
        earlier: dict[str, float] = {}
        for name, (stem, parameter) in zip(curve.names, curve.form.parameters.items(), strict=True):
            sizes = self.parameters.by_name[name].declaration.sizes
            if parameter.guess:
                midpoints = self.layout.sizes if sizes is None else sizes
                guess = parameter.guess(SizesSeen(l50, slope, large, midpoints[:, None], earlier))
                self.set(name, self._like_other_blocks(name, guess) if sizes is None else guess)
            earlier[stem] = self.values[self.parameters.by_name[name].positions].max()

    def _like_other_blocks(self, name: str, otherwise: float) -> float:
        """The mean of a parameter's given blocks, which is a better start for the rest than a guess from the sizes."""
        positions = self.parameters.by_name[name].positions
        given = positions[~(self.open | self.parameters.tied)[positions]]
        return float(self._values[given].mean()) if len(given) else otherwise

    def place_curves(self) -> None:
        layout = self.layout
        low, span = layout.edges[0], layout.edges[-1] - layout.edges[0]
        anywhere = low + span * np.array([0.4, 0.5, 0.6, 0.7, 0.8])
        for sex in reversed(layout.calendar.sexes):  # males last: they place the curves that both share
            for fleet in layout.fleets:
                retained, total, discarded = (
                    self._sizes_seen(fleet, sex, f) for f in ("retained", "total", "discarded")
                )
                if total is None and retained is not None and discarded is not None:
                    total = (retained + discarded) / 2  # landed sizes alone would leave next to no crab to discard
                caught = next((seen for seen in (total, retained, discarded) if seen is not None), anywhere)
                kept = caught if retained is None else retained
                l50 = caught[1] if fleet in layout.settings.surveys else caught[2]
                large = (caught[4] + layout.edges[-1]) / 2
                guesses = {
                    "capture": (l50, 4 / (caught[4] - caught[0])),
                    "retention": (kept[0], 6 / (kept[4] - kept[0])),
                }
                for role, (middle, slope) in guesses.items():
                    if not stated_curve(layout, fleet, role, sex).options.same_as:
                        self._place(fleet_curve(layout, fleet, role, sex), middle, slope, large)
            if curve := molt_curve(layout, sex):
                self._place(curve, low + 0.7 * span, 10 / span, math.nan)
            if curve := terminal_molt_curve(layout, sex):
                reach = layout.edges[layout.bins(sex)] - low
                self._place(curve, low + 0.6 * reach, 8 / reach, math.nan)

    def place_growth(self) -> None:
        rows, span = self.inputs.data.increments, self.layout.edges[-1] - self.layout.edges[0]
        for sex in reversed(self.layout.calendar.sexes):  # males last: they place what both share
            slope, intercept = 0.0, span / 10
            if rows is not None and (molts := rows[rows.sex == sex])["size"].nunique() > 1:
                slope, intercept = np.polyfit(molts["size"], molts.increment, 1)
                if min(intercept + slope * molts["size"]) <= 0:
                    slope, intercept = 0.0, molts.increment.mean()
            grid, earlier = SizeGrid(self.layout.edges[: self.layout.bins(sex) + 1]), dict[str, float]()
            for form, names in growth_forms(self.layout, sex):
                for name, (stem, parameter) in zip(names, form.parameters.items(), strict=True):
                    if parameter.guess:
                        self.set(name, parameter.guess(GainsSeen(intercept, slope, grid, earlier)))
                    earlier[stem] = self.values[self.parameters.by_name[name].positions[0]]

    def set_levels(self) -> None:
        layout, data = self.layout, self.inputs.data
        for fleet, fishery in layout.settings.fisheries.items():
            self.set(layout.name("log_f", fleet=fleet), _MODERATE_LOG_F if fishery.directed else -5)
        for series in data.indices:
            self.set(q_name(layout, series), 1.0)
        absolute = [series for series in data.indices if not self.is_open(q_name(layout, series))]
        scaling = absolute or [series for series in data.catches if layout.settings.fisheries[series.fleet].directed]
        for number in range(_PASSES):
            self._set_first_year()
            state = state_at(self.inputs, self.values)
            # The catch sets the scale only once; after that it sets F.
            shift = mean_residual(state, scaling) if absolute or number == 0 else 0.0
            for name in ("log_recruits", "log_recruits_unfished"):
                self.set(name, shift, add=True)
            for series in data.indices if number > 0 else ():
                q = self.parameters.by_name[q_name(layout, series)]
                self.set(q.name, self._values[q.index] * math.exp(mean_residual(state, [series])))
            for fleet in layout.settings.fisheries if number > 0 else ():
                self._set_f(state, fleet)
        self._set_first_year()

    def _set_first_year(self) -> None:
        layout = self.layout
        if layout.settings.population.first_year not in ("free", "scaled"):
            return
        names = {group: layout.name("log_n0", sex=group.sex, stage=group.stage) for group in layout.calendar.groups}
        numbers = state_at(self.inputs, self.values).first_year_equilibrium()
        total = sum(n.sum() for n in numbers.values())
        self.set("log_n0_total", math.log(total))
        offset = math.log(total / len(layout.sizes)) if layout.settings.population.first_year == "scaled" else 0
        for group, name in names.items():
            at_size = numbers[group][: layout.bins(group.sex)]
            self.set(name, np.log(np.maximum(at_size, 0.02 * max(at_size.max(), 1e-6 * total))) - offset)

    def _set_f(self, state: State, fleet: str) -> None:
        events = self.inputs.data.fishing[fleet]
        sums, counts = np.zeros(len(events)), np.zeros(len(events))
        for series in self.inputs.data.catches:
            if series.fleet == fleet:
                residual = _residuals(state, series)
                which = [events.index(event) for event in zip(series.rows.year, series.rows.season, strict=True)]
                weight = np.isfinite(residual) * (1 if (series.rows.sex == "female").all() else 100)
                np.add.at(sums, which, weight * np.nan_to_num(residual, posinf=0, neginf=0))
                np.add.at(counts, which, weight)
        f = state.rates.fisheries[fleet].f
        now = np.log([f[season]["male"][0, year - self.layout.years[0]] for year, season in events])
        change = (np.minimum(now + sums / np.maximum(counts, 1), _HIGHEST_LOG_F) - now)[None, :]
        log_f = self.layout.name("log_f", fleet=fleet)
        if f_dev := self.parameters.by_name[log_f].deviations:
            self.set(log_f, change.mean(), add=True)
            self.set(f_dev, change - change.mean() * self.is_open(log_f), add=True)
        else:
            self.set(log_f, change, add=True)


def _residuals(state: State, series: Totals) -> np.ndarray:
    """Log residuals, NaN for the rows that are not fitted or have no value."""
    value = series.rows.value.where(series.rows.use).to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        residual = log_residual(state, series, np.log(np.nan_to_num(value, nan=1.0))[None, :])[0]
    return np.where(np.isnan(value), np.nan, residual)


def mean_residual(state: State, series: list[Totals]) -> float:
    """The mean of ln(observed / predicted) over the fitted rows."""
    residuals = np.concatenate([[], *(_residuals(state, totals) for totals in series)])
    finite = residuals[np.isfinite(residuals)]
    return float(finite.mean()) if len(finite) else 0.0
