"""The days before a delivery day, laid on its intervals by the local clock."""

from datetime import date, timedelta

import numpy as np

from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.config.market import Market
from desk.intervals import Grid, Ints
from desk.jobs.inputs.conditions import QUOTE_HOLDS_DAYS
from desk.jobs.inputs.day_tables import clock_places, places_of
from desk.jobs.inputs.market_prices import VENDOR, coarsen_prices, prices_on
from desk.store.knowledge import Knowledge
from strategies.scenarios.history import PriceHistory


def days_read(config: Config) -> int:
    """How many days a job reads back."""
    return max(config.scenarios.history_days, QUOTE_HOLDS_DAYS)


def history_start(config: Config, day: date) -> int:
    return config.market.day(day - timedelta(days=days_read(config))).grid.start


def clock_window(market: Market, day: DeliveryDay, days: int) -> tuple[Grid, Ints]:
    """The days before `day`, and as [day, interval] the place in them of each of its clock times."""
    first, last = day.date - timedelta(days=days), day.date - timedelta(days=1)
    window, places = clock_places(market, first, last, day.grid.minutes)
    return window, places[:, places_of(day)]


def price_history(config: Config, day: DeliveryDay, knowledge: Knowledge) -> PriceHistory:
    key = ("prices", day, config.scenarios.history_days)
    return knowledge.once(key, lambda: _price_history(config, day, knowledge))


def _price_history(config: Config, day: DeliveryDay, knowledge: Knowledge) -> PriceHistory:
    window, index = clock_window(config.market, day, config.scenarios.history_days)
    fine = window.refined(day.settlement_grid.minutes)
    prices = coarsen_prices(prices_on(knowledge, fine, day.terms), fine.count // window.count)
    forecast = knowledge.values(VENDOR, day.grid)
    whole = forecast if day.auction.is_day_ahead and not np.isnan(forecast).any() else None
    return PriceHistory(prices[index], day.date.weekday(), whole)
