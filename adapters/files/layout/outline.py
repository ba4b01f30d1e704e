"""Finds the table in a sheet: applies the recipe, and tells titles, headers, data and footers apart."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from itertools import pairwise, takewhile

import numpy as np

from adapters.errors import AdapterError, require
from adapters.files.containers.sheet import Sheet
from adapters.files.layout.reshaping import with_dates_in_rows
from adapters.files.layout.table import DataTable
from adapters.files.parsers import times
from adapters.files.parsers.bidding_zones import zone_named
from adapters.files.parsers.numbers import is_missing, is_number, shapes
from adapters.files.parsers.time_zones import ABBREVIATIONS, zone_mentioned
from adapters.files.parsers.units import is_unit, unit_in
from adapters.files.request import OperatorRecipe, ReadRequest, Recipe, find_recipe, operator_recipes
from adapters.files.tidy import Integers

_HEAD_ROWS = 150
_ZONE_NAME = re.compile(rf"(?<![A-Za-z])(Z|(UTC|GMT)([-+][\d:]+)?|{'|'.join(ABBREVIATIONS)})(?![A-Za-z])")
_SEARCHED_COLUMNS = 120
_SUMMARIES = r"(sub|grand )?total[et]?|summ?[ea]?|gesamt\w*|i alt|average|avg|mean|mittel\w*|(min|max)(imum)?"
SUMMARY = re.compile(rf"\W*({_SUMMARIES})\b", re.IGNORECASE)


def find_table(original: Sheet, request: ReadRequest) -> DataTable:
    """The sheet's table. Raises NoTable where no row has a date and a number."""
    layout = recognize_operator(original, request)
    recipe = request.completed_by(layout)
    original = apply_recipe(original, recipe)
    sheet = with_dates_in_rows(original, recipe)
    filled = np.flatnonzero((sheet.cells != "").any(axis=1))
    head = [sheet.row(index) for index in filled[:_HEAD_ROWS]]
    anchor, first, dated = _first_data_row(head, filled, sheet)
    unused = recipe.date and sheet is original and not recipe.time_format
    require(not unused, f"{sheet.name} has dates of its own. Leave out --date.")
    if layout.header:
        top, names = first, [list(layout.header)]
    else:
        top = 0 if recipe.header_row else _header_top(head, filled, first, anchor, sheet)
        names = head[top:first]
    headers = _combine_headers(names, sheet.cells.shape[1], anchor)
    titles = (*sheet.titles, *(" ".join(filter(None, row)) for row in head[:top]))
    rows, left_out = _data_rows(sheet, filled[first:], anchor, dated, head[:first])
    remarks = (sheet.row(row) for row in left_out)  # "All values in kW" may stand below as well as above
    titles += tuple(" ".join(filter(None, row)) for row in remarks if not any(map(is_number, row)))
    table = DataTable(sheet, rows, headers, titles, layout, left_out_note(sheet, left_out))
    if sheet.fields is not None:
        named = len(layout.header) or (max(sheet.fields[filled[top:first]]) if top < first else 0)
        require_aligned(table, sheet.fields[rows], int(named or sheet.fields[rows[0]]))
    return table


def _is_numeric_date(cell: str) -> bool:
    return bool(times.date_from_number(cell) or re.fullmatch(r"(199|20\d)\d", cell))


def _first_data_row(
    head: list[list[str]], filled: Integers, sheet: Sheet
) -> tuple[int, int, Callable[[str], bool]]:
    """The column with the dates, the first data row, and the test for a cell of that column."""
    width = sheet.cells.shape[1]
    columns = range(width) if width <= _SEARCHED_COLUMNS else [*range(_SEARCHED_COLUMNS), width - 1]
    numbers = [sum(map(is_number, row[:_SEARCHED_COLUMNS])) for row in head]
    for test, cell_test, least in ((times.is_dated, times.is_dated, 1), (_is_numeric_date, is_number, 2)):
        counts = {column: sum(test(row[column]) for row in head) for column in columns}
        for anchor in sorted(counts, key=lambda column: -counts[column])[:3]:
            dated = [index for index, row in enumerate(head) if test(row[anchor])]
            valued = [index for index in dated if numbers[index] >= least]
            if valued or (len(dated) > 20 and test is times.is_dated):
                first = valued[0] if valued else dated[-1]
                while first and (first - 1 in dated or _looks_like_data(head[first - 1], anchor)):
                    first -= 1
                return anchor, first, cell_test
    raise NoTable(f"{sheet.name} has no rows with a date and a number. {_nearest_miss(head, filled, sheet)}")


def _nearest_miss(head: list[list[str]], filled: Integers, sheet: Sheet) -> str:
    """Names the cell that comes nearest to being a row's date, why it is none, and the remedy."""

    def nearness(row: list[str], cell: str) -> tuple[bool, bool, bool, int]:
        digits = 0 if is_number(cell) else min(len(re.findall(r"\d", cell)), 12)
        in_a_table = digits > 0 and any(row[1:])
        return (
            bool(times.YEARLESS.fullmatch(cell)),
            in_a_table and any(map(is_number, row)),
            in_a_table,
            digits,
        )

    cells = [(index, row, cell) for index, row in zip(filled, head, strict=False) for cell in row[:40]]
    if not (cells := [entry for entry in cells if re.search(r"\d", entry[2])]):
        return "It needs a column of times, such as 2024-01-31 15:00, and a column of values."
    index, _, cell = max(cells, key=lambda entry: nearness(*entry[1:]))
    known = next((cell[:end] for end in range(min(len(cell), 60), 7, -1) if times.is_dated(cell[:end])), "")
    why = 'is in no known spelling. Give it with --time-format, such as "%d.%m.%Y %H:%M"'
    if known == cell:
        why = "has no number beside it. Check the separator and the values"
    elif times.YEARLESS.match(cell) and not re.search(r"\d{4}", cell) and not known:
        why = "has no year. Give a day of the file with --date YYYY-MM-DD"
        why += "" if times.YEARLESS.fullmatch(cell) else ", and its spelling with --time-format"
    elif re.fullmatch(r"\d\d?:[\d: -]+", cell) or is_number(cell) or len(cell) < 5:
        why = "has no date. If the rows are of one day, give it with --date YYYY-MM-DD"
    elif known:
        why = f"ends in {cell[len(known) :].strip()[:30]!r}, which {why}"
    return f"The nearest is {cell[:60]!r} in {sheet.row_word} {sheet.lines[index]}, which {why}."


def _looks_like_data(row: list[str], anchor: int) -> bool:
    return len(re.findall(r"\d", row[anchor])) >= 4 and any(map(is_number, row[:anchor] + row[anchor + 1 :]))


def _header_top(head: list[list[str]], filled: Integers, first: int, anchor: int, sheet: Sheet) -> int:
    """The index of the uppermost header row; `first` where there is no header."""
    if not first or not any(cell for column, cell in enumerate(head[first - 1]) if column != anchor):
        return first
    top = first - 1
    figures = [cell for cell in head[top] if is_number(cell)]
    above = head[top - 1] if top else []
    if figures and len(set(filter(None, above))) > len(figures) and not _counts_up(figures):
        raise AdapterError(f"{sheet.place(filled[top])} has values but no time that can be read. Correct it.")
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


def _combine_headers(rows: list[list[str]], width: int, anchor: int) -> tuple[tuple[str, ...], ...]:
    rows = [[" ".join(cell.split()) for cell in row] + [""] * (width - len(row)) for row in rows]
    for upper, lower in pairwise(rows):
        for column in range(1, width):  # a group's name stands over its first column only
            if not upper[column] and lower[column] and anchor not in (column, column - 1):
                upper[column] = upper[column - 1]
    return tuple(tuple(row[column] for row in rows if row[column]) for column in range(width))


def _data_rows(
    sheet: Sheet, rows: Integers, anchor: int, dated: Callable[[str], bool], above: list[list[str]]
) -> tuple[Integers, list[int]]:
    """The data rows, and the totals and remarks that are left out."""
    shaped = shapes(cells := sheet.cells[:, anchor][rows].tolist())
    examples = dict(zip(shaped[::-1], cells[::-1], strict=True))  # the first cell of each shape
    verdicts = {shape: dated(cell) for shape, cell in examples.items()}
    is_data = np.array([verdicts[shape] for shape in shaped])
    last, left_out, unlabeled = int(np.flatnonzero(is_data)[-1]), [], 0
    for index in np.flatnonzero(~is_data).tolist():
        row = sheet.row(rows[index])
        if row in above:
            continue  # files joined end to end
        valued = any(map(is_number, row))
        if SUMMARY.match(next(filter(None, [row[anchor], *row]))):
            left_out.append(rows[index])
        elif not row[anchor] and (valued if index < last else _continues_a_day(row, anchor)):
            is_data[index] = True  # the date may stand on a day's first row only
        elif _looks_like_data(row, anchor) or (index < last and (valued or sum(map(bool, row)) > 1)):
            cell, span = row[anchor] or next(filter(None, row)), sheet.lines[rows[[0, index - 1]]]
            raise AdapterError(
                f"{sheet.place(rows[index])}: {cell[:60]!r} is not a time like the other rows'. Correct it. "
                f"If a second table begins here, read the first with --rows {span[0]}-{span[1]}."
            )
        else:
            left_out.append(rows[index])
            unlabeled += all(is_number(cell) for cell in row if cell)
            if unlabeled > 1:  # one such row is a total
                raise AdapterError(
                    f"{sheet.place(rows[index])} has values but no time. Correct or remove it."
                )
    return rows[is_data], left_out


def _continues_a_day(row: list[str], anchor: int) -> bool:
    after = row[anchor + 1] if anchor + 1 < len(row) else ""
    timed = re.fullmatch(r"\d\d?(:\d\d){0,2}", after) or times.CLOCK_RANGE.fullmatch(after)
    return bool(timed) and any(row[anchor + 2 :])


def left_out_note(sheet: Sheet, rows: list[int]) -> tuple[str, ...]:
    shown = [
        f"{sheet.row_word} {sheet.lines[row]} ({next(filter(None, sheet.row(row)))[:20]})" for row in rows[:3]
    ]
    more = f" and {len(rows) - 3} more" if rows[3:] else ""
    return (f"Left out: {', '.join(shown)}{more}",) if rows else ()


def require_aligned(table: DataTable, fields: Integers, named: int) -> None:
    """Refuses a line with too many or too few fields, which would put values under the wrong header."""
    needed = max((column + 1 for column in range(named) if _needs_a_field(table, column)), default=0)
    spills = (table.sheet.cells[:, named:] != "").any(axis=1)[table.rows]
    for row in np.flatnonzero(spills | (fields < needed)).tolist():
        cells = table.sheet.row(table.rows[row])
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


def _needs_a_field(table: DataTable, column: int) -> bool:
    """Whether every line must fill the column. A remark need not, nor ENTSO-E's last header, the area."""
    if table.samples[column]:
        return table.holds_numbers(column)
    label = " ".join(table.headers[column])
    return bool(label) and not (zone_named(label) or re.search(r"(?i)\||^(comment|note|remark)", label))


class NoTable(AdapterError):
    """A sheet has no rows with times and values."""


def recognize_operator(sheet: Sheet, request: ReadRequest) -> OperatorRecipe:
    """The shipped recipe that the user names, or else the first whose signature is above the data."""
    if request.recipe and isinstance(named := find_recipe(request.recipe, request.recipes), OperatorRecipe):
        return named
    rows = takewhile(lambda row: not _is_data(row), sheet.cells[:150].tolist())
    head, known = "\n".join(map("\t".join, rows)), operator_recipes().values()
    return next((recipe for recipe in known if re.search(f"(?im){recipe.signature}", head)), OperatorRecipe())


def apply_recipe(sheet: Sheet, recipe: Recipe) -> Sheet:
    sheet = _crop(sheet, recipe) if recipe.header_row or recipe.rows else sheet
    return _rewrite_times(sheet, recipe.time_format, recipe.date) if recipe.time_format else sheet


def _is_data(row: list[str]) -> bool:
    first, *rest = [cell for cell in row[:120] if cell] or [""]
    timed = times.CLOCK.fullmatch(first) or times.CLOCK_RANGE.fullmatch(first)
    return bool(timed or any(map(times.is_dated, row[:120]))) and any(map(is_number, rest))


def _crop(sheet: Sheet, recipe: Recipe) -> Sheet:
    """Blanks what is neither the header nor a chosen row. Text above them still counts, as titles."""
    filled = (sheet.cells != "").any(axis=1)
    is_header, spans = filled & (sheet.lines == recipe.header_row), recipe.row_spans or [(0, 10**9)]
    chosen = np.any([(sheet.lines >= first) & (sheet.lines <= last) for first, last in spans], axis=0)
    chosen &= filled & (sheet.lines > (recipe.header_row or 0))
    if recipe.header_row and not is_header.any():
        raise NoTable(
            f"{sheet.name} has nothing in {sheet.row_word} {recipe.header_row}. Check --header-row."
        )
    if not chosen.any():
        raise NoTable(f"{sheet.name} has nothing in the rows to read. Check --rows and --header-row.")
    above = np.flatnonzero(filled[: (is_header | chosen).argmax()]).tolist()
    text = [index for index in above if not _is_data(sheet.row(index))]
    # The header of an earlier table says nothing about this one.
    data, own = set(above) - set(text), [] if recipe.header_row else text[-1:]
    text = [index for index in text if index + 1 not in data or index in own]
    titles = [" ".join(filter(None, sheet.row(index))) for index in text] if recipe.header_row else []
    chosen[is_header if recipe.header_row else text] = True
    cells = sheet.cells.copy()
    cells[~chosen] = ""
    return replace(sheet, cells=cells, titles=(*sheet.titles, *titles))


def _rewrite_times(sheet: Sheet, time_format: str, near: str | None) -> Sheet:
    """Rewrites the cells that fit the format as ISO times."""
    has_day, has_year = re.search("%[djx]", time_format), re.search("%[YyGx]", time_format)
    require(has_year or near or not has_day, "--time-format has no year. Give a day of the file with --date.")
    form = "%Y-%m-%d" if has_day or has_year else ""
    form += " %H:%M:%S%z" if re.search("%[HIX]", time_format) else ""

    def iso(cell: str) -> str | None:
        text = cell.replace("24:00", "00:00") if re.search(r"(?<![:\d])24:00", cell) else cell
        year = ("", "") if has_year else (" 2000", " %Y")  # a leap year stands in for a missing one
        try:
            moment = datetime.strptime(text + year[0], time_format + year[1])  # noqa: DTZ007
        except (ValueError, re.error):
            return None
        if near and not has_year:
            day = times.nearest_date(moment.month, moment.day, date.fromisoformat(near))
            moment = datetime.combine(day, moment.timetz())
        zone = None if moment.tzinfo or "%H" not in form else _ZONE_NAME.search(cell)
        return (
            moment.strftime(form if text == cell else form.replace("%H", "24")) + (zone[0] if zone else "")
        ).strip()

    cells, filled = sheet.cells.copy(), np.flatnonzero((sheet.cells != "").any(axis=1))
    columns = [c for c, top in enumerate(cells[filled[:150], :400].T.tolist()) if any(map(iso, top))]
    if not columns:
        raise NoTable(f"{sheet.name} has no cell that is written like {time_format}. Check --time-format.")
    # With bare digits such as %H%M, a column of values may fit too.
    for column in columns[:1] if not has_year and re.fullmatch(r"(%\w\.?)+", time_format) else columns:
        for row, cell in enumerate(cells[:, column].tolist()):
            if written := iso(cell):
                cells[row, column] = written
            elif times.is_dated(cell) and _is_data(sheet.row(row)):
                raise AdapterError(f"{sheet.place(row)}: {cell!r} is not written like {time_format}.")
    return replace(sheet, cells=cells)
