"""A linear or diagonal quadratic program with equations and bounds, in the desk's own expressions.

Pricing works on the matrix itself: HiGHS solves linear programs from it, and Clarabel quadratic ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.optimize import linprog

from desk.clearing.models.quadratic import InfeasibleError, Matrix, Quadratic, UnboundedError, solve_quadratic
from desk.errors import DeskError
from strategies.arrays import MW_NOISE, Floats, Indices
from strategies.solver.expression import Expression
from strategies.solver.model import Model, Variables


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
        self._model = Model()
        self._equations: list[Expression] = []
        self._costs = np.empty((2, 0))
        self.preferences: list[Expression] = []  # their least sum of squares chooses among equal solutions

    def variables(
        self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0, slope: ArrayLike = 0.0
    ) -> Variables:
        """Each costs `cost * x + slope * x^2 / 2`."""
        lower, upper, cost, slope = np.broadcast_arrays(lower, upper, cost, slope)
        self._costs = np.hstack([self._costs, [cost.ravel(), slope.ravel()]])
        return self._model.variables(lower.shape, lower, upper)

    @property
    def row_count(self) -> int:
        return sum(equation.size for equation in self._equations)

    def equate(self, difference: Expression) -> int:
        """Requires it to be zero. Returns the equation's number."""
        self._equations.append(difference)
        return len(self._equations) - 1

    def drop_costs(self) -> None:
        self._costs[:] = 0

    def soften(self, equation: int, penalty: float) -> Indices:
        """Lets the equation miss. Returns the columns of the [shortfall, excess]."""
        misses = self.variables(np.zeros((2, *self._equations[equation].shape)), np.inf, penalty)
        self._equations[equation] += misses[0] - misses[1]
        return misses.columns

    def rows(self, differences: list[Expression]) -> tuple[Matrix, Floats]:
        """The matrix and the targets that make these zero."""
        model = self._model.copy()
        for difference in differences:
            model.add(difference == 0)
        return model.rows()[:2]

    def solve(self) -> Solution:
        lower, upper, cost, slope = columns = np.vstack([self._model.lower, self._model.upper, self._costs])
        matrix, target = self.rows(self._equations)
        free = lower < upper
        values = np.where(free, 0.0, lower)
        target = target - matrix @ values
        if free.any():
            solver = solve_curved if slope[free].any() else solve_linear
            values[free], duals = solver(matrix[:, free], target, columns[:, free])
        elif (np.abs(target) > MW_NOISE).any():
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
