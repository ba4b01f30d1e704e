"""Regulation curves in a model: Mazzi (3.81) at a uniform price, (3.93) and (6.24) pay-as-bid.

    r[i, j, k] >= r[i, l, k] where price[i, j, k] >= price[i, l, k]
    revenue[i, j] = sum_k price[i, j, k] * r[i, j, k] * h

r is the MW called, up positive, in balancing scenario j of branch i. It has the sign of the spread.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Floats
from strategies.constraints.day_ahead import add_rising_with_price
from strategies.constraints.deviation import Deviation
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
    """Add the MW called in each scenario. `most_mw` limits either way, and broadcasts to [i, j, interval]."""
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


def add_mode(model: Model, regulation: RegulationVariables, deviation: Deviation) -> Variables:
    """Let the plant either offer regulation or deviate in each interval, Mazzi (7.32h) to (7.32j).

    Returns [i, interval] binaries, 1 for active. `deviation` is [i, 1, production scenario, interval].
    """
    branches, _, intervals = regulation.mw.shape
    active = model.binaries((branches, intervals))
    called, deviated = regulation.mw * regulation.direction, deviation.long_mw + deviation.short_mw
    most_deviated = np.maximum(model.most(deviation.long_mw), model.most(deviation.short_mw))
    model.add(called <= active[:, None] * model.most(called))
    model.add(deviated <= (1 - active[:, None, None]) * most_deviated)
    return active
