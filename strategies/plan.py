"""A set of price scenarios, and a plan: what a plant sells, regulates and produces in each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strategies.arrays import Floats
from strategies.assets.plant import Output, total_mw
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules
from strategies.scenarios.tree import ScenarioTree


@dataclass(frozen=True, eq=False)
class Plan:
    """A plant's quantities. An array has as many scenario axes as it depends on, and then the intervals."""

    sold_mw: Floats  # the whole position
    output: Output  # by unit
    regulation_mw: Floats | float = 0.0  # called; up is positive
    regulation_revenue: Floats | float = 0.0  # of the whole day, so without the last axis

    @cached_property
    def output_mw(self) -> Floats:
        return total_mw(self.output)


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """Prices with their probabilities. Scenarios lie on the leading axes, in the order they come to light."""

    probabilities: Floats  # [branch, ...]
    prices: Prices  # these broadcast to [branch, ..., interval]


def tree_scenarios(tree: ScenarioTree, rules: MarketRules, weather: Floats | None = None) -> ScenarioSet:
    """A tree's scenarios as [i, j], or as [i, j, w] with the probabilities of the `weather`."""
    prices = Prices.from_balancing(tree.day_ahead_prices[:, None], tree.balancing_prices, rules.imbalance)
    if weather is None:
        return ScenarioSet(tree.branch_probabilities, prices)
    prices = prices[:, :, np.newaxis]
    if tree.production and tree.production.imbalance_shift is not None:
        moved = prices.balancing + tree.production.imbalance_shift
        prices = replace(prices, balancing=moved, long=moved, short=moved)
    return ScenarioSet(tree.branch_probabilities[..., None] * weather, prices)
