"""Gives a run the values of its gmacs.pin, which sets fixed parameters and deviations as well as the starts."""

from typing import NamedTuple

from instar._errors import Faults, listing, refuse
from instar._gmacs.reading.estimates import deviations, read_gmacs_parameters
from instar._gmacs.reading.files import GmacsFiles, read_gmacs


class Pinned(NamedTuple):
    """files: the run with the values of its pin. notes: what the pin has changed."""

    files: GmacsFiles
    notes: list[str]


def with_pin(files: GmacsFiles) -> Pinned:
    """Read the run again, at the values of its pin. Raises InputError if the pin does not suit the input files."""
    pin, faults = files.run.pin_file, Faults()
    assert pin is not None
    values = read_gmacs_parameters(pin, files).values
    changed = []
    for key, parameter in (dict(files.parameters) | deviations(files)).items():
        if not parameter.estimated and abs(values[key] - parameter.start) > 1e-9:
            changed.append(key)
        elif parameter.estimated and not parameter.lower <= values[key] <= parameter.upper:
            cause = f"{key} is {values[key]:g}, outside its bounds of {parameter.lower:g} to {parameter.upper:g}"
            faults.add(str(pin), None, cause, "Check that the file belongs to these inputs, or widen the bounds")
    faults.raise_any()
    pinned = read_gmacs(pin.parent, values)
    if moved := [key for key in files.parameters if key not in pinned.parameters]:
        raise refuse(pin, None, f"the pin moves the knots of {listing(moved)}", "Give it the knots of the .ctl")
    notes = [f"The fit starts from {pin}, which GMACS reads whenever it is in the folder."]
    if changed:
        notes.append(
            f"{pin} holds other values than the .ctl for {listing(changed)}, which GMACS does not estimate. They are "
            "fixed at the pin's values, as in GMACS, so results can differ from those of the .ctl alone. Move the "
            "pin out of the folder to use the values of the .ctl."
        )
    return Pinned(pinned, notes)
