"""The native settings and parameters of natural mortality, M.

Blocks that replace M become blocks of log_m. Blocks that multiply it become blocks of m_dev.
"""

from collections.abc import Sequence

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.mortality import Mortality
from instar._gmacs.reading.parameters import Block
from instar._gmacs.translation.names import native_group
from instar._gmacs.translation.placement import Options, Placement


def mortality_settings(files: GmacsFiles) -> Options:
    return {"deviations": any(_blocks(group, relative=True) for group in files.mortality)}


def place_mortality(placement: Placement) -> None:
    """Add each group's log M, and then its deviations."""
    groups = placement.files.mortality
    for group in groups:
        name, parameter = _name(placement, "log_m", group), group.parameter
        if group.relative_to is None:
            assert parameter is not None
            if group.follows is not None and _blocks(groups[group.follows], relative=False):
                raise placement.refuse(parameter, "copying blocks of absolute M to a group with an M of its own")
            placement.place(name, [parameter], "log", years=placement.dims.years)
        elif _blocks(group, relative=False):
            raise placement.refuse(parameter, "blocks of absolute M in a group whose M is relative to another")
        else:
            placement.place(
                name, [parameter or 0.0], relative_to=_added_to(placement, group, groups[group.relative_to])
            )
    for group in groups if placement.layout.settings.natural_mortality.deviations else ():
        _place_deviations(placement, group)


def _name(placement: Placement, stem: str, group: Mortality) -> str:
    return placement.layout.name(stem, sex=group.sex, stage=native_group(group.maturity))


def _blocks(group: Mortality, *, relative: bool) -> list[Block]:
    return [block for block in group.parameter.blocks if block.relative == relative] if group.parameter else []


def _pattern(groups: Sequence[Mortality], group: Mortality) -> Mortality:
    """The group whose blocks act on `group`."""
    return group if group.follows is None else _pattern(groups, groups[group.follows])


def _added_to(placement: Placement, group: Mortality, target: Mortality) -> str:
    """What a group's log M is added to: that of `target` with its blocks, if it follows them, or else its base."""
    followed, pattern = (_pattern(placement.files.mortality, source) for source in (group, target))
    name = _name(placement, "log_m", target)
    if followed is pattern or not (_blocks(followed, relative=False) or _blocks(pattern, relative=False)):
        return name
    if target is not pattern or _blocks(followed, relative=False):
        raise placement.refuse(group.parameter, "M that is relative to one group and copies absolute blocks of another")
    return f"{name}[base]"


def _place_deviations(placement: Placement, group: Mortality) -> None:
    name, penalties, dims = _name(placement, "m_dev", group), placement.files.penalties, placement.dims
    blocks = _blocks(_pattern(placement.files.mortality, group), relative=True)
    by_year = {year: block.parameter for block in blocks for year in dims.years if block.years.covers(year)}
    prior = None
    if penalties.mortality_deviations and any(b.parameter in penalties.mortality_deviation_parameters for b in blocks):
        prior = {"mean": 0, "sd": penalties.mortality_deviation_sd, "weight": penalties.mortality_deviations}
        placement.terms["penalties"].append(f"prior_{name}")
    # Without `blocks`, a native m_dev has a value for each year.
    placement.place(name, [0.0], years=dims.years_and_next, overrides=by_year, prior=prior, blocks=[])
