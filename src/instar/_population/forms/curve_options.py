"""The options that make one curve of another. Each takes a form of `curves.py`, and returns a form."""

from functools import partial

import numpy as np

from instar._population import ops
from instar._population.forms.curves import CURVES, SizesSeen
from instar._population.forms.entry import Form, FormParameter, positive
from instar._population.ops import Array

_MAXIMUM = FormParameter(lambda _: positive(0.9, 0.01, 1))


def with_knots(form: Form, knots: np.ndarray, *, evenly: bool) -> Form:
    """A spline through `knots`, in mm, with the parameters at_knot_1, at_knot_2 and so on.

    evenly: it is read at evenly spaced sizes from the first midpoint to the last, in place of the midpoints.
    """
    ((stem, parameter),) = form.parameters.items()

    def guess_at(knot: float, seen: SizesSeen) -> float:
        assert parameter.guess
        return parameter.guess(seen._replace(sizes=np.array([[knot]]))).item()

    def function(sizes: np.ndarray, *at_knots: Array) -> Array:
        read_at = np.linspace(sizes[0], sizes[-1], len(sizes)) if evenly else sizes
        return form.function(read_at, ops.vstack(*at_knots), knots=knots)

    numbered = {f"{stem}_{j}": parameter._replace(guess=partial(guess_at, knot)) for j, knot in enumerate(knots, 1)}
    return Form(function, numbered, form.traits)


def with_free_sizes(form: Form) -> Form:
    """The curve with the values of a further parameter, at_size, in as many of the first bins as that has."""
    if "at_size" in form.parameters:
        return form

    def function(sizes: np.ndarray, *parameters: Array) -> Array:
        *of_form, at_size = parameters
        count = at_size.shape[0]
        return at_size if count == len(sizes) else ops.vstack(at_size, form.function(sizes, *of_form)[count:, :])

    return Form(function, {**form.parameters, **CURVES["free"].parameters}, form.traits)


def with_one_in(form: Form, row: int) -> Form:
    """The curve divided by its value in one bin."""

    def function(sizes: np.ndarray, *parameters: Array) -> Array:
        at_size = form.function(sizes, *parameters)
        return ops.times(at_size, 1 / at_size[row : row + 1, :])

    return form._replace(function=function)


def with_maximum(form: Form) -> Form:
    """The curve times a further parameter, maximum."""

    def function(sizes: np.ndarray, *parameters: Array) -> Array:
        *of_form, maximum = parameters
        return ops.times(form.function(sizes, *of_form), maximum)

    return Form(function, {**form.parameters, "maximum": _MAXIMUM}, form.traits)
