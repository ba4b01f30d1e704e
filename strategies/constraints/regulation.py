"""Up and down regulation curves: Mazzi (3.81) at a uniform price, (3.93) and (6.24) pay-as-bid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Floats
from strategies.constraints.day_ahead import add_rising_with_price
from strategies.market.regulation import price_steps, regulation_direction
from strategies.market.rules import MarketRules
from strategies.scenarios.tree import ScenarioTree
from strategies.solver import Expression, Model, Variables


@dataclass(frozen=True, eq=False)
class RegulationVariables:
    mw: Variables  # [i, j, interval]; up is positive
    direction: Floats  # [i, j, interval]; 1 where the system regulates up, -1 down, else 0
    revenue: Expression  # [i, j]

    @property
    def up_mw(self) -> Expression:
        return self.mw * (self.direction > 0)

    @property
    def down_mw(self) -> Expression:
        """Positive."""
        return -self.mw * (self.direction < 0)


def add_regulation_curves(
    model: Model, tree: ScenarioTree, rules: MarketRules, most_mw: ArrayLike
) -> RegulationVariables:
    """`most_mw` limits either direction, and broadcasts to [i, j, interval]."""
    prices = tree.balancing_prices
    direction = regulation_direction(tree.spreads)
    most = np.asarray(most_mw, dtype=float)
    mw = model.variables(prices.shape, np.where(direction < 0, -most, 0), np.where(direction > 0, most, 0))
    add_rising_with_price(model, mw, prices, axis=1)
    per_hour = mw * prices
    if rules.balancing == "pay-as-bid":
        per_hour = per_hour - _forgone(mw, tree)
    return RegulationVariables(mw, direction, per_hour.sum(axis=-1) * rules.interval_hours)


def _forgone(mw: Expression, tree: ScenarioTree) -> Expression:
    """What the earlier steps lose by being paid their own price rather than the scenario's."""
    order, to_next, to_previous = price_steps(tree.day_ahead_prices, tree.balancing_prices)
    ranked, earlier = mw.take_along_axis(order, 1), np.triu(np.ones((mw.shape[1],) * 2), 1)
    up = (ranked * to_next).transpose(0, 2, 1).dot(earlier)
    down = (ranked * to_previous).transpose(0, 2, 1).dot(earlier.T)
    return (up + down).transpose(0, 2, 1).take_along_axis(np.argsort(order, axis=1), 1)
