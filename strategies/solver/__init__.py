"""Linear and mixed-integer models, built from arrays. `solve` solves one once, `program.Program` many times.

model = Model()
mw = model.variables((scenarios, intervals), upper=capacity_mw)
model.add(mw[:, 1:] - mw[:, :-1] <= ramp_mw)
model.maximize((prices * mw).sum())
solution = solve(model, time_limit_seconds=10)
solution.value(mw), solution.objective, solution.bound
"""

from typing import Any

from strategies.solver.expression import Expression, Linear, Solution, as_expression, concatenate
from strategies.solver.model import Model, Variables

__all__ = [
    "Expression",
    "Linear",
    "Model",
    "Solution",
    "Variables",
    "as_expression",
    "concatenate",
    "solve",
]


def solve(model: Model, **options: Any) -> Solution:
    """`solving.solve`. Loading OR-Tools takes a while, and a `Program` does without it."""
    from strategies.solver import solving

    return solving.solve(model, **options)
