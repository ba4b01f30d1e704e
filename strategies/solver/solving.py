"""The call to OR-Tools MathOpt, with HiGHS for LPs and MILPs.

A solve releases the interpreter lock, so threads can solve several models at once.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from ortools.math_opt import callback_pb2, model_parameters_pb2, parameters_pb2, result_pb2, solution_pb2
from ortools.math_opt.core.python import solver

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.errors import InfeasibleError, StrategyError, TimeLimitError
from strategies.solver.model import Model, Variables
from strategies.solver.protos import dense, fill, free_integers, model_proto
from strategies.solver.quiet import standard_output_to_standard_error
from strategies.solver.solution import Solution

Hint = Sequence[tuple[Variables, ArrayLike]]

_INFEASIBLE = (
    result_pb2.TERMINATION_REASON_INFEASIBLE,
    result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED,
)


def solve(
    model: Model, *, time_limit_seconds: float | None = None, relative_gap: float = 1e-6, hint: Hint = ()
) -> Solution:
    """The best plan found in time, with its bound.

    `relative_gap` and `hint`, which may be partial, apply to a MILP.
    Raises InfeasibleError, or TimeLimitError if there is no plan in time.
    """
    deadline = Deadline(np.inf if time_limit_seconds is None else time_limit_seconds)
    proto = model_proto(model)
    if (model.lower > model.upper).any():
        raise InfeasibleError
    if not model.variable_count:
        return _solve_constant(model)
    mixed = bool(free_integers(model).any())

    parameters, guidance = parameters_pb2.SolveParametersProto(), _guidance(model, hint if mixed else ())
    if mixed:
        parameters.relative_gap_tolerance = relative_gap
    if np.isfinite(deadline.seconds):
        parameters.time_limit.FromTimedelta(timedelta(seconds=max(deadline.remaining_seconds, 1e-3)))

    with standard_output_to_standard_error() if mixed else nullcontext():
        result = _call(proto, parameters, guidance)
    return _read(result, model, mixed)


def _solve_constant(model: Model) -> Solution:
    _, lower, upper = model.rows()
    if (lower > 1e-9).any() or (upper < -1e-9).any():
        raise InfeasibleError
    objective = float(model.objective.constant)
    return Solution(np.zeros(0), objective, objective)


def _tidied(model: Model, values: Floats) -> Floats:
    return np.clip(np.where(model.integer, np.rint(values), values), model.lower, model.upper)


def _guidance(model: Model, hint: Hint) -> Any:
    values = np.full(model.variable_count, np.nan)
    for variables, wanted in hint:
        values[variables.columns] = wanted
    values = _tidied(model, values)
    known = np.flatnonzero(~np.isnan(values))
    guidance = model_parameters_pb2.ModelSolveParametersProto()
    if known.size:
        fill(guidance.solution_hints.add().variable_values, known, values[known])
    return guidance


def _call(proto: Any, parameters: Any, guidance: Any) -> Any:
    kind = parameters_pb2.SOLVER_TYPE_HIGHS
    start, callbacks = parameters_pb2.SolverInitializerProto(), callback_pb2.CallbackRegistrationProto()
    try:
        return solver.solve(proto, kind, start, parameters, guidance, None, callbacks, None, None)
    except Exception as error:  # the binding's own exception type cannot be imported portably
        raise StrategyError(f"The solver failed: {error}") from error


def _read(result: Any, model: Model, mixed: bool) -> Solution:
    ending = result.termination
    if ending.reason in _INFEASIBLE:
        raise InfeasibleError
    if ending.reason == result_pb2.TERMINATION_REASON_UNBOUNDED:
        raise StrategyError("The objective has no limit: some quantity lacks a capacity.")
    feasible = solution_pb2.SOLUTION_STATUS_FEASIBLE
    best = next((s for s in result.solutions if s.primal_solution.feasibility_status == feasible), None)
    if best is None:
        if ending.reason == result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND:
            raise TimeLimitError
        reason = result_pb2.TerminationReasonProto.Name(ending.reason)
        raise StrategyError(f"The solver failed: {reason} {ending.detail}".strip())

    values = _tidied(model, dense(best.primal_solution.variable_values, model.variable_count))
    objective = best.primal_solution.objective_value
    if mixed:
        return Solution(values, objective, max(ending.objective_bounds.dual_bound, objective))
    is_optimal = ending.reason == result_pb2.TERMINATION_REASON_OPTIMAL
    return Solution(values, objective, objective if is_optimal else np.inf)
