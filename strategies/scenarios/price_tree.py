"""The tree of day-ahead and balancing prices that a desk builds from its own history."""

import numpy as np

from strategies.errors import require
from strategies.market.rules import MarketRules
from strategies.scenarios.balancing import balancing_paths
from strategies.scenarios.day_ahead import day_ahead_paths, price_level
from strategies.scenarios.history import PriceHistory, ScenarioSettings
from strategies.scenarios.reduction import reduce_paths
from strategies.scenarios.spreads import assumed_spreads, past_spreads, spread_assumption
from strategies.scenarios.tree import ScenarioTree


def price_tree(
    history: PriceHistory, rules: MarketRules, settings: ScenarioSettings
) -> tuple[ScenarioTree, tuple[str, ...]]:
    """The tree, and what stood in for missing data. It has at most one day-ahead branch per past day."""
    require(
        min(settings.day_ahead, settings.balancing) >= 1, "A tree needs at least 1 scenario of each kind."
    )
    paths = day_ahead_paths(history, rules, settings.seed)
    count, intervals = paths.prices.shape
    probabilities, day_ahead = reduce_paths(paths.prices, np.full(count, 1 / count), settings.day_ahead)
    assumptions, spreads = paths.assumptions, past_spreads(history.prices)
    if spreads is None:
        level = price_level(probabilities @ day_ahead)
        spreads = assumed_spreads(intervals, rules.interval_hours, level, settings.seed)
        assumptions += (spread_assumption(spreads),)
    balancing = balancing_paths(day_ahead, spreads.shrunk(), settings.balancing, settings.seed)
    tree = ScenarioTree(
        probabilities,
        day_ahead,
        np.full(balancing.shape[:2], 1 / settings.balancing),
        np.clip(balancing, rules.price_floor, rules.price_cap),
    )
    return tree, assumptions
