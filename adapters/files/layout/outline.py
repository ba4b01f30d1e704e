"""Tells titles, headers, data and footers apart."""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from adapters.errors import AdapterError, require
from adapters.files.containers.grid import Grid
from adapters.files.layout.dates_apart import with_dates_in_rows
from adapters.files.layout.instructions import NoTable, apply_recipe, recognize_operator
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.bidding_zones import zone_named
from adapters.files.spelling.numbers import is_missing, is_number
from adapters.files.spelling.shapes import shapes
from adapters.files.spelling.time_zones import zone_mentioned
from adapters.files.spelling.times import CLOCK, CLOCK_RANGE, YEARLESS, date_from_number, is_dated
from adapters.files.spelling.units import is_unit, unit_in
from adapters.files.tidy import Integers

_HEAD_ROWS = 150
_SEARCHED_COLUMNS = 120
SUMMARY = re.compile(
    r"\W*((sub|grand )?total[et]?|summ?[ea]?|gesamt\w*|i alt"
    r"|average|avg|mean|mittel\w*|min(imum)?|max(imum)?)\b",
    re.IGNORECASE,
)


def find_table(sheet: Grid, request: ReadRequest) -> Table:
    layout = recognize_operator(sheet, request)
    recipe = request.completed_by(layout)
    sheet = apply_recipe(sheet, recipe)
    grid = with_dates_in_rows(sheet, recipe)
    filled = np.flatnonzero((grid.cells != "").any(axis=1))
    head = [grid.row(index) for index in filled[:_HEAD_ROWS]]
    anchor, first, dated = _first_data_row(head, filled, grid)
    unused = recipe.date and grid is sheet and not recipe.time_format
    require(not unused, f"{grid.name} has dates of its own. Leave out --date.")
    top = (
        first if layout.header else 0 if recipe.header_row else _header_top(head, filled, first, anchor, grid)
    )
    headers = _headers(
        [list(layout.header)] if layout.header else head[top:first], grid.cells.shape[1], anchor
    )
    titles = (*grid.titles, *(" ".join(filter(None, row)) for row in head[:top]))
    rows, left_out = _data_rows(grid, filled[first:], anchor, dated, head[:first])
    remarks = (grid.row(row) for row in left_out)  # "All values in kW" may stand below as well as above
    titles += tuple(" ".join(filter(None, row)) for row in remarks if not any(map(is_number, row)))
    table = Table(grid, rows, headers, titles, layout, left_out_note(grid, left_out))
    if grid.fields is not None:
        named = len(layout.header) or (max(grid.fields[filled[top:first]]) if top < first else 0)
        require_aligned(table, grid.fields[rows], int(named or grid.fields[rows[0]]))
    return table


def _numbered_date(cell: str) -> bool:
    return bool(date_from_number(cell) or re.fullmatch(r"(199|20\d)\d", cell))


def _first_data_row(
    head: list[list[str]], filled: Integers, grid: Grid
) -> tuple[int, int, Callable[[str], bool]]:
    """The column with the dates, the first data row, and the test for a cell of that column."""
    width = grid.cells.shape[1]
    columns = range(width) if width <= _SEARCHED_COLUMNS else [*range(_SEARCHED_COLUMNS), width - 1]
    numbers = [sum(map(is_number, row[:_SEARCHED_COLUMNS])) for row in head]
    for test, cell_test, least in ((is_dated, is_dated, 1), (_numbered_date, is_number, 2)):
        counts = {column: sum(test(row[column]) for row in head) for column in columns}
        for anchor in sorted(counts, key=lambda column: -counts[column])[:3]:
            dated = [index for index, row in enumerate(head) if test(row[anchor])]
            valued = [index for index in dated if numbers[index] >= least]
            if valued or (len(dated) > 20 and test is is_dated):
                first = valued[0] if valued else dated[-1]
                while first and (first - 1 in dated or _looks_like_data(head[first - 1], anchor)):
                    first -= 1
                return anchor, first, cell_test
    raise NoTable(f"{grid.name} has no rows with a date and a number. {_nearest_miss(head, filled, grid)}")


def _nearest_miss(head: list[list[str]], filled: Integers, grid: Grid) -> str:
    """Names the cell that comes nearest to being a row's date, why it is none, and the remedy."""

    def nearness(row: list[str], cell: str) -> tuple[bool, bool, int]:
        digits = 0 if is_number(cell) else min(len(re.findall(r"\d", cell)), 12)
        return bool(YEARLESS.fullmatch(cell)), bool(digits) and any(map(is_number, row[:40])), digits

    cells = [(index, row, cell) for index, row in zip(filled, head, strict=False) for cell in row[:40]]
    if not (cells := [entry for entry in cells if re.search(r"\d", entry[2])]):
        return "It needs a column of times, such as 2024-01-31 15:00, and a column of values."
    index, _, cell = max(cells, key=lambda entry: nearness(*entry[1:]))
    known = next((cell[:end] for end in range(min(len(cell), 60), 7, -1) if is_dated(cell[:end])), "")
    why = 'is in no known spelling. Give it with --time-format, such as "%d.%m.%Y %H:%M"'
    if known == cell:
        why = "has no number beside it. Check the separator and the values"
    elif YEARLESS.match(cell) and not re.search(r"\d{4}", cell) and not known:
        how = (
            "" if YEARLESS.fullmatch(cell) else ', and its spelling with --time-format, such as "%d/%m %H:%M"'
        )
        why = f"has no year. Give a day of the file with --date YYYY-MM-DD{how}"
    elif CLOCK.fullmatch(cell) or CLOCK_RANGE.fullmatch(cell) or is_number(cell) or len(cell) < 5:
        why = "has no date. If the rows are of one day, give it with --date YYYY-MM-DD"
    elif known:
        why = f"ends in {cell[len(known) :].strip()[:30]!r}, which {why}"
    return f"The nearest is {cell[:60]!r} in {grid.row_word} {grid.lines[index]}, which {why}."


def _looks_like_data(row: list[str], anchor: int) -> bool:
    return len(re.findall(r"\d", row[anchor])) >= 4 and any(map(is_number, row[:anchor] + row[anchor + 1 :]))


def _header_top(head: list[list[str]], filled: Integers, first: int, anchor: int, grid: Grid) -> int:
    """The index of the uppermost header row; `first` where there is no header."""
    if not first or not any(cell for column, cell in enumerate(head[first - 1]) if column != anchor):
        return first
    top = first - 1
    figures = [cell for cell in head[top] if is_number(cell)]
    above = head[top - 1] if top else []
    if figures and len(set(filter(None, above))) > len(figures) and not _counts_up(figures):
        raise AdapterError(f"{grid.place(filled[top])} has values but no time that can be read. Correct it.")
    while top and first - top < 3 and filled[top] - filled[top - 1] == 1:
        upper, lower = head[top - 1], head[top]
        named, below = [cell for cell in upper if cell], [cell for cell in lower if cell]
        units = all(is_unit(cell) or is_missing(cell) for at, cell in enumerate(lower) if at != anchor)
        units |= not lower[anchor] and all(map(unit_in, below))  # such as "Price (EUR/MWh)"
        units &= not lower[anchor] or len(named) >= len(below)
        groups = not upper[anchor] or len(set(below)) < len(below) or len(named) >= max(len(below), 3)
        groups |= len(named) == len(below) and bool(zone_mentioned(lower[anchor])) and len(lower[anchor]) < 9
        if not (units or groups) or upper[anchor].endswith(":") or named == [upper[anchor]]:
            break
        top -= 1
    return top


def _counts_up(figures: list[str]) -> bool:
    """Whether numbers could be headers: hours, periods or percents."""
    plain = all(re.fullmatch(r"\d{1,3}|0[.,]\d+", cell) for cell in figures)
    values = [float(cell.replace(",", ".")) for cell in figures] if plain else []
    return len(values) > 2 and values == sorted(values)


def _headers(rows: list[list[str]], width: int, anchor: int) -> tuple[tuple[str, ...], ...]:
    rows = [[" ".join(cell.split()) for cell in row] + [""] * (width - len(row)) for row in rows]
    for upper, lower in pairwise(rows):
        for column in range(1, width):  # a group's name stands over its first column only
            if not upper[column] and lower[column] and anchor not in (column, column - 1):
                upper[column] = upper[column - 1]
    return tuple(tuple(row[column] for row in rows if row[column]) for column in range(width))


def _data_rows(
    grid: Grid, rows: Integers, anchor: int, dated: Callable[[str], bool], above: list[list[str]]
) -> tuple[Integers, list[int]]:
    """The data rows, and the totals and remarks that are left out."""
    shaped = shapes(cells := grid.cells[:, anchor][rows].tolist())
    verdicts = {
        shape: dated(cell) for shape, cell in dict(zip(shaped[::-1], cells[::-1], strict=True)).items()
    }
    is_data = np.array([verdicts[shape] for shape in shaped])
    last, left_out, unlabeled = int(np.flatnonzero(is_data)[-1]), [], 0
    for index in np.flatnonzero(~is_data).tolist():
        row = grid.row(rows[index])
        if row in above:
            continue  # files joined end to end
        valued = any(map(is_number, row))
        if SUMMARY.match(next(filter(None, [row[anchor], *row]))):
            left_out.append(rows[index])
        elif not row[anchor] and (valued if index < last else _continues_a_day(row, anchor)):
            is_data[index] = True  # the date may stand on a day's first row only
        elif _looks_like_data(row, anchor) or (index < last and (valued or sum(map(bool, row)) > 1)):
            raise AdapterError(
                f"{grid.place(rows[index])}: {row[anchor][:60]!r} is not a time like the other rows'. "
                f"Correct it. If a second table begins here, read the first with --rows "
                f"{grid.lines[rows[0]]}-{grid.lines[rows[index - 1]]}."
            )
        else:
            left_out.append(rows[index])
            unlabeled += all(is_number(cell) for cell in row if cell)
            if unlabeled > 1:  # one such row is a total
                raise AdapterError(f"{grid.place(rows[index])} has values but no time. Correct or remove it.")
    return rows[is_data], left_out


def _continues_a_day(row: list[str], anchor: int) -> bool:
    after = row[anchor + 1] if anchor + 1 < len(row) else ""
    timed = re.fullmatch(r"\d\d?(:\d\d){0,2}", after) or CLOCK_RANGE.fullmatch(after)
    return bool(timed) and any(row[anchor + 2 :])


def left_out_note(grid: Grid, rows: list[int]) -> tuple[str, ...]:
    shown = [
        f"{grid.row_word} {grid.lines[row]} ({next(filter(None, grid.row(row)))[:20]})" for row in rows[:3]
    ]
    more = f" and {len(rows) - 3} more" if rows[3:] else ""
    return (f"Left out: {', '.join(shown)}{more}",) if rows else ()


def require_aligned(table: Table, fields: Integers, named: int) -> None:
    """A line with too many or too few fields would put values under the wrong header."""
    needed = max((column + 1 for column in range(named) if _needs_a_field(table, column)), default=0)
    spills = (table.grid.cells[:, named:] != "").any(axis=1)[table.rows]
    for row in np.flatnonzero(spills | (fields < needed)).tolist():
        cells = table.grid.row(table.rows[row])
        if not spills[row] and (named > 23 and not any(":" in cell for cell in cells) and fields[row] > 23):
            continue  # a day per row, and this day is shorter
        if not spills[row] and not any(map(is_number, cells)):
            continue
        mixed = next((cell for cell in cells if re.search(r"\d[;\t]", cell)), None)
        cause = "A separator is missing, or the line is cut short"
        cause = "A separator or a decimal comma needs quotes" if spills[row] else cause
        cause = f"It mixes separators, as in {mixed[:30]!r}" if mixed else cause
        raise AdapterError(
            f"{table.place(row)} has {fields[row]} fields where {named} are expected. {cause}. "
            "The file is damaged: export it again."
        )


def _needs_a_field(table: Table, column: int) -> bool:
    """Not so a remark, nor the area that ENTSO-E writes as a last header with nothing under it."""
    if table.samples[column]:
        return table.holds_numbers(column)
    label = " ".join(table.headers[column])
    return bool(label) and not (
        "|" in label or zone_named(label) or re.match(r"(?i)comment|note|remark", label)
    )
