"""A feasible plan, and how far from the best it can be."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.solver.expression import Linear, as_expression


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats  # of every variable
    objective: float = np.nan
    bound: float = np.inf  # no plan is better; infinite if none was proven

    def value(self, linear: Linear) -> Floats:
        expression = as_expression(linear)
        varying = expression.matrix @ self.values[: expression.matrix.shape[1]]
        return np.asarray(varying.reshape(expression.shape) + expression.constant)
