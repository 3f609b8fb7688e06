"""The parameters that exist only under some setting, so that a refusal can name that setting."""

import re
from collections.abc import Collection

from instar._errors import suggest
from instar._population.forms.curves import CURVES, MOLT, RETENTION, SELECTIVITY
from instar._population.forms.entry import Forms
from instar._population.forms.growth import GROWTH, INCREMENTS
from instar._population.forms.terminal_molt import TERMINAL_MOLTS


def _forms_by_stem(forms: Forms) -> dict[str, str]:
    """For each stem of a parameter's name, the forms that have it, in words. "l50_2" comes before "l50"."""
    stems = sorted({stem for form in forms.values() for stem in form.parameters}, reverse=True)
    return {stem: " or ".join(f'"{name}"' for name in forms if stem in forms[name].parameters) for stem in stems}


#: By the start of a name. The first that matches holds.
_CONDITIONS = {
    "retention_maximum": 'retention = { form = "logistic", maximum = true }, or another form, under its fishery',
    r"(m_dev|f_dev|female_f_dev)\w*_(log_sd|rho)$": 'random = "independent" or "ar1" on those deviations',
    r"recruit_dev_(log_sd|rho)$": "deviations = true and deviation_penalty = true under [recruitment]",
    "effect_": "an effect of that name under [effects]",
    "m_dev": "deviations = true under [natural_mortality]",
    "recruit_dev": "deviations = true under [recruitment]",
    "f_dev": "f_deviations = true under its fishery",
    "female_f_dev": "female_f_deviations = true under its fishery, and a catch of females",
    "steepness": 'curve = "beverton-holt" under [recruitment]',
    "log_recruits_unfished": 'a curve and curve_convention = "gmacs" under [recruitment]',
    "log_n0_total": 'first_year = "scaled" under [population]',
    "recruit_male_logit|log_f_female_ratio": 'sexes = ["male", "female"] under [population]',
    "recruit_ratio": 'sizes = "ratios" and that many bins under [recruitment]',
    "log_recruit_size": 'sizes = "gamma" and two or more bins under [recruitment]',
    "log_recruit_variance": 'sizes = "gamma density" and two or more bins under [recruitment]',
    "log_recruit_scale": 'sizes = "gamma" or "gamma density", and two or more bins under [recruitment]',
    **{
        f"growth_({'|'.join(form.parameters)})": f'a [growth] model other than "table", and increment = "{name}"'
        for name, form in INCREMENTS.items()
    },
    **{f"growth_{stem}": f"model = {forms} under [growth]" for stem, forms in _forms_by_stem(GROWTH).items()},
    **{
        f"molt_{stem}": f"molt_probability = {forms} under [growth]"
        for stem, forms in _forms_by_stem(CURVES.having(MOLT)).items()
    },
    "growth_log_(scale|sd)": "log_spread = true under [growth]",
    **{
        f"terminal_molt_{stem}": f"terminal_molt = {forms} under [growth]"
        for stem, forms in _forms_by_stem(TERMINAL_MOLTS).items()
    },
    "survey_q": "an index of that survey without own_q under [series]",
    "cpue_q": "an index of that fishery without own_q under [series]",
    "q_": "own_q = true for that index under [series]",
    "extra_cv": "extra_cv = true for that index under [series]",
    "sample_size_factor": 'sample_size_parameter = true or likelihood = "dirichlet-multinomial" under [series]',
    r"log_(m|n0)(_male|_female)?_(im)?mature$": 'stages = ["immature", "mature"] under [population]',
    r"log_n0(_male|_female)?_(new|old)$": 'stages = ["new", "old"] under [population]',
    r"log_n0\w*mature_(new|old)$": 'stages = ["immature", "mature", "new", "old"] under [population]',
    r"log_(m|n0)_female": 'sexes = ["male", "female"] under [population]',
}
#: The start of the names of a fleet's curve, its setting, and the trait of its forms.
_FLEET_CURVES = (
    ("capture", "capture", SELECTIVITY),
    ("retention", "retention", RETENTION),
    ("survey_retention", "retention", RETENTION),
    ("survey", "selectivity", SELECTIVITY),
)


def _condition(name: str) -> tuple[str, str] | None:
    """The pattern of the names of the parameter's kind, and what the settings need for there to be one."""
    for prefix, key, use in _FLEET_CURVES:
        for stem, forms in _forms_by_stem(CURVES.having(use)).items():
            if re.match(f"{prefix}_{stem}(_|$)", name):
                female, fleet = "female_" * name.endswith("_female"), "survey" if "survey" in prefix else "fishery"
                return f"{prefix}_{stem}", f"{female}{key} = {forms} under its {fleet}"
    return next(((kind, setting) for kind, setting in _CONDITIONS.items() if re.match(kind, name)), None)


def unknown_parameter_fix(name: str, known: Collection[str]) -> str:
    """What to do about a parameter or an element that is not among those `known`."""
    condition = _condition(name.split("[")[0])
    if re.match(r"log_n0(?!_total)", name) and not any(other.startswith("log_n0") for other in known):
        condition = "log_n0", 'first_year = "free" or "scaled" under [population]'
    if condition is None:
        return suggest(name, known)
    kind, setting = condition
    if siblings := [other for other in known if re.match(kind, other)]:
        return f"{suggest(name, siblings)}. Such a parameter exists only with {setting}"
    return f"It exists only with {setting}: set that, or leave the parameter out"
