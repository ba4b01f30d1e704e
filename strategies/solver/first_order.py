"""A large LP to a few digits, by PDLP (Applegate et al., 2021), in a tenth of the time of an exact solve."""

from dataclasses import dataclass

import highspy
import numpy as np

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.solver.arrays import Arrays
from strategies.solver.program import load

_TOLERANCE, _MOST_ITERATIONS = 1e-4, 12_000


@dataclass(frozen=True, eq=False)
class Approximation:
    values: Floats  # they break the limits a little, so they guide a plan and are none
    bound: float  # proven


def approximate(arrays: Arrays, deadline: Deadline) -> Approximation | None:
    """None if it does not converge, as where no plan exists."""
    if deadline.passed:
        return None
    highs = load(arrays)
    options = {"solver": "hipdlp", "kkt_tolerance": _TOLERANCE, "pdlp_iteration_limit": _MOST_ITERATIONS}
    for name, value in (options | {"time_limit": deadline.remaining_seconds}).items():
        highs.setOptionValue(name, value)
    highs.run()
    solution = highs.getSolution()
    stopped = highs.getModelStatus() not in (
        highspy.HighsModelStatus.kOptimal,
        highspy.HighsModelStatus.kUnknown,
    )
    if stopped or not solution.value_valid:
        return None
    return Approximation(np.array(solution.col_value), dual_bound(arrays, -np.array(solution.row_dual)))


def dual_bound(arrays: Arrays, duals: Floats) -> float:
    """Weak duality: any prices on the rows give a bound, however rough they are."""
    limits = np.where(duals > 0, arrays.row_upper, arrays.row_lower)
    duals = np.where(np.isfinite(limits), duals, 0.0)
    reduced = arrays.gains - duals @ arrays.matrix
    best = np.where(reduced > 0, arrays.upper, np.where(reduced < 0, arrays.lower, 0.0))
    return float(duals @ np.where(np.isfinite(limits), limits, 0.0) + reduced @ best)
