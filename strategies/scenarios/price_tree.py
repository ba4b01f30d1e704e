"""The tree of day-ahead and balancing prices that a desk builds from its own history."""

from dataclasses import replace

import numpy as np

from strategies.errors import require
from strategies.market.rules import MarketRules
from strategies.scenarios.balancing import with_balancing
from strategies.scenarios.day_ahead import DayAheadPaths, day_ahead_paths
from strategies.scenarios.history import PriceHistory, ScenarioSettings
from strategies.scenarios.reduction import reduce_paths
from strategies.scenarios.tree import ScenarioTree

_BEYOND_HISTORY = 0.3  # in asinh units: about a third further from the median than any past price


def price_tree(
    history: PriceHistory, rules: MarketRules, settings: ScenarioSettings
) -> tuple[ScenarioTree, tuple[str, ...]]:
    """The tree, and what stood in for missing data. It has at most one day-ahead branch per past day."""
    require(
        min(settings.day_ahead, settings.balancing) >= 1, "A tree needs at least 1 scenario of each kind."
    )
    paths = _stabilized_paths(history, rules, settings.seed)
    count = len(paths.prices)
    probabilities, day_ahead = reduce_paths(paths.prices, np.full(count, 1 / count), settings.day_ahead)
    tree, assumed = with_balancing(probabilities, day_ahead, history, rules, settings)
    return tree, paths.assumptions + assumed


def _stabilized_paths(history: PriceHistory, rules: MarketRules, seed: int) -> DayAheadPaths:
    """Forecast and errors on an asinh scale (Uniejewski, Weron and Ziel, 2018).

    A spike then carries little into tomorrow, and an ordinary day does not get a wild day's errors. On the
    plain scale both overstate what a unit with a cost near the usual price will earn.
    """
    plain, past = day_ahead_paths(history, rules, seed), history.prices.day_ahead
    if plain.assumptions or history.price_forecast is not None:
        return plain
    median = np.nanmedian(past)
    scale = max(float(np.nanmean(np.abs(past - median))), rules.tick)
    scores = np.arcsinh((past - median) / scale)
    low, high = np.nanmin(scores) - _BEYOND_HISTORY, np.nanmax(scores) + _BEYOND_HISTORY
    paths = day_ahead_paths(
        replace(history, prices=replace(history.prices, day_ahead=scores)),
        replace(rules, price_floor=low, price_cap=high),
        seed,
    )
    prices = median + scale * np.sinh(paths.prices)
    return replace(paths, prices=np.clip(prices, rules.price_floor, rules.price_cap))
