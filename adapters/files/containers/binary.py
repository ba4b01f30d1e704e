"""Zip archives, Excel workbooks and Parquet files, read in memory within the size limits."""

import io
import lzma
import re
import zipfile
import zlib
from typing import Any

import numpy as np

from adapters.errors import AdapterError
from adapters.files import limits
from adapters.files.containers.sheet import TEXT, Sheet, refuse_large, typed_cells

_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^>/]*>""")


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unzip(content: bytes, name: str) -> dict[str, bytes]:
    """The members by name. zipfile unpacks no more than a member declares, so the limit holds."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            limits.refuse_above(limits.ARCHIVE_MEMBERS, len(members), "files in the archive", name)
            unpacked = sum(member.file_size for member in members)
            limits.refuse_above(limits.UNPACKED_BYTES, unpacked, "bytes when unpacked", name)
            files = [
                entry for entry in members if not (entry.is_dir() or entry.filename.startswith("__MACOSX/"))
            ]
            return {file.filename: archive.open(file).read(file.file_size + 1) for file in files}
    except _DAMAGE as error:
        raise AdapterError(f"{name} is cut short, damaged or locked ({error}). Save it again.") from None


def refuse_large_sheets(members: dict[str, bytes], name: str) -> None:
    """Refuses sheets that would fill the memory. One stray cell in a far corner is enough for that."""
    for content in members.values():
        if b"sheetData" not in content:
            continue
        rows, letters = 0, set()
        for cell in _FILLED_CELL.finditer(content):
            letters.add(cell[1])
            rows = max(rows, int(cell[2]))
        widest = max((column.upper() for column in letters), key=lambda text: (len(text), text), default=b"")
        refuse_large(rows, sum((letter - 64) * 26**place for place, letter in enumerate(widest[::-1])), name)


def read_workbook(content: bytes, name: str) -> dict[str, Sheet]:
    """The visible sheets by name."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    sheets, size = {}, 0
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for entry in workbook.sheets_metadata:
            if entry.visible == SheetVisibleEnum.Visible and entry.typ == SheetTypeEnum.WorkSheet:
                rows = workbook.get_sheet_by_name(entry.name).to_python(skip_empty_area=False)
                cells, native = typed_cells(rows, name)
                size += cells.size
                limits.refuse_above(limits.CELLS, size, "cells", name)
                lines, form = np.arange(1, len(rows) + 1), f"workbook, sheet {entry.name!r}"
                sheets[entry.name] = Sheet(name, cells, lines, "row", native=native, form=form)
    except (CalamineError, ValueError, OverflowError) as error:
        raise AdapterError(f"{name} cannot be read as a workbook ({error}). Save it again as xlsx.") from None
    return sheets


def read_parquet(content: bytes, name: str) -> Sheet:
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
    return Sheet(name, cells, np.arange(len(cells)), "row", native=native, writes_points=True, form="Parquet")


def _parquet_text(column: Any) -> list[str]:
    import pyarrow

    if pyarrow.types.is_nested(column.type):
        return [""] * len(column)
    suffix = "Z" if getattr(column.type, "tz", None) else ""
    if suffix:
        column = column.cast(pyarrow.timestamp(column.type.unit))  # leaves UTC
    return [text.strip() + suffix if text else "" for text in column.cast(pyarrow.string()).to_pylist()]
