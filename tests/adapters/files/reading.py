"""Helpers for the file tests. All their data is invented."""

import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from adapters.errors import AdapterError
from adapters.files.reader import read_bytes
from adapters.files.request import ReadRequest

BERLIN = ZoneInfo("Europe/Berlin")
PRICE = "day-ahead-price"


def request(*series, **options):
    named = tuple((entry.partition("=")[0], entry.partition("=")[2] or None) for entry in series or [PRICE])
    return ReadRequest(series=named, **{"market_timezone": "Europe/Berlin", **options})


def reading(content, *series, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_bytes(content, "file", request(*series, **options))


def read(content, *series, **options):
    return reading(content, *series, **options).series[0]


def rows(series):
    return list(zip(series.starts.tolist(), series.minutes.tolist(), series.values.tolist(), strict=True))


def refusal(content, *series, **options):
    with pytest.raises(AdapterError) as caught:
        reading(content, *series, **options)
    return str(caught.value)


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


def intervals(day, minutes=60, days=1):
    """(local start, local end, value) through whole days in Berlin."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=BERLIN)
    first, stop = midnight.astimezone(UTC), (midnight + timedelta(days=days)).astimezone(UTC)
    step = timedelta(minutes=minutes)
    return [
        ((first + n * step).astimezone(BERLIN), (first + (n + 1) * step).astimezone(BERLIN), n - 3.25)
        for n in range((stop - first) // step)
    ]


def expected(spans):
    return [
        (int(start.timestamp()), int(end.timestamp() - start.timestamp()) // 60, v) for start, end, v in spans
    ]


def hourly(header, *cells, separator=","):
    """A table with these cells in the first hours of 15 January 2024."""
    return "\n".join([header, *(f"2024-01-15 {n:02}:00{separator}{cell}" for n, cell in enumerate(cells))])


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()
