"""Proves the reading of GMACS files, by evaluating them at the parameters of a file that states its objective."""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from instar._errors import InputError, listing, refuse
from instar._estimation.fit import one_thread, prepare
from instar._estimation.objective import terms
from instar._estimation.stated import Proofs, StatedObjective
from instar._gmacs.reading import read_gmacs, read_gmacs_parameters
from instar._gmacs.reading.estimates import deviations
from instar._gmacs.reading.files import with_doubled_recruits
from instar._gmacs.reading.layouts import SpliceRule
from instar._gmacs.reading.statement import REPORTED_UNDER, Statement, read_statement
from instar._gmacs.translation.placement import converted
from instar._gmacs.translation.translate import Translation, translate_files
from instar._model.state import state_at
from instar._stock.inputs import Inputs
from instar._stock.parameter_table import merge_starts

#: Objectives that are this close agree, whatever the digits of a file.
TOLERANCE = 1e-3
_TRIALS = 6
_M_ROUNDING = 1e-3  # of an offset of M that was worked out from four decimals
_VERSIONS_BY_RULE = {
    "taken as written": "up to 2.20.14",
    "scaled to sum to its sample size": "2.20.15 to 2.20.19",
    "multiplied by its sample size": "from 2.20.20",
}


def components_at(inputs: Inputs, values: np.ndarray) -> dict[str, float]:
    """The objective by component. values: of each element; only those of the estimated ones are used."""
    start, _ = merge_starts(inputs.parameters, values, inputs.file, complete=True)
    problem, sums = prepare(inputs, start), defaultdict[str, float](float)
    with np.errstate(all="ignore"), one_thread():
        for term, value in terms(state_at(inputs, problem.start), problem.data).items():
            sums[inputs.settings.objective.component_of(term)] += value.item()
    return dict(sums)


def _as_reported(inputs: Inputs, values: np.ndarray) -> dict[str, float]:
    """The components that Gmacsall.out has, and their "total"."""
    sums = defaultdict[str, float](float)
    for name, value in components_at(inputs, values).items():
        sums[REPORTED_UNDER.get(name, name)] += value
        sums["total"] += value
    return sums


def _rounding(translation: Translation, path: Path, statement: Statement) -> np.ndarray:
    """For each element, the most by which the digits of the file can have moved its value."""
    files, by_label = translation.files, {}
    estimates = read_gmacs_parameters(path, files).values
    logged = {key for key, parameter in files.parameters.items() if parameter.on_log_scale}
    recovered = files.stored_order.get("immature_offset", ()) if statement.digits is None else ()
    for label, (key, scale) in translation.stored.items():
        value = estimates[key]
        error = value * statement.rounding(math.log(value)) if key in logged else statement.rounding(value)
        error = _M_ROUNDING if key in recovered else error
        by_label[label] = abs(converted(value + error, scale) - converted(value, scale))
    return np.array([by_label.get(label, 0.0) for label in translation.inputs.parameters.labels])


def _rounding_effects(
    inputs: Inputs, values: np.ndarray, rounding: np.ndarray, computed: Mapping[str, float]
) -> dict[str, float]:
    """By component, the largest change in some trials that move each value up or down by twice its rounding."""
    moves = 2 * rounding * np.random.default_rng(0).choice([-1, 1], (_TRIALS, len(values)))
    trials = [_as_reported(inputs, values + move) for move in moves]
    return {name: max(abs(trial[name] - value) for trial in trials) for name, value in computed.items()}


def _other_splice_rule(translation: Translation, values: np.ndarray, stated: float, tolerance: float) -> str:
    """The cause of a gap, if the way in which another version joins spliced compositions closes it."""
    files = translation.files
    in_use = files.layout.splice_rule
    for rule in get_args(SpliceRule) if any(len(series.parts) > 1 for series in files.compositions) else ():
        with suppress(InputError):
            other = translate_files(replace(files, layout=replace(files.layout, splice_rule=rule)))
            if rule != in_use and abs(sum(components_at(other.inputs, values).values()) - stated) <= tolerance:
                return (
                    "The cause is the rule for spliced size compositions. instar gets the stated value if each part "
                    f"of a splice is {rule}, as in GMACS {_VERSIONS_BY_RULE[rule]}. Here each part is {in_use}, as in "
                    f"GMACS {_VERSIONS_BY_RULE[in_use]}. The file's parameters are thus not the optimum here, and a "
                    "refit can give another OFL."
                )
    return ""


def _extra_ln_2(translation: Translation, values: np.ndarray, stated: float, tolerance: float) -> str:
    """The cause of a gap, if the recruitment residuals of some builds of 2.20.30 and 2.20.31 close it."""
    with suppress(InputError):
        other = with_doubled_recruits(translation.files)
        if other and abs(sum(components_at(translate_files(other).inputs, values).values()) - stated) <= tolerance:
            return (
                "The cause is an extra ln 2 in the recruitment residuals of two sexes, which some builds of GMACS "
                "2.20.30 and 2.20.31 have and later ones lack. To fit with it, start from this file with --parameters."
            )
    return ""


def _known_cause(translation: Translation, values: np.ndarray, stated: float, tolerance: float) -> str:
    """What some version of GMACS is known to compute otherwise, if that closes the gap."""
    causes = (explain(translation, values, stated, tolerance) for explain in (_other_splice_rule, _extra_ln_2))
    return next(filter(None, causes), "")


def _other_fixed_values(translation: Translation, path: Path, stated: float, tolerance: float) -> str:
    """What becomes of a gap if the file's values are also taken for what the input files fix, where they differ."""
    files = translation.files
    stored = read_gmacs_parameters(path, files).values
    held = {key: p for key, p in (dict(files.parameters) | deviations(files)).items() if not p.estimated}
    used = {place.key for place in translation.stored.values()}
    differing = [key for key, p in held.items() if key in used and not np.isclose(stored[key], p.start, rtol=1e-5)]
    if not differing:
        return ""
    found = [f"The file has other values for {listing(differing, 4)}, which these inputs fix."]
    with suppress(InputError):
        pinned = translate_files(read_gmacs(files.run.data_file.parent, stored))
        values = pinned.inputs.parameters.start
        gap = sum(components_at(pinned.inputs, values).values()) - stated
        closes = abs(gap) <= tolerance
        found.append(f"With those too, {'the objectives agree' if closes else f'the gap is {gap:+.4f}'}.")
        found.append("" if closes else _known_cause(pinned, values, stated, tolerance))
    advice = "If GMACS had them from a pin, copy its gmacs.par to gmacs.pin in the folder, and instar will use them."
    return " ".join(filter(None, [*found, advice]))


def _compare(translation: Translation, path: Path, statement: Statement) -> StatedObjective:
    inputs, stated = translation.inputs, statement.objective
    values, _ = translation.read_values(path, inputs.parameters)
    computed, tolerance = _as_reported(inputs, values), TOLERANCE + statement.objective_rounding
    total, differing, cause = computed["total"], {}, ""
    if not math.isfinite(total):
        raise refuse(
            path, None, "the objective has no value at its parameters", "Check that it belongs to these inputs"
        )
    if abs(total - stated) > tolerance:
        effects = _rounding_effects(inputs, values, _rounding(translation, path, statement), computed)
        tolerance += effects["total"]
    if abs(total - stated) > tolerance:
        gaps = {name: abs(computed.get(name, 0.0) - value) for name, value in statement.components.items()}
        for name in sorted(gaps, key=lambda name: -gaps[name]):
            if gaps[name] > TOLERANCE + effects.get(name, 0.0):
                differing[name] = {"stated": statement.components[name], "computed": computed.get(name, 0.0)}
        cause = _known_cause(translation, values, stated, tolerance)
        cause = cause or _other_fixed_values(translation, path, stated, tolerance)
    return StatedObjective(path.name, stated, total, tolerance, statement.version, differing, cause)


def prove(translation: Translation, paths: list[Path]) -> Proofs:
    """Compare with each of the files that states an objective. One that does not suit the inputs gets a note."""
    objectives, notes = [], []
    for path in paths:
        try:
            if statement := read_statement(path):
                objectives.append(_compare(translation, path, statement))
        except InputError as error:
            notes.append(
                f"{path} could not be used to check the objective against GMACS's, since {error.faults[0].cause}. "
                "It may be from another model."
            )
    return Proofs(tuple(objectives), tuple(notes))
