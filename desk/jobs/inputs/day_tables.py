"""Years of a series as [day, interval] on a clock of 24 hours, quickly enough to ask for every day."""

from datetime import date, timedelta

import numpy as np

from desk.config.delivery_day import DeliveryDay
from desk.config.market import Market
from desk.intervals import Grid, Ints, clock_minutes, same_clock
from desk.store.knowledge import Knowledge, Rows, SeriesKey
from strategies.arrays import Floats

_DECIMALS = 9  # the last digit of a mean must not depend on which other rows were loaded


def day_table(
    market: Market,
    knowledge: Knowledge,
    name: str,
    last: date,
    days: int,
    minutes: int,
    as_at: DeliveryDay | None = None,
    *,
    or_later: bool = False,
) -> Floats:
    """The `days` up to `last`. With `as_at`, each is as it was known at its own gate of that auction.

    What came after its gate is then left out, unless `or_later`.
    """
    table, first = np.full((days, 1440 // minutes), np.nan), last - timedelta(days=days - 1)
    rows = knowledge.series.get(SeriesKey(name))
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
        rows.memo[key] = since, _laid_out(market, rows, since, until, *view)
    place(*rows.memo[key])
    unknown = rows.known_at > knowledge.moment
    if unknown.any() and (since := max(market.date_at(rows.starts[unknown.argmax()]), first)) <= last:
        known = knowledge.rows(SeriesKey(name), market.day(since).grid.start, market.day(last).grid.end)
        place(since, _laid_out(market, known, since, last, *view))
    return table


def _laid_out(
    market: Market, rows: Rows, first: date, last: date, minutes: int, gate: int | None, or_later: bool
) -> Floats:
    window, places = clock_places(market, first, last, minutes)
    in_time = rows = rows.between(window.start, window.end)
    if gate is not None:
        in_time = known_by_their_gates(market, rows, first, last, gate)
    values = in_time.mean_on(window)
    if or_later and len(in_time.starts) < len(rows.starts) and np.isnan(values).any():
        values = np.where(np.isnan(values), rows.mean_on(window), values)
    return values[places].round(_DECIMALS)


def known_by_their_gates(market: Market, rows: Rows, first: date, last: date, gate_minutes: int) -> Rows:
    """Of rows within these days, those that had come by the gate for their own day."""
    own_day = np.searchsorted(market.midnights(first, last), rows.starts, side="right") - 1
    return rows[rows.known_at <= market.daily_moments(first, last, gate_minutes)[np.maximum(own_day, 0)]]


def clock_places(market: Market, first: date, last: date, minutes: int) -> tuple[Grid, Ints]:
    """Whole days, and as [day, interval] the place in them of each time on a clock of 24 hours."""
    window, times = market.grid(first, last, minutes), np.arange(0, 1440, minutes)
    edges = (market.midnights(first, last) - window.start) // window.seconds
    places = edges[:-1, None] + np.arange(len(times))
    for row in np.flatnonzero(np.diff(edges) != len(times)).tolist():
        calendar = market.day(first + timedelta(days=row)).terms.calendar
        places[row] = edges[row] + same_clock(window[edges[row] : edges[row + 1]], times, calendar)
    return window, places


def places_of(day: DeliveryDay) -> Ints:
    """Of the day's intervals on a clock of 24 hours."""
    return clock_minutes(day.grid, day.terms.calendar) // day.grid.minutes
