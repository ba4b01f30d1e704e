"""Build a scenario tree from the price forecast and past balancing prices.

A handful of past days would give each interval a chance mean spread, which an optimizer takes for a sure
gain. So the spreads come from all past intervals with a like day-ahead price, and past days supply only their
order in time. A spread from a dear hour, laid on a cheap one, would call a unit that the real market would
have left alone.
"""

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require
from strategies.market.rules import ImbalanceScheme, MarketRules
from strategies.scenarios.forecast.auctions import outlook_from
from strategies.scenarios.history import PriceHistory, ScenarioSettings
from strategies.scenarios.reduction import reduce_paths
from strategies.scenarios.spreads import Spreads, assumed_spreads, past_spreads, spread_assumption
from strategies.scenarios.statistics import CLEAR_EVIDENCE, credibility
from strategies.scenarios.tree import ScenarioTree

_GOLDEN = (5**0.5 - 1) / 2
_MOST_BANDS, _DAYS_PER_BAND = 8, 5


def price_tree(
    history: PriceHistory, rules: MarketRules, settings: ScenarioSettings
) -> tuple[ScenarioTree, tuple[str, ...]]:
    """The tree of prices, and the assumptions made for missing data. No path gives two branches."""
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


def with_balancing(
    probabilities: Floats,
    day_ahead: Floats,
    history: PriceHistory,
    rules: MarketRules,
    settings: ScenarioSettings,
) -> tuple[ScenarioTree, tuple[str, ...]]:
    """The tree with these day-ahead branches, and the assumptions made for missing data."""
    spreads, scheme = past_spreads(history.prices), rules.imbalance
    if spreads is None:
        spreads = assumed_spreads(probabilities @ day_ahead, rules.interval_hours, settings.seed)
    balancing = balancing_paths(day_ahead, spreads.shrunk(scheme), scheme, settings.balancing, settings.seed)
    tree = ScenarioTree(
        probabilities,
        day_ahead,
        np.full(balancing.shape[:2], 1 / settings.balancing),
        np.clip(balancing, rules.for_regulation.price_floor, rules.for_regulation.price_cap),
    )
    return tree, (spread_assumption(spreads),) if spreads.assumed else ()


def balancing_paths(
    day_ahead: Floats, spreads: Spreads, scheme: ImbalanceScheme, count: int, seed: int
) -> Floats:
    """[branch, scenario, interval]: `count` equally likely paths for each day-ahead path."""
    edges, bands = _price_bands(spreads, scheme)
    band = np.searchsorted(edges, day_ahead, side="right")
    if count == 1:
        return (day_ahead + np.array([pooled.mean() for pooled in bands])[band])[:, None]
    random, branches = np.random.default_rng([seed, 2]), len(day_ahead)
    # Shares of up, down and none are rounded to whole scenarios, differently from branch to branch.
    offsets = (random.random() + _GOLDEN * np.arange(branches, dtype=np.float64)) % 1
    table = np.stack([_representatives(pooled, count, offsets) for pooled in bands], axis=1)
    values = table[np.arange(branches)[:, None], band].swapaxes(1, 2)
    days = len(spreads.balancing)
    by_mean = np.argsort(spreads.balancing.mean(axis=1), kind="stable")
    slices = (np.arange(count) + random.random((branches, count))) / count
    templates = spreads.balancing[by_mean[(slices * days).astype(int)]]
    spread = np.empty(values.shape)
    np.put_along_axis(spread, np.argsort(templates, axis=1, kind="stable"), values, axis=1)
    return day_ahead[:, None] + spread


def _price_bands(spreads: Spreads, scheme: ImbalanceScheme) -> tuple[Floats, list[Floats]]:
    """Past spreads in bands of the day-ahead price: the edges, and each band's sorted spreads."""
    prices, values = spreads.day_ahead, spreads.balancing
    count = min(len(prices) // _DAYS_PER_BAND, _MOST_BANDS)
    edges = np.unique(np.quantile(prices, np.arange(1, count) / max(count, 1), method="higher"))
    edges = edges[edges > prices.min()]
    band = np.searchsorted(edges, prices, side="right")
    bands = [np.sort(values[band == index]) for index in range(len(edges) + 1)]
    if scheme == "single":  # where a band's chance mean would be a sure gain from imbalance
        for index, own in enumerate(bands):
            excess = ((values - values.mean()) * (band == index)).sum(axis=1)
            noise = (1 - credibility(excess, CLEAR_EVIDENCE)) * excess.sum() / len(own)
            bands[index] = own - np.abs(own) * np.clip(noise / max(np.abs(own).mean(), 1e-12), -1, 1)
    return edges, bands


def _representatives(pooled: Floats, count: int, offsets: Floats) -> Floats:
    """[offset, count]: rising values with the mean upward and mean downward spread of the sorted `pooled`."""
    down, up = pooled[pooled < 0], pooled[pooled > 0]
    downs = (count * len(down) / len(pooled) + offsets).astype(int)
    downs = np.minimum(np.maximum(downs, len(down) > 0), count - (len(up) > 0))
    ups = (count * len(up) / len(pooled) + 1 - offsets).astype(int)
    ups = np.minimum(np.maximum(ups, len(up) > 0), count - downs)
    shares = list(zip(downs.tolist(), ups.tolist(), strict=True))
    sums = {
        (below, above): np.concatenate(
            [_slice_sums(down, below), np.zeros(count - below - above), _slice_sums(up, above)]
        )
        for below, above in set(shares)
    }
    return np.array([sums[share] for share in shares]) * count / len(pooled)


def _slice_sums(values: Floats, slices: int) -> Floats:
    totals = np.concatenate([[0.0], np.cumsum(values)])
    return np.diff(np.interp(np.linspace(0, len(values), slices + 1), np.arange(len(totals)), totals))
