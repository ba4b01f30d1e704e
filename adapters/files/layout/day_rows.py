"""A day per row with its intervals across, turned into an interval per row."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adapters.files.containers.grid import TEXT, Grid, refuse_large
from adapters.files.layout.names import NAMING
from adapters.files.layout.table import Table
from adapters.files.spelling.times import CLOCK_RANGE, clock_seconds, is_dated
from adapters.files.spelling.words import says

_CLOCK = re.compile(r"\d\d?[AB]?:\d\d(:00)?( ?[AP]M| ?[AB])?", re.IGNORECASE)
_NUMBERED = re.compile(r"(?P<before>\D*?)(?P<number>\d{1,3} ?[AB]?)(?P<after>(\W|_)\D*|h)?", re.IGNORECASE)
_HOUR_AND_PART = re.compile(
    r"(?:[^\W\d]*[ _]?)(\d\d?) ?[AB]?[ _.-]*(?:Q|QH|HH|quarter|V|[.-])[ _]?([1-4])(\W\D*)?", re.IGNORECASE
)
_MINUTES_BY_COUNT = {count: 60 // per for per in (1, 2, 4) for count in range(23 * per, 25 * per + 1)}


def unfold_days(table: Table) -> Table:
    """Returns any other table as it is."""
    across, header, rest, minutes = intervals_across(table.headers)
    others = [c for c in range(len(table.headers)) if c not in across and table.samples[c]]
    if not across or any(table.mostly(c, _tells_time_of_day) for c in others):
        return table
    # Beside the intervals, numbers are totals and means, unless they give the date.
    dating = "date|datum|dato|day|tag|month|year"
    kept = [c for c in others if not table.holds_numbers(c) or says(table.labels[c], f"{dating}|{NAMING}")]
    if (naming := _naming_column(table, kept)) is not None:
        return _transposed(table, across, header, minutes, naming)
    grid, count = table.grid, len(across)
    refuse_large(len(table.rows) * count, len(kept) + 2, table.name)
    rows, columns = np.repeat(table.rows, count), np.tile(list(across), len(table.rows))
    cells = np.zeros((len(rows), len(kept) + 2), dtype=TEXT)
    for place, column in enumerate(kept):
        cells[:, place] = grid.cells[:, column][rows]
    cells[:, -2] = list(across.values()) * len(table.rows)
    cells[:, -1] = grid.cells[rows, columns]
    native = np.zeros(cells.shape, dtype=bool)
    native[:, -1] = False if grid.native is None else grid.native[rows, columns]
    above = tuple(
        part
        for part in table.headers[min(across)][:-1]
        if part in table.headers[max(across)] or not re.search(r"\d", part)
    )
    corner = tuple(table.labels[column] for column in kept[:1])  # may hold the unit
    return Table(
        Grid(
            grid.name, cells, grid.lines[rows], grid.row_word, None, native, (), grid.writes_points, grid.form
        ),
        np.arange(len(rows)),
        (*(table.headers[column] for column in kept), (header,), (*above, f"value {rest}".strip())),
        table.titles + corner,
        replace(table.layout, minutes=minutes),
        (*table.notes, f"Shape: a day per row, with {count} intervals across"),
        days_across=True,
    )


def _naming_column(table: Table, kept: list[int]) -> int | None:
    """In a table of one day, the column without a header that says what each row holds."""
    if len(kept) != 2 or len(set(table.cells(kept[0]))) > 1 or table.headers[kept[1]]:
        return None
    return kept[1] if table.mostly(kept[0], is_dated) and all(table.cells(kept[1])) else None


def _transposed(table: Table, across: dict[int, str], header: str, minutes: int | None, naming: int) -> Table:
    grid, block = table.grid, (table.rows[:, None], list(across))
    day = next(cell for cell in grid.row(table.rows[0]) if is_dated(cell))
    times = np.array([[day, label] for label in across.values()], dtype=TEXT)
    native = None if grid.native is None else np.hstack([np.zeros(times.shape, bool), grid.native[block].T])
    cells, lines = np.hstack([times, grid.cells[block].T]), np.array(list(across))
    return Table(
        replace(grid, cells=cells, lines=lines, row_word="column", fields=None, native=native),
        np.arange(len(across)),
        (("date",), (header,), *((name,) for name in table.cells(naming))),
        table.titles,
        replace(table.layout, minutes=minutes, whole_days=True),
        (*table.notes, f"Shape: a series per row, with {len(across)} intervals across"),
    )


def _tells_time_of_day(cell: str) -> bool:
    return any(clock.strip("0:") for clock in re.findall(r"(?<![+\d:])\d\d?:\d\d", cell))


def intervals_across(headers: Sequence[tuple[str, ...]]) -> tuple[dict[int, str], str, str, int | None]:
    """Each interval's column and label, a header for the labels, what else they say, and the length."""
    labels = {column: parts[-1] for column, parts in enumerate(headers) if parts}
    clocks = {
        c: label for c, label in labels.items() if _CLOCK.fullmatch(label) or CLOCK_RANGE.fullmatch(label)
    }
    if len(clocks) >= 23:
        first, last = min(clocks), max(clocks)
        if (
            _CLOCK.fullmatch(clocks[last])
            and re.match(r"0?0:00", clocks[last])
            and _after_midnight(clocks[first])
        ):
            clocks[last] = "24:00"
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
    matches = {
        column: _HOUR_AND_PART.fullmatch(parts[-1]) or _HOUR_AND_PART.fullmatch(" ".join(parts[-2:]))
        for column, parts in enumerate(headers)
        if parts
    }
    found = {column: (int(match[1]), int(match[2])) for column, match in matches.items() if match}
    if not found:
        return {}
    first, per_hour = min(found.values())[0], max(part for _, part in found.values())
    numbers = {column: str((hour - first) * per_hour + part) for column, (hour, part) in found.items()}
    fits = first <= 1 and _fills_a_day(numbers) and _MINUTES_BY_COUNT[len(numbers)] * per_hour == 60
    return numbers if fits else {}


def _after_midnight(label: str) -> bool:
    try:
        return clock_seconds(label) > 0
    except ValueError:
        return False


def _fills_a_day(members: dict[int, str]) -> bool:
    numbers = {int(re.sub(r"\D", "", label)) for label in members.values()}
    return (
        len(members) in _MINUTES_BY_COUNT and min(numbers) <= 1 and max(numbers) - min(numbers) < len(numbers)
    )
