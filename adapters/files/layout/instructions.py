"""Applies what a recipe says about a sheet: its header row, its data rows and its time format."""

import re
from dataclasses import replace
from datetime import date, datetime
from itertools import takewhile

import numpy as np

from adapters.errors import AdapterError, require
from adapters.files.containers.grid import Grid
from adapters.files.recipes import OperatorRecipe, Recipe, find_recipe, operator_recipes
from adapters.files.request import ReadRequest
from adapters.files.spelling.numbers import is_number
from adapters.files.spelling.times import CLOCK, CLOCK_RANGE, is_dated, nearest_date


class NoTable(AdapterError):
    """A sheet has no rows with times and values."""


def recognize_operator(grid: Grid, request: ReadRequest) -> OperatorRecipe:
    """The shipped recipe that the user names, or else the first whose signature is above the data."""
    if request.recipe and isinstance(named := find_recipe(request.recipe, request.recipes), OperatorRecipe):
        return named
    rows = takewhile(lambda row: not _is_data(row), grid.cells[:150].tolist())
    head, known = "\n".join(map("\t".join, rows)), operator_recipes().values()
    return next((recipe for recipe in known if re.search(f"(?im){recipe.signature}", head)), OperatorRecipe())


def apply_recipe(grid: Grid, recipe: Recipe) -> Grid:
    grid = _crop(grid, recipe) if recipe.header_row or recipe.rows else grid
    return _rewrite_times(grid, recipe.time_format, recipe.date) if recipe.time_format else grid


def _is_data(row: list[str]) -> bool:
    first, *rest = [cell for cell in row[:120] if cell] or [""]
    timed = any(map(is_dated, row[:120])) or CLOCK.fullmatch(first) or CLOCK_RANGE.fullmatch(first)
    return bool(timed) and any(map(is_number, rest))


def _crop(grid: Grid, recipe: Recipe) -> Grid:
    """Blanks what is neither the header nor a chosen row. Text above them still counts, as titles."""
    filled = (grid.cells != "").any(axis=1)
    is_header, spans = filled & (grid.lines == recipe.header_row), recipe.row_spans or [(0, 10**9)]
    chosen = np.any([(grid.lines >= first) & (grid.lines <= last) for first, last in spans], axis=0)
    chosen &= filled & (grid.lines > (recipe.header_row or 0))
    if recipe.header_row and not is_header.any():
        raise NoTable(f"{grid.name} has nothing in {grid.row_word} {recipe.header_row}. Check --header-row.")
    if not chosen.any():
        raise NoTable(f"{grid.name} has nothing in the rows to read. Check --rows and --header-row.")
    above = np.flatnonzero(filled[: (is_header | chosen).argmax()]).tolist()
    text = [index for index in above if not _is_data(grid.row(index))]
    # The header of an earlier table says nothing about this one.
    data, own = set(above) - set(text), [] if recipe.header_row else text[-1:]
    text = [index for index in text if index + 1 not in data or index in own]
    titles = [" ".join(filter(None, grid.row(index))) for index in text] if recipe.header_row else []
    chosen[is_header if recipe.header_row else text] = True
    cells = grid.cells.copy()
    cells[~chosen] = ""
    return replace(grid, cells=cells, titles=(*grid.titles, *titles))


def _rewrite_times(grid: Grid, time_format: str, near: str | None) -> Grid:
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
            day = nearest_date(moment.month, moment.day, date.fromisoformat(near))
            moment = datetime.combine(day, moment.timetz())
        return moment.strftime(form if text == cell else form.replace("%H", "24")).strip()

    cells, filled = grid.cells.copy(), np.flatnonzero((grid.cells != "").any(axis=1))
    columns = [c for c, top in enumerate(cells[filled[:150], :400].T.tolist()) if any(map(iso, top))]
    if not columns:
        raise NoTable(f"{grid.name} has no cell that is written like {time_format}. Check --time-format.")
    # With bare digits such as %H%M, a column of values may fit too.
    for column in columns[:1] if not has_year and re.fullmatch(r"(%\w\.?)+", time_format) else columns:
        for row, cell in enumerate(cells[:, column].tolist()):
            if written := iso(cell):
                cells[row, column] = written
            elif is_dated(cell) and _is_data(grid.row(row)):
                raise AdapterError(f"{grid.place(row)}: {cell!r} is not written like {time_format}.")
    return replace(grid, cells=cells)
