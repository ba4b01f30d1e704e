"""When each trade delivers, and when it was made. Trades come in any order, so each row stands alone."""

from dataclasses import replace

import numpy as np

from adapters.errors import AdapterError
from adapters.files.formats.trades.columns import only_columns
from adapters.files.layout.table import Table
from adapters.files.request import LONGEST_TRADE_MINUTES, ReadRequest
from adapters.files.spelling.numbers import is_missing
from adapters.files.spelling.time_zones import NO_OFFSET, zone_mentioned
from adapters.files.spelling.times import date_from_number, is_dated
from adapters.files.tidy import Integers
from adapters.files.time.cells import starts_and_ends, stated_minutes
from adapters.files.time.clock import DAY, Clock
from adapters.files.time.columns import TimeColumns, find_time_columns
from adapters.files.time.lengths import minutes_until
from adapters.files.time.periods import numbered_stamps
from adapters.files.time.stamps import Stamps, read_stamps
from adapters.files.time.timeline import file_clock, time_notes
from adapters.files.time.which_clock import trusted_offsets


def deliveries(table: Table, request: ReadRequest) -> tuple[Integers, Integers, Stamps, Clock, list[str]]:
    """Starts and minutes; how the starts were written, on which clock, and notes that say so."""
    columns = find_time_columns(table, request.time_column)
    stamps, *ends = read_stamps(starts_and_ends(table, columns), table.place, request.date_order, False)
    clock, source = file_clock(table, columns, stamps, request)
    minutes, meaning = None, "the start of each delivery"
    if columns.numbered:
        stamps, minutes, meaning = _numbered(table, columns, stamps, clock, request)
    elif not stamps.timed:
        raise AdapterError(f"{table.name} has delivery dates but no times of day. Add start and end times.")
    else:
        stamps = replace(stamps, offsets=trusted_offsets(table, stamps, clock, request))
    starts = _moments(table, stamps, clock)
    if minutes is None:
        minutes = _minutes(table, columns, starts, [stamps, *ends], clock, request)
    for row in np.flatnonzero((minutes <= 0) | (minutes > LONGEST_TRADE_MINUTES) | (starts % 60 > 0))[:1]:
        raise AdapterError(
            f"{table.place(row)}: a delivery starts on a whole minute, "
            "and ends after it within a month. Correct it."
        )
    source *= columns.numbered or bool((stamps.offsets == NO_OFFSET).any())
    return starts, minutes, stamps, clock, time_notes(table, columns, stamps, meaning, clock, source)


def _numbered(
    table: Table, columns: TimeColumns, days: Stamps, clock: Clock, request: ReadRequest
) -> tuple[Stamps, Integers | None, str]:
    if "period" in columns.counters and not request.minutes:
        raise AdapterError(
            f"{table.name}: the period numbers do not show how long a period is. Give --minutes."
        )
    for row in np.flatnonzero(clock.moments(days.wall + DAY)[0] - clock.moments(days.wall)[0] != DAY)[:1]:
        raise AdapterError(
            f"{table.place(row)}: the clocks change that day. Give times with offsets, not numbers."
        )
    everywhere = np.ones(len(days.wall), dtype=bool)
    stamps, minutes, _, meaning = numbered_stamps(table, days, columns.counters, clock, everywhere, request)
    return stamps, minutes, meaning


def _moments(table: Table, stamps: Stamps, clock: Clock) -> Integers:
    first, last, exists = clock.moments(stamps.wall)
    bare = stamps.offsets == NO_OFFSET
    for row in np.flatnonzero(bare & (~exists | (first != last)))[:1]:
        raise AdapterError(
            f"{table.place(row)}: the start {'comes twice' if exists[row] else 'does not exist'} in "
            f"{clock.name}, where the clocks change. Add its offset, such as +01:00, or give --timezone."
        )
    return np.where(bare, first, stamps.wall - stamps.offsets)


def _minutes(
    table: Table,
    columns: TimeColumns,
    starts: Integers,
    sides: list[Stamps],
    clock: Clock,
    request: ReadRequest,
) -> Integers:
    if sides[1:]:
        return minutes_until(starts, sides[0], sides[1], clock)
    if "length" in columns.counters:
        return stated_minutes(table, columns.counters["length"])
    if not request.minutes:
        raise AdapterError(
            f"{table.name} does not say how long each trade delivers. "
            "Add a column headed end or minutes, or give --minutes."
        )
    return np.full(len(starts), request.minutes)


def trade_times(
    table: Table, columns: list[int], delivery: Stamps, clock: Clock, request: ReadRequest
) -> list[int | None]:
    """None where a row gives no date with a time of day."""
    times: list[int | None] = [None] * len(table.rows)
    dated = [c for c in columns if table.mostly(c, lambda cell: is_dated(cell) or date_from_number(cell))]
    if not dated:
        return times
    main = max(dated, key=lambda c: (":" in table.samples[c][0], zone_mentioned(table.labels[c]) == "UTC"))
    used = [main, *(c for c in columns if c not in dated and ":" in "".join(table.samples[c]))][:2]
    given = np.array([not is_missing(cell) for cell in table.cells(main)])
    known = only_columns(table.only(given, ""), used)
    sides = starts_and_ends(known, TimeColumns(main=0, clock=1 if used[1:] else None))
    order = request.date_order or delivery.date_order
    stamps = read_stamps(sides, known.place, order, False)[0]
    moments = stamps.latest_moments(Clock(zone_mentioned(" ".join(known.labels)) or clock.name))
    for row, moment in zip(np.flatnonzero(given), moments.tolist(), strict=True) if stamps.timed else ():
        times[row] = moment
    return times
