"""An outlook: the prices that a day may bring, and how likely they are."""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules
from strategies.scenarios.tree import ScenarioTree


@dataclass(frozen=True, eq=False)
class Outlook:
    """Scenarios lie on the leading axes, in the order in which they come to light."""

    probabilities: Floats  # [branch, ...]
    prices: Prices  # these broadcast to [branch, ..., interval]


def tree_outlook(tree: ScenarioTree, rules: MarketRules, weather: Floats | None = None) -> Outlook:
    """[i, j], or [i, j, w] with the probabilities of the `weather`."""
    prices = Prices.from_balancing(tree.day_ahead_prices[:, None], tree.balancing_prices, rules.imbalance)
    if weather is None:
        return Outlook(tree.branch_probabilities, prices)
    prices = prices[:, :, np.newaxis]
    if tree.production and tree.production.imbalance_shift is not None:
        moved = prices.balancing + tree.production.imbalance_shift
        prices = replace(prices, balancing=moved, long=moved, short=moved)
    return Outlook(tree.branch_probabilities[..., None] * weather, prices)
