"""The native settings and parameters of growth and molting."""

from functools import partial

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.forms import GIVEN, LINEAR, POWER
from instar._gmacs.reading.growth import Growth
from instar._gmacs.translation.placement import Options, Placement, smoothing
from instar._stock.declarations import growth_forms, molt_curve, terminal_molt_curve


def growth_settings(files: GmacsFiles) -> Options:
    """The males' settings, with a table for the females if theirs differ."""
    male, female = _of_sex(files.growth[0]), _of_sex(files.growth[-1])
    shared: Options = {"increment_likelihood": "gamma"} if files.growth_data.are_gamma else {}
    if files.growth[-1].takes_males:
        return male | shared | {"females_as_males": True}
    return male | shared | ({} if female == male else {"female": female})


def _of_sex(growth: Growth) -> Options:
    settings: Options = {"model": growth.form.native, "molt_probability": growth.molt.native}
    if growth.increment and growth.form != GIVEN:
        settings["increment"] = growth.increment.native
        settings |= {"log_spread": True} if growth.increment == POWER else {}
    return settings | ({"terminal_molt": "free"} if growth.maturation_parameters else {})


def place_growth(placement: Placement) -> None:
    """Add each sex's growth, its molt probability and any estimated terminal molt."""
    layout, place = placement.layout, partial(placement.place, years=placement.dims.years)
    for sex, growth in zip(placement.dims.sexes, placement.files.growth, strict=True):
        if growth.parameters_act:
            names = [name for form in growth_forms(layout, sex) for name in form.names]
            if growth.increment and growth.increment.by_class:
                place(names[0], growth.parameters[: layout.bins(sex)], by_size=True)
                place(names[1], growth.parameters[-1:])
            else:
                for position, (name, parameter) in enumerate(zip(names, growth.parameters, strict=True)):
                    place(name, [parameter], "one minus" if (growth.increment, position) == (LINEAR, 1) else "same")
        if not growth.takes_males and (curve := molt_curve(layout, sex)):
            for name, parameter in zip(curve.names, growth.molt_parameters, strict=True):
                place(name, [parameter])
        if curve := terminal_molt_curve(layout, sex):
            penalty = smoothing(placement.files.penalties.maturation_smoothing)
            place(curve.names[0], growth.maturation_parameters, by_size=True, **penalty)
