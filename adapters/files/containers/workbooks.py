"""Excel workbooks and Parquet files."""

import io
import re
from typing import Any

import numpy as np

from adapters.errors import AdapterError
from adapters.files import limits
from adapters.files.containers.grid import TEXT, Grid, refuse_large, typed_cells

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^>/]*>""")


def refuse_large_sheets(members: dict[str, bytes], name: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner would fill the memory."""
    for content in members.values():
        if b"sheetData" not in content:
            continue
        rows, letters = 0, set()
        for cell in _FILLED_CELL.finditer(content):
            letters.add(cell[1])
            rows = max(rows, int(cell[2]))
        columns = (
            sum((letter - 64) * 26**place for place, letter in enumerate(reversed(column.upper())))
            for column in letters
        )
        refuse_large(rows, max(columns, default=0), name)


def read_workbook(content: bytes, name: str) -> dict[str, Grid]:
    """The visible sheets by name."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    grids, size = {}, 0
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for sheet in workbook.sheets_metadata:
            if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet:
                rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                cells, native = typed_cells(rows, name)
                size += cells.size
                limits.refuse_above(limits.CELLS, size, "cells", name)
                lines, form = np.arange(1, len(rows) + 1), f"workbook, sheet {sheet.name!r}"
                grids[sheet.name] = Grid(name, cells, lines, "row", native=native, form=form)
    except (CalamineError, ValueError, OverflowError) as error:
        raise AdapterError(f"{name} cannot be read as a workbook ({error}). Save it again as xlsx.") from None
    return grids


def read_parquet(content: bytes, name: str) -> Grid:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise AdapterError(f"{name} is a Parquet file, which needs: pip install pyarrow") from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        about = file.metadata
        refuse_large(about.num_rows, about.num_columns, name)
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.refuse_above(limits.UNPACKED_BYTES, unpacked, "bytes when unpacked", name)
        table = file.read(use_threads=False)
        cells = np.zeros((table.num_rows + 1, table.num_columns), dtype=TEXT)
        native = np.zeros(cells.shape, dtype=bool)
        for index, (header, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
            cells[:, index] = [header, *_parquet_text(column)]
            native[1:, index] = str(column.type).startswith(("float", "double", "decimal", "int", "uint"))
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise AdapterError(f"{name} cannot be read as Parquet ({error}). Export it again.") from None
    native &= cells != ""
    return Grid(name, cells, np.arange(len(cells)), "row", native=native, writes_points=True, form="Parquet")


def _parquet_text(column: Any) -> list[str]:
    import pyarrow

    if pyarrow.types.is_nested(column.type):
        return [""] * len(column)
    suffix = "Z" if getattr(column.type, "tz", None) else ""
    if suffix:
        column = column.cast(pyarrow.timestamp(column.type.unit))  # leaves UTC
    return [text.strip() + suffix if text else "" for text in column.cast(pyarrow.string()).to_pylist()]
