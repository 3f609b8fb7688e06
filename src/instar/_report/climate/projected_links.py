"""Whether a run's drivers describe the links of its projection. Each keeps the settings that it was run with."""

import re

from instar._analysis import Analysis
from instar._stock.climate.inputs import Climate, climate_from_text, split_lag


def _climate(analysis: Analysis) -> Climate:
    """The settings and covariates that an analysis was run with."""
    return climate_from_text({name.removeprefix("settings/"): text for name, text in analysis.files.items()})


def _linked_variables(projection: Analysis) -> dict[str, set[str]]:
    """The variables of each link that was projected."""
    return {process: set(rows.variable) for process, rows in projection.tables["outside"].groupby("process")}


def same_links(drivers: Analysis, projection: Analysis) -> bool:
    """Whether every link of the projection has the settings and the covariates that it has in the drivers."""
    compared, projected = _climate(drivers), _climate(projection)
    for process, variables in _linked_variables(projection).items():
        if compared.settings.processes.get(process) != projected.settings.processes[process]:
            return False
        for name in {split_lag(variable)[0] for variable in variables}:
            if name not in projected.observed:
                if name in ("small", "large") and compared.settings.large_size != projected.settings.large_size:
                    return False
            elif not projected.observed[name].equals(compared.observed.get(name)):
                return False
    return True


def _term_set(terms: str) -> set[str]:
    return set(re.sub(r"\s", "", terms).split("+"))


def projected_models(drivers: Analysis, projection: Analysis) -> list[bool]:
    """For each of the drivers' models, whether the projection used its terms. "none" marks an unlinked process."""
    from instar._gam import parse_formula  # slow to import, and most reports have no links

    def covariates(term: str) -> set[str]:
        return set(parse_formula(f"response ~ {term}").covariates)

    models, used = drivers.tables["models"], _linked_variables(projection)
    if same_links(drivers, projection):
        terms = {row.process: row.terms for row in models[models.chosen].itertuples() if row.process in used}
    else:
        processes, terms = _climate(projection).settings.processes, {}
        for process, variables in used.items():
            given = processes[process].terms
            terms[process] = "+".join(term for term in given if variables >= covariates(term))
    return [_term_set(row.terms) == _term_set(terms.get(row.process, "none")) for row in models.itertuples()]
