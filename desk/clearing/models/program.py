"""The program that clears a market, and the rules that pick one answer where it has many.

    minimize  sum(cost * x + slope * x^2 / 2)  subject to  matrix @ x = target,  lower <= x <= upper

HiGHS solves it if all slopes are zero, and otherwise Clarabel. A tie, among dispatches or among duals, is
broken by a least-squares step from the solver's answer that keeps the optimality conditions. The sum of
squares is strictly convex in all that is reported, so the result does not depend on the solver.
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
class ClearingSolution:
    """An optimal primal and dual solution, with the parts of the program that pricing needs."""

    matrix: Matrix
    lower: Floats
    upper: Floats
    has_slope: NDArray[np.bool_]
    gradient: Floats
    values: Floats
    duals: Floats  # what one more unit of each row's target costs

    @cached_property
    def reduced_costs(self) -> Floats:
        return self.gradient - self.matrix.T @ self.duals


class ClearingProgram:
    """A program under construction: variables with their costs, and equations."""

    def __init__(self) -> None:
        self._model = Model()
        self._equations: list[Expression] = []
        self._costs = np.empty((2, 0))
        self.tie_breakers: list[Expression] = []  # the optimum with their least sum of squares wins

    def variables(
        self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0, slope: ArrayLike = 0.0
    ) -> Variables:
        """Add variables, each of which costs `cost * x + slope * x^2 / 2`."""
        lower, upper, cost, slope = np.broadcast_arrays(lower, upper, cost, slope)
        self._costs = np.hstack([self._costs, [cost.ravel(), slope.ravel()]])
        return self._model.variables(lower.shape, lower, upper)

    @property
    def row_count(self) -> int:
        return sum(equation.size for equation in self._equations)

    def equate(self, difference: Expression) -> int:
        """Add the equation `difference = 0`, and return its number."""
        self._equations.append(difference)
        return len(self._equations) - 1

    def drop_costs(self) -> None:
        self._costs[:] = 0

    def soften(self, equation: int, penalty: float) -> Indices:
        """Add penalized slack to an equation. Returns the columns of the [shortfall, excess]."""
        misses = self.variables(np.zeros((2, *self._equations[equation].shape)), np.inf, penalty)
        self._equations[equation] += misses[0] - misses[1]
        return misses.columns

    def rows(self, differences: list[Expression]) -> tuple[Matrix, Floats]:
        """The matrix and the targets that make these zero."""
        model = self._model.copy()
        for difference in differences:
            model.add(difference == 0)
        return model.rows()[:2]

    def solve(self) -> ClearingSolution:
        lower, upper, cost, slope = columns = np.vstack([self._model.lower, self._model.upper, self._costs])
        matrix, target = self.rows(self._equations)
        free = lower < upper
        values = np.where(free, 0.0, lower)
        target = target - matrix @ values
        if free.any():
            solver = solve_with_slopes if slope[free].any() else solve_linear
            values[free], duals = solver(matrix[:, free], target, columns[:, free])
        elif (np.abs(target) > MW_NOISE).any():
            raise InfeasibleError
        else:
            duals = np.zeros(len(target))
        values = np.clip(values, lower, upper)
        return ClearingSolution(matrix, lower, upper, slope > 0, cost + slope * values, values, duals)


def solve_linear(matrix: Matrix, target: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """The optimal values and duals. `columns` stacks the lower limits, upper limits, costs and slopes."""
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


def solve_with_slopes(matrix: Matrix, target: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """The optimal values and duals of a quadratic program, given as for `solve_linear`."""
    lower, upper, cost, slope = columns
    unit = sparse.eye_array(len(cost), format="csr")
    floored, capped = np.isfinite(lower), np.isfinite(upper)
    rows = sparse.vstack([matrix, -unit[floored], unit[capped]], format="csr")
    limit = np.concatenate([target, -lower[floored], upper[capped]])
    hessian = sparse.diags_array(slope, format="csr")
    values, multipliers = solve_quadratic(Quadratic(hessian, cost, rows, limit, len(target)))
    return values, -multipliers[: len(target)]


def break_dispatch_ties(optimum: ClearingSolution, terms: Matrix, target: Floats) -> ClearingSolution:
    """Of all optimal solutions x, the one for which `terms @ x` is nearest to `target`."""
    values, lower, upper = optimum.values, optimum.lower, optimum.upper
    tied = np.abs(optimum.reduced_costs) <= _NOISE_IN_COST * (1 + np.abs(optimum.gradient))
    unit = sparse.eye_array(len(values), format="csr")
    step = _least_squares_step(
        terms,
        miss=terms @ values - target,
        equations=optimum.matrix,
        inequalities=sparse.vstack([-unit, unit], format="csr"),
        room=np.concatenate([values - lower, upper - values]),
        movable=tied & ~optimum.has_slope & (lower < upper),
    )
    return replace(optimum, values=np.clip(values + step, lower, upper))


def break_dual_ties(optimum: ClearingSolution, derived: Matrix, terms: Matrix, target: Floats) -> Floats:
    """The valid duals y for which `terms @ [y, derived @ y]` is nearest to `target`.

    Naming the derived values keeps `terms` sparse where many of its rows rest on the same long sum.
    """
    can_rise = optimum.upper - optimum.values > MW_NOISE
    can_fall = optimum.values - optimum.lower > MW_NOISE
    at_lower, at_upper = can_rise & ~can_fall, can_fall & ~can_rise
    extra = derived.shape[0]
    columns = sparse.hstack([optimum.matrix.T, Matrix((len(can_rise), extra))], format="csr")
    definitions = sparse.hstack([derived, -sparse.eye_array(extra)], format="csr")
    start = np.concatenate([optimum.duals, derived @ optimum.duals])
    reduced = optimum.reduced_costs
    step = _least_squares_step(
        terms,
        miss=terms @ start - target,
        equations=sparse.vstack([columns[can_rise & can_fall], definitions], format="csr"),
        inequalities=sparse.vstack([columns[at_lower], -columns[at_upper]], format="csr"),
        room=np.maximum(np.concatenate([reduced[at_lower], -reduced[at_upper]]), 0),
        movable=np.ones(len(start), dtype=bool),
    )
    return (start + step)[: len(optimum.duals)]


def _least_squares_step(
    terms: Matrix,
    miss: Floats,
    equations: Matrix,
    inequalities: Matrix,
    room: Floats,
    movable: NDArray[np.bool_],
) -> Floats:
    """Minimize |miss + terms @ step| where equations @ step = 0 and inequalities @ step <= room."""
    step = np.zeros(len(movable))
    movable = _unpinned_columns(equations, movable)
    terms = terms[:, movable]
    if not terms.nnz:
        return step
    equations, inequalities = equations[:, movable], inequalities[:, movable]
    equations = equations[np.diff(equations.indptr) > 0]
    matters = (np.diff(inequalities.indptr) > 0) & np.isfinite(room)
    problem = Quadratic(
        hessian=(terms.T @ terms).tocsr(),
        cost=terms.T @ miss,
        matrix=sparse.vstack([equations, inequalities[matters]], format="csr"),
        limit=np.concatenate([np.zeros(equations.shape[0]), room[matters]]),
        equalities=equations.shape[0],
    )
    try:
        step[movable], _ = solve_quadratic(problem)
    except (InfeasibleError, UnboundedError):
        raise DeskError(f"Rounding errors defeat the rule for ties. {_SCALING_ADVICE}") from None
    return step


def _unpinned_columns(equations: Matrix, movable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The columns that can still move: an equation with one movable column pins it. Often none is left."""
    entries = ((equations.data != 0) * 1.0, equations.indices, equations.indptr)
    pattern = Matrix(entries, shape=equations.shape)
    by_column = pattern.T
    while (pinned := movable & (by_column @ (pattern @ movable == 1) > 0)).any():
        movable = movable & ~pinned
    return movable
