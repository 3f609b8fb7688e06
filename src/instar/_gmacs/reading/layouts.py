"""The layouts of GMACS's input files, each given by how it differs from the next newer one, and their mixtures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal

#: What is done to each observed part of a splice before the parts are joined and scaled to sum to 1.
SpliceRule = Literal["taken as written", "scaled to sum to its sample size", "multiplied by its sample size"]
Traits = Mapping[str, Any]


@dataclass(frozen=True)
class FileLayout:
    """How one version of GMACS writes its files. The readers ask for these traits, and never for the name."""

    name: str
    # In the .dat file:
    section_flags: bool = True  # a layout flag before the catches, the indices and the compositions
    effort_flag: bool = True  # a method of effort extrapolation, and a column for it under word headers
    index_series_ids: bool = True  # each index row ends in its series
    index_end_mark: bool = True  # the last index row is followed by 999
    maturity_data_flag: bool = True  # a flag for male maturity data
    environment_flag: bool = True  # a layout flag before the environmental data
    # In the .ctl file:
    is_2_20: bool = True  # the sections, block groups and parameter file of the 2.20 versions
    treatments: bool = True  # a count of environmental treatments
    wide_leading_rows: bool = True  # leading parameters have 14 values, and not 7
    recruit_size_flag: bool = True  # a code for the form of recruit sizes
    shared_growth_flag: bool = True  # a flag that gives females the growth of males
    eight_composition_rows: bool = True  # 2.20 has a row that switches on tail compression, and a row for q
    weights_by_stage: bool = True  # each maturity stage has its own weights at size
    functional_maturity_flag: bool = True
    run_controls_in_ctl: bool = False  # the verbosity and the stopping rules, which later versions have in gmacs.dat
    # In what the values mean:
    zero_is_type_5: bool = True  # selectivity type 5 is 0 and type 6 is 1, and not the reverse
    splice_rule: SpliceRule = "multiplied by its sample size"
    doubles_recruits: bool = False  # recruitment residuals compare the recruits of both sexes with the mean of one

    @property
    def emphasis_weighs_increments(self) -> bool:
        """Whether the tagging emphasis also multiplies increment data, which it does in no version with series ids."""
        return not self.index_series_ids

    def traits(self, names: Sequence[str]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}


#: Newest first, which is the order in which they are tried.
LAYOUTS = (
    _v37 := FileLayout("2.20.37"),
    _v34 := replace(_v37, name="2.20.34", effort_flag=False, maturity_data_flag=False),
    _v32 := replace(_v34, name="2.20.32", shared_growth_flag=False),
    _v31 := replace(_v32, name="2.20.31", treatments=False, wide_leading_rows=False),
    _v28 := replace(_v31, name="2.20.28", index_end_mark=False, recruit_size_flag=False, zero_is_type_5=False),
    _v22 := replace(_v28, name="2.20.22", index_series_ids=False),
    _v14 := replace(_v22, name="2.20.14", eight_composition_rows=False, splice_rule="taken as written"),
    _v2024 := replace(_v14, name="January 2024", is_2_20=False, environment_flag=False),
    replace(
        _v2024,
        name="2023",
        section_flags=False,
        weights_by_stage=False,
        functional_maturity_flag=False,
        run_controls_in_ctl=True,
    ),
)

# The traits in one row lie side by side in the file, so they take only the values that some version gives them
# together. Each row may be of another version.
_DATA_PLACES = (
    ("section_flags", "effort_flag"),
    ("index_series_ids", "index_end_mark"),
    ("maturity_data_flag", "environment_flag"),
)
_PLACES_2_20 = (
    ("treatments",),
    ("recruit_size_flag", "shared_growth_flag"),
    ("wide_leading_rows",),
    ("eight_composition_rows",),
)
_PLACES_2023 = (("weights_by_stage",), ("functional_maturity_flag",), ("run_controls_in_ctl",))

DATA_TRAITS = tuple(name for place in _DATA_PLACES for name in place)
CONTROL_TRAITS = ("is_2_20", *(name for place in (*_PLACES_2_20, *_PLACES_2023) for name in place))


def _combinations(places: Sequence[Sequence[str]], layouts: Sequence[FileLayout]) -> Iterator[Traits]:
    by_place = [dict.fromkeys(tuple(layout.traits(place).items()) for layout in layouts) for place in places]
    return (dict(pair for place in chosen for pair in place) for chosen in product(*by_place))


def data_mixtures() -> list[FileLayout]:
    """A layout for each way to write the .dat file."""
    return [replace(LAYOUTS[0], **traits) for traits in _combinations(_DATA_PLACES, LAYOUTS)]


def control_mixtures(of_data: FileLayout) -> Iterator[FileLayout]:
    """A layout for each way to write the .ctl file, beside a .dat file in the layout `of_data`.

    Its values mean what they do in the oldest version that has every addition that this .ctl has.
    """
    for places, is_2_20 in ((_PLACES_2_20, True), (_PLACES_2023, False)):
        family = [layout for layout in LAYOUTS if layout.is_2_20 == is_2_20]
        for traits in _combinations(places, family):
            added = {name: value for name, value in traits.items() if value != getattr(family[-1], name)}
            version = next(layout for layout in reversed(family) if layout.traits(list(added)) == added)
            name = version.name if version.traits(list(traits)) == traits else f"{version.name} in part"
            yield replace(version, **of_data.traits(DATA_TRAITS), **traits, name=name)


def versions_with(layout: FileLayout, traits: Sequence[str]) -> list[str]:
    """The names of the known layouts that agree with `layout` in `traits`, oldest first."""
    return [known.name for known in reversed(LAYOUTS) if known.traits(traits) == layout.traits(traits)]
