"""Linear programs kept in HiGHS, to be solved again from the last basis after their limits or gains change.

MathOpt starts HiGHS afresh at every call, so this goes through HiGHS's own binding. A solve releases the
interpreter lock.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Floats, Indices
from strategies.deadline import Deadline
from strategies.errors import InfeasibleError, StrategyError, TimeLimitError, UnboundedError
from strategies.solver.arrays import Arrays

BASIC, AT_LOWER = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower

_STATUS = highspy.HighsModelStatus
_NOTHING_BETTER = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible, _STATUS.kObjectiveBound)
_SECONDS_PER_ROW_AND_PIVOT = 2.2e-8
_PIVOTS_TO_START = 30
_SECONDS_PER_ROW_BY_INTERIOR_POINT = 1e-4
_INTERIOR_POINT_FROM_ROWS = 6000
_TOLERANCE, _MOST_ITERATIONS = 1e-4, 12_000


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise StrategyError("The solver refused part of the model.")


def _load_highs(arrays: Arrays) -> Any:
    highs, matrix, columns = highspy.Highs(), arrays.matrix, len(arrays.gains)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    _check(highs.addVars(columns, arrays.lower, arrays.upper))
    highs.changeColsCost(columns, np.arange(columns, dtype=np.int32), -arrays.gains)
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    limits = (arrays.row_lower, arrays.row_upper)
    _check(highs.addRows(len(starts), *limits, matrix.nnz, starts, indices, matrix.data))
    return highs


_STDOUT = 1
_lock = threading.Lock()
_saved: list[int] = []  # the real standard output, once for each solve in progress


class Program:
    """A warm-started LP, maximized by the simplex method."""

    def __init__(self, arrays: Arrays, *, presolve: bool = True) -> None:
        self._highs = _load_highs(arrays)
        if not presolve:
            self._highs.setOptionValue("presolve", "off")
        self._rows = len(arrays.row_lower)
        self.work_seconds = 0.0  # counted in pivots, so the same on every run and machine

    def price_by_devex(self) -> None:
        """Choose pivots by a cheaper rule, which pays in a large LP that starts near its optimum."""
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def set_limits(self, columns: Indices, lower: ArrayLike, upper: ArrayLike) -> None:
        limits = np.empty((2, len(columns)))
        limits[0], limits[1] = lower, upper
        _check(self._highs.changeColsBounds(len(columns), columns, limits[0], limits[1]))

    def fix(self, columns: Indices, values: ArrayLike) -> None:
        self.set_limits(columns, values, values)

    def set_gains(self, columns: Indices, gains: ArrayLike) -> None:
        _check(self._highs.changeColsCost(len(columns), columns, np.zeros(len(columns)) - np.asarray(gains)))

    def solve(self, deadline: Deadline | None = None, *, above: float = -np.inf) -> float:
        """The optimal value, or minus infinity if the LP is infeasible or cannot exceed `above`."""
        status = self._run(deadline, above)
        if status not in (_STATUS.kOptimal, *_NOTHING_BETTER):
            self._highs.clearSolver()  # the basis has become ill-conditioned
            status = self._run(deadline, -np.inf)
        if status in _NOTHING_BETTER:
            return -np.inf
        if status == _STATUS.kUnbounded:
            raise UnboundedError
        if status != _STATUS.kOptimal:
            raise StrategyError(f"The solver failed: {self._highs.modelStatusToString(status)}.")
        value = -float(self._highs.getObjectiveValue())
        return value if value > above else -np.inf

    def solve_afresh(self, deadline: Deadline) -> float:
        """Solve without the last basis, by an interior-point method if the LP is large."""
        if self._rows < _INTERIOR_POINT_FROM_ROWS:
            return self.solve(deadline)
        self._highs.clearSolver()
        self._highs.setOptionValue("solver", "ipx")
        self.work_seconds += self._rows * _SECONDS_PER_ROW_BY_INTERIOR_POINT
        try:
            self._run(deadline, -np.inf)
        finally:
            self._highs.setOptionValue("solver", "simplex")
        return self.solve(deadline)

    def _run(self, deadline: Deadline | None, above: float) -> Any:
        highs, status = self._highs, _STATUS.kTimeLimit
        if deadline is None or not deadline.passed:
            remaining = np.inf if deadline is None else deadline.remaining_seconds
            highs.setOptionValue("time_limit", highs.getRunTime() + remaining)
            highs.setOptionValue("objective_bound", -above)
            highs.run()
            pivots = highs.getInfoValue("simplex_iteration_count")[1] + _PIVOTS_TO_START
            self.work_seconds += pivots * self._rows * _SECONDS_PER_ROW_AND_PIVOT
            status = highs.getModelStatus()
        if status == _STATUS.kTimeLimit:
            raise TimeLimitError
        return status

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> Floats:
        """How much the optimum rises with each row's limit."""
        return -np.array(self._highs.getSolution().row_dual)

    def reduced_gains(self) -> Floats:
        """How much the optimum rises with each column that is at a limit."""
        return -np.array(self._highs.getSolution().col_dual)

    def basis(self) -> tuple[list[Any], list[Any]]:
        """The status of each column and of each row."""
        basis = self._highs.getBasis()
        return basis.col_status, basis.row_status

    def start_from(self, columns: list[Any], rows: list[Any]) -> None:
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status, basis.valid, basis.alien = columns, rows, True, False
        self._highs.setBasis(basis)


def solve_mixed(
    arrays: Arrays, integers: Indices, start: Floats | None, deadline: Deadline, *, nodes: int, gap: float
) -> tuple[Floats | None, float]:
    """The best values found by at most `nodes` nodes of branch and bound, if any, and an upper bound.

    This is not `solving.solve`, because the HiGHS in OR-Tools is an older one, and slower at these searches.
    """
    if deadline.passed:
        return None, np.inf
    highs = _load_highs(arrays)
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
    options: dict[str, float] = {"mip_max_nodes": nodes, "mip_rel_gap": gap}
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        # With a good plan in hand, these only take time from the proof.
        heuristics = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
        options |= {f"mip_heuristic_run_{name}": False for name in heuristics} | {"mip_allow_restart": False}
    for name, value in (options | {"time_limit": deadline.remaining_seconds}).items():
        highs.setOptionValue(name, value)
    with standard_output_to_standard_error():
        highs.run()
    solution, bound = highs.getSolution(), -float(highs.getInfo().mip_dual_bound)
    if highs.getModelStatus() in _NOTHING_BETTER:
        return None, -np.inf if start is None else np.inf
    return (np.array(solution.col_value), bound) if solution.value_valid else (None, np.inf)


def first_mixed_plan(arrays: Arrays, integers: Indices, deadline: Deadline) -> Floats:
    """Values within 1% of the integer optimum, or the best found in time. For when a dive fails."""
    values, bound = solve_mixed(arrays, integers, None, deadline, nodes=10**6, gap=0.01)
    if bound == -np.inf:
        raise InfeasibleError
    if values is None:
        raise TimeLimitError
    return values


@dataclass(frozen=True, eq=False)
class Approximation:
    """A first-order method's answer to an LP."""

    values: Floats  # slightly infeasible, so only a guide to a plan
    bound: float  # proven


def approximate(arrays: Arrays, deadline: Deadline) -> Approximation | None:
    """Solve a large LP to a few digits by PDLP (Applegate et al., 2021), in a tenth of the exact time.

    Returns None if it does not converge, as where the LP is infeasible.
    """
    if deadline.passed:
        return None
    highs = _load_highs(arrays)
    options = {"solver": "hipdlp", "kkt_tolerance": _TOLERANCE, "pdlp_iteration_limit": _MOST_ITERATIONS}
    for name, value in (options | {"time_limit": deadline.remaining_seconds}).items():
        highs.setOptionValue(name, value)
    highs.run()
    solution = highs.getSolution()
    if highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kUnknown) or not solution.value_valid:
        return None
    return Approximation(np.array(solution.col_value), dual_bound(arrays, -np.array(solution.row_dual)))


def dual_bound(arrays: Arrays, duals: Floats) -> float:
    """An upper bound on the optimum from any row duals, however rough, by weak duality."""
    limits = np.where(duals > 0, arrays.row_upper, arrays.row_lower)
    duals = np.where(np.isfinite(limits), duals, 0.0)
    reduced = arrays.gains - duals @ arrays.matrix
    best = np.where(reduced > 0, arrays.upper, np.where(reduced < 0, arrays.lower, 0.0))
    return float(duals @ np.where(np.isfinite(limits), limits, 0.0) + reduced @ best)


def _flush_c_streams() -> None:
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


@contextmanager
def standard_output_to_standard_error() -> Iterator[None]:
    """Divert standard output, where HiGHS's branch and bound prints a debugging line that would spoil JSON.

    No option turns the line off. It is not discarded, since another thread may print meanwhile.
    """
    if sys.__stdout__ is None or sys.__stderr__ is None:
        yield
        return
    with _lock:
        _saved.append(_saved[0] if _saved else os.dup(_STDOUT))
        os.dup2(2, _STDOUT)
    try:
        yield
    finally:
        with _lock:
            original = _saved.pop()
            if not _saved:
                _flush_c_streams()
                os.dup2(original, _STDOUT)
                os.close(original)
