"""Gathers each row's start, end and issue time from the cells that hold their parts."""

import re

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.table import Table
from adapters.files.spelling.times import CLOCK, MONTH_NAME, date_from_number, month_number
from adapters.files.spelling.words import says
from adapters.files.tidy import Integers
from adapters.files.time.columns import TimeColumns, range_pattern
from adapters.files.time.periods import whole_numbers
from adapters.files.time.stamps import Parts, split_ranges, split_stamps


def dated_parts(table: Table, column: int, carry_down: bool = False) -> list[Parts]:
    cells = table.cells(column)
    if table.mostly(column, date_from_number):
        cells = [date_from_number(cell) or cell for cell in cells]
    for row in range(1, len(cells)) if carry_down else ():
        cells[row] = cells[row] or cells[row - 1]
    return split_stamps(cells, lambda row: table.place(row, column))


def starts_and_ends(table: Table, columns: TimeColumns) -> list[list[Parts]]:
    """The starts, and the ends where the file states them."""
    main, counters = columns.main, columns.counters
    if main is None:
        parts = [
            _calendar_numbers(table, counters[part]) for part in ("year", "month", "day") if part in counters
        ]
        starts = [("-".join(f"{number:02}" for number in row), "", "") for row in zip(*parts, strict=True)]
    elif columns.is_range:
        return list(split_ranges(table.cells(main), lambda row: table.place(row, main)))
    else:
        numbered = bool(counters.keys() & {"hour", "period", "quarter"})
        starts = dated_parts(table, main, carry_down=numbered or columns.clock is not None)
    ends = None
    if columns.clock is not None and (ranged := range_pattern(table, columns.clock)):
        ranges = _matches(table, columns.clock, ranged)
        ends = [(day, clocks[1], "") for (day, _, _), clocks in zip(starts, ranges, strict=True)]
        starts = [(day, clocks[0], "") for (day, _, _), clocks in zip(starts, ranges, strict=True)]
    elif columns.clock is not None:
        starts = _with_clocks(table, starts, columns.clock)
    if columns.end is not None and table.mostly(columns.end, CLOCK.fullmatch):
        ends = _with_clocks(table, starts, columns.end)
    elif columns.end is not None and (columns.clock is None or columns.end_clock is not None):
        ends = dated_parts(table, columns.end)
    if columns.end_clock is not None:
        ends = _with_clocks(table, ends or starts, columns.end_clock)
    sides = [starts, ends] if ends else [starts]
    if "offset" in counters and not any("/" in cell for cell in table.samples[counters["offset"]]):
        marks = table.cells(counters["offset"])
        return [
            [(d, c, zone or mark) for (d, c, zone), mark in zip(side, marks, strict=True)] for side in sides
        ]
    return sides


def _calendar_numbers(table: Table, column: int) -> list[int]:
    cells = table.cells(column)
    if all(map(MONTH_NAME.fullmatch, set(cells))):
        return list(map(month_number, cells))
    return list(whole_numbers(table, column).tolist())


def _matches(table: Table, column: int, pattern: re.Pattern[str]) -> list[tuple[str, ...]]:
    cells, known = table.cells(column), {}
    for cell in dict.fromkeys(cells):
        if not (match := pattern.fullmatch(" ".join(cell.split()))):
            raise AdapterError(
                f"{table.place(cells.index(cell), column)}: {cell[:40]!r} is not a time of day."
            )
        known[cell] = match.groups("")
    return [known[cell] for cell in cells]


def _with_clocks(table: Table, days: list[Parts], column: int) -> list[Parts]:
    clocks = _matches(table, column, CLOCK)
    return [(day, clock, zone) for (day, _, _), (clock, zone) in zip(days, clocks, strict=True)]


def stated_minutes(table: Table, column: int) -> Integers:
    """From a column of lengths such as 15 or PT15M."""
    cells, known = table.cells(column), {}
    in_hours = "h" if says(table.labels[column], "h|hours") else ""
    for cell in dict.fromkeys(cells):
        match = re.fullmatch(r"(?i)(?:PT)?([0-9]{1,6}(?:[.,][0-9]+)?) ?(m|mins?|minutes|h|hours?)?", cell)
        unit = (match[2] or in_hours).lower() if match else ""
        minutes = float(match[1].replace(",", ".")) * (60 if unit.startswith("h") else 1) if match else 0.0
        if clock := re.fullmatch(r"([0-9][0-9]?):([0-5][0-9])(:00)?", cell):
            minutes = 60 * int(clock[1]) + int(clock[2])
        if minutes % 1 or minutes < (1 if unit else 5):
            place = table.place(cells.index(cell), column)
            raise AdapterError(f"{place}: {cell[:40]!r} is not a length such as 15 or PT15M. Give --minutes.")
        known[cell] = int(minutes)
    return np.array([known[cell] for cell in cells], dtype=np.int64)
