"""The days before a delivery day, laid on its intervals by the local clock."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import DeliveryDay
from desk.intervals import Grid, Ints, clock_minutes, days_between
from desk.jobs.inputs.conditions import QUOTE_HOLDS_DAYS, available_mw
from desk.jobs.inputs.market_prices import coarsen_prices, first_known, prices_on
from desk.jobs.inputs.series_keys import unit_key
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.renewable import Renewable
from strategies.scenarios.history import ForecastHistory, PriceHistory

_HEADROOM = 1.5  # a lasting slight derating must not wipe out the whole record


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
def _window(day: date, grid: Grid, days: int, timezone: str) -> tuple[Grid, Ints]:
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
        window, index = _window(day.date, day.grid, config.scenarios.history_days, day.terms.timezone)
        fine = window.refined(day.settlement_grid.minutes)
        prices = coarsen_prices(prices_on(knowledge, fine, day.terms.imbalance), fine.count // window.count)
        forecast = knowledge.values(SeriesKey("price-forecast"), day.grid)
        whole = None if np.isnan(forecast).any() else forecast
        knowledge.memo[memo_key] = PriceHistory(prices[index], day.date.weekday(), whole)
    history: PriceHistory = knowledge.memo[memo_key]
    return history


def forecast_history(
    config: Config, asset: Asset, unit: str, day: DeliveryDay, knowledge: Knowledge
) -> ForecastHistory:
    count = config.scenarios.history_days
    window, index = _window(day.date, day.grid, count, day.terms.timezone)
    past = [config.market.day(day.date - timedelta(days=ago)) for ago in range(count, 0, -1)]
    midnights, gates = np.array([(one.grid.start, one.gate_closure) for one in past]).T

    def as_at_each_gate(name: str) -> Floats:
        rows = knowledge.rows(unit_key(name, asset, unit), window.start, window.end)
        own_gate = gates[np.maximum(np.searchsorted(midnights, rows.starts, side="right") - 1, 0)]
        return rows[rows.known_at <= own_gate].mean_on(window)

    median = as_at_each_gate("quantiles")[index]
    forecast = first_known(as_at_each_gate("forecast")[index], median)
    production = knowledge.values(unit_key("production", asset, unit), window)[index]
    farm = asset.plant.of_type(Renewable)[unit]
    # Where the farm was held back, by an outage or by the price, the forecast made no error.
    limit = available_mw(asset, unit, farm, window, knowledge)[index]
    production = np.where((limit < farm.capacity_mw) & ~(limit > forecast * _HEADROOM), np.nan, production)
    if farm.curtailable:
        prices = price_history(config, day, knowledge).prices.day_ahead
        production = np.where(prices < farm.marginal_cost - farm.subsidy_per_mwh, np.nan, production)
    return ForecastHistory(forecast, production, median)
