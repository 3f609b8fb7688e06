"""The report's section on diagnostics."""

from collections.abc import Callable, Iterator, Mapping

from instar._analysis import Analysis
from instar._report.content import Block, Content, Finding, Grid, Picture, Section, Text
from instar._report.diagnostics import figures as diagnostic_figures
from instar._report.fit import figures as fit_figures
from instar._report.wording import main_table
from instar._wording import number, shown

_LONG = 20


def _main(found: Analysis, caption: str) -> Iterator[Block]:
    if table := main_table(found):
        units = [found.summary.get(f"{kind}_unit") for kind in ("biomass", "numbers")]
        amounts = {"OFL", "Last numbers", "Median"} & set(table[0])
        yield Grid(
            f"diagnostic-{found.name}",
            caption + (f" Biomass is in {units[0]}, and numbers in {units[1]}." if amounts else ""),
            *table,
            len(table[1]) > _LONG,
            f"biomass in {units[0]}; numbers in {units[1]}" if amounts else "",
        )


def _residuals(found: Analysis, content: Content) -> Iterator[Block]:
    cells = found.tables["compositions"].rename(columns={"one_step_ahead": "residual"})
    yield from _main(
        found, "Standardized residuals of indices and catches, and one-step-ahead residuals of compositions."
    )
    caption = (
        "One-step-ahead residuals of size compositions. Unlike Pearson residuals, they are independent and standard "
        "normal if the model is right. Filled: more crab were observed than predicted, given the smaller sizes."
    )
    yield Picture(
        "one-step-ahead-residuals",
        caption,
        fit_figures.composition_residuals(cells, content.results.estimate.inputs.layout.years),
    )
    yield Picture(
        "one-step-ahead-quantiles",
        "Their quantiles. A slope under 1 means that the sample sizes are lower than the data warrant.",
        diagnostic_figures.quantiles(cells),
    )
    rows = [(row["series"], row["sex"], row["year"], number(row["excess"])) for row in found.summary["worst"]]
    yield Grid(
        "worst-observations",
        "The observations that fit worst.",
        ("Series", "Sex", "Year", "Objective above a perfect fit"),
        rows,
        "<<>>",
        folded=True,
    )


def _jitter(found: Analysis, content: Content) -> Iterator[Block]:
    runs, summary = found.tables["runs"], found.summary
    yield from _main(found, f"The optima that {summary['runs']} refits reached.")
    if runs.converged.any():
        yield Picture(
            "diagnostic-jitter",
            "Each refit that converged. The gray line is the fit itself.",
            diagnostic_figures.jitter(found),
        )
    if "starts" in found.tables:
        rows = [(name, number(move), number(steps, 2)) for name, move, steps in found.tables["starts"].to_numpy()]
        caption = (
            f"How far the starts lay from the estimates, as a root mean square; {summary['sd']:g} steps were asked "
            f"for. The last year's numbers started from {number(runs.start_numbers.min())} to "
            f"{number(runs.start_numbers.max())} {summary['numbers_unit']}."
        )
        yield Grid("jitter-starts", caption, ("Parameter", "On its own scale", "In steps"), rows, "<>>", folded=True)


def _retro(found: Analysis, content: Content) -> Iterator[Block]:
    caption = (
        "Estimates with the last years removed. Mohn's rho is the mean relative distance of the dots from the black "
        "line. Each dot is the last estimate of its peel."
    )
    yield Picture(
        "diagnostic-retro",
        caption,
        diagnostic_figures.retrospective(found, content.results.estimate.inputs.layout.years),
    )
    yield from _main(found, "Mohn's rho. Above 0, the peels overestimate.")
    terms = {row["peel"]: row["difference"] for row in found.summary["terms"]}
    rows = [
        (
            row.last_year,
            "" if not row.peel else shown("failed", None) if not row.converged else number(terms.get(row.peel), 2),
            *map(number, (row.mmb, row.status, row.ofl)),
        )
        for row in found.tables["advice"].itertuples()
    ]
    caption = (
        "Each peel's term of rho, and the advice that it would have given for its own last year, in "
        f"{found.summary['biomass_unit']}."
    )
    header = ("Last year", "Term", "Biomass", "Status", "OFL")
    yield Grid("retro-advice", caption, header, rows, "<>>>>", unit=found.summary["biomass_unit"])


def _hindcast(found: Analysis, content: Content) -> Iterator[Block]:
    yield from _main(
        found, "The mean absolute log error of the forecasts, over that of repeating the last value. Under 1 is better."
    )
    if len(found.tables["forecasts"]):
        caption = "Each peel's forecast of the next index, given the catch in between and mean recruitment."
        yield Picture(
            "diagnostic-hindcast", caption, diagnostic_figures.hindcast(found, content.results.tables["fits"])
        )


def _profile(found: Analysis, content: Content) -> Iterator[Block]:
    if found.tables["profile"].converged.any():
        caption = "The objective and the components that change most. " + (
            "The horizontal line bounds the 95% interval."
            if found.summary.get("falling_at") is None
            else "The objective is still falling at the edge, so there is no interval."
        )
        yield Picture(f"diagnostic-{found.name}", caption, diagnostic_figures.profile(found))
    yield from _main(found, "The refits along the profile.")


def _selftest(found: Analysis, content: Content) -> Iterator[Block]:
    caption = (
        f"Recovery in {found.summary['replicates']} simulations at each level: the median correlation with the truth "
        "over years, the median relative error, and the share of 95% intervals that hold the truth."
    )
    yield from _main(found, caption)
    if "timeseries" in found.tables:
        caption = f"Refits to simulated data at the last level, {found.tables['timeseries'].level.iloc[-1]}."
        yield Picture(
            "diagnostic-selftest",
            caption,
            diagnostic_figures.selftest(found, content.results.estimate.inputs.layout.years),
        )


def _reweight(found: Analysis, content: Content) -> Iterator[Block]:
    yield from _main(found, "Francis weights. The rest of this report is of the fit without them.")


def _sample(found: Analysis, content: Content) -> Iterator[Block]:
    yield from _main(found, "The posterior of the advice.")
    if "draws" in found.tables:
        caption = (
            "Posterior draws. The solid line is the ABC at P*; the dotted and dashed lines are the MSST and B_ref."
        )
        yield Picture(
            "diagnostic-sample",
            caption,
            diagnostic_figures.posterior(found, content.results.estimate.inputs.settings.advice.msst_share),
        )


_KINDS: dict[str, tuple[str, Callable[[Analysis, Content], Iterator[Block]]]] = {
    "residuals": ("Residuals", _residuals),
    "jitter": ("Jitter", _jitter),
    "retro": ("Retrospective", _retro),
    "hindcast": ("Hindcast", _hindcast),
    "profile": ("Profile", _profile),
    "selftest": ("Self-test", _selftest),
    "reweight": ("Reweighting", _reweight),
    "sample": ("MCMC", _sample),
}


def _in_order(diagnostics: Mapping[str, Analysis]) -> list[tuple[str, Analysis]]:
    """Each with its title."""
    ordered = [found for kind in _KINDS for found in diagnostics.values() if found.kind == kind]
    return [(_KINDS[f.kind][0] + (f" of {f.summary['parameter']}" if f.kind == "profile" else ""), f) for f in ordered]


def overview(diagnostics: Mapping[str, Analysis]) -> list[Block]:
    """A sentence for the summary."""
    if not diagnostics:
        return []
    failed = [title for title, found in _in_order(diagnostics) if not found.passed]
    text = f"The model passed {len(diagnostics) - len(failed)} of the {len(diagnostics)} checks that were run on it."
    return [Text(text + f" These need attention, as Diagnostics explains: {'; '.join(failed)}." * bool(failed))]


def diagnostics(content: Content) -> Section:
    blocks: list[Block] = []
    for title, found in _in_order(content.diagnostics):
        blocks += [Finding(title, found.passed, found.verdict), *_KINDS[found.kind][1](found, content)]
    return Section("Diagnostics", blocks)
