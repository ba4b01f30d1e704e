"""Convex quadratic programs, solved by Clarabel and polished until a tie can be told from a near tie."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from desk.errors import DeskError
from strategies.arrays import Floats
from strategies.errors import InfeasibleError, UnboundedError

Matrix = sparse.csr_array

_INTERIOR_TOLERANCE = 1e-10
_REGULARIZATION = 1e-7
_EXACT = 1e-14
_CLOSE_ENOUGH = 1e-10
_POLISHING_ROUNDS = 25
_FAR = 1e3  # times the typical limit
# Clarabel now and then stalls on a degenerate problem, and gets through on another path.
_ATTEMPTS: tuple[dict[str, float], ...] = ({}, {"equilibrate_enable": False}, {"max_step_fraction": 0.8})


@dataclass(frozen=True)
class Quadratic:
    """Minimize x'Hx/2 + cost'x where matrix @ x <= limit, with equality in the first `equalities` rows."""

    hessian: Matrix
    cost: Floats
    matrix: Matrix
    limit: Floats
    equalities: int


def solve_quadratic(problem: Quadratic) -> tuple[Floats, Floats]:
    """The optimum, and the multipliers z with Hx + cost + matrix'z = 0."""
    # Clarabel scales the matrix but not the limits, and can stall on thousands of MW.
    sizes = np.abs(problem.limit[np.abs(problem.limit) > 1e-6])
    unit = max(float(np.quantile(sizes, 0.5, method="lower")), 1.0) if len(sizes) else 1.0
    scaled = replace(problem, hessian=problem.hessian * unit, limit=problem.limit / unit)
    point, multipliers = _solve_without_far_limits(scaled) or _solve_with_retries(scaled)
    return point * unit, multipliers


def _solve_without_far_limits(problem: Quadratic) -> tuple[Floats, Floats] | None:
    """The optimum without the huge limits that stand for "unlimited", or None if it breaks one of them.

    Such limits rarely bind, and ruin the precision of the rest.
    """
    near = (problem.limit < _FAR) | (np.arange(len(problem.limit)) < problem.equalities)
    if near.all():
        return None
    multipliers = np.zeros(len(near))
    try:
        point, multipliers[near] = _solve_with_retries(
            replace(problem, matrix=problem.matrix[near], limit=problem.limit[near])
        )
    except UnboundedError:
        return None
    return (point, multipliers) if (problem.matrix @ point <= problem.limit)[~near].all() else None


def _solve_with_retries(problem: Quadratic) -> tuple[Floats, Floats]:
    for changes in _ATTEMPTS:
        status, optimum = _run_clarabel(problem, changes)
        if optimum:
            return optimum
    raise DeskError(
        f"The quadratic solver stopped short of an optimum ({status}). "
        "Look for prices, slopes or limits in the case that are far larger or smaller than the rest."
    )


def _run_clarabel(problem: Quadratic, changes: dict[str, float]) -> tuple[str, tuple[Floats, Floats] | None]:
    import clarabel  # type: ignore[import-untyped]

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.direct_solve_method = "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _INTERIOR_TOLERANCE
    for name, value in changes.items():
        setattr(settings, name, value)
    inequalities = len(problem.limit) - problem.equalities
    cones = [clarabel.ZeroConeT(problem.equalities), clarabel.NonnegativeConeT(inequalities)]
    upper_half = sparse.triu(problem.hessian, format="csc")
    found = clarabel.DefaultSolver(
        upper_half, problem.cost, problem.matrix.tocsc(), problem.limit, cones, settings
    ).solve()
    status = str(found.status)
    if status.endswith("PrimalInfeasible"):
        raise InfeasibleError
    if status.endswith("DualInfeasible"):
        raise UnboundedError
    point, multipliers = np.array(found.x), np.array(found.z)
    exact = _polish(problem, point, multipliers, active=multipliers > np.array(found.s))
    return status, exact or ((point, multipliers) if status == "Solved" else None)


def _polish(
    problem: Quadratic, point: Floats, multipliers: Floats, active: NDArray[np.bool_]
) -> tuple[Floats, Floats] | None:
    """The exact optimum by active-set steps from an interior point, or None if they do not reach it."""
    equality = np.arange(len(active)) < problem.equalities
    active = active | equality
    for _ in range(_POLISHING_ROUNDS):
        trial, duals, solved = _solve_kkt(problem, active, point, multipliers)
        excess = problem.matrix @ trial - problem.limit
        broken = ~active & (excess > _CLOSE_ENOUGH / 10 * (1 + np.abs(problem.limit)))
        slack = active & ~equality & (duals < -_CLOSE_ENOUGH)
        if not (broken.any() or slack.any()):
            return (trial, duals) if solved else None
        if broken.any() and not solved:
            # The trial ran off along a direction without curvature: only the first limit in its way counts.
            room = np.maximum(problem.limit - problem.matrix @ point, 0)[broken]
            share = room / (room + excess[broken])
            broken[broken] = share <= share.min() * 1.001
            point = point + share.min() * (trial - point)
        active = (active | broken) & ~slack
    return None


def _solve_kkt(
    problem: Quadratic, active: NDArray[np.bool_], point: Floats, multipliers: Floats
) -> tuple[Floats, Floats, bool]:
    """Solve the KKT system with the active rows as equations. It may be singular, so refine iteratively."""
    rows, size = problem.matrix[active], len(point)
    system = sparse.block_array([[problem.hessian, rows.T], [rows, None]], format="csc")
    signs = np.concatenate([np.ones(size), -np.ones(rows.shape[0])])
    factors = splu(
        (system + sparse.diags_array(_REGULARIZATION * signs)).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    target = np.concatenate([-problem.cost, problem.limit[active]])
    guess = np.concatenate([point, multipliers[active]])
    magnitude = abs(system)
    error = np.inf
    for _ in range(30):
        guess += factors.solve(target - system @ guess)
        before, error = error, (np.abs(target - system @ guess) / (1 + magnitude @ np.abs(guess))).max()
        if error < _EXACT or error > 0.99 * before:
            break
    duals = np.zeros(len(active))
    duals[active] = guess[size:]
    return guess[:size], duals, bool(error < _CLOSE_ENOUGH)
