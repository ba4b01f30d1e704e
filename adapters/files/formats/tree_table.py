"""A scenario tree from a table with a row per interval and a column per scenario."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from adapters.errors import AdapterError, require
from adapters.files.containers.detection import read_sheets
from adapters.files.containers.sheet import Sheet
from adapters.files.formats.tree_file import EVERY_UNIT, PriceBranch, TreeFile, assemble_tree
from adapters.files.layout.outline import NoTable, find_table
from adapters.files.layout.table import DataTable
from adapters.files.parsers.numbers import parse_numbers
from adapters.files.request import ReadRequest
from adapters.files.tidy import Floats, Integers
from adapters.files.time.timeline import Timeline, TimeReader
from adapters.files.values.conversion import conversion_for

_UNIT = r"(?: ?[(\[].*|[ _][a-z]{3}[ _/][km]wh)?"
_DAY_AHEAD = re.compile(rf"(?:day[ _-]?ahead|da|price|scenario|s)[ _-]?(\d+){_UNIT}", re.IGNORECASE)
_BALANCING = re.compile(rf"(?:balancing|bal)[ _-]?(\d+)[ _.-](\d+){_UNIT}", re.IGNORECASE)
_PRODUCTION = re.compile(r"production[ _-]?(\d+)(?:[ _](.+))?", re.IGNORECASE)
_PROBABILITY = ("probability", "probabilities", "prob", "weight")


def tree_from_table(content: bytes, name: str, market_timezone: str) -> TreeFile:
    request = ReadRequest(series=(("day-ahead-price", None),), market_timezone=market_timezone)
    table, probability_row = _only_table(read_sheets(content, name), name, request)
    try:
        times = TimeReader(table, request)
        free = [c for c, header in enumerate(table.headers) if table.samples[c] or header]
        free = [column for column in free if column not in times.columns.all]
        values = {column: table.numbers(column, None, free) for column in free}
        filled = np.any([np.zeros(len(table.rows)), *(~np.isnan(cells) for cells in values.values())], axis=0)
        timeline = times.intervals(filled)
        for column in [column for column in free if not _PRODUCTION.fullmatch(table.labels[column])]:
            values[column] *= conversion_for(table, column, [], "day-ahead-price", request).factor
    except AdapterError as error:
        raise AdapterError(
            f"{error} A scenario table takes no reading flags of `desk import`: head the times Start, "
            "write them like 2024-01-31T15:00+01:00, and give prices per MWh with no thousands marks."
        ) from None
    rows, start, minutes = _intervals(table, timeline)
    day_ahead, balancing, production = _scenario_columns(table, free)
    for column in free:
        for row in rows[np.isnan(values[column][rows])][:1]:
            raise AdapterError(f"{table.place(row, column)} has no value. A scenario needs every interval.")
        values[column] = values[column][rows]

    def weighted(columns: list[int]) -> list[tuple[float, Floats]]:
        weights = _probabilities(table, probability_row, columns)
        return [(weight, values[column]) for weight, column in zip(weights, columns, strict=True)]

    spot = zip(day_ahead, weighted(list(day_ahead.values())), strict=True)
    branches = [PriceBranch(*scenario, weighted(balancing.get(number, []))) for number, scenario in spot]
    by_unit = [{unit: values[column] for unit, column in units.items()} for units in production]
    weights = _production_probabilities(table, probability_row, production)
    return assemble_tree(name, start, minutes, branches, list(zip(weights, by_unit, strict=True)))


def _only_table(
    sheets: dict[str, Sheet], name: str, request: ReadRequest
) -> tuple[DataTable, list[str] | None]:
    found = []
    for sheet in sheets.values():
        labels = [[cell.casefold().rstrip(":") for cell in row] for row in sheet.cells[:, :3].tolist()]
        marked = [index for index, row in enumerate(labels) if any(cell in _PROBABILITY for cell in row)]
        if len(marked) > 1:
            raise AdapterError(f"{sheet.place(marked[1])}: a second row of probabilities. Keep one.")
        probabilities = sheet.row(marked[0]) if marked else None
        cells = sheet.cells.copy()
        cells[marked] = ""
        try:
            found.append((find_table(replace(sheet, cells=cells), request), probabilities))
        except NoTable:
            continue
    if len(found) != 1:
        raise AdapterError(f"{name} must hold one table with a column of times and a column per scenario.")
    if found[0][0].notes:  # such as a row of probabilities under another name
        raise AdapterError(
            f"{name}: a scenario table has only times and a row named probability. {found[0][0].notes[0]}."
        )
    return found[0]


def _intervals(table: DataTable, timeline: Timeline) -> tuple[Integers, datetime, int]:
    """The rows in order of time, their start and their length."""
    rows = np.flatnonzero(timeline.exists)
    rows = rows[np.argsort(timeline.starts[rows], kind="stable")]
    minutes = int(timeline.minutes[rows[0]])
    require(minutes in (15, 30, 60), f"{table.name}: the rows must be 15, 30 or 60 minutes apart.")
    broken = (np.diff(timeline.starts[rows]) != minutes * 60) | (timeline.minutes[rows[1:]] != minutes)
    for row in rows[1:][broken][:1]:
        raise AdapterError(
            f"{table.place(row)} is not {minutes} minutes after another row. Give each interval once."
        )
    return rows, datetime.fromtimestamp(int(timeline.starts[rows[0]]), UTC), minutes


def _scenario_columns(
    table: DataTable, free: list[int]
) -> tuple[dict[int, int], dict[int, list[int]], list[dict[str, int]]]:
    """Day-ahead columns by number, balancing columns by their branch, and production columns by unit."""
    places: dict[tuple[str, int, int, str], int] = {}
    for column in free:
        label = table.labels[column]
        if match := _DAY_AHEAD.fullmatch(label):
            key = ("day-ahead", int(match[1]), 0, "")
        elif match := _BALANCING.fullmatch(label):
            key = ("balancing", int(match[1]), int(match[2]), "")
        elif match := _PRODUCTION.fullmatch(label):
            key = ("production", int(match[1]), 0, match[2] or EVERY_UNIT)
        else:
            raise AdapterError(
                f"{table.name}: {label!r} is not a scenario. "
                f"Name the columns like day_ahead_1, balancing_1_2, "
                "production_1 or production_1_UNIT, and remove others."
            )
        if places.setdefault(key, column) != column:
            raise AdapterError(f"{table.name} has {label!r} twice. Give each scenario its own number.")
    day_ahead: dict[int, int] = {}
    balancing: dict[int, list[int]] = {}
    production: dict[int, dict[str, int]] = {}
    for (kind, number, _, unit), column in sorted(places.items()):
        if kind == "day-ahead":
            day_ahead[number] = column
        elif kind == "balancing":
            balancing.setdefault(number, []).append(column)
        else:
            production.setdefault(number, {})[unit] = column
    for number in sorted(balancing.keys() - day_ahead.keys()) or ([] if day_ahead else [1]):
        raise AdapterError(f"{table.name} lacks the column day_ahead_{number}.")
    return day_ahead, balancing, list(production.values())


def _probabilities(table: DataTable, row: list[str] | None, columns: list[int]) -> list[float]:
    """The columns' probabilities. They are equal where the row is absent or blank for all of them."""
    if row is None or not any(row[column] for column in columns):
        return [1 / len(columns) for _ in columns]

    def place(index: int) -> str:
        return f"{table.name}, the probability of {table.labels[columns[index]]!r}"

    cells = [row[column] for column in columns]
    numbers = [cell.removesuffix("%").strip().replace(",", ".") for cell in cells]
    weights = parse_numbers(numbers, place, "point") / [100 if cell.endswith("%") else 1 for cell in cells]
    for index in np.flatnonzero(np.isnan(weights))[:1]:
        raise AdapterError(f"{place(index)} is missing.")
    return list(weights.tolist())


def _production_probabilities(
    table: DataTable, row: list[str] | None, scenarios: list[dict[str, int]]
) -> list[float]:
    """The production scenarios' probabilities. Each may stand under any of its units, or under all."""
    columns = []
    for units in scenarios:
        given = [column for column in units.values() if row and row[column]]
        if row and len({row[column] for column in given}) > 1:
            raise AdapterError(
                f"{table.name}: the units of {table.labels[given[0]]!r} differ in probability."
            )
        columns.append((given or list(units.values()))[0])
    return _probabilities(table, row, columns)
