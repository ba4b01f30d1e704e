"""Which rows to read, in a file that lists several zones, meters or auctions one below the other."""

import re

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.names import column_named, columns_named, words
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.bidding_zones import same_zone, zone_named

_AREA = re.compile(
    r"(price |bidding |delivery |market )?(area|zone)( code| name)?|pricearea|bzn|mba|map ?code"
)


def filter_rows(table: Table, request: ReadRequest) -> Table:
    for condition in request.where:
        name, equals, value = condition.partition("=")
        if not equals:
            raise AdapterError(f"--where {condition!r} needs the form COLUMN=VALUE.")
        column = column_named(table, name.strip(), "--where")
        cells = table.cells(column)
        matching = {cell for cell in set(cells) if _plain(cell) == _plain(value)}
        if not matching:
            raise AdapterError(f"{table.name}: no row has {condition!r}. That column has {_some(cells)}.")
        table = _keep(table, column, matching)
    for name, pattern in table.layout.other_rows.items():
        for column in columns_named(table, name) if not _chosen(table, name, request) else ():
            values = set(table.cells(column))
            if not (wanted := {value for value in values if not re.fullmatch(pattern, value)}):
                raise AdapterError(
                    f"{table.name} has only {_some(list(values))}, which is not the coupled auction. "
                    "To read it all the same, choose it with --where."
                )
            table = table if wanted == values else _keep(table, column, wanted)
    for column, label in enumerate(table.labels):
        if _AREA.fullmatch(words(label)) and table.mostly(
            column, lambda cell: "|" in cell or zone_named(cell)
        ):
            table = _one_zone(table, column, request.zone)
    return table


def _chosen(table: Table, name: str, request: ReadRequest) -> bool:
    return any(words(condition.partition("=")[0]) == words(name) for condition in request.where)


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())


def _some(cells: list[str]) -> str:
    values = sorted(set(cells))
    return ", ".join(repr(value[:40]) for value in values[:8]) + (" and more" if values[8:] else "")


def _keep(table: Table, column: int, values: set[str]) -> Table:
    kept = np.array([cell in values for cell in table.cells(column)])
    return table.only(kept, f"Rows: those where {table.labels[column]!r} is {_some(list(values))}")


def _one_zone(table: Table, column: int, zone: str | None) -> Table:
    values = set(table.cells(column)) - {""}
    wanted = {value for value in values if zone is None or same_zone(value, zone)}
    if not wanted:
        raise AdapterError(
            f"{table.name} is for {_some(list(values))}, but the desk's zone is {zone}. "
            f"Export {zone} instead."
        )
    if len(wanted) > 1 and zone is None:
        raise AdapterError(
            f"{table.name} has rows for {_some(list(values))}. Set zone in desk.toml, "
            f'or choose one with --where "{table.labels[column]}={min(wanted)}".'
        )
    return table if wanted == values else _keep(table, column, wanted)


def distinguishing_advice(table: Table, one: int, other: int, free: list[int]) -> str:
    """How to choose between two rows for one interval."""
    first, second = table.grid.row(table.rows[one]), table.grid.row(table.rows[other])
    for column in free:
        names_things = not table.holds_numbers(column) or re.search(
            r"\b(id|ean|meter|version)$", words(table.labels[column])
        )
        if first[column] != second[column] and names_things:
            return f'Choose rows with --where, such as --where "{table.labels[column]}={first[column][:40]}".'
    return "Remove the wrong one."
