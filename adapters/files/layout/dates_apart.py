"""Tables whose rows carry no date: it stands in a title, over each day's rows, or over each day's column."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import takewhile

import numpy as np

from adapters.errors import AdapterError
from adapters.files.containers.grid import TEXT, Grid, refuse_large
from adapters.files.layout.day_rows import intervals_across
from adapters.files.recipes import Recipe
from adapters.files.spelling.numbers import is_missing, is_number
from adapters.files.spelling.times import (
    CLOCK,
    CLOCK_RANGE,
    HOUR_WORDS,
    STAMP,
    YEARLESS,
    dates_in,
    is_dated,
    nearest_date,
    respelled,
)
from adapters.files.spelling.words import says

_HEAD_ROWS = 40
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_HOURS = rf"{HOUR_WORDS}|period[eo]?|isp|ptu|mtu|interval|quarter"
_OF_THE_FILE = (
    r"emisi\w+|issued?|updated?|creat\w+|export\w*|print\w*|generat\w+|publi\w+|download\w*|erstellt|stand"
    r"|trad(e|ing) da(te|y)|auction da(te|y)"
)


def with_dates_in_rows(grid: Grid, recipe: Recipe) -> Grid:
    """The sheet with a date in every row. A sheet that has them, or shows none, is returned as it is."""
    head = {int(at): grid.row(at) for at in np.flatnonzero((grid.cells != "").any(axis=1))[:_HEAD_ROWS]}
    for index, row in head.items():
        if any(map(is_dated, row[:120])) and any(map(is_number, row[:120])):
            return grid
        later = [cells for at, cells in head.items() if at > index and not _only_a_date(cells)]
        if says(row[0], _HOURS) and any(row[1:]):  # a second header row may follow
            later = [cells for cells in later if cells[0] or any(map(is_number, cells[:120]))]
        if not later or not any(map(is_number, later[0][1:120])) or any(map(is_dated, later[0][:120])):
            continue
        timed = _is_time_of_day(later[0][0], row[0])
        if timed and any(map(_is_day, (top := _with_years(grid, index, recipe))[1:])):
            return _days_across(grid, index, top)
        if timed and any(map(YEARLESS.fullmatch, row)):
            return grid
        if timed or intervals_across([(cell,) if cell else () for cell in row])[0]:
            return _days_above(grid, index, recipe.date)
    text = list(takewhile(lambda at: not any(map(is_number, head[at][:120])), head))
    return _days_above(grid, text[-1], recipe.date) if recipe.date and text else grid


def _with_years(grid: Grid, header: int, recipe: Recipe) -> list[str]:
    """The header, in which days such as `Tue 18/02` take their year from --date or from a date above."""
    row, above = grid.row(header), " ; ".join([*grid.titles, *grid.cells[:header].ravel().tolist()])
    found = {column: match for column, cell in enumerate(row) if (match := YEARLESS.fullmatch(cell))}
    stated = [recipe.date] if recipe.date else re.findall(r"\d{4}-\d\d-\d\d|\d\d\.\d\d\.\d{4}", above)
    readings = set()
    for order in [recipe.date_order] if recipe.date_order else ["dmy", "mdy"]:
        with suppress(ValueError, IndexError):
            near = date.fromisoformat("-".join(reversed(stated[0].split("."))))
            month, day = (3, 2) if order == "dmy" else (2, 3)
            days = tuple(nearest_date(int(match[month]), int(match[day]), near) for match in found.values())
            # The days must lie together and near the stated one, and fall on the weekdays that they name.
            weekdays = zip(((match[1] or "")[:3].title() for match in found.values()), days, strict=True)
            wrong = any(name in _WEEKDAYS and name != _WEEKDAYS[day.weekday()] for name, day in weekdays)
            if not wrong and (max(days) - min(days)).days < 3 * len(days) and abs(days[0] - near).days < 62:
                readings.add(days)
    dated = dict(zip(found, map(str, readings.pop()), strict=True)) if len(readings) == 1 else {}
    return [dated.get(column, cell) for column, cell in enumerate(row)]


def _is_day(cell: str) -> bool:
    match = STAMP.fullmatch(respelled(cell))
    return bool(match and not (match[2] or "").strip("0:"))


def _only_a_date(row: list[str]) -> bool:
    return sum(map(bool, row)) <= 2 and not any(map(is_number, row)) and bool(dates_in(" ".join(row)))


def _is_time_of_day(cell: str, header: str) -> bool:
    plain = bool(re.fullmatch(r"(?i)(HE?)? ?\d{1,3}", cell)) and says(header, _HOURS)
    return plain or bool(CLOCK_RANGE.fullmatch(cell) or (":" in cell and CLOCK.fullmatch(cell)))


def _delivery_days(cells: list[str]) -> list[str]:
    """Not the day on which the file was made."""
    filled = [part for cell in cells for part in re.split(r"[,;] (?!\d{4})| - ", cell) if part]
    labeled = (
        f"{before} {cell}" if is_dated(cell) and not dates_in(before) else cell
        for before, cell in zip(["", *filled], filled, strict=False)
    )
    return [day for text in labeled if not says(text, _OF_THE_FILE) for day in dates_in(text)]


def _days_above(grid: Grid, header: int, given: str | None) -> Grid:
    """Gives each row the last date that stands above it. --date outranks the titles."""
    headings = [[title] for title in grid.titles] + [grid.row(index) for index in range(header)]
    named = [day for cells in headings for day in _delivery_days(cells)] or dates_in(grid.form)
    named = [given] if given else named
    days, cells = np.zeros((len(grid.cells), 1), dtype=TEXT), grid.cells.copy()
    days[header], day = "Date", named[0] if len(set(named)) == 1 else ""
    # What follows the last time of day is a footer, such as a table of daily indexes.
    timed = [at for at, cell in enumerate(cells[:, 0].tolist()) if re.match(r"(?i)(HE?)? ?\d", cell)]
    last = max(timed) if timed and max(timed) > header else len(cells)
    for index in range(header + 1, len(cells)):
        row = grid.row(index)
        if _only_a_date(row) and (found := _delivery_days(row)):
            day, cells[index] = found[0], ""
        elif row == grid.row(header):
            cells[index] = ""
        elif (
            index <= last
            and any(map(is_number, row))
            and not re.match(r"(?i)total|sum|av|mean|m[ia][nx]|base|peak", row[0])
        ):
            if not day and named:
                raise AdapterError(
                    f"{grid.name}: the rows have no date, and the titles have {' and '.join(named[:3])}. "
                    "Give the day of delivery with --date YYYY-MM-DD."
                )
            days[index] = day
    if not (days[header + 1 :] != "").any():
        return grid
    native = None if grid.native is None else np.hstack([np.zeros(days.shape, dtype=bool), grid.native])
    fields = None if grid.fields is None else grid.fields + 1
    cells[:header], titles = "", tuple(" ".join(filter(None, row)) for row in headings if any(row))
    form = f"{grid.form}; the date {'is that of --date' if given else 'stands above the rows'}"
    return replace(
        grid, cells=np.hstack([days, cells]), native=native, fields=fields, titles=titles, form=form
    )


def _days_across(grid: Grid, header: int, top: list[str]) -> Grid:
    """Turns a column per day into a row per interval. Rows that a label tells apart become columns."""
    days = [column for column, cell in enumerate(top) if column and _is_day(cell)]
    times, labels = grid.cells[:, 0].tolist(), [" ".join(row) for row in grid.cells[:, 1 : days[0]].tolist()]
    for index in range(header + 2, len(times)):  # a time may stand in the first of its rows only
        times[index] = times[index] or (times[index - 1] if labels[index].strip() else "")
    below = range(header + 1, len(times))
    timed = [index for index in below if _is_time_of_day(re.sub(r" ?[ABab]$", "", times[index]), top[0])]
    for index in set(range(timed[0], timed[-1])) - set(timed):
        if not all(map(is_missing, grid.row(index))):
            raise AdapterError(f"{grid.place(index)}: {times[index][:40]!r} is not a time of day.")
    by_label = defaultdict(list)
    for index in timed:
        by_label[labels[index].strip()].append(index)
    if len(by_label) == 1 or len({tuple(times[at] for at in rows) for rows in by_label.values()}) > 1:
        by_label = defaultdict(
            list, {f"value {labels[timed[0]]}".strip() if len(by_label) == 1 else "value": timed}
        )
    refuse_large(len(days) * len(timed), 3, grid.name)
    rows = np.tile(np.array(list(by_label.values())).T, (len(days), 1))  # [interval, label]
    columns = np.repeat(days, len(rows) // len(days))[:, None]
    when = np.array([[top[c], times[r]] for c, r in zip(columns[:, 0], rows[:, 0], strict=True)], dtype=TEXT)
    names = np.array([["Date", top[0] if says(top[0], _HOURS) else "Time", *by_label]], dtype=TEXT)
    cells = np.vstack([names, np.hstack([when, grid.cells[rows, columns]])])
    native = np.zeros(cells.shape, dtype=bool)
    native[1:, 2:] = False if grid.native is None else grid.native[rows, columns]
    titles = (*grid.titles, *(" ".join(filter(None, grid.row(index))) for index in range(header)), top[0])
    lines, form = grid.lines[[header, *rows[:, 0]]], f"{grid.form}; a column per day"
    return replace(grid, cells=cells, lines=lines, fields=None, native=native, titles=titles, form=form)
