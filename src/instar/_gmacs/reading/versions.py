"""Where the version that a layout stands for computes something else than instar, which follows 2.20.32."""

from instar._gmacs.reading.control import Model
from instar._gmacs.reading.parameters import Control
from instar._gmacs.reading.series import Composition


def check_version(model: Model, ctl: Control) -> None:
    """Refuse and warn through the tokens of the two files, as their readers do."""
    layout, dat, log_mean = ctl.layout, ctl.dat.tokens, model.recruitment.leading["log_mean"]
    if layout.is_2_20 and not layout.eight_composition_rows and model.growth_data.increments:
        cause = (
            "GMACS from 2.20.06 to 2.20.21 leaves growth increments out of its objective by mistake. They are fitted "
            "here, so the result is not that of the version which this layout suggests"
        )
        dat.warn(cause, "To compare the two, remove them", model.growth_data.increments[0].line)
    if not (layout.effort_flag or layout.maturity_data_flag):
        return
    if log_mean.blocks and all(not b.relative and b.parameter.initial > log_mean.upper for b in log_mean.blocks):
        cause = "the blocks of ln R-bar are too large to be the logarithms that GMACS 2.20.37 takes them for"
        ctl.warn(f"{cause}, and are read as recruits, as in 2.20.32", "Check their scale", log_mean.line)
    elif log_mean.blocks:
        option = "blocks on ln R-bar in the 2.20.37 layout, whose rows are on another scale than in 2.20.32"
        ctl.unsupported(option, "Remove them, import the stock, and give log_recruits its blocks", log_mean.line)
    for composition in filter(lambda composition: _joins_unequal_f(model, composition), model.compositions):
        cause = (
            f"GMACS 2.20.37 weights the sexes of splice {composition.number} by their F, and earlier versions do not. "
            "Here they are not so weighted, so this component is not that of 2.20.37"
        )
        dat.warn(cause, 'To weight them, import the stock and set predicted_from = "catch"', composition.rows[0].line)


def _joins_unequal_f(model: Model, composition: Composition) -> bool:
    """Whether it is a fitted composition of the catch of both sexes, by a fleet whose F can differ between them."""
    if not (composition.emphasis and composition.rows and composition.parts[0].catch_like):
        return False
    offset = model.fleets[composition.rows[0].fleet].female_f.log_mean
    sexes = {row.sex for row in composition.rows}
    return (len(sexes) > 1 or "both" in sexes) and (offset.estimated or abs(offset.start) > 1e-9)
