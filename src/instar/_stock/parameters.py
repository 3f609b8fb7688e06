"""A stock's parameters: every element with its name, start, bounds and prior, in one vector."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from instar._errors import listing
from instar._population.forms.entry import Defaults
from instar._stock.conditional_parameters import unknown_parameter_fix
from instar._stock.declarations import Declaration
from instar._stock.layout import Layout
from instar._stock.settings import ParameterSettings, Prior, Settings
from instar._stock.source import Source
from instar._stock.time_variation import Effect, Event, Periods, block_periods, event_periods, one_period, process_names

WHOLE_PARAMETER_ONLY = ("blocks", "random", "relative_to", "step_prior", "smoothing", "shrinkage", "sum", "sum_prior")


@dataclass(frozen=True)
class Element:
    """One number of the model. `season` counts from 1, and is set only where a year has several."""

    name: str
    year: int | None = None
    season: int | None = None
    size: float | None = None
    is_base: bool = False

    @property
    def label(self) -> str:
        """How settings and messages name it: log_m, log_f[1990], log_n0[42.5], log_m[base]."""
        parts = [
            "base" if self.is_base else "" if self.year is None else str(self.year),
            "" if self.season is None else f"s{self.season}",
            "" if self.size is None else f"{self.size:g}",
        ]
        inside = ",".join(part for part in parts if part)
        return f"{self.name}[{inside}]" if inside else self.name


@dataclass
class Parameter:
    """A named part of the vector of all elements. index: its positions there, (size, period).

    period_of_year: for each model year, its period. For a parameter of fishing events it is None, and
    the periods are the events. relative_to: the parameter, or the element's position, that it adds to.
    deviations: the name of the parameter that holds its deviations. effects: in the order in which they act.
    """

    declaration: Declaration
    index: np.ndarray
    period_of_year: np.ndarray | None
    settings: ParameterSettings
    relative_to: str | int | None = None
    deviations: str | None = None
    effects: Sequence[Effect] = ()

    @property
    def name(self) -> str:
        return self.declaration.name

    @property
    def positions(self) -> np.ndarray:
        return self.index.ravel(order="F")

    @property
    def position_of_year(self) -> np.ndarray:
        """For each model year, the position of the element that holds in it, at the first size if there are several."""
        assert self.period_of_year is not None
        return self.index[0, self.period_of_year]


@dataclass
class Parameters:
    """Arrays have an entry for each element.

    start: NaN where it is to be drawn from the data. source: the element whose value it takes, which
    is itself unless it is tied.
    """

    elements: list[Element] = field(default_factory=list)
    by_name: dict[str, Parameter] = field(default_factory=dict)
    priors: dict[int, Prior] = field(default_factory=dict)
    start: np.ndarray = field(default_factory=lambda: np.empty(0))
    lower: np.ndarray = field(default_factory=lambda: np.empty(0))
    upper: np.ndarray = field(default_factory=lambda: np.empty(0))
    usual_upper: np.ndarray = field(default_factory=lambda: np.empty(0))
    step: np.ndarray = field(default_factory=lambda: np.empty(0))
    on_log_scale: np.ndarray = field(default_factory=lambda: np.empty(0, bool))
    fixed: np.ndarray = field(default_factory=lambda: np.empty(0, bool))
    phase: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    source: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    @property
    def labels(self) -> list[str]:
        return [element.label for element in self.elements]

    @property
    def tied(self) -> np.ndarray:
        return self.source != np.arange(len(self.source))

    def chain(self, name: str) -> list[Parameter]:
        """A parameter, and those that it is `relative_to` in turn, each once."""
        chain = {name: self.by_name[name]}
        while isinstance(target := chain[name].relative_to, str) and target not in chain:
            name, chain[target] = target, self.by_name[target]
        return list(chain.values())

    def effects_on(self, name: str) -> list[Effect]:
        """A parameter's own effects, and those of each parameter that it follows."""
        leaders = [effect.follows for effect in self.by_name[name].effects if effect.follows]
        return [effect for changed in (name, *leaders) for effect in self.by_name[changed].effects]

    @property
    def estimated(self) -> np.ndarray:
        """Marks the elements that are neither fixed nor tied."""
        return ~self.fixed & ~self.tied

    @property
    def free(self) -> np.ndarray:
        """Positions of the estimated elements."""
        return np.flatnonzero(self.estimated)


def make_parameters(
    layout: Layout,
    declarations: Sequence[Declaration],
    effects: Mapping[str, Sequence[Effect]],
    source: Source,
    *,
    check_elements: bool,
) -> Parameters:
    """Apply [parameters] to the declarations, and give each parameter its `effects`. Faults go to `source`.

    Without `check_elements` only names are checked, since faulty tables leave the elements in doubt.
    """
    settings = layout.settings.parameters
    names = [declaration.name for declaration in declarations]
    for key in settings:
        if (name := key.split("[")[0]) not in names:
            source.fault(
                ("parameters", key), f"the stock has no parameter {name!r}", unknown_parameter_fix(name, names)
            )
    parameters = lay_out(layout, declarations, source)
    for name, of_parameter in effects.items():
        parameters.by_name[name].effects = of_parameter
    if not check_elements:
        return parameters
    builder = _Builder(parameters, source)
    for name, parameter in parameters.by_name.items():
        if name in settings:
            builder.apply(name, parameter.positions, settings[name])
    for key, entry in settings.items():
        if "[" in key and key.split("[")[0] in names:
            builder.apply_to_element(key, entry)
    builder.finish()
    return parameters


def check_fixed_values(settings: Settings, source: Source) -> None:
    """Refuse a fixed value outside the bounds that the same entry gives. One of the two is then a slip."""
    for key, entry in settings.parameters.items():
        if entry.fixed is None or entry.bounds is None:
            continue
        lower, upper = entry.bounds
        if lower < upper and (outside := [x for x in np.atleast_1d(entry.fixed).tolist() if not lower <= x <= upper]):
            cause = f"{key} is fixed at {listing(outside)}, outside its bounds of {lower:g} to {upper:g}"
            source.fault(("parameters", key), cause, "Change the value, or change or remove the bounds")


def event_elements(name: str, events: Sequence[Event]) -> list[Element]:
    """An element for each year and season in which a fleet fishes."""
    return [Element(name, period.year, period.season) for period in event_periods(events).periods]


def _periods(layout: Layout, declaration: Declaration, settings: ParameterSettings, source: Source) -> Periods:
    """A parameter's periods, by its declaration and its blocks. Faults go to `source`."""
    name, years, blocks = declaration.name, declaration.years, settings.blocks
    keys, constant = ("parameters", name, "blocks"), one_period(len(layout.years))
    if blocks is not None and years is None:
        source.fault(keys, f"{name} cannot have blocks", "Remove them")
    if declaration.periods is not None:
        return declaration.periods
    if declaration.events is not None:
        return event_periods(declaration.events)
    if years is None or (blocks is None and not declaration.yearly) or blocks == []:
        return constant
    if blocks is None or blocks == "yearly":
        blocks = years.tolist()
    periods = block_periods(blocks, years, len(layout.years))
    if periods is None:
        fix = f"List them in order, without overlap, starting within {years[0]} to {years[-1]}"
        source.fault(keys, f"the blocks of {name} are {blocks}", fix)
    return periods or constant


def lay_out(layout: Layout, declarations: Sequence[Declaration], source: Source) -> Parameters:
    """The elements of the declared parameters, with their defaults. Of the settings, only blocks are applied."""
    parameters, defaults = Parameters(), list[Defaults]()
    deviations = {declaration.deviates_from: declaration.name for declaration in declarations}
    for declaration in declarations:
        name = declaration.name
        settings = layout.settings.parameters.get(name) or ParameterSettings()
        periods, period_of_year = _periods(layout, declaration, settings, source)
        sizes = [None] if declaration.sizes is None else declaration.sizes.tolist()
        index = len(defaults) + np.arange(len(periods) * len(sizes)).reshape(len(periods), len(sizes)).T
        parameters.by_name[name] = Parameter(declaration, index, period_of_year, settings, None, deviations.get(name))
        for period, size in itertools.product(periods, sizes):
            parameters.elements.append(Element(name, period.year, period.season, size, period.is_base))
            defaults.append(declaration.defaults)
    for key in ("start", "lower", "upper", "usual_upper", "step", "on_log_scale", "fixed"):
        kind = getattr(parameters, key).dtype
        setattr(parameters, key, np.array([getattr(default, key) for default in defaults], dtype=kind))
    parameters.phase = np.ones(len(defaults), dtype=int)
    parameters.source = np.arange(len(defaults))
    return parameters


class _Builder:
    """Applies the user's settings to laid-out parameters."""

    def __init__(self, parameters: Parameters, source: Source) -> None:
        self.parameters, self.source = parameters, source
        self.position: Mapping[str, int] = {label: j for j, label in enumerate(parameters.labels)}
        self.given_by: dict[int, str] = {}

    def fault(self, key: str, cause: str, fix: str) -> None:
        self.source.fault(("parameters", key), cause, fix)

    def apply_to_element(self, key: str, settings: ParameterSettings) -> None:
        position = self.position.get(key.replace(" ", ""))
        if position is None:
            labels = self.parameters.labels
            known = [labels[j] for j in self.parameters.by_name[key.split("[")[0]].positions]
            self.fault(key, f"the stock has no element {key}", f"Use one of: {listing(known)}")
            return
        for option in WHOLE_PARAMETER_ONLY:
            if getattr(settings, option) is not None:
                self.fault(key, f"{option} cannot be set for one element", f"Set it under {key.split('[')[0]}")
        self.apply(key, np.array([position]), settings)

    def apply(self, key: str, positions: np.ndarray, settings: ParameterSettings) -> None:
        p = self.parameters
        chosen = [option for option in ("start", "fixed", "tied_to") if getattr(settings, option) is not None]
        if len(chosen) > 1:
            self.fault(key, f"{key} has both {chosen[0]} and {chosen[1]}", "Keep one")
        unused = [option for option in ("bounds", "prior", "phase") if getattr(settings, option) is not None]
        if unused and settings.tied_to is not None:
            self.fault(
                key, f"{key} is tied, so its {unused[0]} would have no effect", f"Move that to {settings.tied_to}"
            )
        elif unused and not chosen and "[" in key and not p.estimated[positions].any():
            self.fault(
                key, f"{key} is not estimated, so its {unused[0]} would have no effect", "Give it a start to free it"
            )
        if chosen or "[" not in key:  # naming a parameter frees it; an element keeps its parameter's state
            p.fixed[positions], p.source[positions] = settings.fixed is not None, positions
        if settings.relative_to is not None and "[" not in key:
            self._relate(key, settings.relative_to)
        values = settings.start if settings.fixed is None else settings.fixed
        if isinstance(values, list) and len(values) != len(positions):
            cause = f"{key} has {len(positions)} elements, but {len(values)} values are given"
            self.fault(key, cause, "Give one value for all, or one for each")
        elif values is not None:
            p.start[positions] = values
            self.given_by.update(dict.fromkeys(positions.tolist(), key))
        if settings.bounds is not None:
            if settings.bounds[0] >= settings.bounds[1]:
                self.fault(key, f"the bounds of {key} are {settings.bounds}", "Give [lower, upper]")
            else:
                p.lower[positions], p.upper[positions] = settings.bounds
        if settings.phase is not None:
            p.phase[positions] = settings.phase
        if settings.tied_to is not None:
            self._tie(key, positions, settings.tied_to)
        if settings.prior is not None and self._is_complete(key, settings.prior):
            p.priors.update(dict.fromkeys(positions.tolist(), settings.prior))
        for prior in (settings.step_prior, settings.sum_prior):
            if prior is not None and self._is_complete(key, prior) and prior.distribution != "normal":
                self.fault(key, f"a prior on the steps or sum of {key} must be normal", "Give its mean and sd")

    def _is_complete(self, key: str, prior: Prior) -> bool:
        needs = {"normal": {"mean", "sd"}, "lognormal": {"mean", "sd"}, "uniform": set()}.get(
            prior.distribution, {"shape"}
        )
        has = {option for option in ("mean", "sd", "shape") if getattr(prior, option) is not None}
        if has != needs:
            fix = f"Give it {' and '.join(sorted(needs)) or 'no numbers'}"
            self.fault(
                key,
                f"the {prior.distribution} prior of {key} has {listing(sorted(has)) or 'no numbers'}",
                fix,
            )
        elif prior.distribution == "lognormal" and (prior.mean or 0) <= 0:
            self.fault(key, f"the lognormal prior of {key} has a mean of {prior.mean:g}", "Give its median, above 0")
        return has == needs

    def _find(self, key: str, target: str) -> np.ndarray | None:
        target = target.replace(" ", "")
        if target in self.parameters.by_name:
            return self.parameters.by_name[target].positions
        if target in self.position:
            return np.array([self.position[target]])
        known = [*self.parameters.by_name, *self.position]
        self.fault(
            key, f"{key} refers to {target!r}, which the stock does not have", unknown_parameter_fix(target, known)
        )
        return None

    def _tie(self, key: str, positions: np.ndarray, target: str) -> None:
        others = self._find(key, target)
        if others is None:
            return
        elements = self.parameters.elements
        places = [[(elements[j].year, elements[j].size) for j in side] for side in (positions, others)]
        if len(others) > 1 and places[0] != places[1]:
            fix = f"Give them the same blocks, or tie it to one element, such as {elements[others[0]].label}"
            self.fault(key, f"{key} and {target} do not have the same elements", fix)
        elif np.any(positions == others):
            self.fault(key, f"{key} is tied to itself", "Tie it to another parameter")
        else:
            self.parameters.source[positions] = others

    def _relate(self, name: str, target: str) -> None:
        p, others = self.parameters, self._find(name, target)
        if others is None:
            return
        offset, other = p.by_name[name], p.by_name.get(target.replace(" ", ""))
        if offset.declaration.effect or (other and other.declaration.effect):
            self.fault(name, f"{name} cannot be relative to {target}", "Tie an effect's coefficients, with tied_to")
            return
        if offset.period_of_year is None or (other and (other.period_of_year is None or len(other.index) > 1)):
            self.fault(name, f"{name} cannot be relative to {target}", "Relate it to a single element")
            return
        offset.relative_to = other.name if other else int(others[0])
        # It is now an offset, so the defaults of the quantity itself do not apply.
        reach = (p.upper[offset.positions] - p.lower[offset.positions]) / 2
        p.start[offset.positions], p.on_log_scale[offset.positions] = 0.0, False
        p.lower[offset.positions], p.upper[offset.positions] = -reach, reach

    def finish(self) -> None:
        p = self.parameters
        tied = p.tied
        for _ in range(len(p.source).bit_length()):
            p.source = p.source[p.source]
        for j in np.flatnonzero(tied[p.source])[:1]:
            self.fault(p.elements[j].name, f"the ties of {p.labels[j]} run in a circle", "Free one of them")
        for name, parameter in p.by_name.items():
            self._check_chain(name)
            self._check_sum(parameter)
            self._check_random(parameter)
        p.on_log_scale &= p.lower > 0
        for j, prior in p.priors.items():  # a normal prior's mean is a better start than a general default
            if j not in self.given_by and not math.isnan(p.start[j]) and not p.fixed[j] and prior.mean is not None:
                on_exp = math.log(prior.mean) if prior.mean > 0 else p.start[j]
                on_log = math.exp(min(prior.mean, 700))
                p.start[j] = {"value": prior.mean, "exp": on_exp, "log": on_log, "complement": 1 - prior.mean}[prior.on]
        outside = ~p.fixed & ((p.start < p.lower) | (p.start > p.upper))
        for key, j in {self.given_by[j]: j for j in np.flatnonzero(outside)[::-1] if j in self.given_by}.items():
            cause = f"{p.labels[j]} starts at {p.start[j]:g}, outside its bounds of {p.lower[j]:g} to {p.upper[j]:g}"
            self.fault(key, cause, "Change the start or the bounds")
        p.start[outside] = (p.lower[outside] + p.upper[outside]) / 2  # defaults that the user's bounds exclude

    def _check_chain(self, name: str) -> None:
        parameter, *targets = chain = self.parameters.chain(name)
        if chain[-1].relative_to == name:
            self.fault(name, f"{name} is relative to itself", "Break the circle of relative_to")
        elif not parameter.declaration.can_vary_by_size and any(e.is_of_level for t in targets for e in t.effects):
            cause = f"{name} cannot differ by size, but is relative to {parameter.relative_to}, which does"
            self.fault(name, cause, "Relate it to a single element")
        elif parameter.declaration.years is None and any(target.index.shape[1] > 1 for target in targets):
            cause = f"{name} cannot vary in time, but is relative to {parameter.relative_to}, which does"
            self.fault(name, cause, "Relate it to a single element")

    def _check_random(self, parameter: Parameter) -> None:
        name, settings, p = parameter.name, parameter.settings, self.parameters
        if settings.random is None:
            return
        others = ("blocks", "relative_to", "prior", "step_prior", "smoothing", "shrinkage", "sum", "sum_prior")
        clashes = [key for key in others if getattr(settings, key) is not None]
        if process_names(name)[0] not in p.by_name:
            fix = "Set deviations = true (f_deviations for a fishery), and make m_dev, recruit_dev or f_dev random"
            self.fault(name, f"{name} is not a set of yearly deviations", fix)
        elif clashes:
            fix = f"Remove {listing(clashes)}; a prior can go on {process_names(name)[0]}"
            self.fault(name, f"{name} is random, so its distribution is estimated", fix)
        elif p.estimated[parameter.positions].sum() < 2:
            self.fault(name, f"{name} is random, but has under two free elements", "Free them, or remove random")

    def _check_sum(self, parameter: Parameter) -> None:
        p, total, positions = self.parameters, parameter.settings.sum, parameter.positions
        if total is None:
            return
        summed = p.source[positions]
        p.on_log_scale[summed] = False
        least, most = (np.where(p.fixed, p.start, bound)[summed].sum() for bound in (p.lower, p.upper))
        if not least - 1e-9 <= total <= most + 1e-9:
            cause = f"{parameter.name} cannot sum to {total:g}: its bounds and fixed values allow {least:g} to {most:g}"
            self.fault(parameter.name, cause, "Change the sum or the bounds")
