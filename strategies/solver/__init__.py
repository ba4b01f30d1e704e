"""Array-valued model building over OR-Tools.

model = Model()
mw = model.variables((scenarios, intervals), upper=capacity_mw)
ramps = model.add(mw[:, 1:] - mw[:, :-1] <= ramp_mw)
model.maximize((prices * mw).sum())
solution = solve(model, time_limit_seconds=10)
solution.value(mw), solution.objective, solution.bound, solution.dual(ramps)
"""

from strategies.deadline import Deadline
from strategies.solver.expression import Expression, Linear, as_expression, concatenate
from strategies.solver.model import Model, Rows, Variables
from strategies.solver.solution import Solution
from strategies.solver.solving import Algorithm, solve

__all__ = [
    "Algorithm",
    "Deadline",
    "Expression",
    "Linear",
    "Model",
    "Rows",
    "Solution",
    "Variables",
    "as_expression",
    "concatenate",
    "solve",
]
