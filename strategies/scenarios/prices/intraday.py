"""A later auction's prices: the earlier auctions' of that day, and how it usually differs from them."""

from collections.abc import Sequence

import numpy as np

from strategies.arrays import Floats
from strategies.market.rules import MarketRules
from strategies.scenarios.forecast.differences import refined_forecasts
from strategies.scenarios.forecast.paths import (
    DAYS_FOR_ERRORS,
    ERROR_DAYS,
    Record,
    assumed_outlook,
    measured_outlook,
    noted,
)
from strategies.scenarios.history import PriceOutlook

ASSUMED_DEVIATION = 0.1  # of the price level


def intraday_record(prices: Floats, earlier: Sequence[Floats], drivers: Sequence[Floats]) -> Record:
    """Of the differences from the latest of the `earlier` auctions that has a price."""
    base = earlier[0]
    for later in earlier[1:]:
        base = np.where(np.isnan(later), base, later)
    days = min(ERROR_DAYS + 1, len(prices))
    forecasts = refined_forecasts(prices, base, earlier[:-1], drivers, days)
    return Record(forecasts - base[-days:], (prices - base)[-days:])


def intraday_outlook(name: str, base: Floats, record: Record, rules: MarketRules, seed: int) -> PriceOutlook:
    center = base + record.forecasts[-1]
    if (days := int(record.scored.sum())) >= DAYS_FOR_ERRORS:
        return measured_outlook(center, record, rules, seed)
    return noted(
        assumed_outlook(center, ASSUMED_DEVIATION, rules, seed + 1),
        f"The prices of {name} are assumed to lie within about {ASSUMED_DEVIATION:.0%} of the earlier "
        f"auction's: it takes {DAYS_FOR_ERRORS} days of {name}-price to measure that, "
        f"and the desk has {days}.",
    )


def before_the_base(later: PriceOutlook, base: PriceOutlook, unknown: np.ndarray) -> PriceOutlook:
    """Where the earlier prices are `unknown` too, each of their paths meets the difference of its own day."""
    rows = {ago: row for row, ago in enumerate(later.days_ago.tolist()) if ago}
    chosen = [rows.get(ago, path % len(later.paths)) for path, ago in enumerate(base.days_ago.tolist())]
    differences = later.paths[chosen] + (later.paths.mean(axis=0) - later.paths[chosen].mean(axis=0))
    paths = differences + np.where(unknown, base.paths - base.median, 0.0)
    return PriceOutlook(later.median, paths, base.days_ago, base.assumptions + later.assumptions)
