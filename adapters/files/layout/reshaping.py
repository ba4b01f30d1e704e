"""Reshapes a table to one dated row per interval.

The date may stand in a title, over each day's rows or over each day's column, or a day may fill a row.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import takewhile

import numpy as np

from adapters.errors import AdapterError
from adapters.files.containers.sheet import TEXT, Sheet, refuse_large
from adapters.files.layout.table import NAMING, DataTable
from adapters.files.parsers import times
from adapters.files.parsers.numbers import is_missing, is_number
from adapters.files.parsers.words import says
from adapters.files.request import Recipe

_SEARCHED_ROWS = 40
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_HOURS = rf"{times.HOUR_WORDS}|period[eo]?|isp|ptu|mtu|interval|quarter"
_OF_THE_FILE = (
    r"emisi\w+|issued?|updated?|creat\w+|export\w*|print\w*|generat\w+|publi\w+|download\w*|erstellt|stand"
    r"|trad(e|ing) da(te|y)|auction da(te|y)"
)
_CLOCK = re.compile(r"\d\d?[AB]?:\d\d(:00)?( ?[AP]M| ?[AB])?", re.IGNORECASE)
_NUMBERED = re.compile(r"(?P<before>\D*?)(?P<number>\d{1,3} ?[AB]?)(?P<after>(\W|_)\D*|h)?", re.IGNORECASE)
_HOUR_AND_PART = re.compile(
    r"(?:[^\W\d]*[ _]?)(\d\d?) ?[AB]?[ _.-]*(?:Q|QH|HH|quarter|V|[.-])[ _]?([1-4])(\W\D*)?", re.IGNORECASE
)
_MINUTES_BY_COUNT = {count: 60 // per for per in (1, 2, 4) for count in range(23 * per, 25 * per + 1)}


def with_dates_in_rows(sheet: Sheet, recipe: Recipe) -> Sheet:
    """The sheet with a date in every row. A sheet that has them, or shows none, is returned as it is."""
    head = {int(at): sheet.row(at) for at in np.flatnonzero((sheet.cells != "").any(axis=1))[:_SEARCHED_ROWS]}
    for index, row in head.items():
        if any(map(times.is_dated, row[:120])) and any(map(is_number, row[:120])):
            return sheet
        later = [cells for at, cells in head.items() if at > index and not _is_date_heading(cells)]
        if says(row[0], _HOURS) and any(row[1:]):  # a second header row may follow
            later = [cells for cells in later if cells[0] or any(map(is_number, cells[:120]))]
        if not later or not any(map(is_number, later[0][1:120])) or any(map(times.is_dated, later[0][:120])):
            continue
        timed = _is_time_of_day(later[0][0], row[0])
        if timed and any(map(_is_day, (top := _with_years(sheet, index, recipe))[1:])):
            return _stack_day_columns(sheet, index, top)
        if timed and any(map(times.YEARLESS.fullmatch, row)):
            return sheet
        if timed or intervals_across([(cell,) if cell else () for cell in row])[0]:
            return _fill_dates_down(sheet, index, recipe.date)
    text = list(takewhile(lambda at: not any(map(is_number, head[at][:120])), head))
    return _fill_dates_down(sheet, text[-1], recipe.date) if recipe.date and text else sheet


def _with_years(sheet: Sheet, header: int, recipe: Recipe) -> list[str]:
    """The header, in which days such as `Tue 18/02` take their year from --date or from a date above."""
    row, above = sheet.row(header), " ; ".join([*sheet.titles, *sheet.cells[:header].ravel().tolist()])
    found = {column: match for column, cell in enumerate(row) if (match := times.YEARLESS.fullmatch(cell))}
    stated = [recipe.date] if recipe.date else re.findall(r"\d{4}-\d\d-\d\d|\d\d\.\d\d\.\d{4}", above)
    readings = set()
    for order in [recipe.date_order] if recipe.date_order else ["dmy", "mdy"]:
        with suppress(ValueError, IndexError):
            near = date.fromisoformat("-".join(reversed(stated[0].split("."))))
            month, day = (3, 2) if order == "dmy" else (2, 3)
            days = tuple(
                times.nearest_date(int(match[month]), int(match[day]), near) for match in found.values()
            )
            # The days must lie together and near the stated one, and fall on the weekdays that they name.
            weekdays = zip(((match[1] or "")[:3].title() for match in found.values()), days, strict=True)
            wrong = any(name in _WEEKDAYS and name != _WEEKDAYS[day.weekday()] for name, day in weekdays)
            if not wrong and (max(days) - min(days)).days < 3 * len(days) and abs(days[0] - near).days < 62:
                readings.add(days)
    dated = dict(zip(found, map(str, readings.pop()), strict=True)) if len(readings) == 1 else {}
    return [dated.get(column, cell) for column, cell in enumerate(row)]


def _is_day(cell: str) -> bool:
    match = times.STAMP.fullmatch(times.respell(cell))
    return bool(match and not (match[2] or "").strip("0:"))


def _is_date_heading(row: list[str]) -> bool:
    return sum(map(bool, row)) <= 2 and not any(map(is_number, row)) and bool(times.dates_in(" ".join(row)))


def _is_time_of_day(cell: str, header: str) -> bool:
    plain = bool(re.fullmatch(r"(?i)(HE?)? ?\d{1,3}", cell)) and says(header, _HOURS)
    return plain or bool(times.CLOCK_RANGE.fullmatch(cell) or (":" in cell and times.CLOCK.fullmatch(cell)))


def _delivery_days(cells: list[str]) -> list[str]:
    """The dates in these cells, except for the day on which the file was made."""
    filled = [part for cell in cells for part in re.split(r"[,;] (?!\d{4})| - ", cell) if part]
    labeled = (
        f"{before} {cell}" if times.is_dated(cell) and not times.dates_in(before) else cell
        for before, cell in zip(["", *filled], filled, strict=False)
    )
    return [day for text in labeled if not says(text, _OF_THE_FILE) for day in times.dates_in(text)]


def _fill_dates_down(sheet: Sheet, header: int, given: str | None) -> Sheet:
    """Gives each row the last date that stands above it. --date outranks the titles."""
    headings = [[title] for title in sheet.titles] + [sheet.row(index) for index in range(header)]
    named = [day for cells in headings for day in _delivery_days(cells)] or times.dates_in(sheet.form)
    named = [given] if given else named
    days, cells = np.zeros((len(sheet.cells), 1), dtype=TEXT), sheet.cells.copy()
    days[header], day = "Date", named[0] if len(set(named)) == 1 else ""
    # What follows the last time of day is a footer, such as a table of daily indexes.
    timed = [at for at, cell in enumerate(cells[:, 0].tolist()) if re.match(r"(?i)(HE?)? ?\d", cell)]
    last = max(timed) if timed and max(timed) > header else len(cells)
    for index in range(header + 1, len(cells)):
        row = sheet.row(index)
        if _is_date_heading(row) and (found := _delivery_days(row)):
            day, cells[index] = found[0], ""
        elif row == sheet.row(header):
            cells[index] = ""
        elif (
            index <= last
            and any(map(is_number, row))
            and not re.match(r"(?i)total|sum|av|mean|m[ia][nx]|base|peak", row[0])
        ):
            if not day and named:
                raise AdapterError(
                    f"{sheet.name}: the rows have no date, and the titles have {' and '.join(named[:3])}. "
                    "Give the day of delivery with --date YYYY-MM-DD."
                )
            days[index] = day
    if not (days[header + 1 :] != "").any():
        return sheet
    native = None if sheet.native is None else np.hstack([np.zeros(days.shape, dtype=bool), sheet.native])
    fields = None if sheet.fields is None else sheet.fields + 1
    cells[:header], titles = "", tuple(" ".join(filter(None, row)) for row in headings if any(row))
    form = f"{sheet.form}; the date {'is that of --date' if given else 'stands above the rows'}"
    cells = np.hstack([days, cells])
    return replace(sheet, cells=cells, native=native, fields=fields, titles=titles, form=form)


def _stack_day_columns(sheet: Sheet, header: int, top: list[str]) -> Sheet:
    """Turns a column per day into a row per interval. Rows that a label tells apart become columns."""
    days = [column for column, cell in enumerate(top) if column and _is_day(cell)]
    hours = sheet.cells[:, 0].tolist()
    labels = [" ".join(row).strip() for row in sheet.cells[:, 1 : days[0]].tolist()]
    for index in range(header + 2, len(hours)):  # a time may stand in the first of its rows only
        hours[index] = hours[index] or (hours[index - 1] if labels[index] else "")
    below = range(header + 1, len(hours))
    timed = [index for index in below if _is_time_of_day(re.sub(r" ?[ABab]$", "", hours[index]), top[0])]
    for index in set(range(timed[0], timed[-1])) - set(timed):
        if not all(map(is_missing, sheet.row(index))):
            raise AdapterError(f"{sheet.place(index)}: {hours[index][:40]!r} is not a time of day.")
    by_label: dict[str, list[int]] = {}
    for index in timed:
        by_label.setdefault(labels[index], []).append(index)
    if len({tuple(hours[at] for at in rows) for rows in by_label.values()}) > 1:
        by_label = {"value": timed}  # the labels describe the hours, and do not tell series apart
    elif len(by_label) == 1:
        by_label = {f"value {labels[timed[0]]}".strip(): timed}
    refuse_large(len(days) * len(timed), 3, sheet.name)
    rows = np.tile(np.array(list(by_label.values())).T, (len(days), 1))  # [interval, label]
    columns = np.repeat(days, len(rows) // len(days))[:, None]
    when = np.array([[top[c], hours[r]] for c, r in zip(columns[:, 0], rows[:, 0], strict=True)], dtype=TEXT)
    names = np.array([["Date", top[0] if says(top[0], _HOURS) else "Time", *by_label]], dtype=TEXT)
    cells = np.vstack([names, np.hstack([when, sheet.cells[rows, columns]])])
    native = np.zeros(cells.shape, dtype=bool)
    native[1:, 2:] = False if sheet.native is None else sheet.native[rows, columns]
    titles = (*sheet.titles, *(" ".join(filter(None, sheet.row(index))) for index in range(header)), top[0])
    lines, form = sheet.lines[[header, *rows[:, 0]]], f"{sheet.form}; a column per day"
    return replace(sheet, cells=cells, lines=lines, fields=None, native=native, titles=titles, form=form)


def unfold_days(table: DataTable) -> DataTable:
    """Turns a day per row into an interval per row. Any other table is returned as it is."""
    across, header, rest, minutes = intervals_across(table.headers)
    others = [c for c in range(len(table.headers)) if c not in across and table.samples[c]]
    if not across or any(table.mostly(c, _tells_time_of_day) for c in others):
        return table
    # Beside the intervals, numbers are totals and means, unless they give the date.
    dating = "date|datum|dato|day|tag|month|year"
    kept = [c for c in others if not table.holds_numbers(c) or says(table.labels[c], f"{dating}|{NAMING}")]
    if (naming := _naming_column(table, kept)) is not None:
        return _transpose(table, across, header, minutes, naming)
    sheet, count = table.sheet, len(across)
    refuse_large(len(table.rows) * count, len(kept) + 2, table.name)
    rows, columns = np.repeat(table.rows, count), np.tile(list(across), len(table.rows))
    cells = np.zeros((len(rows), len(kept) + 2), dtype=TEXT)
    for place, column in enumerate(kept):
        cells[:, place] = sheet.cells[:, column][rows]
    cells[:, -2] = list(across.values()) * len(table.rows)
    cells[:, -1] = sheet.cells[rows, columns]
    native = np.zeros(cells.shape, dtype=bool)
    native[:, -1] = False if sheet.native is None else sheet.native[rows, columns]
    first, last = table.headers[min(across)], table.headers[max(across)]
    above = tuple(part for part in first[:-1] if part in last or not re.search(r"\d", part))
    corner = tuple(table.labels[column] for column in kept[:1])  # may hold the unit
    headers = (*(table.headers[column] for column in kept), (header,), (*above, f"value {rest}".strip()))
    sheet = replace(sheet, cells=cells, lines=sheet.lines[rows], fields=None, native=native)
    notes = (*table.notes, f"Shape: a day per row, with {count} intervals across")
    titles, layout = table.titles + corner, replace(table.layout, minutes=minutes)
    return DataTable(sheet, np.arange(len(rows)), headers, titles, layout, notes, days_across=True)


def _naming_column(table: DataTable, kept: list[int]) -> int | None:
    """In a table of one day, the column without a header that says what each row holds."""
    if len(kept) != 2 or len(set(table.cells(kept[0]))) > 1 or table.headers[kept[1]]:
        return None
    return kept[1] if table.mostly(kept[0], times.is_dated) and all(table.cells(kept[1])) else None


def _transpose(
    table: DataTable, across: dict[int, str], header: str, minutes: int | None, naming: int
) -> DataTable:
    sheet, block = table.sheet, (table.rows[:, None], list(across))
    day = next(cell for cell in sheet.row(table.rows[0]) if times.is_dated(cell))
    when = np.array([[day, label] for label in across.values()], dtype=TEXT)
    native = None if sheet.native is None else np.hstack([np.zeros(when.shape, bool), sheet.native[block].T])
    cells, lines = np.hstack([when, sheet.cells[block].T]), np.array(list(across))
    sheet = replace(sheet, cells=cells, lines=lines, row_word="column", fields=None, native=native)
    headers = (("date",), (header,), *((name,) for name in table.cells(naming)))
    layout = replace(table.layout, minutes=minutes, whole_days=True)
    notes = (*table.notes, f"Shape: a series per row, with {len(across)} intervals across")
    return DataTable(sheet, np.arange(len(across)), headers, table.titles, layout, notes)


def _tells_time_of_day(cell: str) -> bool:
    return any(clock.strip("0:") for clock in re.findall(r"(?<![+\d:])\d\d?:\d\d", cell))


def intervals_across(headers: Sequence[tuple[str, ...]]) -> tuple[dict[int, str], str, str, int | None]:
    """Each interval's column and label, a header for the labels, what else they say, and the length."""
    labels = {column: parts[-1] for column, parts in enumerate(headers) if parts}
    forms = (_CLOCK, times.CLOCK_RANGE)
    clocks = {c: label for c, label in labels.items() if any(form.fullmatch(label) for form in forms)}
    if len(clocks) >= 23:
        first, last = clocks[min(clocks)], clocks[max(clocks)]
        if _CLOCK.fullmatch(last) and re.match(r"0?0:00", last) and _after_midnight(first):
            clocks[max(clocks)] = "24:00"
        return clocks, "time", "", None
    if parts := _parts_of_hours(headers):
        return parts, "period", "", _MINUTES_BY_COUNT[len(parts)]
    families: dict[tuple[str, str], dict[int, str]] = {}
    for column, label in labels.items():
        if match := _NUMBERED.fullmatch(label):
            family = (match["before"].casefold(), match["after"] or "")
            families.setdefault(family, {})[column] = match["number"]
    whole = [(family, members) for family, members in families.items() if _fills_a_day(members)]
    if len(whole) != 1:
        return {}, "", "", None
    (before, after), members = whole[0]
    return members, "period", f"{before} {after}".strip(" _h"), _MINUTES_BY_COUNT[len(members)]


def _parts_of_hours(headers: Sequence[tuple[str, ...]]) -> dict[int, str]:
    """Headers such as `Hour 3A Q1` as period numbers. Those of the doubled autumn hour come twice."""
    found = {}
    for column, parts in enumerate(headers):
        names = (" ".join(parts[-1:]), " ".join(parts[-2:]))
        if match := _HOUR_AND_PART.fullmatch(names[0]) or _HOUR_AND_PART.fullmatch(names[1]):
            found[column] = (int(match[1]), int(match[2]))
    if not found:
        return {}
    first, per_hour = min(found.values())[0], max(part for _, part in found.values())
    numbers = {column: str((hour - first) * per_hour + part) for column, (hour, part) in found.items()}
    fits = first <= 1 and _fills_a_day(numbers) and _MINUTES_BY_COUNT[len(numbers)] * per_hour == 60
    return numbers if fits else {}


def _after_midnight(label: str) -> bool:
    try:
        return times.clock_seconds(label) > 0
    except ValueError:
        return False


def _fills_a_day(members: dict[int, str]) -> bool:
    numbers = {int(re.sub(r"\D", "", label)) for label in members.values()}
    unbroken = min(numbers) <= 1 and max(numbers) - min(numbers) < len(numbers)
    return len(members) in _MINUTES_BY_COUNT and unbroken
