"""From whichever price series are stored to the prices that settle each interval."""

import math
from collections.abc import Callable
from dataclasses import fields

import numpy as np

from adapters.series import PRICE_SERIES
from desk.config.terms import MarketTerms
from desk.intervals import Grid
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.market.prices import Prices
from strategies.scenarios.forecast.days import coarsened

DAY_AHEAD = SeriesKey("day-ahead-price")
VENDOR = SeriesKey("price-forecast")


def first_known(preferred: Floats, *others: Floats) -> Floats:
    for other in others:
        preferred = np.where(np.isnan(preferred), other, preferred)
    return preferred


def _farther(day_ahead: Floats, low: Floats, high: Floats) -> Floats:
    """Of a pair of prices, the one of the system's dominant direction."""
    gap = np.abs(high - day_ahead) - np.abs(low - day_ahead)
    return np.where(np.isnan(gap), np.nan, np.where(gap >= 0, high, low))


def prices_on(knowledge: Knowledge, grid: Grid, terms: MarketTerms) -> Prices:
    """NaN where unknown. Published long and short prices are taken as they are, under any scheme."""
    stored = {name.removesuffix("-price"): knowledge.values(SeriesKey(name), grid) for name in PRICE_SERIES}
    day_ahead, up, down = stored["day-ahead"], stored["up"], stored["down"]
    scheme = terms.imbalance
    paid = stored["imbalance"] if terms.regulation_at_imbalance_price else np.full(grid.count, np.nan)
    regulating = _farther(day_ahead, down, up)
    balancing = first_known(
        stored["imbalance"], regulating, _farther(day_ahead, stored["long"], stored["short"])
    )
    derived = Prices.from_balancing(day_ahead, balancing, scheme)
    long, short = derived.long, derived.short
    if scheme != "single":
        long, short = (
            first_known(np.minimum(day_ahead, down), long),
            first_known(np.maximum(day_ahead, up), short),
        )
    return Prices(
        day_ahead=day_ahead,
        balancing=balancing,
        up=first_known(up, paid),
        down=first_known(down, paid),
        long=first_known(stored["long"], long),
        short=first_known(stored["short"], short),
    )


def resampled(
    values: Floats, source: Grid, target: Grid, combine: Callable[..., Floats] = np.mean, outside: float = 0.0
) -> Floats:
    """Along the last axis. The grids may differ in length of interval and in extent."""
    if source == target:
        return values
    step = math.gcd(source.seconds, target.seconds, source.start - target.start)
    index = (np.arange(target.start, target.end, step) - source.start) // source.seconds
    within = (index >= 0) & (index < source.count)
    parts = np.where(within, values[..., np.clip(index, 0, source.count - 1)], outside)
    return (
        parts
        if step == target.seconds
        else combine(parts.reshape(*parts.shape[:-1], target.count, -1), axis=-1)
    )


def coarsen_prices(prices: Prices, parts: int) -> Prices:
    if parts == 1:
        return prices
    return Prices(*(coarsened(getattr(prices, field.name), parts) for field in fields(prices)))
