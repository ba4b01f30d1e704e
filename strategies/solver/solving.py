"""Solve a model once, by HiGHS through OR-Tools MathOpt.

A solve releases the interpreter lock, so threads can solve several models at once.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    model_pb2,
    parameters_pb2,
    result_pb2,
    solution_pb2,
)
from ortools.math_opt.core.python import solver

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.errors import InfeasibleError, StrategyError, TimeLimitError, UnboundedError
from strategies.solver.arrays import Arrays
from strategies.solver.expression import Solution
from strategies.solver.model import Model, Variables
from strategies.solver.program import standard_output_to_standard_error

Hint = Sequence[tuple[Variables, ArrayLike]]

_INFEASIBLE = (
    result_pb2.TERMINATION_REASON_INFEASIBLE,
    result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED,
)
_NEGLIGIBLE = 1e-9  # HiGHS refuses smaller coefficients in a constraint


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
        return _solve_without_variables(model)
    is_mixed = bool(_free_integers(model).any())

    parameters = parameters_pb2.SolveParametersProto()
    hinted = _hint_parameters(model, hint if is_mixed else ())
    if is_mixed:
        parameters.relative_gap_tolerance = relative_gap
    if np.isfinite(deadline.seconds):
        parameters.time_limit.FromTimedelta(timedelta(seconds=max(deadline.remaining_seconds, 1e-3)))

    with standard_output_to_standard_error() if is_mixed else nullcontext():
        result = _call_mathopt(proto, parameters, hinted)
    return _read_solution(result, model, is_mixed)


def _solve_without_variables(model: Model) -> Solution:
    _, lower, upper = model.rows()
    if (lower > 1e-9).any() or (upper < -1e-9).any():
        raise InfeasibleError
    objective = float(model.objective.constant)
    return Solution(np.zeros(0), objective, objective)


def _round_and_clip(model: Model, values: Floats) -> Floats:
    return np.clip(np.where(model.integer, np.rint(values), values), model.lower, model.upper)


def _hint_parameters(model: Model, hint: Hint) -> Any:
    values = np.full(model.variable_count, np.nan)
    for variables, wanted in hint:
        values[variables.columns] = wanted
    values = _round_and_clip(model, values)
    known = np.flatnonzero(~np.isnan(values))
    hinted = model_parameters_pb2.ModelSolveParametersProto()
    if known.size:
        _fill_sparse(hinted.solution_hints.add().variable_values, known, values[known])
    return hinted


def _call_mathopt(proto: Any, parameters: Any, hinted: Any) -> Any:
    kind = parameters_pb2.SOLVER_TYPE_HIGHS
    start, callbacks = parameters_pb2.SolverInitializerProto(), callback_pb2.CallbackRegistrationProto()
    try:
        return solver.solve(proto, kind, start, parameters, hinted, None, callbacks, None, None)
    except Exception as error:  # the binding's own exception type cannot be imported portably
        raise StrategyError(f"The solver failed: {error}") from error


def _read_solution(result: Any, model: Model, is_mixed: bool) -> Solution:
    ending = result.termination
    if ending.reason in _INFEASIBLE:
        raise InfeasibleError
    if ending.reason == result_pb2.TERMINATION_REASON_UNBOUNDED:
        raise UnboundedError
    feasible = solution_pb2.SOLUTION_STATUS_FEASIBLE
    best = next((s for s in result.solutions if s.primal_solution.feasibility_status == feasible), None)
    if best is None:
        if ending.reason == result_pb2.TERMINATION_REASON_NO_SOLUTION_FOUND:
            raise TimeLimitError
        reason = result_pb2.TerminationReasonProto.Name(ending.reason)
        raise StrategyError(f"The solver failed: {reason} {ending.detail}".strip())

    found, values = best.primal_solution.variable_values, np.zeros(model.variable_count)
    values[np.array(found.ids, dtype=int)] = np.array(found.values)
    values = _round_and_clip(model, values)
    objective = best.primal_solution.objective_value
    if is_mixed:
        return Solution(values, objective, max(ending.objective_bounds.dual_bound, objective))
    is_optimal = ending.reason == result_pb2.TERMINATION_REASON_OPTIMAL
    return Solution(values, objective, objective if is_optimal else np.inf)


def _fill_sparse(vector: Any, ids: Any, values: Floats) -> None:
    vector.ids.extend(ids.tolist())
    vector.values.extend(values.tolist())


def _free_integers(model: Model) -> Any:
    return model.integer & (model.lower < model.upper)


def model_proto(model: Model) -> Any:
    """The model as MathOpt's protocol buffer. Going through MathOpt's Python objects would cost seconds."""
    arrays, proto = Arrays.of(model), model_pb2.ModelProto()
    matrix, gains = arrays.matrix, arrays.gains
    for part, low, high in (
        (proto.variables, arrays.lower, arrays.upper),
        (proto.linear_constraints, arrays.row_lower, arrays.row_upper),
    ):
        part.ids.extend(range(len(low)))
        part.lower_bounds.extend(low.tolist())
        part.upper_bounds.extend(high.tolist())
    proto.variables.integers.extend(_free_integers(model).tolist())

    entries, kept = proto.linear_constraint_matrix, np.abs(matrix.data) > _NEGLIGIBLE
    entries.row_ids.extend(np.repeat(np.arange(model.row_count), np.diff(matrix.indptr))[kept].tolist())
    entries.column_ids.extend(matrix.indices[kept].tolist())
    entries.coefficients.extend(matrix.data[kept].tolist())

    proto.objective.maximize = True
    proto.objective.offset = float(model.objective.constant)
    _fill_sparse(proto.objective.linear_coefficients, np.flatnonzero(gains), gains[gains != 0])
    return proto
