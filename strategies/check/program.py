"""The general way to find the output nearest to a range: the units' own formulations, in one model.

    minimize    sum_k w[k] * (under[k] + over[k]) + W * sum of breaches
    subject to  low[k] - under[k] <= sum_u p[u, k] <= high[k] + over[k]        and each unit's constraints

p is a unit's output. The weight w falls with time, so that the plant delivers for as long as it can, and W is
so large that a unit's own limit gives way only where no output keeps it.
"""

from collections.abc import Mapping

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.unit import Tracking, Unit
from strategies.constraints.formulation import Stages
from strategies.solver import Model, Solution, as_expression, solve
from strategies.solver.diving import Choices, solve_by_diving

_BREACH_WEIGHT = 1e3
_SECONDS = 5.0  # after which the best plan so far counts


class NearestOutput:
    """One model of a plant's dispatchable units, solved for one range after another."""

    def __init__(self, units: Mapping[str, Unit], inputs: Mapping[str, Inputs]) -> None:
        count = next(iter(inputs.values())).intervals
        self._model = model = Model()
        self._parts = [
            unit.formulate(model, Stages.alike(count), inputs[name]) for name, unit in units.items()
        ]
        self._choices = Choices(commitment for part in self._parts for commitment in part.commitments)
        self._mw = sum((part.mw for part in self._parts), as_expression(np.zeros(count)))
        self._wanted, under, over = (model.variables((count,)) for _ in range(3))
        model.add(self._mw + under - over == self._wanted)
        breaches = (breach.sum() for part in self._parts for breach in part.breaches.values())
        distance = ((under + over) * np.linspace(2.0, 1.0, count)).sum()
        model.maximize(-distance - sum(breaches, as_expression(0.0)) * _BREACH_WEIGHT)

    def nearest(self, low_mw: Floats, high_mw: Floats) -> Tracking:
        self._model.set_limits(self._wanted, low_mw, high_mw)
        solution = self._solve()
        breaches: dict[str, Floats] = {}
        for part in self._parts:
            for kind, breach in part.breaches.items():
                breaches[kind] = breaches.get(kind, np.zeros(len(low_mw))) + solution.value(breach)
        return Tracking(solution.value(self._mw), breaches)

    def _solve(self) -> Solution:
        """Solve, and again with binaries if a store has burnt energy by charging and discharging at once."""
        solution = solve_by_diving(self._model, self._choices, _SECONDS)
        lossy = [part.directions for part in self._parts if part.directions and part.directions.lossy]
        if not any(directions.does_both(solution.values).any() for directions in lossy):
            return solution
        model = self._model.copy()
        for directions in lossy:
            directions.add_exclusion(model, np.ones(directions.charge_mw.shape, bool))
        return solve(model, time_limit_seconds=_SECONDS)
