"""Automatic differentiation: the objective recorded by CasADi, as a function of the optimizer's coordinates."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from instar._estimation.objective import terms
from instar._estimation.optimizer import Region
from instar._model.state import State
from instar._model.values import Values
from instar._population import ops
from instar._population.ops import Array
from instar._stock.inputs import Inputs
from instar._stock.parameters import Parameters
from instar._stock.time_variation import process_names


class Coordinates:
    """The estimated elements, each as its value or, for a positive quantity, as its logarithm.

    region: their bounds and exact sums. random: marks the random effects, and `variances` the
    parameters of their distributions.
    """

    def __init__(self, parameters: Parameters, values: np.ndarray) -> None:
        self.parameters, self.free = parameters, parameters.free
        self.logged = parameters.on_log_scale[self.free]
        self.labels = [parameters.elements[j].label for j in self.free]
        self.names = np.array([parameters.elements[j].name for j in self.free], dtype=object)
        self.random_names = [name for name, parameter in parameters.by_name.items() if parameter.settings.random]
        self.random = np.isin(self.names, self.random_names)
        self.variances = np.isin(
            self.names, [variance for name in self.random_names for variance in process_names(name)]
        )
        self._held = values.copy()
        rows, totals = [], []
        for parameter in parameters.by_name.values():
            counts = np.bincount(parameters.source[parameter.positions], minlength=len(values)).astype(float)
            if parameter.settings.sum is not None and counts[self.free].any():
                rows.append(counts[self.free])
                totals.append(parameter.settings.sum - counts @ np.where(parameters.fixed, values, 0))
        sums = np.reshape(rows, (len(rows), len(self.free)))
        bounds = self.of(parameters.lower), self.of(parameters.upper)
        self.region = Region(*bounds, parameters.step[self.free], sums, np.array(totals))

    def of(self, values: np.ndarray) -> np.ndarray:
        """The coordinates, from the value of every element."""
        x = values[self.free].copy()
        x[self.logged] = np.log(x[self.logged])
        return x

    def values(self, x: np.ndarray) -> np.ndarray:
        """The value of every element, fixed and tied ones too."""
        p, values, natural = self.parameters, self._held.copy(), x.copy()
        natural[self.logged] = np.exp(x[self.logged])
        values[self.free] = np.clip(natural, p.lower[self.free], p.upper[self.free])
        return values[p.source]

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """The derivative of each estimated element's value by its coordinate."""
        return np.exp(np.where(self.logged, x, 0.0))

    def traced_values(self, x: Array) -> Array:
        """The value of every element as an expression of the coordinates, (element, 1)."""
        index = 2 * len(self.free) + np.arange(len(self._held))
        index[self.free] = np.arange(len(self.free)) + len(self.free) * self.logged
        exponentials = ca.exp(x * self.logged.astype(float))
        return ops.gather(ca.vertcat(x, exponentials, self._held), index[self.parameters.source][:, None])


class Compiled:
    """A CasADi function of vectors, called through buffers. Its results are overwritten by the next call."""

    def __init__(self, inputs: Sequence[Array], outputs: Sequence[Array], *, hot: bool = False) -> None:
        """hot: it is called so often that merging its repeated parts pays."""
        function = ca.Function(
            "f", list(inputs), [ca.densify(ca.vec(ca.MX(output))) for output in outputs], {"cse": hot}
        )
        self._buffer, self._run = function.buffer()
        self.arguments = [np.zeros(function.nnz_in(j)) for j in range(function.n_in())]
        self._results = [np.zeros(function.nnz_out(j)) for j in range(function.n_out())]
        for j, array in enumerate(self.arguments):
            self._buffer.set_arg(j, array.data)
        for j, array in enumerate(self._results):
            self._buffer.set_res(j, array.data)

    def __call__(self, *arguments: np.ndarray) -> list[np.ndarray]:
        """Evaluate. Arguments that are left out, from the end, keep their last values."""
        for buffer, argument in zip(self.arguments, arguments, strict=False):
            buffer[:] = argument
        self._run()
        return self._results


class Recording:
    """A stock's state as an expression of its coordinates `x`."""

    def __init__(self, inputs: Inputs, values: np.ndarray) -> None:
        self.inputs, self.coordinates = inputs, Coordinates(inputs.parameters, values)
        self.x = ca.MX.sym("x", len(self.coordinates.free))
        self.state = State(inputs, Values(inputs.parameters, values, self.coordinates.traced_values(self.x)))

    def outputs(self, arrays: Sequence[Array]) -> "Outputs":
        return Outputs(self.x, arrays)


class Outputs:
    """Some recorded arrays as one vector, whose entries run down the columns of each in turn."""

    def __init__(self, x: Array, arrays: Sequence[Array]) -> None:
        self._x, self._flat = x, ca.vertcat(*(ca.vec(ca.MX(array)) for array in arrays))

    @cached_property
    def _value(self) -> Compiled:
        return Compiled([self._x], [self._flat])

    @cached_property
    def _along(self) -> Compiled:
        direction = ca.MX.sym("v", self._x.numel())
        return Compiled([direction, self._x], [ca.jtimes(self._flat, self._x, direction)])

    def values(self, x: np.ndarray) -> np.ndarray:
        return self._value(x)[0].copy()

    def derivatives(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The derivative of every entry along each column of `directions`, (entry, direction)."""
        slopes = np.empty((directions.shape[1], self._flat.numel()))
        for j, column in enumerate(directions.T):
            slopes[j] = self._along(column, x)[0]
        return slopes.T


class Tape(Recording):
    """The objective with its exact gradient and Hessian. The data can be replaced without recording again."""

    def __init__(self, inputs: Inputs, values: np.ndarray, data: Mapping[str, Sequence[np.ndarray]]) -> None:
        super().__init__(inputs, values)
        ends = np.cumsum([0, *(array.size for arrays in data.values() for array in arrays)]).tolist()
        self._data = ca.MX.sym("data", ends[-1])
        pieces = iter(ca.vertsplit(self._data, ends))
        symbols = {name: [ca.reshape(next(pieces), *a.shape) for a in arrays] for name, arrays in data.items()}
        self._objective = ops.add_up(list(terms(self.state, symbols).values()))
        self._gradient = ca.gradient(self._objective, self.x)
        self._first = Compiled([self.x, self._data], [self._objective, self._gradient], hot=True)
        self.evaluations = 0
        self.set_data(data)

    def set_data(self, data: Mapping[str, Sequence[np.ndarray]]) -> None:
        flat = [array.ravel(order="F") for arrays in data.values() for array in arrays]
        self._first.arguments[1][:] = np.concatenate(flat)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective and its gradient."""
        self.evaluations += 1
        value, gradient = self._first(x)
        return float(value[0]), gradient.copy()

    @cached_property
    def _products(self) -> tuple[Array, Array]:
        direction = ca.MX.sym("v", self.x.numel())
        return direction, ca.jtimes(self._gradient, self.x, direction)

    @cached_property
    def _second(self) -> Compiled:
        direction, product = self._products
        return Compiled([direction, self.x, self._data], [product])

    @cached_property
    def _third(self) -> Compiled:
        direction = self._products[0]
        slope = ca.jtimes(self._objective, self.x, direction)
        return Compiled(
            [direction, self.x, self._data], [ca.gradient(ca.jtimes(slope, self.x, direction), self.x)], hot=True
        )

    def _along(self, function: Compiled, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        function.arguments[1][:], function.arguments[2][:] = x, self._first.arguments[1]
        return np.reshape([function(direction)[0].copy() for direction in directions.T], directions.shape[::-1]).T

    def hessian_times(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """H @ directions."""
        return self._along(self._second, x, directions)

    def curvature_gradient(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The gradient of the sum of v' H v over the columns v of `directions`."""
        return self._along(self._third, x, directions).sum(axis=1)

    def hessian(self, x: np.ndarray) -> np.ndarray:
        columns = self.hessian_times(x, np.eye(len(x)))
        return (columns + columns.T) / 2
