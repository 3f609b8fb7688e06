"""Array operations that work alike on NumPy arrays and CasADi expressions, always with two axes."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

Array: TypeAlias = Any  # a 2-D numpy.ndarray, or a casadi.MX


def is_traced(*values: object) -> bool:
    """Whether any of the values is recorded for differentiation."""
    return any(isinstance(value, ca.MX) for value in values)


def _either(numeric: Callable[..., Array], traced: Callable[..., Array]) -> Callable[..., Array]:
    return lambda *values: traced(*values) if is_traced(*values) else numeric(*values)


exp = _either(np.exp, ca.exp)
expm1 = _either(np.expm1, ca.expm1)
log = _either(np.log, ca.log)
sqrt = _either(np.sqrt, ca.sqrt)
minimum = _either(np.minimum, ca.fmin)
maximum = _either(np.maximum, ca.fmax)
hstack = _either(lambda *parts: np.hstack(parts), ca.horzcat)
vstack = _either(lambda *parts: np.vstack(parts), ca.vertcat)
largest = _either(np.max, ca.mmax)
solve = _either(np.linalg.solve, lambda matrix, right: ca.solve(ca.MX(matrix), ca.MX(right), "qr"))


def clip(x: Array, lower: Array, upper: Array) -> Array:
    return minimum(maximum(x, lower), upper)


def over_sizes(x: Array) -> Array:
    """The sum of each column: (rows, n) to (1, n)."""
    return ca.sum1(x) if is_traced(x) else x.sum(axis=0, keepdims=True)


def mean_over_sizes(x: Array) -> Array:
    """The plain mean of each column: (rows, n) to (1, n)."""
    return x if x.shape[0] == 1 else over_sizes(x) / x.shape[0]


def total(x: Array) -> Array:
    """The sum of everything, as (1, 1)."""
    return ca.sum1(ca.vec(x)) if is_traced(x) else np.sum(x).reshape(1, 1)


def spread(x: Array, rows: int, columns: int) -> Array:
    """`x` repeated along its axes of length 1, to (rows, columns)."""
    if not is_traced(x):
        return np.broadcast_to(x, (rows, columns))
    if x.shape[0] != rows:
        x = ca.mtimes(ca.DM.ones(rows, 1), x)
    return x if x.shape[1] == columns else ca.repmat(x, 1, columns)


def _aligned(a: Array, b: Array) -> tuple[Array, Array]:
    """CasADi repeats a column across a matrix by itself, but does not repeat a row down one."""
    if not is_traced(a, b) or a.shape[0] == b.shape[0] or (1, 1) in (a.shape, b.shape):
        return a, b
    rows = max(a.shape[0], b.shape[0])
    return spread(a, rows, a.shape[1]), spread(b, rows, b.shape[1])


def times(a: Array, b: Array) -> Array:
    """a * b, where one may be a row (1, n) and the other has sizes."""
    if is_traced(a, b) and a.shape[1] == 1 and b.shape[0] == 1:
        return ca.mtimes(a, b)
    a, b = _aligned(a, b)
    return a * b


def plus(a: Array, b: Array) -> Array:
    """a + b, where one may be a row (1, n) and the other has sizes."""
    a, b = _aligned(a, b)
    return a + b


def add_up(terms: Sequence[Array]) -> Array:
    """The sum of one or more arrays."""
    return sum(terms[1:], terms[0])


def proportions(x: Array) -> Array:
    """Each column divided by its sum."""
    return times(x, 1 / over_sizes(x))


def take(x: Array, columns: Sequence[int] | np.ndarray) -> Array:
    """The given columns. A single column stands for all of them, and is returned as it is."""
    index = np.asarray(columns, dtype=int)
    if x.shape[1] == 1 or np.array_equal(index, np.arange(x.shape[1])):
        return x
    return x[:, index.tolist()] if is_traced(x) else x[:, index]


def gather(x: Array, index: np.ndarray) -> Array:
    """Entries of the single column `x`, laid out in the shape of the 2-D `index`."""
    if not is_traced(x):
        return x[index, 0]
    return ca.reshape(x[index.ravel(order="F").tolist()], *index.shape)


def reshaped(x: Array, shape: tuple[int, int]) -> Array:
    """The entries of `x`, column after column, in another shape."""
    return ca.reshape(x, *shape) if is_traced(x) else np.reshape(x, shape, order="F")


def sum_into(x: Array, cells: np.ndarray, shape: tuple[int, int]) -> Array:
    """An array in which each entry of the single column `x` is added to its cell. Cells count column after column."""
    size = shape[0] * shape[1]
    if not is_traced(x):
        return reshaped(np.bincount(cells, x[:, 0], size), shape)
    adding = ca.DM(ca.Sparsity.triplet(size, len(cells), cells.tolist(), list(range(len(cells)))), 1.0)
    return reshaped(ca.densify(adding @ x), shape)


def split(x: Array, count: int) -> list[Array]:
    """The `count` columns of `x`, each (rows, 1). A single column is repeated."""
    if x.shape[1] == 1:
        return [x] * count
    return ca.horzsplit(x) if is_traced(x) else [x[:, j : j + 1] for j in range(count)]


def transform(matrices: Sequence[Array], x: Array) -> Array:
    """matrix @ column, with one matrix for all columns or one for each."""
    if len(matrices) > 1:
        return np.einsum("nij,jn->in", np.asarray(matrices), spread(x, x.shape[0], len(matrices)))
    matrix = matrices[0]
    if is_traced(x) and not is_traced(matrix):
        matrix = ca.sparsify(ca.DM(matrix))
    return matrix @ x


def lower_part(matrix: Array, is_triangular: bool) -> Array:
    """`matrix`, with the zeros above a triangular one's diagonal left out of recorded products."""
    return ca.tril(matrix) if is_triangular and is_traced(matrix) else matrix
