"""The native settings and parameters of growth and molting."""

from functools import partial

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.forms import GIVEN, LINEAR
from instar._gmacs.reading.growth import Growth
from instar._gmacs.translation.placement import Options, Placement
from instar._stock.declarations import molt_curve


def growth_settings(files: GmacsFiles) -> Options:
    """The males' settings, with a table for the females if theirs differ."""
    male, female = _of_sex(files.growth[0]), _of_sex(files.growth[-1])
    return male if female == male else male | {"female": female}


def _of_sex(growth: Growth) -> Options:
    settings = {"model": growth.form.native, "molt_probability": growth.molt.native}
    return settings | ({"increment": growth.increment.native} if growth.increment and growth.form != GIVEN else {})


def place_growth(placement: Placement) -> None:
    """Add each sex's molt increment, the scale of its gamma distribution, and its molt probability."""
    layout, place = placement.layout, partial(placement.place, years=placement.dims.years)
    for sex, growth in zip(placement.dims.sexes, placement.files.growth, strict=True):
        name = partial(layout.name, sex=sex)
        if growth.form != GIVEN:
            *increments, scale = growth.parameters
            if growth.increment == LINEAR:
                intercept, decline = increments
                place(name("growth_intercept"), [intercept])
                place(name("growth_slope"), [decline], "one minus")
            else:
                place(name("growth_increment"), increments[: layout.bins(sex)], by_size=True)
            place(name("growth_scale"), [scale])
        if curve := molt_curve(layout, sex):
            for native, parameter in zip(curve.names, growth.molt_parameters, strict=True):
                place(native, [parameter])
