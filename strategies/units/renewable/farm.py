"""The farm in a problem, and the prices at which it runs."""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats, round_up
from strategies.assets.conditions import Conditions
from strategies.assets.farm import Farm
from strategies.errors import require
from strategies.market.rules import MarketRules
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem


@dataclass(frozen=True)
class FarmSetting:
    name: str
    unit: Farm
    rules: MarketRules
    conditions: Conditions
    limit_mw: Floats  # [interval]: capacity, grid connection and outages
    curtails: bool

    @classmethod
    def of(cls, problem: BidProblem | OperatingProblem, *, may_curtail: bool) -> "FarmSetting":
        plant, conditions = problem.plant, problem.conditions
        farms = plant.farms
        require(len(farms) == len(plant.units) == 1, "This strategy is for a lone wind or solar farm.")
        [(name, unit)] = farms.items()
        available_mw = conditions.availability_mw.get(name, np.full(len(problem.labels), np.inf))
        limit_mw = np.fmin(available_mw, plant.max_mw)
        return cls(name, unit, problem.rules, conditions, limit_mw, may_curtail and unit.curtailable)

    def lowest_prices(self, paths: Floats, weights: Floats) -> Floats:
        """[interval]: the first price on the tick that covers the marginal cost and fee, less support."""
        if not self.curtails:
            return np.full(len(self.limit_mw), -np.inf)
        rules = self.rules
        unit = replace(self.unit, marginal_cost=self.unit.marginal_cost + rules.production_fee_per_mwh)
        prices = unit.break_even(self.name, self.conditions, paths, weights, rules.price_floor)
        return np.round(round_up(prices, rules.tick), 9) + 0.0
