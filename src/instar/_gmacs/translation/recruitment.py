"""The native settings and parameters of recruitment."""

import math
from dataclasses import replace

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.parameters import Parameter, normal_term
from instar._gmacs.translation.effects import Target, place_blocks
from instar._gmacs.translation.placement import Options, Placement, estimated, smoothing
from instar._gmacs.translation.refusals import unsupported
from instar._stock.parameters import Element


def recruitment_settings(files: GmacsFiles) -> Options:
    last_class, bias_correction = files.recruitment.last_class, files.recruitment.bias_correction
    sizes = "gamma density" if files.recruitment.has_tanner_sizes else "gamma"
    settings: Options = {"bins": last_class[0], "sizes": sizes, "deviations": True}
    if last_class[-1] != last_class[0]:
        settings["female_bins"] = last_class[-1]
    if files.recruitment.spawning.has_curve:
        settings |= {"curve": "beverton-holt", "curve_lag": 1, "curve_convention": "gmacs"}
    if files.penalties.sex_ratio:
        settings["sex_balance"] = files.penalties.sex_ratio
    if bias_correction is None:
        return settings | {"deviation_penalty": False}
    first, later = _with_ln_2(files, *bias_correction) if files.layout.doubles_recruits else bias_correction
    if files.recruitment.leading["log_mean"].varies or files.recruitment.spawning.has_curve:
        settings["autocorrelation_of"] = "recruits"
    return settings | {"bias_correction": later} | ({"first_bias_correction": first} if first != later else {})


def _with_ln_2(files: GmacsFiles, first: float, later: float) -> tuple[float, float]:
    """The shares of the bias correction that add ln 2 to the first residual, and (1 - rho) ln 2 to later ones."""
    log_sigma, rho = (files.recruitment.leading[name] for name in ("log_sigma", "autocorrelation"))
    if log_sigma.estimated or rho.estimated:
        option = "the extra ln 2 of GMACS 2.20.30 and 2.20.31 with an estimated sigma R or autocorrelation"
        raise unsupported(files.run.control_file, log_sigma.line, option, "Use a later version")
    share = 2 * math.log(2) / math.exp(2 * log_sigma.start)
    return first + share, later + (1 - rho.start) * share


def place_recruitment(placement: Placement) -> None:
    """Add mean recruitment, its deviations, the male share and the sizes of recruits."""
    recruitment, layout = placement.files.recruitment, placement.layout
    leading, phase, log_sigma = recruitment.leading, recruitment.deviations.phase, recruitment.leading["log_sigma"]
    if placement.files.initial_numbers.first_year == "unfished equilibrium":
        placement.place("log_recruits", [leading["log_unfished"]])
    else:
        _place_mean(placement, leading["log_mean"])
    options = estimated(phase, start=0.0) if phase > 0 else {"fixed": 0.0}
    _place_yearly(
        placement, "recruit_dev", "rec_dev_est", options, smoothing(placement.files.penalties.recruitment_smoothing)
    )
    if recruitment.bias_correction is not None:
        placement.place("recruit_dev_log_sd", [log_sigma])
        placement.place("recruit_dev_rho", [leading["autocorrelation"]])
    elif log_sigma.estimated:
        raise placement.refuse(log_sigma, "estimating sigma R in a version that has no recruitment residuals")
    else:
        placement.offsets["process_recruit_dev"] += len(placement.dims.years) * normal_term(
            0, math.exp(log_sigma.start)
        )
    if recruitment.spawning.has_curve:
        placement.place("steepness", [leading["steepness"]])
        placement.place("log_recruits_unfished", [leading["log_unfished"]])
    if placement.dims.has_females:
        _place_male_share(placement)
    first_stem = "log_recruit_variance" if recruitment.has_tanner_sizes else "log_recruit_size"
    for stem, name in ((first_stem, "size_mean"), ("log_recruit_scale", "size_scale")):
        male, female = (layout.name(stem, sex=sex) for sex in ("male", "female"))
        if layout.recruit_bins("male") > 1:
            placement.place(male, [leading[name]], "log")
        if placement.dims.has_females and layout.recruit_bins("female") > 1:
            placement.place(female, [leading[f"female_{name}_offset"]], relative_to=male)


def _place_mean(placement: Placement, log_mean: Parameter) -> None:
    """Add log mean recruitment. A block that replaces it has its row in numbers, and so becomes an effect."""
    years, replacing = placement.dims.years, [block for block in log_mean.blocks if not block.relative]
    place_blocks(placement, Target("log_recruits", years, "value"), replacing, "replace", "log")
    placement.place("log_recruits", [replace(log_mean, blocks=()) if replacing else log_mean], years=years)


def _place_male_share(placement: Placement) -> None:
    deviations = placement.files.recruitment.deviations
    start = math.log(deviations.initial_male_share / (1 - deviations.initial_male_share))
    options: Options = {"fixed": start}
    whole: Options = {"blocks": "yearly"}
    if deviations.sex_ratio_phase > 0:
        options = estimated(deviations.sex_ratio_phase, start=start, bounds=[-100, 100], prior={"mean": 0, "sd": 2})
        whole["sum"] = 0
    _place_yearly(placement, "recruit_male_logit", "logit_rec_prop_est", options, whole)


def _place_yearly(placement: Placement, name: str, section: str, options: Options, whole: Options) -> None:
    """Add a value for each year, which GMACS stores in `section`. It is 0 outside the years of the deviations."""
    keys = placement.files.recruitment.deviations.keys(section)
    placement.place_deviations(name, {Element(name, y): keys.get(y) for y in placement.dims.years}, options, **whole)
