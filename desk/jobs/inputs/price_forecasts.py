"""An auction's prices as they can be foreseen at a moment."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from desk.config.load import Config
from desk.config.market import DeliveryDay
from desk.jobs.inputs.history import price_history
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.scenarios.day_ahead import day_ahead_paths


@dataclass(frozen=True)
class PriceOutlook:
    paths: Floats  # [path, interval], equally likely
    assumptions: tuple[str, ...]


def price_outlook(config: Config, day: DeliveryDay, knowledge: Knowledge) -> PriceOutlook:
    paths = day_ahead_paths(price_history(config, day, knowledge), day.rules, config.scenarios.seed)
    return PriceOutlook(paths.prices, paths.assumptions)


def next_day_prices(config: Config, day: DeliveryDay, knowledge: Knowledge) -> Floats | None:
    """The following day's day-ahead prices, at the resolution of `day`: published, or else forecast."""
    following = day.date + timedelta(days=1)
    grid = config.market.grid(following, following, day.grid.minutes)
    for name in ("day-ahead-price", "price-forecast"):
        if not np.isnan(prices := knowledge.values(SeriesKey(name), grid)).any():
            return prices
    return None
