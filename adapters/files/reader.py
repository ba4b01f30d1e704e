"""From a file's bytes to tidy series."""

from pathlib import Path

from adapters.errors import AdapterError
from adapters.files import limits
from adapters.files.containers.archives import is_zip, unzip
from adapters.files.containers.grid import Grid
from adapters.files.containers.sheets import is_xml, read_sheets
from adapters.files.containers.text import read_content
from adapters.files.layout.instructions import NoTable
from adapters.files.layout.names import columns_named
from adapters.files.layout.outline import find_table
from adapters.files.layout.table import Table
from adapters.files.recipes import find_recipe
from adapters.files.request import Reading, ReadRequest, TradeReading
from adapters.files.spelling.bidding_zones import same_zone, zone_named, zones_in
from adapters.files.spelling.markets import market_of, markets_in
from adapters.files.tidy import utc_minute
from adapters.files.time.clock import Clock
from adapters.files.values.checks import require_within_capacity
from adapters.files.values.notes import describe
from adapters.files.values.series import read_table
from adapters.series import TidySeries


def read_file(path: Path, request: ReadRequest) -> Reading:
    return read_bytes(read_content(path), path.name, request)


def read_bytes(content: bytes, name: str, request: ReadRequest) -> Reading:
    request = _complete_request(content, name, request)
    names = [series for series, _ in request.series]
    if not names or len(set(names)) < len(names):
        raise AdapterError("Name each series to read once, with --series.")
    if _is_entsoe(content, name):
        return _read_entsoe(content, name, request)
    return read_table(choose_table(_sheets(content, name, request), name, request), request)


def read_trades(path: Path, request: ReadRequest) -> TradeReading:
    return read_trade_bytes(read_content(path), path.name, request)


def read_trade_bytes(content: bytes, name: str, request: ReadRequest) -> TradeReading:
    """The request's `series` does not count."""
    from adapters.files.formats.trades.rows import trades_in

    request = _complete_request(content, name, request)
    return trades_in(_sheets(content, name, request), name, request)


def _complete_request(content: bytes, name: str, request: ReadRequest) -> ReadRequest:
    """The request with its recipe's flags, once the file's size and the time zone are checked."""
    limits.refuse_above(limits.FILE_BYTES, len(content), "bytes", name)
    if request.recipe:
        request = request.completed_by(find_recipe(request.recipe, request.recipes))
    Clock(request.timezone or "UTC")
    return request


def _sheets(content: bytes, name: str, request: ReadRequest) -> dict[str, Grid]:
    """All of them, or the one that was asked for."""
    sheets = read_sheets(content, name, request.encoding, request.header_row)
    if request.sheet is None:
        return sheets
    for title, grid in sheets.items():
        if title.casefold() == request.sheet.casefold():
            return {title: grid}
    others = f"It has {', '.join(map(repr, sheets))}." if any(sheets) else "Leave out --sheet."
    raise AdapterError(f"{name} has no sheet {request.sheet!r}. {others}")


def choose_table(sheets: dict[str, Grid], name: str, request: ReadRequest) -> Table:
    """The only sheet with times and the named columns."""
    tables, fault = {}, NoTable(f"{name} holds no table. It needs a column of times and a column of values.")
    for title, grid in sheets.items():
        try:
            tables[title] = find_table(grid, request)
        except NoTable as error:
            fault = error
        except AdapterError as error:
            if len(sheets) == 1:
                raise
            raise AdapterError(f"Sheet {title!r} of {error} Or choose another sheet with --sheet.") from None
    if not tables:
        raise fault
    wanted = [column for _, column in request.series if column and "*" not in column]
    fitting = [
        title for title, table in tables.items() if all(columns_named(table, column) for column in wanted)
    ]
    fitting = fitting or list(tables)
    for test in (_is_of_zone, _is_of_auction):
        fitting = [title for title in fitting if test(title, request)] or fitting
    if len(fitting) > 1:
        raise AdapterError(f"{name} has data in {', '.join(map(repr, fitting))}. Choose one with --sheet.")
    return tables[fitting[0]]


def _is_of_zone(sheet: str, request: ReadRequest) -> bool:
    return any(request.zone and same_zone(zone, request.zone) for zone in zones_in(sheet))


def _is_of_auction(sheet: str, request: ReadRequest) -> bool:
    return all(market_of(name) in markets_in(sheet) for name, _ in request.series)


def _is_entsoe(content: bytes, name: str) -> bool:
    if is_zip(content) and b"xl/workbook.xml" not in content:
        return any(
            is_xml(member) and b"_MarketDocument" in member[:1000] for member in unzip(content, name).values()
        )
    return is_xml(content) and b"<html" not in content[:1000].lower()


def _read_entsoe(content: bytes, name: str, request: ReadRequest) -> Reading:
    from adapters.files.formats.entsoe_xml import parse_entsoe, select_series

    for flag in request.flags.keys() & {
        "unit",
        "where",
        "stamps",
        "header_row",
        "rows",
        "time_format",
        "date",
    }:
        raise AdapterError(f"{name} states its own units and times. Leave out --{flag.replace('_', '-')}.")
    curves = parse_entsoe(content, name).curves
    zones = sorted({zone_named(curve.area) or curve.area for curve in curves})
    if request.zone:
        curves = tuple(curve for curve in curves if same_zone(curve.area, request.zone))
        if zones and not curves:
            raise AdapterError(
                f"{name} is for {', '.join(zones)}, but the desk's zone is {request.zone}. "
                f"Download that instead."
            )
    if request.minutes:
        curves = tuple(curve for curve in curves if curve.step_seconds == request.minutes * 60)
    notes, found = [f"File: ENTSO-E document for {request.zone or ', '.join(zones)}", "Time zone: UTC"], []
    for series_name, label in request.series:
        series = select_series(curves, series_name, label, name)
        if series.currency and request.currency and series.currency != request.currency.upper():
            raise AdapterError(
                f"{name} is in {series.currency}, but the desk's currency is {request.currency}."
            )
        _require_plausible(series, name, request)
        unit = f"{series.currency}/MWh" if series.currency else "MW"
        notes += describe(series, f"{label or ''} in {unit}".strip(), request.market_timezone)
        found.append(series)
    return Reading(tuple(found), tuple(notes))


def _require_plausible(series: TidySeries, name: str, request: ReadRequest) -> None:
    def place(row: int) -> str:
        return f"{name}, {utc_minute(series.starts[row])}"

    require_within_capacity(series.name, series.values[:, None], request.capacity_mw, place)
