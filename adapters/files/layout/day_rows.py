"""A day per row with its intervals across, turned into an interval per row."""

import re
from dataclasses import replace

import numpy as np

from adapters.files.containers.grid import TEXT, Grid, refuse_large
from adapters.files.layout.table import Table
from adapters.files.spelling.times import CLOCK_RANGE, clock_seconds

_CLOCK = re.compile(r"\d\d?[AB]?:\d\d(:00)?( ?[AP]M| ?[AB])?", re.IGNORECASE)
_NUMBERED = re.compile(r"(?P<before>\D*?)(?P<number>\d{1,3} ?[AB]?)(?P<after>(\W|_)\D*|h)?", re.IGNORECASE)
_MINUTES_BY_COUNT = {count: 60 // per for per in (1, 2, 4) for count in range(23 * per, 25 * per + 1)}


def unfold_days(table: Table) -> Table:
    """Returns any other table as it is."""
    across, header, rest, minutes = _intervals_across(table)
    others = [c for c in range(len(table.headers)) if c not in across and table.samples[c]]
    if not across or any(table.mostly(c, _tells_time_of_day) for c in others):
        return table
    # Beside the intervals, numbers are totals and means, unless they give the date.
    dating = r"(?i)\b(date|datum|dato|day|tag|month|year)\b"
    kept = [c for c in others if not table.holds_numbers(c) or re.search(dating, table.labels[c])]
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
    above = table.headers[next(iter(across))][:-1]
    corner = tuple(table.labels[column] for column in kept[:1])  # may hold the unit
    return Table(
        Grid(
            grid.name, cells, grid.lines[rows], grid.row_word, None, native, (), grid.writes_points, grid.form
        ),
        np.arange(len(rows)),
        (*(table.headers[column] for column in kept), (header,), (*above, f"value {rest}".strip())),
        table.titles + corner,
        replace(table.layout, minutes=minutes, days_across=True),
        (*table.notes, f"Shape: a day per row, with {count} intervals across"),
    )


def _tells_time_of_day(cell: str) -> bool:
    return any(clock.strip("0:") for clock in re.findall(r"(?<![+\d:])\d\d?:\d\d", cell))


def _intervals_across(table: Table) -> tuple[dict[int, str], str, str, int | None]:
    """Each interval's column and label, a header for the labels, what else they say, and the length."""
    labels = {column: parts[-1] for column, parts in enumerate(table.headers) if parts}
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
