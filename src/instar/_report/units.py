"""Changes of unit. A unit that the stock does not state is never converted."""

from instar._stock.units import KG_PER_UNIT
from instar._wording import number

_KG_PER_POUND = 0.45359237
#: The units of an assessment's chapter, with the kilograms in each.
_CHAPTER_UNITS = {"1,000 t": 1e6, "million lb": 1e6 * _KG_PER_POUND}


def chapter_factors(unit: str) -> dict[str, float]:
    """What to multiply a biomass in `unit` by for each of the chapter's units; nothing if `unit` is not stated."""
    return {name: KG_PER_UNIT[unit] / kg for name, kg in _CHAPTER_UNITS.items() if unit in KG_PER_UNIT}


def converted(factor: float, *amounts: float | None) -> list[str]:
    """Each amount times `factor`, as a table's cell."""
    return [number(None if amount is None else factor * amount) for amount in amounts]


def in_pounds(biomass: float | None, unit: str) -> str:
    """Such as "1.20 million lb"; empty if the biomass is absent or its unit is not stated."""
    factors = chapter_factors(unit)
    return f"{number(biomass * factors['million lb'])} million lb" if factors and biomass is not None else ""
