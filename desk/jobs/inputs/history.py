"""Past series as tables [day, interval] by the local clock, and how far back each job loads them."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
from sqlmodel import Session, col, select

from adapters.series import GRID_TARIFF, Timing, is_driver, is_weather, timing_of
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.config.market import Market
from desk.intervals import Ints, TimeAxis, clock_minutes, same_clock
from desk.jobs.inputs.market_prices import DAY_AHEAD, VENDOR, coarsen_prices, prices_on
from desk.store.knowledge import Knowledge, Rows, SeriesKey
from desk.store.series import load_rows
from desk.store.tables import Series
from strategies.arrays import Floats
from strategies.scenarios.forecast.hourly import LONGEST_DAYS
from strategies.scenarios.forecast.paths import ERROR_DAYS
from strategies.scenarios.history import PriceHistory

_QUOTE_HOLDS_DAYS, _TARIFF_HOLDS_DAYS = 35, 36_500
LEARNING_DAYS = 730  # of a farm's model, back from the first of the month
# In a back-test, the real calls are kept under this name: they settle nothing, but explain the meter.
REAL_ACTIVATION = "real-activation"
METER_SERIES = ("production", "availability", "activation", REAL_ACTIVATION)  # what a farm gave, and why
_FAR_FUTURE = 2**33
_DECIMALS = 9  # the last digit of a mean must not depend on which other rows were loaded
RECENT_DAYS = ERROR_DAYS + 21  # of a vendor and of later auctions, whose first errors need days before them


def day_table(
    market: Market,
    knowledge: Knowledge,
    series: str | SeriesKey,
    last: date,
    days: int,
    minutes: int,
    as_at: DeliveryDay | None = None,
    *,
    or_later: bool = False,
) -> Floats:
    """A series as [day, interval] on a 24-hour clock, for the `days` up to `last`. NaN where unknown.

    With `as_at`, each day is as it was known at its own gate of that auction. With `or_later`, values that
    came after the gate fill its gaps.
    """
    name = SeriesKey(series) if isinstance(series, str) else series
    table, first = np.full((days, 1440 // minutes), np.nan), last - timedelta(days=days - 1)
    if knowledge.reads is not None:
        window = market.grid(first, last, 60)
        knowledge.note_read(name, window.start, window.end)
    rows = knowledge.series.get(name)
    if rows is None or not len(rows.starts):
        return table
    view = (minutes, None if as_at is None else as_at.auction.gate_minutes, or_later)

    def place(since: date, values: Floats) -> None:
        offset = (since - first).days
        start, end = max(offset, 0), min(offset + len(values), days)
        if start < end:
            table[start:end] = values[start - offset : end - offset]

    # Days that no later row touches look the same at every moment, so they are laid out once.
    key = (view, market.timezone, market.eras[-1].terms.calendar)
    since = max(market.date_at(rows.starts[0]), first)
    if key not in rows.memo or since < rows.memo[key][0]:
        until = max(market.date_at(rows.span[1] - 1), since)
        rows.memo[key] = since, _build_table(market, rows, since, until, *view)
    place(*rows.memo[key])
    unknown = rows.known_at > knowledge.moment
    if unknown.any() and (since := max(market.date_at(rows.starts[unknown.argmax()]), first)) <= last:
        known = knowledge.rows(name, market.day(since).grid.start, market.day(last).grid.end)
        place(since, _build_table(market, known, since, last, *view))
    return table


def _build_table(
    market: Market, rows: Rows, first: date, last: date, minutes: int, gate: int | None, or_later: bool
) -> Floats:
    window, places = clock_table(market, first, last, minutes)
    in_time = rows = rows.between(window.start, window.end)
    if gate is not None:
        in_time = known_by_their_gates(market, rows, first, last, gate)
    values = in_time.mean_on(window)
    if or_later and len(in_time.starts) < len(rows.starts) and np.isnan(values).any():
        values = np.where(np.isnan(values), rows.mean_on(window), values)
    return values[places].round(_DECIMALS)


def known_by_their_gates(market: Market, rows: Rows, first: date, last: date, gate_minutes: int) -> Rows:
    """The rows of these days that had arrived by the gate for their own day."""
    own_day = np.searchsorted(market.midnights(first, last), rows.starts, side="right") - 1
    return rows[rows.known_at <= market.daily_moments(first, last, gate_minutes)[np.maximum(own_day, 0)]]


def clock_table(market: Market, first: date, last: date, minutes: int) -> tuple[TimeAxis, Ints]:
    """The grid of these days, and as [day, interval] the index into it of each time on a 24-hour clock."""
    window, times = market.grid(first, last, minutes), np.arange(0, 1440, minutes)
    edges = (market.midnights(first, last) - window.start) // window.seconds
    places = edges[:-1, None] + np.arange(len(times))
    for row in np.flatnonzero(np.diff(edges) != len(times)).tolist():
        calendar = market.day(first + timedelta(days=row)).terms.calendar
        places[row] = edges[row] + same_clock(window[edges[row] : edges[row + 1]], times, calendar)
    return window, places


def clock_positions(day: DeliveryDay) -> Ints:
    """The position of each of the day's intervals on a 24-hour clock."""
    return clock_minutes(day.grid, day.terms.calendar) // day.grid.minutes


def holding_days(name: str) -> int:
    """For how many days a series' last value stays in force. A tariff holds until the next."""
    if name == GRID_TARIFF:
        return _TARIFF_HOLDS_DAYS
    return _QUOTE_HOLDS_DAYS if timing_of(name) is Timing.QUOTE else 0


def days_read(config: Config) -> int:
    """How many days a job reads back."""
    return max(config.scenarios.history_days, _QUOTE_HOLDS_DAYS)


def history_start(config: Config, day: date) -> int:
    return config.market.day(day - timedelta(days=days_read(config))).grid.start


def learning_start(config: Config, day: date) -> int:
    """The first moment that a farm's model, or its record of errors, reads for jobs from `day` on."""
    days = max(LEARNING_DAYS, config.scenarios.history_days) + 62
    return config.market.day(day - timedelta(days=days)).grid.start


def clock_window(market: Market, day: DeliveryDay, days: int) -> tuple[TimeAxis, Ints]:
    """The grid of the days before `day`, and as [day, interval] the index into it of each of its times."""
    first, last = day.date - timedelta(days=days), day.date - timedelta(days=1)
    window, places = clock_table(market, first, last, day.grid.minutes)
    return window, places[:, clock_positions(day)]


def price_history(config: Config, day: DeliveryDay, knowledge: Knowledge) -> PriceHistory:
    """The prices of the `history_days` before the day, and a vendor's forecast if it covers the whole day."""
    key = ("prices", day, config.scenarios.history_days)
    return knowledge.once(key, lambda: _price_history(config, day, knowledge))


def _price_history(config: Config, day: DeliveryDay, knowledge: Knowledge) -> PriceHistory:
    window, index = clock_window(config.market, day, config.scenarios.history_days)
    fine = window.refined(day.settlement_grid.minutes)
    prices = coarsen_prices(prices_on(knowledge, fine, day.terms), fine.count // window.count)
    forecast = knowledge.values(VENDOR, day.grid)
    whole = forecast if day.auction.is_day_ahead and not np.isnan(forecast).any() else None
    return PriceHistory(prices[index], day.date.weekday(), whole)


def with_long_history(
    session: Session, config: Config, knowledge: Knowledge, first: date, assets: Collection[str] = ()
) -> Knowledge:
    """The knowledge plus the older prices and drivers that price forecasts from `first` on read.

    Every job that bids, or repeats a bid, must call it. Other jobs need not load them. The `assets`
    also get as much of their own series as their units read.
    """
    series, usual = dict(knowledge.series), history_start(config, first)
    owners = ["", *assets]
    for stored in session.exec(select(Series).where(col(Series.asset).in_(owners))).all():
        key = stored.key
        if (start := _history_start_for(config, key, first)) < usual and key.name != GRID_TARIFF:
            end = series[key].span[1] if key in series else usual
            end = _FAR_FUTURE if _own_history_days(config, key) else end
            if len((rows := load_rows(session, stored, start, end, knowledge.batch)).starts):
                series[key] = rows
    return replace(knowledge, series=series, memo={})


def knowledge_window(config: Config, knowledge: Knowledge, first: date, end: int) -> Knowledge:
    """The knowledge cut to what jobs from `first` to `end` read. Long series stay whole, and cached."""
    start = history_start(config, first)
    with_weather = {key.asset for key in knowledge.series if is_weather(key.name)}
    whole = {
        key: rows
        for key, rows in knowledge.series.items()
        if _history_start_for(config, key, first) < start
        or key.name == GRID_TARIFF
        or (key.asset in with_weather and (is_weather(key.name) or key.name in METER_SERIES))
    }
    cut = knowledge.between(start, end)
    return replace(cut, series={**cut.series, **whole})


def _own_history_days(config: Config, key: SeriesKey) -> int:
    asset = config.assets.get(key.asset)
    return asset.history_days.get(key.name, 0) if asset else 0


def _history_start_for(config: Config, key: SeriesKey, day: date) -> int:
    market = config.market
    auctions = [
        auction.products[0].price_series for auction in market.auctions.values() if not auction.is_capacity
    ]
    is_long = key == DAY_AHEAD or is_driver(key.name)
    days = LONGEST_DAYS if is_long else RECENT_DAYS if key == VENDOR or key.name in auctions else 0
    if key.asset in config.assets:
        own = _own_history_days(config, key)
        days = max(own, days_read(config) + 1) if own else config.assets[key.asset].plant.reach_days[0]
    return min(history_start(config, day), market.grid(day - timedelta(days=days), day, 60).start)
