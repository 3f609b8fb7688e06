"""Writes the values of a run's parameters as a gmacs.pin. ADMB reads its numbers in order, and skips the headings."""

from collections.abc import Iterator, Mapping

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.estimates import YEARLY, deviations, expected_sizes, fishing_rates
from instar._gmacs.reading.parameters import Parameter

#: GMACS's names of the sections, where they are not those of `stored_order`.
_HEADINGS = {
    "leading": "theta",
    "mortality": "M_pars_est",
    "mortality_deviation": "m_dev_est",
    "immature_offset": "m_mat_mult",
    "multiplier": "log_vn",
    "q": "survey_q",
    "extra_cv": "log_add_cv",
}
_MARGIN = 1e-10


def _heading(files: GmacsFiles, section: str) -> str:
    if not files.layout.is_2_20:
        return (_HEADINGS | {"growth": "Grwth", "selectivity": "log_slx_pars"}).get(section, section)
    leading = {"leading": "T_pars_est"} if files.layout.wide_leading_rows else {}
    return (_HEADINGS | leading | {"growth": "G_pars_est", "selectivity": "S_pars_est"}).get(section, section)


def _inside(value: float, lower: float, upper: float) -> float:
    """The nearest value that is strictly inside the bounds, as ADMB needs of what it estimates."""
    above, below = (_MARGIN * max(abs(bound), min(upper - lower, 1.0)) for bound in (lower, upper))
    return min(max(value, lower + above), upper - below)


def _as_stored(parameter: Parameter, value: float) -> float:
    """A value of the .ctl's scale, on the scale of a parameter file."""
    stored, lower, upper = parameter.stored(value), parameter.lower, parameter.upper
    return _inside(stored, parameter.stored(lower), parameter.stored(upper)) if parameter.estimated else stored


def _entries(files: GmacsFiles, values: Mapping[str, float]) -> Iterator[tuple[str, list[float]]]:
    """The heading and the numbers of each of ADMB's variables, in its order."""
    parameters, rates = dict(files.parameters) | deviations(files), fishing_rates(files)
    stored = {key: _as_stored(p, values.get(key, p.start)) for key, p in parameters.items()}
    for section, size in expected_sizes(files, has_placeholders=True).items():
        heading = _heading(files, section)
        if section in rates:
            for fleet, rate in enumerate(rates[section], start=1):
                placeholder = _inside(0.0, *rate.deviation_bounds)
                yield f"{heading}[{fleet}]", [stored[key] for key in rate.deviation_keys] or [placeholder]
        elif section in YEARLY:
            yield heading, [stored[key] for key in files.recruitment.deviations.keys(section).values()]
        elif section == "rec_ini":
            yield heading, [0.0] * size
        else:
            numbers = [stored[key] for key in files.stored_order.get(section, ())] or [0.0] * size
            yield from ((f"{heading}[{place}]", [number]) for place, number in enumerate(numbers, start=1))


def pin_text(files: GmacsFiles, values: Mapping[str, float], comment: str) -> str:
    """values: by key, on the scale of the .ctl. A parameter without one keeps its start. comment: the first line."""
    lines = [f"# {comment}"]
    for heading, numbers in _entries(files, values):
        lines += [f"# {heading}:", " ".join(repr(float(number)) for number in numbers)]
    return "\n".join(lines) + "\n"
