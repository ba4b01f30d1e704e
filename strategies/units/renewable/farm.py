"""A lone farm's limits, and the rule by which it curtails. The bid and the operator share both."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import MW_NOISE, Floats, round_up
from strategies.assets.conditions import Conditions
from strategies.assets.farm import Farm
from strategies.errors import require
from strategies.market.curves import PRICE_NOISE
from strategies.market.rules import MarketRules
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem


@dataclass(frozen=True)
class FarmSetting:
    """The farm of a problem, with its market rules and output limit."""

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


@dataclass(frozen=True)
class Curtailment:
    """When a farm produces no more than it sold, so that withheld output is no imbalance. By interval."""

    full_mw: Floats  # a smaller position was cut by the price...
    free_from: Floats  # ...unless that was at least this

    @classmethod
    def of(cls, policy: Mapping[str, Floats]) -> "Curtailment | None":
        return cls(policy["full_mw"], policy["free_from"]) if "full_mw" in policy else None

    @property
    def policy(self) -> dict[str, Floats]:
        return dict(vars(self))

    def holds_back(self, sold_mw: Floats, prices: Floats) -> np.ndarray:
        return (sold_mw < self.full_mw - MW_NOISE) & (prices + PRICE_NOISE < self.free_from)
