"""The stock's [objective]: the constants and the components that make its totals those of GMACS."""

from collections import defaultdict

from instar._gmacs.reading.parameters import normal_term
from instar._gmacs.reading.series import CatchSeries, IndexSeries
from instar._gmacs.translation.growth_data import increment_constant
from instar._gmacs.translation.idle import prior_constant
from instar._gmacs.translation.placement import Options, Placement
from instar._stock.observations import log_sd_of

_PENALTIES = ("prior_*_step", "prior_*_sum", "prior_*_shrinkage", "prior_mean_f*", "sex_balance", "penalty_constants")


def objective_settings(placement: Placement) -> Options:
    """The settings, once every parameter has been placed."""
    offsets = _offsets(placement)
    kept = {term: value for term, value in offsets.items() if abs(value) > 1e-12}
    return {"constants": "gmacs", "offsets": kept, "components": _components(placement, offsets)}


def _offsets(placement: Placement) -> dict[str, float]:
    """By term, the constants that GMACS counts and the native terms do not."""
    files, offsets = placement.files, defaultdict(float, placement.offsets)
    for number, catch in enumerate(files.catches, start=1):
        idle = [*catch.outside_rows, *(row for row in catch.rows if not (row.value or row.effort))]
        offsets[f"unfitted_rows_{number}"] += catch.emphasis * sum(normal_term(0, log_sd_of(row.cv)) for row in idle)
    offsets["increments"] += increment_constant(placement)
    penalties = files.penalties
    for change in penalties.mortality_deviation_parameters:
        if not (change.estimated and change.key in placement.label_of):
            value = min(max(0.0, change.lower), change.upper) if change.estimated else change.start
            offsets["penalty_constants"] += penalties.mortality_deviations * normal_term(
                value, penalties.mortality_deviation_sd
            )
    for walk in (parameter.walk for parameter in files.parameters.values() if parameter.walk):
        held = [row for row in walk.deviations if not (row.estimated and row.key in placement.label_of)]
        offsets["penalty_constants"] += penalties.walks * sum(normal_term(row.start, walk.sd) for row in held)
    offsets["prior_constants"] += sum(parameter.prior_constant for parameter in files.parameters.values())
    offsets["prior_constants"] += prior_constant(placement)
    return offsets


def _number(series: CatchSeries | IndexSeries, position: int) -> int:
    """The number that GMACS gives a series, or the one that it was split from."""
    return 1 + (position if series.split_from is None else series.split_from)


def _components(placement: Placement, offsets: dict[str, float]) -> dict[str, list[str]]:
    """GMACS's components, each with the patterns of its native terms. A term goes to the first that matches it."""
    files, names, terms = placement.files, placement.names, placement.terms
    components = defaultdict[str, list[str]](list)
    for position, (catch, name) in enumerate(zip(files.catches, names.catches, strict=True)):
        idle = f"unfitted_rows_{position + 1}"
        components[f"catch_{_number(catch, position)}"] += [name] * bool(name) + [idle] * bool(offsets[idle])
    for position, (index, name) in enumerate(zip(files.indices, names.indices, strict=True)):
        components[f"index_{_number(index, position)}"] += [name] * bool(name)
    for series, name in zip(files.compositions, names.compositions, strict=True):
        components[f"size_{series.number}"] += [name] * bool(name)
    return dict(components) | {
        "recruitment": ["process_recruit_dev"],
        "sex_ratio": ["prior_recruit_male_logit"],
        "growth": ["increments"],
        **({"tagging": ["tags"]} if placement.files.growth_data.tags else {}),
        "initial_numbers": terms["initial_numbers"],
        "penalties": [*_PENALTIES, *terms["penalties"]],
        "priors": ["prior_*"],
    }
