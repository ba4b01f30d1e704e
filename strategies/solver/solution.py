"""A feasible plan, and how far from the best it can be."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.solver.expression import Linear, as_expression
from strategies.solver.model import Rows


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats  # of every variable
    objective: float
    bound: float  # no plan is better; infinite if the time ran out before any was proven
    optimal: bool  # within the gap asked for; false if the time ran out
    duals: Floats | None = None

    @property
    def gap(self) -> float:
        return abs(self.bound - self.objective) / max(abs(self.objective), 1e-9)

    def value(self, linear: Linear) -> Floats:
        expression = as_expression(linear)
        varying = expression.matrix @ self.values[: expression.matrix.shape[1]]
        return np.asarray(varying.reshape(expression.shape) + expression.constant)

    def dual(self, rows: Rows) -> Floats:
        """How much the objective rises when the constraint's right side rises by one."""
        if self.duals is None:
            raise ValueError("Only a continuous model solved to the end has duals. Fix the integers first.")
        return self.duals[rows.positions]
