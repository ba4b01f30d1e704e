"""Lists of trades, with their columns in any order, as checked rows."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from adapters.errors import AdapterError, require
from adapters.files.containers.sheet import Sheet
from adapters.files.formats import trade_columns
from adapters.files.formats.trade_columns import CANCELLED, SIDES, is_price, is_quantity, single_column
from adapters.files.layout.outline import apply_recipe
from adapters.files.layout.row_filters import filter_rows
from adapters.files.layout.table import DataTable
from adapters.files.parsers.numbers import is_missing
from adapters.files.parsers.units import unit_in
from adapters.files.parsers.words import key, says
from adapters.files.request import ReadRequest, TradeReading, TradeRow
from adapters.files.tidy import Flags, Floats, Integers
from adapters.files.time.clock import DAY, Clock
from adapters.files.time.columns import whole_numbers
from adapters.files.values.conversion import Conversion, conversion_for

_STANDING = (
    "completed complete notcancelled disputed active acti executed filled done confirmed matched traded new "
    "ok valid settled booked amended modified ausgeführt aktiv"
)
_STATES = dict.fromkeys(CANCELLED.split("|"), True) | dict.fromkeys(["", *_STANDING.split()], False)
_ANSWERS = _STATES | dict.fromkeys(("yes", "y", "true", "1", "x", "ja", "wahr"), True)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "0", "nein", "falsch"), False)


def read_trade_sheets(sheets: dict[str, Sheet], name: str, request: ReadRequest) -> TradeReading:
    table = _only_table({title: apply_recipe(sheet, request) for title, sheet in sheets.items()}, name)
    require(request.time_format or not request.date, "Trades need their dates in the file. Leave out --date.")
    if not len(table.rows):
        return TradeReading((), (f"File: {table.sheet.form}", "trades: none"))
    table = filter_rows(table, replace(request, series=(("trades", None),)))
    roles = trade_columns.find_roles(table)
    notes = [f"File: {table.sheet.form}", *table.notes]
    cancelled, ids = _cancellations(table, roles), _ids(table, roles.get("id"))
    prices = [column for column, label in enumerate(table.labels) if is_price(label)]
    unpriced = (table.sheet.cells[table.rows][:, prices] == "").all(axis=1)
    bare = cancelled & unpriced & np.array([bool(text) for text in ids])
    withdrawn = dict.fromkeys(str(ids[row]) for row in np.flatnonzero(bare))
    trades = _read_rows(table.only(~bare, ""), roles, request, notes) if not bare.all() else []
    trades = [replace(trade, cancelled=True) if trade.id in withdrawn else trade for trade in trades]
    trades = _newest_revisions(trades, Clock(request.market_timezone))
    alone = tuple(sorted(withdrawn.keys() - {trade.id for trade in trades}))
    return TradeReading(tuple(trades), (*notes, *_summary(trades, len(alone), request)), alone)


def _only_table(sheets: dict[str, Sheet], name: str) -> DataTable:
    tables = {title: table for title, sheet in sheets.items() if (table := trade_columns.find_trades(sheet))}
    if len(tables) > 1:
        raise AdapterError(f"{name} has trades in {', '.join(map(repr, tables))}. Choose one with --sheet.")
    if not tables:
        raise AdapterError(
            f"{name} has no header that names a quantity and a price. Trades need columns such as "
            "start, end, side, mw and price; id and time may follow."
        )
    return tables.popitem()[1]


def _read_rows(
    table: DataTable, roles: dict[str, int], request: ReadRequest, notes: list[str]
) -> list[TradeRow]:
    free = [column for column in range(len(table.labels)) if column not in roles.values()]
    prices = trade_columns.figure_columns(table, [c for c in free if is_price(table.labels[c])])
    price = single_column(table, prices, "price")
    quantities = trade_columns.figure_columns(table, [c for c in free if is_quantity(table.labels[c])])
    made = trade_columns.trade_time_columns(table)
    timing = trade_columns.with_only_columns(
        table, [column for column in free if column not in (price, *quantities, *made)]
    )
    starts, minutes, stamps, clock, told = trade_columns.deliveries(timing, request)
    notes += told
    mw, told = _signed_mw(table, quantities, roles.get("side"), minutes, request)
    notes += told
    columns = zip(
        map(table.place, range(len(starts))),
        starts.tolist(),
        (starts + minutes * 60).tolist(),
        mw.tolist(),
        _prices(table, price, request, notes).tolist(),
        _ids(table, roles.get("id")),
        trade_columns.trade_times(table, made, stamps, clock, request),
        _cancellations(table, roles).tolist(),
        _revisions(table, roles.get("revision")),
        *(_texts(table, roles.get(role)) for role in ("market", "asset", "portfolio")),
        strict=True,
    )
    return [TradeRow(*row) for row in columns]


def _texts(table: DataTable, column: int | None) -> list[str | None]:
    cells = [""] * len(table.rows) if column is None else table.cells(column)
    return [None if is_missing(cell) else unicodedata.normalize("NFC", cell) for cell in cells]


def _ids(table: DataTable, column: int | None) -> list[str | None]:
    """The ids, without the .0 that pandas adds. Refuses those that a spreadsheet has rounded."""
    ids = [text and re.sub(r"^'?(\d+)([.,]00?)?$", r"\1", text) for text in _texts(table, column)]
    counts, long = Counter(ids), [text for text in ids if text and re.fullmatch(r"[0-9]{16,}", text)]
    # A spreadsheet keeps 15 digits, so that two trades may come to share an id.
    cut = all(not text[15:].strip("0") for text in long) and any(counts[text] > 1 for text in long)
    for row, text in enumerate(ids):
        if text and (re.fullmatch(r"(?i)\d([.,]\d+)?E\+\d+|#{3,}", text) or (cut and text == long[0])):
            raise AdapterError(
                f"{table.place(row, column)}: a spreadsheet has rounded the id {text!r}, so the ids no "
                "longer tell the trades apart. Import the file as it was before it was opened."
            )
    return ids


def _revisions(table: DataTable, column: int | None) -> list[int | None]:
    given = np.array([cell is not None for cell in _texts(table, column)])
    if column is None or not given.any():
        return [None] * len(given)
    numbers = iter(whole_numbers(table.only(given, ""), column).tolist())
    return [next(numbers) if has_one else None for has_one in given]


def _look_up(table: DataTable, column: int, meanings: Mapping[str, int], known: str) -> Integers:
    cells = table.cells(column)
    for cell in dict.fromkeys(cells):
        if key(cell) not in meanings:
            raise AdapterError(
                f"{table.place(cells.index(cell), column)}: {cell[:40]!r} is not {known}. Correct it."
            )
    return np.array([meanings[key(cell)] for cell in cells])


def _cancellations(table: DataTable, roles: dict[str, int]) -> Flags:
    cancelled = np.zeros(len(table.rows), dtype=bool)
    if "state" in roles:
        cancelled |= _look_up(table, roles["state"], _STATES, "a state such as completed or cancelled") > 0
    if "cancelled" in roles:
        cancelled |= _look_up(table, roles["cancelled"], _ANSWERS, "yes or no") > 0
    return cancelled


def _figures(table: DataTable, column: int, series: str, request: ReadRequest) -> tuple[Floats, Conversion]:
    """A column's numbers and unit. --unit gives the quantity's, the price's, or both with a comma."""
    units = [unit.strip() for unit in (request.unit or "").split(",")]
    flag = next((unit for unit in units if bool(unit_in(unit).currency) == (series != "sold")), None)
    free = list(range(len(table.labels)))
    unit = conversion_for(table, column, free, series, replace(request, series=((series, None),), unit=flag))
    among = [c for c in free if is_price(table.labels[c]) or is_quantity(table.labels[c])]
    return table.numbers(column, request.decimal, among) * unit.factor, unit


def _require_filled(table: DataTable, column: int, values: Floats) -> None:
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise AdapterError(f"{table.place(row, column)} has no value. Correct or remove the row.")


def _unit_note(table: DataTable, column: int, unit: Conversion) -> str:
    return f"{table.labels[column]!r} in {unit.text}{' (assumed; see --unit)' if unit.assumed else ''}"


def _prices(table: DataTable, column: int, request: ReadRequest, notes: list[str]) -> Floats:
    prices, unit = _figures(table, column, "continuous-price", request)
    _require_filled(table, column, prices)
    # An exchange's interface may count in cents, and does not say so.
    cents = key(table.labels[column]) == "unitprice" and not (prices % 1).any() and abs(prices).max() >= 1000
    if cents and "/" not in (request.unit or ""):
        raise AdapterError(
            f"{table.name}: {table.labels[column]!r} has only whole numbers, which may be cents. "
            "Give the units, as --unit kW,ct/MWh or --unit MW,EUR/MWh."
        )
    notes.append(f"Price: {_unit_note(table, column, unit)}")
    return prices.round(9) + 0.0


def _signed_mw(
    table: DataTable, columns: list[int], side: int | None, minutes: Integers, request: ReadRequest
) -> tuple[Floats, list[str]]:
    """MW sold, and notes: from a signed quantity, one with a side, or columns of sales and purchases."""
    signs = {c: {SIDES[w] for w in SIDES if len(w) > 1 and says(table.labels[c], w)} for c in columns}
    if len(columns) != 2 or sorted(map(sorted, signs.values())) != [[-1], [1]]:
        single_column(table, columns, "quantity")
    parts, notes = [], []
    for column in columns:
        values, unit = _figures(table, column, "sold", request)
        if unit.assumed and says(table.labels[column], "energy") and (minutes != 60).any():
            raise AdapterError(f"{table.name}: {table.labels[column]!r} has no unit. Give --unit MW or MWh.")
        values = values * 60 / minutes if unit.per_interval else values
        parts.append(-np.abs(values) if signs[column] == {-1} else values)
        sides = f"the side from {table.labels[side]!r}" if side is not None else "sales are positive"
        sides = "purchases" if signs[column] == {-1} else sides
        notes.append(f"Quantity: {_unit_note(table, column, unit)}; {sides}")
    mw = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    _require_filled(table, columns[0], mw)
    if side is not None:
        sign = _look_up(table, side, SIDES, "buy or sell")
        # Some systems count purchases as positive. The side decides, unless the signs follow no rule.
        if (mw < 0).any() and len(set(np.sign(mw * sign)[mw != 0])) > 1:
            raise AdapterError(
                f"{table.place(int(np.argmax(mw < 0)))}: the quantity is negative, and the signs do not "
                "follow the sides. Write quantities without a sign, and cancellations in a column state."
            )
        mw = np.abs(mw) * sign
    return mw.round(9) + 0.0, notes


def _newest_revisions(trades: list[TradeRow], clock: Clock) -> list[TradeRow]:
    """Of each id the last revision, each leg once. Equal rows without an id are so many trades."""
    by_id = defaultdict(list)
    days = clock.wall(np.array([trade.start for trade in trades], dtype=np.int64)) // DAY
    for row, trade in enumerate(trades):
        by_id[trade.id or row, days[row]].append(trade)  # some exchanges number their trades anew each day
    kept = []
    for rows in by_id.values():
        last = max(trade.revision or 0 for trade in rows)
        rows = [trade for trade in rows if (trade.revision or 0) == last]
        cancelled = any(trade.cancelled for trade in rows)
        legs: dict[object, TradeRow] = {}
        for trade in rows:
            first = legs.setdefault((trade.start, trade.end, trade.asset, trade.portfolio), trade)
            if not cancelled and (first.mw, first.price) != (trade.mw, trade.price):
                raise AdapterError(
                    f"{trade.place}: trade {trade.id!r} differs from {first.place}. "
                    "Remove the wrong one, or add a column headed revision."
                )
        kept += [replace(leg, cancelled=cancelled) for leg in legs.values()]
    return kept


def _summary(trades: list[TradeRow], withdrawn: int, request: ReadRequest) -> list[str]:
    standing = [trade for trade in trades if not trade.cancelled]
    lines = [f"trades: {len(standing):,} standing, {len(trades) - len(standing) + withdrawn:,} cancelled"]
    if standing:
        clock, prices = Clock(request.market_timezone), [trade.price for trade in standing]
        mwh = np.array([trade.mw * (trade.end - trade.start) / 3600 for trade in standing])
        first, last = min(trade.start for trade in standing), max(trade.end for trade in standing)
        sold, bought = mwh[mwh > 0].sum(), abs(mwh[mwh < 0].sum())
        lines.append(f"  delivery from {clock.text(first)} to {clock.text(last)}")
        lines.append(
            f"  {sold:,.7g} MWh sold and {bought:,.7g} bought, at {min(prices):,.7g} to {max(prices):,.7g}"
        )
    return lines
