"""The objective recorded by CasADi, as a function of the coordinates that the optimizer searches."""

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


class Coordinates:
    """The estimated elements, each as its value or, for a positive quantity, as its logarithm.

    region: their bounds and exact sums.
    """

    def __init__(self, parameters: Parameters, values: np.ndarray) -> None:
        self.parameters, self.free = parameters, parameters.free
        self.logged = parameters.on_log_scale[self.free]
        self.labels = [parameters.elements[j].label for j in self.free]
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
        index = 2 * len(self.free) + np.arange(len(self._held))
        index[self.free] = np.arange(len(self.free)) + len(self.free) * self.logged
        exponentials = ca.exp(x * self.logged.astype(float))
        return ops.gather(ca.vertcat(x, exponentials, self._held), index[self.parameters.source][:, None])


class Compiled:
    """A CasADi function of vectors, called through buffers. Its results are overwritten by the next call."""

    def __init__(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        function = ca.Function("f", list(inputs), [ca.densify(ca.vec(ca.MX(output))) for output in outputs])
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

    def derivatives(self, outputs: Sequence[Array], x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The derivative of every entry of `outputs` along each column of `directions`, (entry, direction).

        Entries run down the columns of each output in turn.
        """
        flat, direction = ca.vertcat(*(ca.vec(ca.MX(output)) for output in outputs)), ca.MX.sym("v", len(x))
        along = Compiled([direction, self.x], [ca.jtimes(flat, self.x, direction)])
        found = np.empty((directions.shape[1], flat.numel()))
        for j, column in enumerate(directions.T):
            found[j] = along(column, x)[0]
        return found.T


class Tape(Recording):
    """The objective with its exact gradient and Hessian. The data can be replaced without recording again."""

    def __init__(self, inputs: Inputs, values: np.ndarray, data: Mapping[str, Sequence[np.ndarray]]) -> None:
        super().__init__(inputs, values)
        ends = np.cumsum([0, *(array.size for arrays in data.values() for array in arrays)]).tolist()
        self._data = ca.MX.sym("data", ends[-1])
        pieces = iter(ca.vertsplit(self._data, ends))
        symbols = {name: [ca.reshape(next(pieces), *a.shape) for a in arrays] for name, arrays in data.items()}
        objective = ops.add_up(list(terms(self.state, symbols).values()))
        self._gradient = ca.gradient(objective, self.x)
        self._first = Compiled([self.x, self._data], [objective, self._gradient])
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
    def _second(self) -> Compiled:
        direction = ca.MX.sym("v", self.x.numel())
        return Compiled([direction, self.x, self._data], [ca.jtimes(self._gradient, self.x, direction)])

    def hessian(self, x: np.ndarray) -> np.ndarray:
        second = self._second
        second.arguments[1][:], second.arguments[2][:] = x, self._first.arguments[1]
        rows = np.array([second(unit)[0].copy() for unit in np.eye(len(x))]).reshape(len(x), len(x))
        return (rows + rows.T) / 2
