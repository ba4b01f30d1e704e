"""The table of trades in a file, and what each column holds."""

import re
from dataclasses import replace

import numpy as np

from adapters.errors import AdapterError
from adapters.files.containers.grid import Grid
from adapters.files.layout.names import listed
from adapters.files.layout.outline import SUMMARY, left_out_note, require_aligned
from adapters.files.layout.table import Table
from adapters.files.recipes import OperatorRecipe
from adapters.files.spelling.numbers import is_missing, is_number
from adapters.files.spelling.times import is_dated
from adapters.files.spelling.units import is_unit, unit_in
from adapters.files.spelling.words import key, says, words
from adapters.files.time.columns import END, START
from adapters.files.values.vocabulary import PRICE

SIDES = dict.fromkeys(("sell", "s", "sold", "sale", "verkauf", "v", "salg", "sälj", "vente"), 1)
SIDES |= dict.fromkeys(("buy", "b", "bought", "purchase", "kauf", "k", "køb", "köp", "achat"), -1)
CANCELLED: tuple[str, ...] = (
    "cancelled",
    "canceled",
    "cancel",
    "canc",
    "recalled",
    "deleted",
    "void",
    "voided",
    "reversed",
)
CANCELLED += ("storniert", "storno")
_DEAL = r"(trade|deal|transaction|execution|exec|ticket|geschäfts?|handels?)"
# For each role, the whole headers that name it, the plainest first.
_ROLES = {
    "id": (rf"{_DEAL} ?(id|no|nr|number|nummer|ref\w*)", r"id|ref(erence)?|trade|deal"),
    "side": (r"(\w+ )?(side|buy (or )?sell|sell (or )?buy|b ?s|kauf verkauf)", r"direction|richtung"),
    "cancelled": (r"(is )?(cancell?ed|cancel|storn\w+|deleted|void)( flag)?",),
    "state": (rf"({_DEAL} )?(state|status)",),
    "revision": (r"(\w+ )?(revision|rev|version)( no| nr| number)?",),
    "market": (r"market|markt|auction|venue",),
    "asset": (r"(asset|plant|anlage)( name| id)?",),
    "portfolio": (r"(portfolio|balanc(e|ing) group|bilanzkreis)( name)?", r"portfolio id"),
}
_TRADED = rf"{_DEAL}\w*|traded|executed|matched|creat\w+|abschluss\w*|booked"
_QUANTITY = r"quantity|qty|volumen?|menge|size|power|energy|leistung|sold|bought"
_NOT_TRADED = r"limit|order|total|fees?|remaining|open|average|avg|index|reference"


def is_price(label: str) -> bool:
    unit = unit_in(label)
    return (says(label, PRICE) or bool(unit.currency and unit.mega)) and not says(label, "area|unit$|zone")


def is_quantity(label: str) -> bool:
    unit = unit_in(label)
    return not is_price(label) and not unit.currency and bool(unit.mega or says(label, _QUANTITY))


def find_trades(grid: Grid) -> Table | None:
    """None where no row heads trades or their cancellations."""
    filled = np.flatnonzero((grid.cells != "").any(axis=1)).tolist()
    top = next((at for at, index in enumerate(filled[:50]) if _heads_trades(grid.row(index)[:200])), None)
    if top is None:
        return None
    heading, body = [grid.row(filled[top])], filled[top + 1 :]
    if body and all(is_missing(cell) or is_unit(cell) for cell in grid.row(body[0])):
        heading.append(grid.row(body.pop(0)))
    body = [index for index in body if grid.row(index) not in heading]
    remarks = {index for index in body if _is_remark(grid.row(index))}
    rows = np.array([index for index in body if index not in remarks], dtype=np.int64)
    headers = tuple(
        tuple(" ".join(part.split()) for part in parts if part) for parts in zip(*heading, strict=True)
    )
    titles = (*grid.titles, *(" ".join(filter(None, grid.row(index))) for index in filled[:top]))
    table = Table(grid, rows, headers, titles, OperatorRecipe(), left_out_note(grid, sorted(remarks)))
    if grid.fields is not None:
        require_aligned(table, grid.fields[rows], int(grid.fields[filled[top]]))
    return table


def _heads_trades(row: list[str]) -> bool:
    if any(is_number(cell) or is_dated(cell) for cell in row):
        return False
    roles = {
        role for role in _ROLES for cell in row if any(re.fullmatch(p, words(cell)) for p in _ROLES[role])
    }
    cancels = "id" in roles and bool(roles & {"state", "cancelled"})
    return cancels or (any(map(is_quantity, row)) and any(map(is_price, row)))


def _is_remark(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    if len(cells) == 1:
        return not is_dated(cells[0])
    return not any(map(is_dated, cells)) and bool(SUMMARY.match(cells[0]) or cells[0].endswith(":"))


def find_roles(table: Table) -> dict[str, int]:
    """The columns of text, by role."""
    found = {}
    for role, patterns in _ROLES.items():
        for pattern in patterns:
            columns = [c for c, label in enumerate(table.labels) if re.fullmatch(pattern, words(label))]
            if columns and role not in found:
                found[role] = only_column(table, columns, role)
    # Passing over a column of sides, under whatever header, would turn purchases into sales.
    sided = [c for c in range(len(table.labels)) if table.mostly(c, lambda cell: key(cell) in SIDES)]
    sided = [column for column in sided if column not in found.values()]
    if sided and "side" not in found:
        found["side"] = only_column(table, sided, "side")
    if not found.keys() & {"state", "cancelled"}:
        stating = [c for c in range(len(table.labels)) if any(map(_is_cancelled, set(table.cells(c))))]
        found |= {"state": only_column(table, stating, "state")} if stating else {}
    return found


def _is_cancelled(cell: str) -> bool:
    return cell.casefold() in CANCELLED


def only_column(table: Table, columns: list[int], what: str) -> int:
    if len(columns) > 1:
        raise AdapterError(f"{table.name}: the {what} could be {listed(table, columns)}. Keep one of them.")
    if not columns:
        everything = list(range(len(table.labels)))
        raise AdapterError(f"{table.name} has no column for the {what}. It has {listed(table, everything)}.")
    return columns[0]


def figure_columns(table: Table, columns: list[int]) -> list[int]:
    """Of prices or of quantities, those that were traded, and in MW where energy is given too."""
    for test in (
        lambda column: table.holds_numbers(column),
        lambda column: not says(table.labels[column], _NOT_TRADED),
        lambda column: is_price(table.labels[column]) or not unit_in(table.labels[column]).energy,
    ):
        columns = list(filter(test, columns)) or columns
    return columns


def trade_time_columns(table: Table) -> list[int]:
    """Those that say when the trade was made, as a date, a time of day or both."""
    labels = [words(label) for label in table.labels]
    timed = [
        c
        for c, label in enumerate(labels)
        if says(label, r"\w*(time|date|zeit|datum)\w*|at|on|traded|executed|created")
    ]
    timed = [c for c in timed if not START.search(labels[c]) and not END.search(labels[c])]
    if named := [c for c in timed if says(labels[c], _TRADED) and not says(labels[c], r"deliver\w+")]:
        return named
    starts = [c for c, label in enumerate(labels) if START.search(label) or says(label, r"deliver\w+|period")]
    if not any(table.mostly(column, is_dated) for column in starts):
        return []
    bare = [c for c in timed if re.fullmatch(r"(date ?)?time ?(stamp)?( utc| cet| local)?", labels[c])]
    return [column for column in bare if table.holds_numbers(column) or table.mostly(column, is_dated)]


def only_columns(table: Table, columns: list[int]) -> Table:
    native = None if table.grid.native is None else table.grid.native[:, columns]
    grid = replace(table.grid, cells=table.grid.cells[:, columns], native=native)
    return replace(table, grid=grid, headers=tuple(table.headers[column] for column in columns))
