"""Balancing prices, given day-ahead prices.

A handful of past days would give each interval a chance mean, which an optimizer takes for a sure gain.
So the values come from all past intervals together, and past days supply only their order in time.
"""

import numpy as np

from strategies.arrays import Floats
from strategies.market.rules import MarketRules
from strategies.scenarios.history import PriceHistory, ScenarioSettings
from strategies.scenarios.shrinkage import credibility
from strategies.scenarios.spreads import Spreads, assumed_spreads, past_spreads, spread_assumption
from strategies.scenarios.tree import ScenarioTree

_GOLDEN = (5**0.5 - 1) / 2


def with_balancing(
    probabilities: Floats,
    day_ahead: Floats,
    history: PriceHistory,
    rules: MarketRules,
    settings: ScenarioSettings,
) -> tuple[ScenarioTree, tuple[str, ...]]:
    """The tree that grows from these day-ahead branches, and what stood in for missing data."""
    spreads = past_spreads(history.prices)
    if spreads is None:
        spreads = assumed_spreads(probabilities @ day_ahead, rules.interval_hours, settings.seed)
    balancing = balancing_paths(day_ahead, spreads.shrunk(rules.imbalance), settings.balancing, settings.seed)
    tree = ScenarioTree(
        probabilities,
        day_ahead,
        np.full(balancing.shape[:2], 1 / settings.balancing),
        np.clip(balancing, rules.for_regulation.price_floor, rules.for_regulation.price_cap),
    )
    return tree, (spread_assumption(spreads),) if spreads.assumed else ()


def balancing_paths(day_ahead: Floats, spreads: Spreads, count: int, seed: int) -> Floats:
    """[branch, scenario, interval]: `count` equally likely paths for each day-ahead path."""
    if count == 1:
        up, down = np.maximum(spreads.balancing, 0), np.maximum(-spreads.balancing, 0)
        mean = up.mean() * _size_at(day_ahead, up, spreads) - down.mean() * _size_at(day_ahead, down, spreads)
        return (day_ahead + mean)[:, None]
    random = np.random.default_rng([seed, 2])
    branches, intervals = day_ahead.shape
    # Shares of up, down and none are rounded to whole scenarios, differently from branch to branch.
    offsets = (random.random() + _GOLDEN * np.arange(branches)) % 1
    pooled = np.sort(spreads.balancing, axis=None)
    values = np.array([_representatives(pooled, count, offset) for offset in offsets])
    days = len(spreads.balancing)
    by_mean = np.argsort(spreads.balancing.mean(axis=1), kind="stable")
    slices = (np.arange(count) + random.random((branches, count))) / count
    templates = spreads.balancing[by_mean[(slices * days).astype(int)]]
    spread = np.empty((branches, count, intervals))
    np.put_along_axis(spread, np.argsort(templates, axis=1, kind="stable"), values[..., None], axis=1)
    up_size = _size_at(day_ahead, np.maximum(spreads.balancing, 0), spreads)
    down_size = _size_at(day_ahead, np.maximum(-spreads.balancing, 0), spreads)
    return day_ahead[:, None] + spread * np.where(spread > 0, up_size[:, None], down_size[:, None])


def _representatives(pooled: Floats, count: int, offset: float) -> Floats:
    """`count` rising values with the mean upward and the mean downward spread of the sorted `pooled`."""
    down, up = pooled[pooled < 0], pooled[pooled > 0]
    downs = int(count * len(down) / len(pooled) + offset)
    downs = min(max(downs, len(down) > 0), count - (len(up) > 0))
    ups = int(count * len(up) / len(pooled) + 1 - offset)
    ups = min(max(ups, len(up) > 0), count - downs)
    sums = np.concatenate([_slice_sums(down, downs), np.zeros(count - downs - ups), _slice_sums(up, ups)])
    return sums * count / len(pooled)


def _slice_sums(values: Floats, slices: int) -> Floats:
    totals = np.concatenate([[0.0], np.cumsum(values)])
    return np.diff(np.interp(np.linspace(0, len(values), slices + 1), np.arange(len(totals)), totals))


def _size_at(day_ahead: Floats, sizes: Floats, spreads: Spreads) -> Floats:
    """How much larger than their mean the spreads are at these prices: a shrunk line in the price's rank."""
    past = np.sort(spreads.day_ahead, axis=None)
    if sizes.mean() <= 0 or past[0] == past[-1]:
        return np.ones(day_ahead.shape)

    def rank(prices: Floats) -> Floats:
        return (np.searchsorted(past, prices) + np.searchsorted(past, prices, side="right")) / len(past) - 1

    ranks = rank(spreads.day_ahead)
    daily = (ranks * (sizes / sizes.mean() - 1)).mean(axis=1)
    slope = credibility(daily) * daily.mean() / (ranks**2).mean()
    return 1 + np.clip(slope, -0.9, 0.9) * rank(day_ahead)
