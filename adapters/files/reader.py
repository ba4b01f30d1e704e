"""From a file's bytes to tidy series."""

from collections.abc import Callable
from pathlib import Path

from adapters.errors import AdapterError, require
from adapters.files import limits
from adapters.files.containers.binary import is_zip, unzip
from adapters.files.containers.detection import is_xml, read_sheets
from adapters.files.containers.sheet import Sheet
from adapters.files.containers.text import read_content
from adapters.files.layout.outline import NoTable, find_table
from adapters.files.layout.table import DataTable, columns_named
from adapters.files.parsers.bidding_zones import same_zone, zone_named, zones_in
from adapters.files.parsers.markets import market_of, markets_in
from adapters.files.request import ReadRequest, SeriesReading, TradeReading, find_recipe
from adapters.files.tidy import utc_minute
from adapters.files.time.clock import Clock
from adapters.files.values.series import describe, read_table, require_within_capacity
from adapters.series import TidySeries


def read_file(path: Path, request: ReadRequest) -> SeriesReading:
    return read_bytes(read_content(path), path.name, request)


def read_bytes(content: bytes, name: str, request: ReadRequest) -> SeriesReading:
    request = _complete_request(content, name, request)
    names = [series for series, _ in request.series]
    if not names or len(set(names)) < len(names):
        raise AdapterError("Name each series to read once, with --series.")
    if _is_entsoe(content, name):
        return _read_entsoe(content, name, request)
    return read_table(choose_table(_chosen_sheets(content, name, request), name, request), request)


def read_trades(path: Path, request: ReadRequest) -> TradeReading:
    return read_trade_bytes(read_content(path), path.name, request)


def read_trade_bytes(content: bytes, name: str, request: ReadRequest) -> TradeReading:
    """The trades in a file's bytes. The request's `series` is not used."""
    from adapters.files.formats.trades import read_trade_sheets

    request = _complete_request(content, name, request)
    return read_trade_sheets(_chosen_sheets(content, name, request), name, request)


def _complete_request(content: bytes, name: str, request: ReadRequest) -> ReadRequest:
    """The request with its recipe's flags, once the file's size and the time zone are checked."""
    limits.refuse_above(limits.FILE_BYTES, len(content), "bytes", name)
    if request.recipe:
        request = request.completed_by(find_recipe(request.recipe, request.recipes))
    Clock(request.timezone or "UTC")
    return request


def _chosen_sheets(content: bytes, name: str, request: ReadRequest) -> dict[str, Sheet]:
    """The sheet that --sheet names, or else all of them."""
    sheets = read_sheets(content, name, request.encoding, request.header_row)
    if request.sheet is None:
        return sheets
    for title, sheet in sheets.items():
        if title.casefold() == request.sheet.casefold():
            return {title: sheet}
    others = f"It has {', '.join(map(repr, sheets))}." if any(sheets) else "Leave out --sheet."
    raise AdapterError(f"{name} has no sheet {request.sheet!r}. {others}")


def choose_table(sheets: dict[str, Sheet], name: str, request: ReadRequest) -> DataTable:
    """The only sheet with times and the named columns."""
    tables, fault = {}, NoTable(f"{name} holds no table. It needs a column of times and a column of values.")
    for title, sheet in sheets.items():
        try:
            tables[title] = find_table(sheet, request)
        except NoTable as error:
            fault = error
        except AdapterError as error:
            if len(sheets) == 1:
                raise
            raise AdapterError(f"Sheet {title!r} of {error} Or choose another sheet with --sheet.") from None
    if not tables:
        raise fault
    wanted = [column for _, column in request.series if column and "*" not in column]
    tests: tuple[Callable[[str], bool], ...] = (
        lambda title: all(columns_named(tables[title], column) for column in wanted),
        lambda title: any(request.zone and same_zone(zone, request.zone) for zone in zones_in(title)),
        lambda title: all(market_of(series) in markets_in(title) for series, _ in request.series),
    )
    fitting = list(tables)
    for test in tests:
        fitting = list(filter(test, fitting)) or fitting
    if len(fitting) > 1:
        raise AdapterError(f"{name} has data in {', '.join(map(repr, fitting))}. Choose one with --sheet.")
    return tables[fitting[0]]


def _is_entsoe(content: bytes, name: str) -> bool:
    if is_zip(content) and b"xl/workbook.xml" not in content:
        members = unzip(content, name).values()
        return any(is_xml(member) and b"_MarketDocument" in member[:1000] for member in members)
    return is_xml(content) and b"<html" not in content[:1000].lower()


def _read_entsoe(content: bytes, name: str, request: ReadRequest) -> SeriesReading:
    from adapters.files.formats.entsoe_xml import parse_entsoe, select_series

    for flag in ("unit", "where", "stamps", "header_row", "rows", "time_format", "date"):
        advice = f"Leave out --{flag.replace('_', '-')}."
        require(flag not in request.flags, f"{name} states its own units and times. {advice}")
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
        notes += describe(series, f"{label or ''} in {unit}".strip(), request)
        found.append(series)
    return SeriesReading(tuple(found), tuple(notes))


def _require_plausible(series: TidySeries, name: str, request: ReadRequest) -> None:
    def place(row: int) -> str:
        return f"{name}, {utc_minute(series.starts[row])}"

    require_within_capacity(series.name, series.values[:, None], request.capacity_mw, place)
