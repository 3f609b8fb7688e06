"""The order of the sections of the .ctl file, in the 2.20 layouts and in those before them.

Each call reads on from where the last stopped, so the calls and their arguments stand in the order of the file.
"""

from dataclasses import dataclass

from instar._gmacs.reading import recruits, series
from instar._gmacs.reading.at_size import AtSize, read_at_size
from instar._gmacs.reading.dimensions import group_name
from instar._gmacs.reading.environment import read_treatments
from instar._gmacs.reading.fitted_growth import read_fitted_growth
from instar._gmacs.reading.fleets import Fleet, read_fleets
from instar._gmacs.reading.folder import read_stopping_rules
from instar._gmacs.reading.growth import Growth, read_growth, read_growth_2023
from instar._gmacs.reading.growth_data import GrowthData
from instar._gmacs.reading.mortality import Mortality, read_changes_2023, read_mortality, read_mortality_2023
from instar._gmacs.reading.parameters import Control, Parameter, Style
from instar._gmacs.reading.penalties import Penalties, read_penalties
from instar._gmacs.reading.selectivity import read_selectivity, read_selectivity_2023
from instar._gmacs.reading.variation import Variation, check_walks, read_leading_changes, read_variation

_LEADING_2023 = Style("leading", phase_first=True, uniform_over="p1 to p2")


@dataclass(frozen=True, eq=False)
class Model:
    """What the .ctl file says of the population and the fleets, and the data series with how each is fitted."""

    recruitment: recruits.Recruitment
    initial_numbers: recruits.InitialNumbers
    at_size: AtSize
    functional_maturity: bool  # with two stages, MMB is by the proportion mature at size
    growth: tuple[Growth, ...]  # by sex
    mortality: tuple[Mortality, ...]  # by sex, then maturity
    indices: tuple[series.IndexSeries, ...]
    fleets: tuple[Fleet, ...]
    compositions: tuple[series.Composition, ...]
    growth_data: GrowthData  # the rows that are fitted
    catches: tuple[series.CatchSeries, ...]
    penalties: Penalties


def read_control(ctl: Control) -> Model:
    """Read a .ctl file of the 2.20 layouts."""
    ctl.read_block_groups()
    ctl.treatments = read_treatments(ctl, ctl.dat.environment) if ctl.layout.treatments else []
    deviations = recruits.read_deviations(ctl)
    first_year = recruits.read_first_year(ctl)
    cells = len(recruits.initial_keys(ctl.dims))
    reference = ctl.integer("the reference size class", *((1, cells) if first_year == "scaled" else (-999, 999)))
    spawning = recruits.read_spawning_options(ctl, first_year)
    recruits.read_equilibrium_options(ctl)
    ctl.walk_phase = ctl.phase("the random walks", quietly=True)
    bias_correction = recruits.read_bias_correction(ctl)
    has_tanner_sizes = ctl.layout.recruit_size_flag and ctl.flag("the option for the sizes of recruits")
    females_share_growth = ctl.layout.shared_growth_flag and ctl.flag("the flag that gives females the growth of males")
    rows = _LeadingRows(ctl)
    leading, initial = recruits.read_leading(ctl, rows.read, first_year, reference, has_curve=spawning.has_curve)
    is_unfished = first_year == "unfished equilibrium"  # ln R0 then takes the place of ln R-bar
    leading["log_mean"] = read_leading_changes(ctl, rows.variations, leading["log_mean"].key, acts=not is_unfished)
    at_size, recruit_classes = read_at_size(ctl), recruits.read_recruit_classes(ctl)
    functional_maturity = ctl.flag("the functional-maturity flag")
    growth, mortality = read_growth(ctl, females_share_growth), read_mortality(ctl)
    curves, indices = read_selectivity(ctl), series.read_indices(ctl)
    fleets = read_fleets(ctl, curves)
    check_walks(ctl)
    return Model(
        recruits.Recruitment(leading, deviations, recruit_classes, bias_correction, spawning, has_tanner_sizes),
        initial,
        at_size,
        functional_maturity,
        growth,
        mortality,
        indices,
        fleets,
        series.read_compositions(ctl, indices),
        read_fitted_growth(ctl, growth),
        series.read_catches(ctl),
        read_penalties(ctl, fleets, deviations),
    )


class _LeadingRows:
    """Reads the rows of the leading parameters, and keeps their options for change over time."""

    def __init__(self, ctl: Control) -> None:
        self._ctl, self.variations = ctl, list[Variation]()

    def read(self, key: str) -> Parameter:
        is_wide = self._ctl.layout.wide_leading_rows
        parameter = self._ctl.row(key, Style("leading", phase_first=not is_wide))
        if is_wide:
            self.variations.append(read_variation(self._ctl, key, "leading"))
        return parameter


def _read_leading_count(ctl: Control) -> tuple[int, recruits.FirstYear]:
    """Read the number of leading parameters. Returns it, and the option for the first year that it stands for."""
    dims = ctl.dims
    fewest, cells = len(dims.sexes) + len(recruits.leading_names(dims)), len(recruits.initial_keys(dims))
    starts: dict[int, recruits.FirstYear] = {
        fewest + cells: "free",
        fewest + cells - 1: "scaled",
        fewest: "unfished equilibrium",
    }
    count = ctl.count("leading parameters", each=7)
    if count not in starts and count == fewest + len(dims.fleet_names):
        raise ctl.stop("a start from a fished equilibrium", "Use option 0, or 2 or 3 with a row for each size class")
    if count not in starts:
        expected = ", ".join(f"{number} if the first year is {start}" for number, start in starts.items())
        raise ctl.unexpected("the number of leading parameters", expected)
    return count, starts[count]


def read_control_2023(ctl: Control) -> Model:
    """Read a .ctl file of the layouts before 2.20. If it states a last phase, that becomes `ctl.last_phase`."""
    dims, layout = ctl.dims, ctl.layout
    count, first_year = _read_leading_count(ctl)
    mature_m = [ctl.row(f"mortality.{group_name(sex, dims.maturities[0])}", _LEADING_2023) for sex in dims.sexes]
    leading, initial = recruits.read_leading(ctl, lambda key: ctl.row(key, _LEADING_2023), first_year, 1)
    at_size = read_at_size(ctl)
    functional_maturity = layout.functional_maturity_flag and ctl.flag("the functional-maturity flag")
    growth, recruit_classes = read_growth_2023(ctl)
    curves, indices = read_selectivity_2023(ctl), series.read_indices_2023(ctl)
    fleets, compositions = read_fleets(ctl, curves), series.read_compositions(ctl, indices)
    changes_in_m, growth_data = read_changes_2023(ctl), read_fitted_growth(ctl, growth)
    mortality = read_mortality_2023(ctl, mature_m, changes_in_m)

    deviations = recruits.read_deviations(ctl)
    if ctl.integer("the phase of the initial recruitment deviations", -9999, 1000) > 0:
        ctl.unsupported("estimated initial recruitment deviations", "Make their phase negative")
    ctl.skip("the verbosity", int(layout.run_controls_in_ctl))
    if recruits.read_first_year(ctl) != first_year:
        raise ctl.error(f"this option does not go with {count} leading parameters", "Correct one of them")
    spawning = recruits.read_spawning_options(ctl, first_year)
    if layout.run_controls_in_ctl:
        ctl.last_phase = read_stopping_rules(ctl)
    recruits.read_equilibrium_options(ctl)
    if not dims.has_stages and (dims.has_females or first_year != "unfished equilibrium"):
        cause = (
            f"GMACS in the {layout.name} layout measures recruitment residuals on males alone, and the first from"
            " ln R0. Here they are those of the 2.20 versions, so the objective and the fit are not GMACS's"
        )
        ctl.warn(cause, "To compare the two, convert the files to a 2.20 layout", leading["log_unfished"].line)
    return Model(
        # With a terminal molt these versions have no residuals.
        recruits.Recruitment(leading, deviations, recruit_classes, None if dims.has_stages else (1.0, 1.0), spawning),
        initial,
        at_size,
        functional_maturity,
        growth,
        mortality,
        indices,
        fleets,
        compositions,
        growth_data,
        series.read_catches(ctl),
        read_penalties(ctl, fleets, deviations, changes_in_m.sd),
    )
