"""Finds the table of trades in a file, what each column holds, and each trade's times."""

import re
from dataclasses import replace

import numpy as np

from adapters.errors import AdapterError, require
from adapters.files.containers.sheet import Sheet
from adapters.files.layout.outline import SUMMARY, left_out_note, require_aligned
from adapters.files.layout.table import DataTable, list_labels
from adapters.files.parsers.numbers import is_missing, is_number
from adapters.files.parsers.time_zones import NO_OFFSET, zone_mentioned
from adapters.files.parsers.times import date_from_number, is_dated
from adapters.files.parsers.units import is_unit, unit_in
from adapters.files.parsers.words import key, says, words
from adapters.files.request import LONGEST_TRADE_MINUTES, OperatorRecipe, ReadRequest
from adapters.files.tidy import Integers
from adapters.files.time.clock import DAY, Clock
from adapters.files.time.columns import (
    END,
    START,
    TimeColumns,
    starts_and_ends,
    stated_minutes,
)
from adapters.files.time.evidence import trusted_offsets
from adapters.files.time.lengths import minutes_until, numbered_stamps
from adapters.files.time.stamps import Stamps, read_stamps
from adapters.files.time.timeline import TimeReader
from adapters.files.values.vocabulary import PRICE

SIDES = dict.fromkeys(("sell", "s", "sold", "sale", "verkauf", "v", "salg", "sälj", "vente"), 1)
SIDES |= dict.fromkeys(("buy", "b", "bought", "purchase", "kauf", "k", "køb", "köp", "achat"), -1)
CANCELLED = "cancelled|canceled|cancel|canc|recalled|deleted|void|voided|reversed|storniert|storno"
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


def find_trades(sheet: Sheet) -> DataTable | None:
    """The table of trades or cancellations in a sheet, or None."""
    filled = np.flatnonzero((sheet.cells != "").any(axis=1)).tolist()
    top = next((at for at, index in enumerate(filled[:50]) if _heads_trades(sheet.row(index)[:200])), None)
    if top is None:
        return None
    heading, body = [sheet.row(filled[top])], filled[top + 1 :]
    if body and all(is_missing(cell) or is_unit(cell) for cell in sheet.row(body[0])):
        heading.append(sheet.row(body.pop(0)))
    body = [index for index in body if sheet.row(index) not in heading]
    remarks = {index for index in body if _is_remark(sheet.row(index))}
    rows = np.array([index for index in body if index not in remarks], dtype=np.int64)
    headers = tuple(
        tuple(" ".join(part.split()) for part in parts if part) for parts in zip(*heading, strict=True)
    )
    titles = (*sheet.titles, *(" ".join(filter(None, sheet.row(index))) for index in filled[:top]))
    table = DataTable(sheet, rows, headers, titles, OperatorRecipe(), left_out_note(sheet, sorted(remarks)))
    if sheet.fields is not None:
        require_aligned(table, sheet.fields[rows], int(sheet.fields[filled[top]]))
    return table


def _heads_trades(row: list[str]) -> bool:
    if any(is_number(cell) or is_dated(cell) for cell in row):
        return False
    roles = {role for role in _ROLES for cell in row if re.fullmatch("|".join(_ROLES[role]), words(cell))}
    cancels = "id" in roles and bool(roles & {"state", "cancelled"})
    return cancels or (any(map(is_quantity, row)) and any(map(is_price, row)))


def _is_remark(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    if len(cells) == 1:
        return not is_dated(cells[0])
    return not any(map(is_dated, cells)) and bool(SUMMARY.match(cells[0]) or cells[0].endswith(":"))


def find_roles(table: DataTable) -> dict[str, int]:
    """The columns of text, by role."""
    found = {}
    for role, patterns in _ROLES.items():
        for pattern in patterns:
            columns = [c for c, label in enumerate(table.labels) if re.fullmatch(pattern, words(label))]
            if columns and role not in found:
                found[role] = single_column(table, columns, role)
    # Passing over a column of sides, under whatever header, would turn purchases into sales.
    sided = [c for c in range(len(table.labels)) if table.mostly(c, lambda cell: key(cell) in SIDES)]
    sided = [column for column in sided if column not in found.values()]
    if sided and "side" not in found:
        found["side"] = single_column(table, sided, "side")
    if not found.keys() & {"state", "cancelled"}:
        stating = [c for c in range(len(table.labels)) if any(map(_is_cancelled, set(table.cells(c))))]
        found |= {"state": single_column(table, stating, "state")} if stating else {}
    return found


def _is_cancelled(cell: str) -> bool:
    return cell.casefold() in CANCELLED.split("|")


def single_column(table: DataTable, columns: list[int], what: str) -> int:
    if len(columns) > 1:
        raise AdapterError(
            f"{table.name}: the {what} could be {list_labels(table, columns)}. Keep one of them."
        )
    if not columns:
        everything = list(range(len(table.labels)))
        raise AdapterError(
            f"{table.name} has no column for the {what}. It has {list_labels(table, everything)}."
        )
    return columns[0]


def figure_columns(table: DataTable, columns: list[int]) -> list[int]:
    """Narrows columns of prices or quantities to what was traded, and to MW where energy is given too."""
    for test in (
        lambda column: table.holds_numbers(column),
        lambda column: not says(table.labels[column], _NOT_TRADED),
        lambda column: is_price(table.labels[column]) or not unit_in(table.labels[column]).energy,
    ):
        columns = list(filter(test, columns)) or columns
    return columns


def trade_time_columns(table: DataTable) -> list[int]:
    """The columns that say when the trade was made, as a date, a time of day or both."""
    labels = [words(label) for label in table.labels]
    timing = r"\w*(time|date|zeit|datum)\w*|at|on|traded|executed|created"
    timed = [c for c, label in enumerate(labels) if says(label, timing)]
    timed = [c for c in timed if not START.search(labels[c]) and not END.search(labels[c])]
    if named := [c for c in timed if says(labels[c], _TRADED) and not says(labels[c], r"deliver\w+")]:
        return named
    starts = [c for c, label in enumerate(labels) if START.search(label) or says(label, r"deliver\w+|period")]
    if not any(table.mostly(column, is_dated) for column in starts):
        return []
    bare = [c for c in timed if re.fullmatch(r"(date ?)?time ?(stamp)?( utc| cet| local)?", labels[c])]
    return [column for column in bare if table.holds_numbers(column) or table.mostly(column, is_dated)]


def with_only_columns(table: DataTable, columns: list[int]) -> DataTable:
    native = None if table.sheet.native is None else table.sheet.native[:, columns]
    sheet = replace(table.sheet, cells=table.sheet.cells[:, columns], native=native)
    return replace(table, sheet=sheet, headers=tuple(table.headers[column] for column in columns))


def deliveries(table: DataTable, request: ReadRequest) -> tuple[Integers, Integers, Stamps, Clock, list[str]]:
    """Starts and minutes; how the starts were written, on which clock, and notes that say so."""
    reader = TimeReader(table, request)
    columns = reader.columns
    stamps, *ends = read_stamps(starts_and_ends(table, columns), table.place, request.date_order, False)
    clock, source = reader.clock(stamps)
    minutes, meaning = None, "the start of each delivery"
    if columns.numbered:
        stamps, minutes, meaning = _numbered_starts(table, columns, stamps, clock, request)
    elif not stamps.timed:
        raise AdapterError(f"{table.name} has delivery dates but no times of day. Add start and end times.")
    else:
        stamps = replace(stamps, offsets=trusted_offsets(table, stamps, clock, request))
    starts = _unambiguous_starts(table, stamps, clock)
    if minutes is None and ends:
        minutes = minutes_until(starts, stamps, ends[0], clock)
    elif minutes is None and "length" in columns.counters:
        minutes = stated_minutes(table, columns.counters["length"])
    elif minutes is None:
        advice = "Add a column headed end or minutes, or give --minutes."
        require(request.minutes, f"{table.name} does not say how long each trade delivers. {advice}")
        minutes = np.full(len(starts), request.minutes)
    wrong = (minutes <= 0) | (minutes > LONGEST_TRADE_MINUTES) | (starts % 60 > 0)
    table.refuse(wrong, "a delivery starts on a whole minute, and ends after it within a month. Correct it.")
    source = source if columns.numbered or (stamps.offsets == NO_OFFSET).any() else ""
    return starts, minutes, stamps, clock, reader.notes(stamps, meaning, clock, source)


def _numbered_starts(
    table: DataTable, columns: TimeColumns, days: Stamps, clock: Clock, request: ReadRequest
) -> tuple[Stamps, Integers | None, str]:
    if "period" in columns.counters and not request.minutes:
        raise AdapterError(
            f"{table.name}: the period numbers do not show how long a period is. Give --minutes."
        )
    changing = clock.moments(days.wall + DAY)[0] - clock.moments(days.wall)[0] != DAY
    table.refuse(changing, "the clocks change that day. Give times with offsets, not numbers.")
    everywhere = np.ones(len(days.wall), dtype=bool)
    stamps, minutes, _, meaning = numbered_stamps(table, days, columns, clock, everywhere, request)
    return stamps, minutes, meaning


def _unambiguous_starts(table: DataTable, stamps: Stamps, clock: Clock) -> Integers:
    first, last, exists = clock.moments(stamps.wall)
    bare = stamps.offsets == NO_OFFSET
    for row in np.flatnonzero(bare & (~exists | (first != last)))[:1]:
        raise AdapterError(
            f"{table.place(row)}: the start {'comes twice' if exists[row] else 'does not exist'} in "
            f"{clock.name}, where the clocks change. Add its offset, such as +01:00, or give --timezone."
        )
    return np.where(bare, first, stamps.wall - stamps.offsets)


def trade_times(
    table: DataTable, columns: list[int], delivery: Stamps, clock: Clock, request: ReadRequest
) -> list[int | None]:
    """When each trade was made; None where a row gives no date with a time of day."""
    dated = [c for c in columns if table.mostly(c, lambda cell: is_dated(cell) or date_from_number(cell))]
    if not dated:
        return [None] * len(table.rows)
    main = max(dated, key=lambda c: (":" in table.samples[c][0], zone_mentioned(table.labels[c]) == "UTC"))
    used = [main, *(c for c in columns if c not in dated and ":" in "".join(table.samples[c]))][:2]
    given = np.array([not is_missing(cell) for cell in table.cells(main)])
    known = with_only_columns(table.only(given, ""), used)
    sides = starts_and_ends(known, TimeColumns(main=0, clock=1 if used[1:] else None))
    order = request.date_order or delivery.date_order
    stamps = read_stamps(sides, known.place, order, False)[0]
    moments = stamps.latest_moments(Clock(zone_mentioned(" ".join(known.labels)) or clock.name))
    moments_by_row = dict(zip(np.flatnonzero(given).tolist(), moments.tolist(), strict=True))
    return [moments_by_row.get(row) if stamps.timed else None for row in range(len(table.rows))]
