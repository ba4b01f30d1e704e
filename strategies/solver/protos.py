"""A model as MathOpt's message. Going through MathOpt's Python objects would cost seconds."""

from typing import Any

import numpy as np
from ortools.math_opt import model_pb2

from strategies.arrays import Floats
from strategies.solver.arrays import Arrays
from strategies.solver.model import Model

_NEGLIGIBLE = 1e-9  # HiGHS refuses smaller coefficients in a constraint


def fill(vector: Any, ids: Any, values: Floats) -> None:
    vector.ids.extend(ids.tolist())
    vector.values.extend(values.tolist())


def dense(vector: Any, size: int) -> Floats:
    values = np.zeros(size)
    values[np.array(vector.ids, dtype=int)] = np.array(vector.values)
    return values


def free_integers(model: Model) -> Any:
    return model.integer & (model.lower < model.upper)


def model_proto(model: Model) -> Any:
    arrays, proto = Arrays.of(model), model_pb2.ModelProto()
    matrix, gains = arrays.matrix, arrays.gains
    for part, low, high in (
        (proto.variables, arrays.lower, arrays.upper),
        (proto.linear_constraints, arrays.row_lower, arrays.row_upper),
    ):
        part.ids.extend(range(len(low)))
        part.lower_bounds.extend(low.tolist())
        part.upper_bounds.extend(high.tolist())
    proto.variables.integers.extend(free_integers(model).tolist())

    entries, kept = proto.linear_constraint_matrix, np.abs(matrix.data) > _NEGLIGIBLE
    entries.row_ids.extend(np.repeat(np.arange(model.row_count), np.diff(matrix.indptr))[kept].tolist())
    entries.column_ids.extend(matrix.indices[kept].tolist())
    entries.coefficients.extend(matrix.data[kept].tolist())

    proto.objective.maximize = True
    proto.objective.offset = float(model.objective.constant)
    fill(proto.objective.linear_coefficients, np.flatnonzero(gains), gains[gains != 0])
    return proto
