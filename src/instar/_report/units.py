"""Changes of unit. A unit that the stock does not state is never converted."""

from instar._stock.units import KG_PER_UNIT

_KG_PER_POUND = 0.45359237
#: The units of an assessment's chapter, with the kilograms in each.
CHAPTER_UNITS = {"1,000 t": 1e6, "million lb": 1e6 * _KG_PER_POUND}


def chapter_factors(unit: str) -> dict[str, float]:
    """What to multiply a biomass in `unit` by for each of the chapter's units; nothing if `unit` is not stated."""
    return {name: KG_PER_UNIT[unit] / kg for name, kg in CHAPTER_UNITS.items() if unit in KG_PER_UNIT}
