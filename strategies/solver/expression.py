"""Arrays of linear expressions that broadcast, index and sum like numpy arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, vstack

from strategies.arrays import Floats


def widened(matrix: csr_array, columns: int) -> csr_array:
    """The matrix padded with zero columns, for a model that has gained variables since."""
    if matrix.shape[1] == columns:
        return matrix
    return csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))


class Expression:
    """An array of linear expressions, `matrix @ variables + constant`, with a row for each element."""

    __array_ufunc__ = None  # makes `array * expression` come here

    def __init__(self, matrix: csr_array, constant: ArrayLike) -> None:
        self.matrix = matrix
        self.constant: Floats = np.asarray(constant, dtype=float)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def ndim(self) -> int:
        return self.constant.ndim

    @property
    def size(self) -> int:
        return self.constant.size

    def _positions(self) -> NDArray[np.intp]:
        return np.arange(self.size).reshape(self.shape)

    def _take(self, positions: NDArray[np.intp]) -> "Expression":
        return Expression(self.matrix[np.ravel(positions)], self.constant.ravel()[positions])

    def __getitem__(self, index: Any) -> "Expression":
        return self._take(self._positions()[index])

    def broadcast_to(self, shape: tuple[int, ...]) -> "Expression":
        return self if shape == self.shape else self._take(np.broadcast_to(self._positions(), shape))

    def reshape(self, *shape: int) -> "Expression":
        return Expression(self.matrix, self.constant.reshape(shape))

    def transpose(self, *axes: int) -> "Expression":
        return self._take(self._positions().transpose(*axes))

    def take_along_axis(self, indices: NDArray[np.intp], axis: int) -> "Expression":
        return self._take(np.take_along_axis(self._positions(), indices, axis))

    def sum(self, axis: int | tuple[int, ...] | None = None) -> "Expression":
        kept = self.constant.sum(axis=axis, keepdims=True)
        targets = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), self.shape).ravel()
        adder = csr_array((np.ones(self.size), (targets, np.arange(self.size))), shape=(kept.size, self.size))
        return Expression(adder @ self.matrix, self.constant.sum(axis=axis))

    def dot(self, weights: ArrayLike) -> "Expression":
        """`self @ weights` for a matrix of numbers: mixes the last axis."""
        mixer = csr_array(np.asarray(weights, dtype=float).T)
        constant = self.constant @ np.asarray(weights, dtype=float)
        lines = np.arange(self.size // self.shape[-1])[:, None]
        rows, columns = mixer.nonzero()
        where = ((lines * mixer.shape[0] + rows).ravel(), (lines * mixer.shape[1] + columns).ravel())
        spread = csr_array((np.tile(mixer.data, len(lines)), where), shape=(constant.size, self.size))
        return Expression(spread @ self.matrix, constant)

    def __add__(self, other: "Linear") -> "Expression":
        if not isinstance(other, Expression):
            constant = self.constant + np.asarray(other, dtype=float)
            return Expression(self.broadcast_to(constant.shape).matrix, constant)
        constant = self.constant + other.constant
        columns = max(self.matrix.shape[1], other.matrix.shape[1])
        left, right = (widened(part.broadcast_to(constant.shape).matrix, columns) for part in (self, other))
        return Expression(left + right, constant)

    def __mul__(self, factor: ArrayLike) -> "Expression":
        if isinstance(factor, Expression):
            raise TypeError("The product of two expressions is not linear.")
        factors = np.asarray(factor, dtype=float)
        constant = self.constant * factors
        matrix = self.broadcast_to(constant.shape).matrix
        scale = np.repeat(np.broadcast_to(factors, constant.shape).ravel(), np.diff(matrix.indptr))
        scaled = csr_array((matrix.data * scale, matrix.indices, matrix.indptr), shape=matrix.shape)
        return Expression(scaled, constant)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __sub__(self, other: "Linear") -> "Expression":
        return self + (-other if isinstance(other, Expression) else -np.asarray(other, dtype=float))

    def __rsub__(self, other: "Linear") -> "Expression":
        return -self + other

    def __truediv__(self, divisor: ArrayLike) -> "Expression":
        return self * (1 / np.asarray(divisor, dtype=float))

    def __le__(self, other: "Linear") -> "Constraint":
        return Constraint(self - other, -np.inf, 0.0)

    def __ge__(self, other: "Linear") -> "Constraint":
        return Constraint(self - other, 0.0, np.inf)

    def between(self, lower: ArrayLike, upper: ArrayLike) -> "Constraint":
        """The constraint `lower <= self <= upper`, in one row for each element. The limits broadcast."""
        return Constraint(self, lower, upper)

    def __eq__(self, other: "Linear") -> "Constraint":  # type: ignore[override]
        return Constraint(self - other, 0.0, 0.0)


Linear = Expression | ArrayLike


@dataclass(frozen=True, eq=False)
class Constraint:
    """An array of rows `lower <= difference <= upper`."""

    difference: Expression  # the left side less the right
    lower: ArrayLike
    upper: ArrayLike

    def __bool__(self) -> bool:
        raise TypeError("A constraint has no truth value. Add `a <= x` and `x <= b` one at a time.")


def as_expression(value: Linear) -> Expression:
    if isinstance(value, Expression):
        return value
    constant = np.asarray(value, dtype=float)
    return Expression(csr_array((constant.size, 0)), constant)


def concatenate(parts: Sequence[Linear], axis: int = -1) -> Expression:
    expressions = [as_expression(part) for part in parts]
    columns = max(part.matrix.shape[1] for part in expressions)
    offsets = np.cumsum([0, *(part.size for part in expressions[:-1])])
    stacked = Expression(
        csr_array(vstack([widened(part.matrix, columns) for part in expressions], format="csr")),
        np.concatenate([part.constant.ravel() for part in expressions]),
    )
    positions = [part._positions() + offset for part, offset in zip(expressions, offsets, strict=True)]
    return stacked._take(np.concatenate(positions, axis=axis))


@dataclass(frozen=True, eq=False)
class Solution:
    """The values of a model's variables, their objective, and a proven bound on the optimum."""

    values: Floats  # of every variable
    objective: float = np.nan
    bound: float = np.inf  # no plan is better; infinite if none was proven

    def value(self, linear: Linear) -> Floats:
        expression = as_expression(linear)
        varying = expression.matrix @ self.values[: expression.matrix.shape[1]]
        return np.asarray(varying.reshape(expression.shape) + expression.constant)
