"""Gives each GMACS parameter its place, scale and settings among the native ones."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from instar._errors import InputError, refuse
from instar._gmacs.reading.records import GmacsEstimates, GmacsFiles, Parameter
from instar._stock.parameters import Element

Scale = Literal["same", "log", "one minus"]
#: What an element stands for: a GMACS parameter, or a constant on the native scale.
Slot = Parameter | float
Options = dict[str, Any]

_LEAST = 1e-10  # stands in for a bound of 0 under a logarithm


def converted(value: float, scale: Scale) -> float:
    if scale == "log":
        return math.log(max(value, _LEAST))
    return 1 - value if scale == "one minus" else value


def in_year(parameter: Parameter, year: int) -> Parameter:
    """The parameter, or the one that replaces it in that year."""
    blocks = (b for b in parameter.blocks if b.combine == "replace" and b.first_year <= year <= b.last_year)
    return next((block.parameter for block in blocks), parameter)


@dataclass
class Placement:
    """settings: the [parameters] of the native stock. stored: how to get each element from GMACS's estimates."""

    files: GmacsFiles
    settings: dict[str, Options] = field(default_factory=dict)
    stored: dict[str, Callable[[GmacsEstimates], float]] = field(default_factory=dict)
    label_of: dict[str, str] = field(default_factory=dict)

    def refuse(self, parameter: Parameter | None, what: str) -> InputError:
        line = parameter.line if parameter else None
        return refuse(self.files.run.control_file, line, f"instar does not support {what}", "Change that option")

    def place(
        self,
        name: str,
        slots: Sequence[Slot],
        scale: Scale = "same",
        *,
        sizes: Sequence[float] | None = None,
        years: Sequence[int] = (),
        slot_in: Callable[[Slot, int], Slot] | None = None,
        prior: Options | None = None,
        **whole: Any,
    ) -> int:
        """Add the native parameter `name`, and return how many periods it has.

        slots: its value outside any blocks, one for each of `sizes`. years: those in which it acts.
        slot_in: what takes a slot's place in a year; by default, its replacing block.
        prior: one to use in place of each element's own. whole: further settings of the parameter.
        """
        slot_in = slot_in or (lambda slot, year: in_year(slot, year) if isinstance(slot, Parameter) else slot)
        runs = [(own, list(group)) for own, group in itertools.groupby(years, lambda y: [slot_in(s, y) for s in slots])]
        blocks = [(own, span) for own, span in runs if own != list(slots)]
        periods = [(own, Element(name, span[0])) for own, span in blocks]
        if len(blocks) < len(runs) or not runs:
            periods.insert(0, (list(slots), Element(name, is_base=bool(blocks))))
        if blocks:
            whole = {"blocks": [[span[0], span[-1]] for _, span in blocks], **whole}
        elements = {}
        at_sizes: Sequence[float | None] = (None,) if sizes is None else sizes
        for own, period in periods:
            for slot, size in zip(own, at_sizes, strict=True):
                label = Element(name, period.year, None, size, period.is_base).label
                elements[label] = self._options(label, slot, scale, prior)
        self.add(name, elements, **whole)
        return len(periods)

    def _options(self, label: str, slot: Slot, scale: Scale, prior: Options | None) -> Options:
        if not isinstance(slot, Parameter):
            return {"fixed": slot}
        if slot.key in self.label_of and slot.estimated:
            return {"tied_to": self.label_of[slot.key]}
        self.label_of[slot.key] = label
        self.stored[label] = lambda estimates: converted(estimates.values[slot.key], scale)
        if not slot.estimated:
            return {"fixed": converted(slot.start, scale)}
        bounds = sorted(converted(bound, scale) for bound in (slot.lower, slot.upper))
        options: Options = {"start": converted(slot.start, scale), "bounds": bounds}
        own = self._prior(slot, scale)
        if own and prior:
            raise self.refuse(slot, "a prior on a parameter that also has a penalty of its own")
        return (
            options
            | ({"phase": slot.phase} if slot.phase > 1 else {})
            | ({"prior": own or prior} if own or prior else {})
        )

    def _prior(self, parameter: Parameter, scale: Scale) -> Options | None:
        """A uniform prior is only a constant, and is not one of these."""
        if parameter.prior in ("none", "uniform"):
            return None
        if scale == "one minus":
            if parameter.prior != "normal":
                raise self.refuse(parameter, f"a {parameter.prior} prior on the slope of growth")
            return {"mean": 1 - parameter.p1, "sd": parameter.p2}
        prior: Options = {} if parameter.prior == "normal" else {"distribution": parameter.prior}
        if parameter.prior in ("normal", "lognormal"):
            prior |= {"mean": parameter.p1, "sd": parameter.p2}
        else:
            prior["shape"] = [parameter.p1, parameter.p2]
        return prior | ({"on": "exp"} if scale == "log" else {})

    def add(self, name: str, elements: dict[str, Options], **whole: Any) -> None:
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
            own = {k: x for k, x in (usual | options).items() if k != key and shared.get(k) != x}
            if own:
                self.settings[label] = own
