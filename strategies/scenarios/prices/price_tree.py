"""The tree of an auction's prices and of balancing prices that a desk builds from its own history."""

import numpy as np

from strategies.errors import require
from strategies.market.rules import MarketRules
from strategies.scenarios.history import PriceHistory, ScenarioSettings
from strategies.scenarios.prices.balancing import with_balancing
from strategies.scenarios.prices.day_ahead import outlook_from
from strategies.scenarios.statistics.reduction import reduce_paths
from strategies.scenarios.tree import ScenarioTree


def price_tree(
    history: PriceHistory, rules: MarketRules, settings: ScenarioSettings
) -> tuple[ScenarioTree, tuple[str, ...]]:
    """The tree, and what stood in for missing data. It has at most one day-ahead branch per path."""
    require(
        min(settings.day_ahead, settings.balancing) >= 1, "A tree needs at least 1 scenario of each kind."
    )
    if settings.day_ahead == 1 and (given := history.whole_forecast) is not None:
        branch = np.clip(given, rules.price_floor, rules.price_cap)[None]
        return with_balancing(np.ones(1), branch, history, rules, settings)
    outlook = outlook_from(history, rules, settings.seed)
    weights = np.full(len(outlook.paths), 1 / len(outlook.paths))
    probabilities, branches = reduce_paths(outlook.paths, weights, settings.day_ahead, by_level=True)
    tree, assumed = with_balancing(probabilities, branches, history, rules, settings)
    return tree, outlook.assumptions + assumed
