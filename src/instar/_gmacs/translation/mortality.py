"""The native settings and parameters of natural mortality, M.

Where M has only blocks, those that replace it become blocks of log_m, and those that multiply it blocks of m_dev. Any
other M is a constant log_m with [effects].
"""

from collections.abc import Sequence
from dataclasses import replace

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.mortality import Mortality
from instar._gmacs.reading.parameters import Block, overlap
from instar._gmacs.translation.effects import Target, add_effect, place_blocks, place_changes
from instar._gmacs.translation.names import native_group
from instar._gmacs.translation.placement import Options, Placement
from instar._stock.parameters import Element


def mortality_settings(files: GmacsFiles) -> Options:
    groups = files.mortality
    return {"deviations": not _needs_effects(files) and any(_blocks(group, relative=True) for group in groups)}


def tier_4_mortality(files: GmacsFiles) -> float | None:
    """The first group's base M if log_m has no place for it, as no year has it. Tier 4 still uses it."""
    first = files.mortality[0]
    return (
        first.parameter.start if first.parameter and _lacks_base(files, first) and not _needs_effects(files) else None
    )


def _lacks_base(files: GmacsFiles, group: Mortality) -> bool:
    """Whether blocks replace a group's base M in every year."""
    base = group.parameter
    return base is not None and all(base.in_year(year) is not base for year in files.dimensions.years)


def place_mortality(placement: Placement) -> None:
    """Add each group's log M, and then its deviations or its effects."""
    groups = placement.files.mortality
    has_effects = _needs_effects(placement.files)
    for group in groups:
        name, parameter = _name(placement, "log_m", group), group.parameter
        if parameter:
            blocks = () if has_effects else tuple(_blocks(group, relative=False))
            parameter = replace(parameter, blocks=blocks, link=None, walk=None)
        if group.relative_to is None:
            assert parameter is not None
            placement.place(name, [parameter], "log", years=placement.dims.years)
        else:
            target = groups[group.relative_to]
            added_to = _name(placement, "log_m", target) if has_effects else _added_to(placement, group, target)
            placement.place(name, [parameter or 0.0], relative_to=added_to)
        if has_effects:
            _place_effects(placement, group)
    for group in groups if placement.layout.settings.natural_mortality.deviations else ():
        _place_deviations(placement, group)


def _name(placement: Placement, stem: str, group: Mortality) -> str:
    return placement.layout.name(stem, sex=group.sex, stage=native_group(group.maturity))


def _blocks(group: Mortality, *, relative: bool) -> list[Block]:
    return [block for block in group.parameter.blocks if block.relative == relative] if group.parameter else []


def _pattern(groups: Sequence[Mortality], group: Mortality) -> Mortality:
    """The group whose changes over time act on `group`."""
    return group if group.follows is None else _pattern(groups, groups[group.follows])


def _needs_effects(files: GmacsFiles) -> bool:
    """Whether any group's M is more than the blocks of log_m and of m_dev can say."""
    groups = files.mortality
    base = groups[0].parameter
    if base and base.estimated and base.has_prior and _lacks_base(files, groups[0]):
        return True  # its prior alone gives the M of Tier 4

    def needs(group: Mortality) -> bool:
        parameter, pattern = group.parameter, _pattern(groups, group)
        if group.size_breaks or group.spline or (parameter and (parameter.link or parameter.walk)):
            return True
        if overlap([block.years for block in _blocks(group, relative=True)]):
            return True
        if group.relative_to is None:
            return pattern is not group and bool(_blocks(pattern, relative=False))
        target = groups[group.relative_to]
        if pattern is _pattern(groups, target):
            return False
        inherits_blocks = target.follows is not None and _blocks(_pattern(groups, target), relative=False)
        return bool(_blocks(pattern, relative=False) or inherits_blocks) or _lacks_base(files, target)

    return any(map(needs, groups))


def _added_to(placement: Placement, group: Mortality, target: Mortality) -> str:
    """What a group's log M is added to: that of `target` with its blocks, if it follows them, or else its base."""
    followed, pattern = (_pattern(placement.files.mortality, source) for source in (group, target))
    name = _name(placement, "log_m", target)
    return name if followed is pattern or not _blocks(pattern, relative=False) else f"{name}[base]"


def _place_effects(placement: Placement, group: Mortality) -> None:
    """Add a group's size breaks, spline, blocks, link and walk, in that order; or the changes that it copies."""
    groups, edges = placement.files.mortality, placement.dims.edges.tolist()
    on_m = Target(_name(placement, "log_m", group), placement.dims.years, "exp")
    on_log_m = on_m._replace(on="value")
    if group.size_breaks:
        sizes, is_absolute = [edges[first] or edges[1] / 2 for first, _ in group.size_breaks], group.relative_to is None
        (name,) = add_effect(placement, on_log_m, "sizes", "replace" if is_absolute else "add", size_breaks=sizes)
        rows = {Element(name, size=size): row for size, (_, row) in zip(sizes, group.size_breaks, strict=True)}
        placement.place_elements(rows, "log" if is_absolute else "same")
    if group.spline:
        (name,) = add_effect(placement, on_log_m, "spline", "add", knots=[knot.year for knot in group.spline])
        placement.place_elements({Element(name, year): row for year, row in group.spline})
    if group.parameter:
        place_blocks(placement, on_log_m, _blocks(group, relative=False), "replace", "log")
        place_changes(placement, on_m, group.parameter)
    if group.follows is not None:
        add_effect(placement, on_log_m, "pattern", "add", follows=_name(placement, "log_m", _pattern(groups, group)))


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
