"""Offer curves and blocks from a table with a row per step, or per period of a block."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from adapters.errors import AdapterError, require
from adapters.files.containers.detection import read_sheets
from adapters.files.containers.sheet import Sheet
from adapters.files.containers.text import read_content
from adapters.files.parsers.numbers import decimal_marks, parse_numbers


@dataclass(frozen=True)
class CurveRow:
    """One step of a curve, or one period of a block."""

    place: str
    owner: str | None  # the asset or portfolio, where the file says
    start: int
    price: float | None  # None for any price
    mw: float
    block: str | None = None  # this and the next two are for blocks
    group: str | None = None
    parent: str | None = None
    end: int | None = None


def read_curve_rows(path: Path, timezone: str) -> list[CurveRow]:
    """The rows of a table with the columns start, mw and, if wanted, end, price and asset or portfolio.

    Blocks have block, and may have group and parent. In a workbook they can have a sheet of their own.
    """
    tables: dict[bool, list[CurveRow]] = {}
    for sheet in read_sheets(read_content(path), path.name).values():
        headers = [cell.casefold() for cell in sheet.row(0)] if len(sheet.cells) else []
        if "start" in headers and "mw" in headers and ("block" in headers) not in tables:
            tables["block" in headers] = _curve_rows(sheet, headers, timezone)
    require(tables, f"{path.name} must begin with a row that names the columns start, price and mw.")
    return [row for rows in tables.values() for row in rows]


def _curve_rows(sheet: Sheet, headers: list[str], timezone: str) -> list[CurveRow]:
    for header in headers:
        # Passing over "price_eur" would turn a curve into an offer at any price.
        if "price" in header and "price" not in headers:
            raise AdapterError(f"{sheet.name}: name the column of prices price, not {header!r}.")
    filled = [index for index in range(1, len(sheet.cells)) if any(sheet.row(index))]
    places = [sheet.place(index) for index in filled]

    def column(name: str) -> list[str]:
        return [sheet.row(index)[headers.index(name)] for index in filled] if name in headers else []

    marks = decimal_marks(column("price") + column("mw"))
    mark = "comma" if marks == {"comma"} else "point"
    for cell in [cell for cell in column("price") + column("mw") if "," in cell and not marks][:1]:
        raise AdapterError(
            f"{sheet.name}: the comma in {cell!r} could set off decimals or thousands. Write a decimal point."
        )

    def numbers(name: str) -> list[float]:
        values = parse_numbers(column(name), lambda row: f"{places[row]}, {name}", mark)
        for row in np.flatnonzero(np.isnan(values))[:1]:
            raise AdapterError(f"{places[row]}: {name} is missing.")
        return list(values.tolist())

    nothing = [None] * len(filled)
    owners = column("asset") or column("portfolio") or nothing
    starts = [_parse_time(cell, place, timezone) for cell, place in zip(column("start"), places, strict=True)]
    prices = numbers("price") if "price" in headers else nothing
    blocks, groups, parents, ends = (
        [cell or None for cell in column(name)] or nothing for name in ("block", "group", "parent", "end")
    )
    for place, block, parent in zip(places, blocks, parents, strict=True):
        if parent and not block:
            raise AdapterError(f"{place}: a row with a parent needs its block's name.")
    until = [
        _parse_time(cell, place, timezone) if cell else None for cell, place in zip(ends, places, strict=True)
    ]
    columns = (places, owners, starts, prices, numbers("mw"), blocks, groups, parents, until)
    return [CurveRow(*row) for row in zip(*columns, strict=True)]


def _parse_time(cell: str, place: str, timezone: str) -> int:
    try:
        moment = datetime.fromisoformat(cell)
        if not 1980 <= moment.year < 2200:
            raise ValueError
    except ValueError:
        raise AdapterError(f"{place}: {cell!r} is not a time like 2026-06-14T11:00+02:00.") from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(timezone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise AdapterError(f"{place}: the clock changes at {cell}. Add the offset, such as +01:00.")
    return int(moment.timestamp())
