"""The days before a delivery day, laid on its intervals by the local clock."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from desk.config.load import Config
from desk.config.market import DeliveryDay
from desk.intervals import Grid, Ints, clock_minutes, days_between
from desk.jobs.inputs.conditions import QUOTE_HOLDS_DAYS
from desk.jobs.inputs.market_prices import coarsen_prices, prices_on
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.scenarios.history import PriceHistory


def history_start(config: Config, day: date) -> int:
    """How far back a job for `day` reads."""
    days = max(config.scenarios.history_days, QUOTE_HOLDS_DAYS)
    return config.market.day(day - timedelta(days=days)).grid.start


@lru_cache(maxsize=4096)
def _same_clock(past: date, minutes: int, clock: bytes, timezone: str) -> Ints:
    """The start of the interval of `past` at each time of day. A skipped hour takes the next."""
    grid = Grid.of_days(past, past, minutes, timezone)
    reached = np.maximum.accumulate(clock_minutes(grid, timezone))
    index = np.minimum(np.searchsorted(reached, np.frombuffer(clock, np.int64)), grid.count - 1)
    return grid.start + index * grid.seconds


@lru_cache(maxsize=8)
def clock_window(day: date, grid: Grid, days: int, timezone: str) -> tuple[Grid, Ints]:
    """The days before `day`, and as [day, interval] the place in them of each of `grid`'s clock times."""
    first, last = day - timedelta(days=days), day - timedelta(days=1)
    window = Grid.of_days(first, last, grid.minutes, timezone)
    clock = clock_minutes(grid, timezone).tobytes()
    starts = np.array(
        [_same_clock(past, grid.minutes, clock, timezone) for past in days_between(first, last)]
    )
    return window, (starts - window.start) // window.seconds


def price_history(config: Config, day: DeliveryDay, knowledge: Knowledge) -> PriceHistory:
    memo_key = ("prices", day, config.scenarios.history_days)
    if memo_key not in knowledge.memo:
        window, index = clock_window(day.date, day.grid, config.scenarios.history_days, day.terms.timezone)
        fine = window.refined(day.settlement_grid.minutes)
        prices = coarsen_prices(prices_on(knowledge, fine, day.terms), fine.count // window.count)
        forecast = knowledge.values(SeriesKey("price-forecast"), day.grid)
        whole = None if np.isnan(forecast).any() else forecast
        knowledge.memo[memo_key] = PriceHistory(prices[index], day.date.weekday(), whole)
    history: PriceHistory = knowledge.memo[memo_key]
    return history
