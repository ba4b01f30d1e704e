"""The risk-adjusted objective: expected profit and CVaR (Rockafellar and Uryasev, 2000).

maximize  (1 - weight) * sum_s p[s] * profit[s]  +  weight * CVaR
CVaR = z - sum_s p[s] * shortfall[s] / (1 - level),   shortfall[s] >= max(z - profit[s], 0)
"""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.expectation import conditional_value_at_risk, risk_adjusted
from strategies.problem import BidSettings
from strategies.solver import Expression, Model, Solution, solve


@dataclass(frozen=True, eq=False)
class Objective:
    profit: Expression  # in the shape of the probabilities
    probabilities: Floats
    settings: BidSettings
    risk_neutral: Model  # the model as it stood, maximizing the mean

    def mean(self, solution: Solution) -> float:
        """The expected profit. With a risk weight, `solution.objective` is the risk-adjusted one."""
        return float((solution.value(self.profit) * self.probabilities).sum())

    def cvar(self, solution: Solution) -> float:
        """The CVaR of the profit."""
        profit, weights = solution.value(self.profit).ravel(), self.probabilities.ravel()
        return conditional_value_at_risk(profit, weights, self.settings.risk_level)

    def bound(self, solution: Solution, time_limit_seconds: float | None = None) -> float:
        """A bound on any plan's expected profit. Infinite if none was proven in time.

        A bound on the risk-adjusted objective does not limit the mean, so with a risk weight this solves the
        risk-neutral relaxation, which can raise TimeLimitError.
        """
        if not self.settings.risk_weight:
            return max(solution.bound, self.mean(solution))
        relaxed = self.risk_neutral.copy()
        relaxed.relax()
        return max(solve(relaxed, time_limit_seconds=time_limit_seconds).bound, self.mean(solution))


def maximize(model: Model, profit: Expression, probabilities: Floats, settings: BidSettings) -> Objective:
    """Set the risk-adjusted objective. Call it after the last constraint."""
    profit = profit.broadcast_to(probabilities.shape)
    mean = (profit * probabilities).sum()
    model.maximize(mean)
    objective = Objective(profit, probabilities, settings, model.copy())
    if weight := settings.risk_weight:
        threshold, shortfall = model.variables(lower=-np.inf), model.variables(probabilities.shape)
        model.add(shortfall >= threshold - profit)
        cvar = threshold - (shortfall * probabilities).sum() / (1 - settings.risk_level)
        model.maximize(risk_adjusted(mean, cvar, weight))
    return objective
