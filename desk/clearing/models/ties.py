"""One answer where a program has many: the optimal solution, or the valid duals, nearest to a wish.

Each is a least-squares step away from the solver's answer that keeps the optimality conditions.
The sum of squares is strictly convex in all that is reported, so the starting point does not matter.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from desk.clearing.models.program import Solution
from desk.clearing.models.quadratic import InfeasibleError, Matrix, Quadratic, UnboundedError, solve_quadratic
from desk.errors import DeskError
from strategies.arrays import MW_NOISE, Floats

_NOISE_IN_COST = 1e-8


def preferred_solution(solution: Solution, wishes: Matrix, target: Floats) -> Solution:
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


def preferred_duals(solution: Solution, derived: Matrix, wishes: Matrix, target: Floats) -> Floats:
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
        raise DeskError(
            "Rounding errors defeat the rule for ties. "
            "Look for prices or limits in the case that are far larger or smaller than the rest."
        ) from None
    return step


def _without_pinned(kept: Matrix, movable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """An equation with one movable entry left pins that entry. This settles most programs outright."""
    pattern = Matrix(((kept.data != 0) * 1.0, kept.indices, kept.indptr), shape=kept.shape)
    by_column = pattern.T
    while (pinned := movable & (by_column @ (pattern @ movable == 1) > 0)).any():
        movable = movable & ~pinned
    return movable
