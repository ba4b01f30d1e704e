"""Orders as CSV and xlsx. The same order always gives the same bytes."""

import csv
import io
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from adapters.exchanges.orders import CapacityOrder, EnergyOrder, OrderHeader
from adapters.spreadsheet_text import as_text
from adapters.utc_text import utc_text

Row = Sequence[str | float]

ORDER_SHEET, BLOCKS_SHEET = "Order", "Blocks"
_HEADERS = ("portfolio", "status", "start", "end", "local_start", "currency", "price", "mw")
_NO_DATE = (1980, 1, 1, 0, 0, 0)


def status_of(paper: bool) -> str:
    return "paper" if paper else "live"


def csv_bytes(rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(
        [as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue().encode()


def _leading_cells(order: OrderHeader, start: int, end: int) -> Row:
    local = datetime.fromtimestamp(start, ZoneInfo(order.timezone)).isoformat(timespec="minutes")
    return order.portfolio, status_of(order.paper), utc_text(start), utc_text(end), local, order.currency


def _curve_rows(order: EnergyOrder) -> Iterator[Row]:
    yield _HEADERS
    for start, curve in zip(order.starts, order.curves, strict=True):
        leading = _leading_cells(order, start, start + 60 * order.minutes)
        yield from ((*leading, price, mw) for price, mw in curve)


def _block_rows(order: EnergyOrder) -> Iterator[Row]:
    yield (*_HEADERS, "asset", "block", "group", "parent")
    for block in order.blocks:
        names = (block.asset, block.name, block.group or "", block.parent or "")
        for start, mw in zip(order.starts, block.mw, strict=True):
            if mw:
                yield (*_leading_cells(order, start, start + 60 * order.minutes), block.price, mw, *names)


def _capacity_rows(order: CapacityOrder) -> Iterator[Row]:
    yield (
        *_HEADERS[:-2],
        "price_per_mw_hour",
        "mw",
        "asset",
        "product",
        "hours",
        "price_per_mw_period",
        "link",
    )
    for bid in order.bids:
        hours = (bid.end - bid.start) // 3600
        terms = (bid.price, bid.mw, bid.asset, bid.product, hours, round(bid.price * hours, 6), bid.link)
        yield (*_leading_cells(order, bid.start, bid.end), *terms)


def order_tables(order: EnergyOrder | CapacityOrder) -> Mapping[str, Iterable[Row]]:
    """An order's rows, headers first, by the name of their sheet."""
    if isinstance(order, CapacityOrder):
        return {ORDER_SHEET: _capacity_rows(order)}
    return {ORDER_SHEET: _curve_rows(order)} | ({BLOCKS_SHEET: _block_rows(order)} if order.blocks else {})


def xlsx_bytes(tables: Mapping[str, Iterable[Row]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook()
    book.remove(book.active)
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet.iter_rows() for cell in row if isinstance(cell.value, str)):
            cell.data_type = "s"  # or a portfolio named =1+1 would be a formula
        for column, width in zip("ACDE", (20, 22, 22, 24), strict=True):
            sheet.column_dimensions[column].width = width
    book.properties.created = book.properties.modified = datetime(*_NO_DATE, tzinfo=UTC)
    dated, undated = io.BytesIO(), io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(dated, "w")).save()
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(undated, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name, _NO_DATE), source.read(name), zipfile.ZIP_DEFLATED)
    return undated.getvalue()
