"""Tables whose rows carry no date: it stands in a title, over each day's rows, or over each day's column."""

import re
from dataclasses import replace

import numpy as np

from adapters.errors import AdapterError
from adapters.files.containers.grid import TEXT, Grid, refuse_large
from adapters.files.layout.day_rows import intervals_across
from adapters.files.spelling.numbers import is_missing, is_number
from adapters.files.spelling.times import CLOCK, CLOCK_RANGE, STAMP, dates_in, is_dated, respelled
from adapters.files.spelling.words import says

_HEAD_ROWS = 40
_HOURS = r"hours?|hr|he|stunde|time|timme|uur|heure|hora|ora|period[eo]?|isp|ptu|mtu|interval|quarter"
_OF_THE_FILE = (
    r"emisi\w+|issued?|updated?|creat\w+|export\w*|print\w*|generat\w+|publi\w+|download\w*|erstellt|stand"
    r"|trad(e|ing) da(te|y)|auction da(te|y)"
)


def with_dates_in_rows(grid: Grid) -> Grid:
    """Returns any other grid as it is."""
    head = [grid.row(index) for index in range(min(len(grid.cells), _HEAD_ROWS))]
    for index, row in enumerate(head[:-1]):
        if any(map(is_dated, row[:120])) and any(map(is_number, row[:120])):
            break
        below = next((later for later in head[index + 1 :] if any(later) and not _only_a_date(later)), None)
        if below is None or not any(map(is_number, below[1:120])) or any(map(is_dated, below[:120])):
            continue
        if _is_time_of_day(below[0], row[0]) and any(map(_is_day, row[1:])):
            return _days_across(grid, index)
        if (
            _is_time_of_day(below[0], row[0])
            or intervals_across([(cell,) if cell else () for cell in row])[0]
        ):
            return _days_above(grid, index)
    return grid


def _is_day(cell: str) -> bool:
    match = STAMP.fullmatch(respelled(cell))
    return bool(match and not (match[2] or "").strip("0:"))


def _only_a_date(row: list[str]) -> bool:
    return sum(map(bool, row)) <= 2 and not any(map(is_number, row)) and bool(dates_in(" ".join(row)))


def _is_time_of_day(cell: str, header: str) -> bool:
    plain = cell.isdigit() and len(cell) <= 3 and says(header, _HOURS)
    return plain or bool(CLOCK_RANGE.fullmatch(cell) or (":" in cell and CLOCK.fullmatch(cell)))


def _delivery_days(cells: list[str]) -> list[str]:
    """Not the day on which the file was made."""
    filled = [part for cell in cells for part in re.split(r"[,;] (?!\d{4})| - ", cell) if part]
    labeled = (
        f"{before} {cell}" if is_dated(cell) and not dates_in(before) else cell
        for before, cell in zip(["", *filled], filled, strict=False)
    )
    return [day for text in labeled if not says(text, _OF_THE_FILE) for day in dates_in(text)]


def _days_above(grid: Grid, header: int) -> Grid:
    """Each row gets the last date that stands above it."""
    headings = [[title] for title in grid.titles] + [grid.row(index) for index in range(header)]
    named = [day for cells in headings for day in _delivery_days(cells)] or dates_in(grid.form)
    days, cells = np.zeros((len(grid.cells), 1), dtype=TEXT), grid.cells.copy()
    days[header], day = "Date", named[0] if len(set(named)) == 1 else ""
    for index in range(header + 1, len(cells)):
        row = grid.row(index)
        if _only_a_date(row) and (found := _delivery_days(row)):
            day, cells[index] = found[0], ""
        elif row == grid.row(header):
            cells[index] = ""
        elif any(map(is_number, row)) and not re.match(r"(?i)total|sum|av|mean|m[ia][nx]|base|peak", row[0]):
            if not day and named:
                raise AdapterError(
                    f"{grid.name}: the rows have no date, and the titles have {' and '.join(named[:3])}. "
                    "Add a column of dates."
                )
            days[index] = day
    if not (days[header + 1 :] != "").any():
        return grid
    native = None if grid.native is None else np.hstack([np.zeros(days.shape, dtype=bool), grid.native])
    fields = None if grid.fields is None else grid.fields + 1
    cells[:header], titles = "", tuple(" ".join(filter(None, row)) for row in headings if any(row))
    form = f"{grid.form}; the date stands above the rows"
    return replace(
        grid, cells=np.hstack([days, cells]), native=native, fields=fields, titles=titles, form=form
    )


def _days_across(grid: Grid, header: int) -> Grid:
    """A column per day becomes a row per interval."""
    top = grid.row(header)
    days = [column for column, cell in enumerate(top) if column and _is_day(cell)]
    below = range(header + 1, len(grid.cells))
    timed = [
        index for index in below if _is_time_of_day(re.sub(r" ?[ABab]$", "", grid.cells[index, 0]), top[0])
    ]
    for index in set(range(timed[0], timed[-1])) - set(timed):
        if not all(map(is_missing, grid.row(index))):
            raise AdapterError(f"{grid.place(index)}: {grid.cells[index, 0][:40]!r} is not a time of day.")
    refuse_large(len(days) * len(timed), 3, grid.name)
    rows, columns = np.tile(timed, len(days)), np.repeat(days, len(timed))
    body = np.column_stack([grid.cells[header, columns], grid.cells[rows, 0], grid.cells[rows, columns]])
    cells = np.vstack(
        [np.array([["Date", top[0] if says(top[0], _HOURS) else "Time", "value"]], dtype=TEXT), body]
    )
    native = np.zeros(cells.shape, dtype=bool)
    native[1:, 2] = False if grid.native is None else grid.native[rows, columns]
    titles = (*grid.titles, *(" ".join(filter(None, grid.row(index))) for index in range(header)), top[0])
    lines, form = grid.lines[[header, *rows]], f"{grid.form}; a column per day"
    return replace(grid, cells=cells, lines=lines, fields=None, native=native, titles=titles, form=form)
