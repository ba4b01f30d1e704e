"""The older prices and drivers that a price forecast reads, and that other jobs need not load."""

from dataclasses import replace
from datetime import date, timedelta

from sqlmodel import Session, select

from adapters.series import is_driver
from desk.config.load import Config
from desk.jobs.inputs.history import history_start
from desk.jobs.inputs.market_prices import DAY_AHEAD, VENDOR
from desk.store.knowledge import Knowledge, SeriesKey
from desk.store.series import load_rows
from desk.store.tables import Series
from strategies.scenarios.forecast.hourly import LONGEST_DAYS
from strategies.scenarios.forecast.paths import ERROR_DAYS

RECENT_DAYS = ERROR_DAYS + 21  # of a vendor and of later auctions, whose first errors need days before them


def with_long_history(session: Session, config: Config, knowledge: Knowledge, first: date) -> Knowledge:
    """Adds what forecasts from `first` on read. Every job that bids, or repeats a bid, must call it."""
    series, usual = dict(knowledge.series), history_start(config, first)
    for stored in session.exec(select(Series).where(Series.asset == "")).all():
        key = SeriesKey(stored.name)
        if (start := _start(config, key, first)) < usual:
            end = series[key].span[1] if key in series else usual
            if len((rows := load_rows(session, stored, start, end, knowledge.batch)).starts):
                series[key] = rows
    return replace(knowledge, series=series, memo={})


def cut_for(config: Config, knowledge: Knowledge, first: date, end: int) -> Knowledge:
    """What the jobs of the days from `first` read. Long series stay whole, with their days laid out."""
    start = history_start(config, first)
    whole = {key: rows for key, rows in knowledge.series.items() if _start(config, key, first) < start}
    cut = knowledge.between(start, end)
    return replace(cut, series={**cut.series, **whole})


def _start(config: Config, key: SeriesKey, day: date) -> int:
    market = config.market
    auctions = [one.products[0].price_series for one in market.auctions.values() if not one.is_capacity]
    is_long = key == DAY_AHEAD or is_driver(key.name)
    days = LONGEST_DAYS if is_long else RECENT_DAYS if key == VENDOR or key.name in auctions else 0
    return min(history_start(config, day), market.grid(day - timedelta(days=days), day, 60).start)
