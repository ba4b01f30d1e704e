"""A linear or diagonal quadratic program with equations and bounds, in the desk's own expressions.

Pricing works on the matrix itself: HiGHS solves linear programs from it, and Clarabel quadratic ones.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from desk.clearing.models.quadratic import Matrix, Quadratic, solve_quadratic
from desk.errors import DeskError
from strategies.arrays import MW_NOISE, Floats, Indices
from strategies.errors import InfeasibleError, StrategyError, UnboundedError
from strategies.solver.arrays import Arrays
from strategies.solver.expression import Expression
from strategies.solver.model import Model, Variables
from strategies.solver.program import Program

_SCALING_ADVICE = "Look for prices or limits in the case that are far larger or smaller than the rest."
_NOISE_IN_COST = 1e-8


@dataclass(frozen=True)
class Optimum:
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


class ClearingProgram:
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

    def solve(self) -> Optimum:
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
        return Optimum(matrix, lower, upper, slope > 0, cost + slope * values, values, duals)


def solve_linear(matrix: Matrix, target: Floats, columns: Floats) -> tuple[Floats, Floats]:
    lower, upper, cost, _ = columns
    # Presolve gains nothing on these programs, and cannot tell infeasible from unbounded.
    program = Program(Arrays(matrix, target, target, lower, upper, gains=-cost), presolve=False)
    try:
        feasible = program.solve() > -np.inf
    except UnboundedError:
        raise
    except StrategyError as error:
        raise DeskError(f"{error} {_SCALING_ADVICE}") from None
    if not feasible:
        raise InfeasibleError
    return program.values(), -program.duals()


def solve_curved(matrix: Matrix, target: Floats, columns: Floats) -> tuple[Floats, Floats]:
    lower, upper, cost, slope = columns
    unit = sparse.eye_array(len(cost), format="csr")
    floored, capped = np.isfinite(lower), np.isfinite(upper)
    rows = sparse.vstack([matrix, -unit[floored], unit[capped]], format="csr")
    limit = np.concatenate([target, -lower[floored], upper[capped]])
    hessian = sparse.diags_array(slope, format="csr")
    values, multipliers = solve_quadratic(Quadratic(hessian, cost, rows, limit, len(target)))
    return values, -multipliers[: len(target)]


def preferred_solution(solution: Optimum, wishes: Matrix, target: Floats) -> Optimum:
    values, lower, upper = solution.values, solution.lower, solution.upper
    tied = np.abs(solution.reduced_costs) <= _NOISE_IN_COST * (1 + np.abs(solution.gradient))
    unit = sparse.eye_array(len(values), format="csr")
    step = _least_squares_step(
        wishes,
        miss=wishes @ values - target,
        kept=solution.matrix,
        limited=sparse.vstack([-unit, unit], format="csr"),
        room=np.concatenate([values - lower, upper - values]),
        movable=tied & ~solution.curved & (lower < upper),
    )
    return replace(solution, values=np.clip(values + step, lower, upper))


def preferred_duals(solution: Optimum, derived: Matrix, wishes: Matrix, target: Floats) -> Floats:
    """The valid duals y for which `wishes @ [y, derived @ y]` is nearest to `target`.

    Naming the derived values keeps `wishes` sparse where many of its rows rest on the same long sum.
    """
    can_rise = solution.upper - solution.values > MW_NOISE
    can_fall = solution.values - solution.lower > MW_NOISE
    at_lower, at_upper = can_rise & ~can_fall, can_fall & ~can_rise
    extra = derived.shape[0]
    columns = sparse.hstack([solution.matrix.T, Matrix((len(can_rise), extra))], format="csr")
    definitions = sparse.hstack([derived, -sparse.eye_array(extra)], format="csr")
    start = np.concatenate([solution.duals, derived @ solution.duals])
    reduced = solution.reduced_costs
    step = _least_squares_step(
        wishes,
        miss=wishes @ start - target,
        kept=sparse.vstack([columns[can_rise & can_fall], definitions], format="csr"),
        limited=sparse.vstack([columns[at_lower], -columns[at_upper]], format="csr"),
        room=np.maximum(np.concatenate([reduced[at_lower], -reduced[at_upper]]), 0),
        movable=np.ones(len(start), dtype=bool),
    )
    return (start + step)[: len(solution.duals)]


def _least_squares_step(
    wishes: Matrix, miss: Floats, kept: Matrix, limited: Matrix, room: Floats, movable: NDArray[np.bool_]
) -> Floats:
    """Minimize |miss + wishes @ step| where kept @ step = 0 and limited @ step <= room."""
    step = np.zeros(len(movable))
    movable = _without_pinned(kept, movable)
    wishes = wishes[:, movable]
    if not wishes.nnz:
        return step
    kept, limited = kept[:, movable], limited[:, movable]
    kept = kept[np.diff(kept.indptr) > 0]
    matters = (np.diff(limited.indptr) > 0) & np.isfinite(room)
    problem = Quadratic(
        hessian=(wishes.T @ wishes).tocsr(),
        cost=wishes.T @ miss,
        matrix=sparse.vstack([kept, limited[matters]], format="csr"),
        limit=np.concatenate([np.zeros(kept.shape[0]), room[matters]]),
        equalities=kept.shape[0],
    )
    try:
        step[movable], _ = solve_quadratic(problem)
    except (InfeasibleError, UnboundedError):
        raise DeskError(f"Rounding errors defeat the rule for ties. {_SCALING_ADVICE}") from None
    return step


def _without_pinned(kept: Matrix, movable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """An equation with one movable entry left pins that entry. This settles most programs outright."""
    pattern = Matrix(((kept.data != 0) * 1.0, kept.indices, kept.indptr), shape=kept.shape)
    by_column = pattern.T
    while (pinned := movable & (by_column @ (pattern @ movable == 1) > 0)).any():
        movable = movable & ~pinned
    return movable
