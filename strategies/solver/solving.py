"""The call to OR-Tools MathOpt, with HiGHS for LPs and MILPs.

A solve releases the interpreter lock, so threads can solve several models at once.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from datetime import timedelta
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from ortools.math_opt import callback_pb2, model_parameters_pb2, parameters_pb2, result_pb2, solution_pb2
from ortools.math_opt.core.python import solver

from strategies.deadline import Deadline
from strategies.errors import InfeasibleError, StrategyError, TimeLimitError
from strategies.solver.model import Model, Variables
from strategies.solver.protos import dense, fill, free_integers, model_proto
from strategies.solver.quiet import standard_output_to_standard_error
from strategies.solver.solution import Solution

Algorithm = Literal["automatic", "dual-simplex", "primal-simplex", "interior-point"]
Hint = Solution | Sequence[tuple[Variables, ArrayLike]]

_ALGORITHMS = {
    "automatic": parameters_pb2.LP_ALGORITHM_UNSPECIFIED,
    "dual-simplex": parameters_pb2.LP_ALGORITHM_DUAL_SIMPLEX,
    "primal-simplex": parameters_pb2.LP_ALGORITHM_PRIMAL_SIMPLEX,
    "interior-point": parameters_pb2.LP_ALGORITHM_BARRIER,
}
_INFEASIBLE = (
    result_pb2.TERMINATION_REASON_INFEASIBLE,
    result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED,
)


def solve(
    model: Model,
    *,
    time_limit_seconds: float | None = None,
    relative_gap: float = 1e-6,
    algorithm: Algorithm = "automatic",
    hint: Hint = (),
    infeasible: str = "No plan meets every limit.",
) -> Solution:
    """The best plan found in time, with its bound.

    `algorithm` applies to an LP; `relative_gap` and `hint`, which may be partial, apply to a MILP.
    Raises InfeasibleError with the message `infeasible`, or TimeLimitError if there is no plan in time.
    """
    deadline = Deadline(np.inf if time_limit_seconds is None else time_limit_seconds)
    proto = model_proto(model, infeasible)
    if not model.variable_count:
        return _solve_constant(model, infeasible)
    mixed = bool(free_integers(model).any())

    parameters, guidance = parameters_pb2.SolveParametersProto(), _guidance(model, hint if mixed else ())
    if mixed:
        parameters.relative_gap_tolerance = relative_gap
    else:
        parameters.lp_algorithm = _ALGORITHMS[algorithm]
    if np.isfinite(deadline.seconds):
        parameters.time_limit.FromTimedelta(timedelta(seconds=max(deadline.remaining_seconds, 1e-3)))

    with standard_output_to_standard_error() if mixed else nullcontext():
        result = _call(proto, parameters, guidance)
    return _read(result, model, mixed, infeasible)


def _solve_constant(model: Model, infeasible: str) -> Solution:
    _, lower, upper = model.rows()
    if (lower > 1e-9).any() or (upper < -1e-9).any():
        raise InfeasibleError(infeasible)
    objective = float(model.objective.constant)
    return Solution(np.zeros(0), objective, objective, True, np.zeros(model.row_count))


def _guidance(model: Model, hint: Hint) -> Any:
    values = np.full(model.variable_count, np.nan)
    if isinstance(hint, Solution):
        values[: len(hint.values)] = hint.values
    else:
        for variables, wanted in hint:
            values[variables.columns] = wanted
    values = np.clip(np.where(model.integer, np.rint(values), values), model.lower, model.upper)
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


def _read(result: Any, model: Model, mixed: bool, infeasible: str) -> Solution:
    ending = result.termination
    if ending.reason in _INFEASIBLE:
        raise InfeasibleError(infeasible)
    if ending.reason == result_pb2.TERMINATION_REASON_UNBOUNDED:
        raise StrategyError("The objective has no limit: some quantity lacks a capacity.")
    feasible = solution_pb2.SOLUTION_STATUS_FEASIBLE
    best = next((s for s in result.solutions if s.primal_solution.feasibility_status == feasible), None)
    if best is None:
        if ending.reason == result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND:
            raise TimeLimitError("The time ran out before any plan was found. Raise the time limit.")
        reason = result_pb2.TerminationReasonProto.Name(ending.reason)
        raise StrategyError(f"The solver failed: {reason} {ending.detail}".strip())

    values = dense(best.primal_solution.variable_values, model.variable_count)
    values = np.clip(np.where(model.integer, np.rint(values), values), model.lower, model.upper)
    objective = best.primal_solution.objective_value
    optimal = ending.reason == result_pb2.TERMINATION_REASON_OPTIMAL
    if mixed:
        bound = (max if model.maximizing else min)(ending.objective_bounds.dual_bound, objective)
        return Solution(values, objective, bound, optimal)
    if not optimal:
        return Solution(values, objective, np.inf if model.maximizing else -np.inf, False)
    return Solution(
        values, objective, objective, True, dense(best.dual_solution.dual_values, model.row_count)
    )
