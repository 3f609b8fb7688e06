"""The layouts of GMACS's input files, each given by how it differs from the next newer one."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class FileLayout:
    """How one version of GMACS writes its files. The readers ask for these traits, and never for the name."""

    name: str
    # In the .dat file:
    section_flags: bool = True  # a layout flag before the catches, the indices and the compositions
    environment_flag: bool = True  # a layout flag before the environmental data
    index_series_ids: bool = True  # each index row ends in its series, and the last is followed by 999
    # In the .ctl file:
    is_2_20: bool = True  # the sections, block groups and parameter file of the 2.20 versions
    treatments: bool = True  # a count of environmental treatments
    wide_leading_rows: bool = True  # leading parameters have 14 values, and not 7
    recruit_size_flag: bool = True  # a code for the form of recruit sizes
    zero_is_type_5: bool = True  # selectivity type 5 is 0 and type 6 is 1, and not the reverse
    weights_by_stage: bool = True  # each maturity stage has its own weights at size
    functional_maturity_flag: bool = True
    run_controls_in_ctl: bool = False  # the verbosity and the stopping rules, which later versions have in gmacs.dat


#: Newest first, which is the order in which they are tried.
LAYOUTS = (
    _v32 := FileLayout("2.20.32"),
    _v31 := replace(_v32, name="2.20.31", treatments=False, wide_leading_rows=False),
    _v22 := replace(_v31, name="2.20.22", index_series_ids=False, recruit_size_flag=False, zero_is_type_5=False),
    _v2024 := replace(_v22, name="January 2024", is_2_20=False, environment_flag=False),
    replace(
        _v2024,
        name="2023",
        section_flags=False,
        weights_by_stage=False,
        functional_maturity_flag=False,
        run_controls_in_ctl=True,
    ),
)
