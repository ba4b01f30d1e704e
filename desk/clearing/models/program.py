"""A linear or diagonal quadratic program with equations and bounds, built from whole arrays.

Pricing works on the matrix itself and line limits join between solves, so this stays a thin
wrapper: HiGHS solves linear programs, and Clarabel quadratic ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.optimize import linprog

from desk.clearing.cases.network import Indices
from desk.clearing.models.quadratic import InfeasibleError, Matrix, Quadratic, UnboundedError, solve_quadratic
from desk.errors import DeskError
from strategies.arrays import Floats

NOISE_MW = 1e-6


class Terms:
    """Sparse linear expressions, one to a row, each with a target value."""

    def __init__(self) -> None:
        self.target: Floats = np.empty(0)
        self._entries: list[list[NDArray]] = [[np.empty(0, int), np.empty(0, int), np.empty(0)]]

    def add_rows(self, target: ArrayLike) -> Indices:
        values, first = np.asarray(target, dtype=float), len(self.target)
        self.target = np.concatenate([self.target, values.ravel()])
        return np.arange(first, len(self.target)).reshape(values.shape)

    def add(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike) -> None:
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, factors)])

    def matrix(self, width: int) -> Matrix:
        rows, columns, factors = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        used = factors != 0
        return Matrix((factors[used], (rows[used], columns[used])), shape=(len(self.target), width))


@dataclass(frozen=True)
class Solution:
    matrix: Matrix
    lower: Floats
    upper: Floats
    curved: NDArray[np.bool_]
    gradient: Floats
    values: Floats
    duals: Floats  # what one more unit of each row's target costs

    @cached_property
    def reduced_costs(self) -> Floats:
        return self.gradient - self.matrix.T @ self.duals


class Program:
    def __init__(self) -> None:
        self.equations = Terms()
        self.preferences = Terms()  # their sum of squared misses chooses among equally cheap solutions
        self._columns = np.empty((4, 0))

    def add_variables(
        self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0, slope: ArrayLike = 0.0
    ) -> Indices:
        """Each costs `cost * x + slope * x^2 / 2`."""
        parts, first = np.broadcast_arrays(lower, upper, cost, slope), self._columns.shape[1]
        self._columns = np.hstack([self._columns, [part.ravel() for part in parts]])
        return np.arange(first, self._columns.shape[1]).reshape(parts[0].shape)

    def drop_costs(self) -> None:
        self._columns[2:] = 0

    def soften(self, rows: Indices, penalty: float) -> Indices:
        """Let the rows miss their targets. Returns the columns of the [shortfall, excess]."""
        misses = self.add_variables(np.zeros((2, *rows.shape)), np.inf, penalty)
        self.equations.add(rows, misses[0], 1.0)
        self.equations.add(rows, misses[1], -1.0)
        return misses

    def solve(self) -> Solution:
        lower, upper, cost, slope = self._columns
        matrix = self.equations.matrix(len(lower))
        free = lower < upper
        values = np.where(free, 0.0, lower)
        target = self.equations.target - matrix @ values
        if free.any():
            solver = solve_curved if slope[free].any() else solve_linear
            values[free], duals = solver(matrix[:, free], target, self._columns[:, free])
        elif (np.abs(target) > NOISE_MW).any():
            raise InfeasibleError
        else:
            duals = np.zeros(len(target))
        values = np.clip(values, lower, upper)
        return Solution(matrix, lower, upper, slope > 0, cost + slope * values, values, duals)


def solve_linear(matrix: Matrix, target: Floats, columns: Floats) -> tuple[Floats, Floats]:
    # Presolve gains nothing on these programs, and cannot tell infeasible from unbounded.
    found = linprog(  # type: ignore[call-overload]  # the stubs lack sparse matrices
        columns[2],
        A_eq=matrix,
        b_eq=target,
        bounds=columns[:2].T,
        method="highs-ds",
        options={"presolve": False},
    )
    if found.status == 2:
        raise InfeasibleError
    if found.status == 3:
        raise UnboundedError
    if found.status != 0:
        raise DeskError(
            f"The linear solver stopped short of an optimum ({found.message}). "
            "Look for prices or limits in the case that are far larger or smaller than the rest."
        )
    return found.x, found.eqlin.marginals


def solve_curved(matrix: Matrix, target: Floats, columns: Floats) -> tuple[Floats, Floats]:
    lower, upper, cost, slope = columns
    unit = sparse.eye_array(len(cost), format="csr")
    floored, capped = np.isfinite(lower), np.isfinite(upper)
    rows = sparse.vstack([matrix, -unit[floored], unit[capped]], format="csr")
    limit = np.concatenate([target, -lower[floored], upper[capped]])
    hessian = sparse.diags_array(slope, format="csr")
    values, multipliers = solve_quadratic(Quadratic(hessian, cost, rows, limit, len(target)))
    return values, -multipliers[: len(target)]
