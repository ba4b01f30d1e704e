"""A model in plain arrays, as every solver takes it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from strategies.arrays import Floats, Indices
from strategies.errors import require
from strategies.solver.expression import Expression, widened
from strategies.solver.model import Model


def gains_of(objective: Expression, columns: int) -> Floats:
    """The objective's coefficients, one for each column."""
    return widened(objective.matrix, columns).toarray().ravel()


@dataclass(frozen=True, eq=False)
class Arrays:
    """The LP: maximize `gains @ x`, with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    gains: Floats

    @classmethod
    def of(cls, model: Model) -> "Arrays":
        """The model's LP relaxation, without the objective's constant."""
        matrix, lower, upper = model.rows()
        gains = gains_of(model.objective, model.variable_count)
        limits = np.concatenate([lower, upper, model.lower, model.upper])
        finite = np.isfinite(matrix.data).all() and np.isfinite(gains).all() and not np.isnan(limits).any()
        require(finite, "A price, cost or limit is not a finite number.")
        return cls(matrix, lower, upper, model.lower.copy(), model.upper.copy(), gains)

    def part(self, rows: Indices, columns: Indices) -> "Arrays":
        limits = (self.row_lower[rows], self.row_upper[rows], self.lower[columns], self.upper[columns])
        return Arrays(self.matrix[rows][:, columns], *limits, self.gains[columns])

    def with_gains(self, gains: Floats) -> "Arrays":
        return replace(self, gains=gains)

    def tidied(self, values: Floats, integers: Indices) -> Floats:
        """The values clipped to their limits, with the integers rounded, which removes the solver's noise."""
        values = np.clip(values, self.lower, self.upper)
        values[integers] = np.rint(values[integers])
        return values
