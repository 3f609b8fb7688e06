"""Gives each GMACS parameter its place, scale and settings among the native ones."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from instar._errors import InputError
from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.parameters import Parameter
from instar._gmacs.translation.effects import Target, place_changes
from instar._gmacs.translation.names import Names
from instar._gmacs.translation.refusals import unsupported
from instar._stock.layout import Layout
from instar._stock.parameters import Element

Scale = Literal["same", "log", "one minus"]
#: What an element stands for: a GMACS parameter, or a constant on the native scale.
Slot = Parameter | float
Options = dict[str, Any]

_LEAST = 1e-10  # stands in for a bound of 0 under a logarithm


class StoredAs(NamedTuple):
    """Where GMACS stores a native element: the key of its value, and the scale on which the element has it."""

    key: str
    scale: Scale = "same"


def converted(value: float, scale: Scale) -> float:
    """A value of the .ctl on the native scale."""
    if scale == "log":
        return math.log(max(value, _LEAST))
    return 1 - value if scale == "one minus" else value


def unconverted(value: float, scale: Scale) -> float:
    """A native value on the scale of the .ctl."""
    if scale == "log":
        return math.exp(value)
    return 1 - value if scale == "one minus" else value


def _effect_scale(parameter: Parameter, scale: Scale) -> str | None:
    """The native scale on which a change acts as it does on the form that GMACS stores, if there is one."""
    if parameter.on_log_scale:
        return {"same": "log", "log": "value"}.get(scale)
    return {"same": "value", "log": "exp", "one minus": "complement"}.get(scale)


def smoothing(weight: float, **options: str) -> Options:
    """The setting for GMACS's penalty on first differences, which have an sd of 1. Empty if `weight` is 0."""
    return {"step_prior": {"mean": 0, "sd": 1, "weight": weight, **options}} if weight else {}


def estimated(phase: int, **options: Any) -> Options:
    """The options of an estimated element, with its phase unless that is the first."""
    return options | ({"phase": phase} if phase > 1 else {})


class Placement:
    """The native parameters of a run, to which each topic adds its part.

    settings: the stock's [parameters]. stored: by label, where GMACS stores each element.
    label_of: by GMACS's key, the label of the first element that stands for a parameter.
    offsets: by term of the objective, constants that GMACS counts and the native terms do not.
    terms: by GMACS's component, native terms that it reports there and not among the priors.
    effects: the stock's [effects]. environment: by name, the value of each covariate in each year that they need.
    """

    def __init__(self, files: GmacsFiles, names: Names, layout: Layout) -> None:
        self.files, self.dims, self.names, self.layout = files, files.dimensions, names, layout
        self.settings: dict[str, Options] = {}
        self.effects: dict[str, Options] = {}
        self.environment: dict[str, dict[int, float]] = defaultdict(dict)
        self.stored: dict[str, StoredAs] = {}
        self.label_of: dict[str, str] = {}
        self.offsets: dict[str, float] = defaultdict(float)
        self.terms: dict[str, list[str]] = defaultdict(list)

    def refuse(self, parameter: Parameter | None, option: str) -> InputError:
        return unsupported(
            self.files.run.control_file, parameter.line if parameter else None, option, "Change that option"
        )

    def place(
        self,
        name: str,
        slots: Sequence[Slot],
        scale: Scale = "same",
        *,
        by_size: bool = False,
        years: Sequence[int] = (),
        overrides: Mapping[int, Slot] | None = None,
        prior: Options | None = None,
        **whole: Any,
    ) -> int:
        """Add the native parameter `name` with all its changes over time, and return how many periods it has.

        slots: its value outside any blocks; if `by_size`, one for each size from the first.
        years: those in which it acts. In each, a slot gives way to its block, or to that year's entry of `overrides`.
        prior: one to use in place of each element's own. whole: further settings of the parameter.
        """

        def slots_in(year: int) -> list[Slot]:
            if overrides and year in overrides:
                return [overrides[year]] * len(slots)
            return [slot.in_year(year) if isinstance(slot, Parameter) else slot for slot in slots]

        runs = [(acting, list(span)) for acting, span in itertools.groupby(years, slots_in)]
        blocks = [(acting, span) for acting, span in runs if acting != list(slots)]
        periods = [(acting, Element(name, span[0])) for acting, span in blocks]
        if len(blocks) < len(runs) or not runs:
            periods.insert(0, (list(slots), Element(name, is_base=bool(blocks))))
        if blocks:
            whole["blocks"] = [[span[0], span[-1]] for _, span in blocks]
        elements = {}
        for acting, period in periods:
            for slot, size in zip(acting, self.layout.sizes.tolist() if by_size else [None], strict=False):
                label = Element(name, period.year, None, size, period.is_base).label
                elements[label] = self._options(label, slot, scale, prior)
        self._add(name, elements, whole)
        for j, slot in enumerate(slots):
            if isinstance(slot, Parameter) and years:
                place_changes(self, Target(name, years, _effect_scale(slot, scale), j if by_size else None), slot)
        return len(periods)

    def place_elements(
        self, slots: Mapping[Element, Parameter], scale: Scale = "same", prior: Options | None = None
    ) -> None:
        """Add a native parameter from a GMACS parameter for each of its elements. prior: one in place of their own."""
        elements = {element.label: self._options(element.label, slot, scale, prior) for element, slot in slots.items()}
        self._add(next(iter(slots)).name, elements, {})

    def place_deviations(self, name: str, keys: Mapping[Element, str | None], options: Options, **whole: Any) -> None:
        """Add the native parameter `name`, whose elements have no rows in the .ctl and share their `options`.

        keys: each element with the key of its stored value, or with None if it is fixed at 0.
        """

        def options_of(key: str | None) -> Options:
            if key and key in self.files.pinned:
                return options | {"fixed" if "fixed" in options else "start": self.files.pinned[key]}
            return options if key else {"fixed": 0.0}

        self._add(name, {element.label: options_of(key) for element, key in keys.items()}, whole)
        self.stored |= {element.label: StoredAs(key) for element, key in keys.items() if key}

    def _options(self, label: str, slot: Slot, scale: Scale, penalty: Options | None) -> Options:
        """The settings of one element. A parameter that is estimated in several places is tied to its first."""
        if not isinstance(slot, Parameter):
            return {"fixed": slot}
        if slot.key in self.label_of and slot.estimated:
            return {"tied_to": self.label_of[slot.key]}
        self.label_of[slot.key], self.stored[label] = label, StoredAs(slot.key, scale)
        if not slot.estimated:
            return {"fixed": converted(slot.start, scale)}
        prior = self._prior(slot, scale) if slot.has_prior else penalty
        if slot.has_prior and penalty:
            raise self.refuse(slot, "a prior on a parameter that also has a penalty of its own")
        bounds = sorted(converted(bound, scale) for bound in (slot.lower, slot.upper))
        return estimated(slot.phase, start=converted(slot.start, scale), bounds=bounds) | (
            {"prior": prior} if prior else {}
        )

    def _prior(self, parameter: Parameter, scale: Scale) -> Options:
        if (scale, parameter.prior) == ("one minus", "normal"):
            return {"mean": 1 - parameter.p1, "sd": parameter.p2}
        prior: Options = {} if parameter.prior == "normal" else {"distribution": parameter.prior}
        if parameter.prior in ("normal", "lognormal"):
            prior |= {"mean": parameter.p1, "sd": parameter.p2}
        else:
            prior["shape"] = [parameter.p1, parameter.p2]
        return prior | ({} if scale == "same" else {"on": "exp" if scale == "log" else "complement"})

    def _add(self, name: str, elements: dict[str, Options], whole: Options) -> None:
        """Write the settings of a parameter's elements briefly: what they share once, then the exceptions."""
        free = [options for options in elements.values() if not options.keys() & {"fixed", "tied_to"}]
        if len(elements) == 1:
            self.settings[name] = whole | next(iter(elements.values()))
            return
        key = "start" if free else "fixed"
        filler = next((options[key] for options in elements.values() if key in options), None)
        values = [options.get(key, filler) for options in elements.values()]
        shared: Options = {} if filler is None else {key: filler if len(set(values)) == 1 else values}
        for option in ("bounds", "phase", "prior") if free else ():
            commonest = Counter(repr(options.get(option)) for options in free).most_common(1)[0][0]
            value = next(options.get(option) for options in free if repr(options.get(option)) == commonest)
            if value is not None and (option != "prior" or all("prior" in options for options in free)):
                shared[option] = value
        self.settings[name] = shared | whole
        for label, options in elements.items():
            usual = {"phase": 1} if "phase" in shared and options in free else {}
            if exceptions := {k: x for k, x in (usual | options).items() if k != key and shared.get(k) != x}:
                self.settings[label] = exceptions
