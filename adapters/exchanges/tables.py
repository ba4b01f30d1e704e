"""Orders as CSV and xlsx. The same order always gives the same bytes."""

import csv
import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from adapters.exchanges.orders import DayAheadOrder
from adapters.spreadsheet_text import as_text
from adapters.utc_text import utc_text

Row = Sequence[str | float]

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


def _rows(order: DayAheadOrder) -> Iterator[Row]:
    yield _HEADERS
    for start, curve in zip(order.starts, order.curves, strict=True):
        local = datetime.fromtimestamp(start, ZoneInfo(order.timezone)).isoformat(timespec="minutes")
        interval = (utc_text(start), utc_text(start + 60 * order.minutes), local)
        for price, mw in curve:
            yield (order.portfolio, status_of(order.paper), *interval, order.currency, price, mw)


def order_csv(order: DayAheadOrder) -> bytes:
    return csv_bytes(_rows(order))


def order_xlsx(order: DayAheadOrder) -> bytes:
    from openpyxl import Workbook
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Order", "A2"
    for row in _rows(order):
        sheet.append(row)
    for cell in sheet["A"]:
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
