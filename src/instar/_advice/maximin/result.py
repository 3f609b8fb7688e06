"""The result of a maximin."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from instar._advice.maximin.axes import AXES
from instar._wording import spawners

if TYPE_CHECKING:
    from instar._advice.advice import Advice


@dataclass(frozen=True)
class Maximin:
    """Yield curves under several hypotheses, and the target at which the lowest relative yield is highest.

    criterion: "f" if the target is one F, and "biomass" if it is one share of unfished biomass.
    solutions: a row for each group of hypotheses, and a last one, "joint", for all. For one F, each currency's
        `_share` is biomass per recruit over its unfished level, under the life history as given. For one share,
        `biomass_share` is biomass in `currency` over its unfished level, `lowest_f` and `highest_f` span the F that
        holds each hypothesis there, and `f_limit_binds` if the highest F allows no lower share.
    hypotheses: a row for each, with F_MSY, MSY, B_MSY, and its F and what it gives up at the joint target. `binds`
        marks the lowest curve on each side: the target is "too high" for one and "too low" for the other.
    curves: equilibrium yield and biomass for each hypothesis and F. A `relative_` biomass is over its unfished level.
    per_recruit: yield and biomass per recruit against F, under the life history as given.
    life_history: the rates of males by size as given, and their unfished biomass per recruit in each currency.
    unit, per_recruit_unit: of biomass and yield. With a life-history table, unfished recruitment is 1.
    advice: for one share and a run, the Tier 3 advice that has the joint share as its target.
    spawning_shares: the sexes that every biomass counts, each with the share of it that does.
    concerns: what stands against the fit behind it, or against that advice, worst first.
    """

    solutions: pd.DataFrame = field(repr=False)
    hypotheses: pd.DataFrame = field(repr=False)
    curves: pd.DataFrame = field(repr=False)
    per_recruit: pd.DataFrame = field(repr=False)
    functional_size: float
    unit: str
    per_recruit_unit: str
    messages: tuple[str, ...]
    concerns: tuple[str, ...] = ()
    criterion: str = "f"
    life_history: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    advice: "Advice | None" = field(default=None, repr=False)
    spawning_shares: dict[str, float] = field(default_factory=lambda: {"male": 1.0})

    @property
    def joint(self) -> dict[str, Any]:
        """The solution for all hypotheses together: the last row of `solutions`."""
        return self.solutions[-1:].set_index("group").to_dict("index")["joint"]

    def to_dict(self) -> dict[str, Any]:
        """The solutions and the hypotheses that bind, as plain values that JSON can hold."""
        groups = self.solutions[:-1].set_index("group").to_dict("index")
        binding = self.hypotheses[self.hypotheses.binds != ""].astype(object)
        return {
            "criterion": self.criterion,
            "joint": self.joint,
            "groups": groups,
            "binding": binding.where(binding.notna(), None).to_dict("records"),
            "hypotheses": len(self.hypotheses),
            "functional_size": self.functional_size,
            "unit": self.unit,
            "advice": self.advice.to_dict() if self.advice else None,
            "messages": list(self.messages),
            "concerns": list(self.concerns),
        }


def what_counts(maximin: Maximin) -> str:
    """A sentence on which crab are functional, and on the sexes that biomass counts if not males alone."""
    functional = f"are mature and at least {maximin.functional_size:g} mm."
    if maximin.spawning_shares == {"male": 1}:
        return f"Functional males {functional}"
    return f"Every biomass counts {spawners(maximin.spawning_shares)}. Functional crab {functional}"


def varied_axes(maximin: Maximin) -> list[str]:
    """Those of AXES in which the hypotheses of a maximin differ."""
    return [axis for axis in AXES if maximin.hypotheses[axis].nunique() > 1]


def currencies_of(maximin: Maximin) -> list[str]:
    """The names of the currencies in which a maximin counts biomass."""
    return [name.removesuffix("_share") for name in maximin.per_recruit if name.endswith("_share")]


def advice_options(maximin: Maximin) -> dict[str, Any]:
    """The [advice] settings that have the joint share of Clark's criterion as their target, to four digits."""
    joint = maximin.joint
    currency = maximin.functional_size if joint["currency"] == "functional" else joint["currency"]
    return {"tier": 3, "currency": currency, "target": float(f"{joint['biomass_share']:.4g}")}
