"""CSV and its relatives."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from adapters.errors import AdapterError
from adapters.files import limits
from adapters.files.containers.sheet import Sheet, text_cells
from adapters.files.parsers.numbers import is_number
from adapters.files.parsers.times import is_dated

# In a tie the earlier one wins, since a comma may be a decimal mark.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
# A spreadsheet that did not split a line on opening saves it as one quoted field.
_WRAPPED = re.compile(r'"((?:[^"]|"")*+)"[;,\t]*')
# Neither a spreadsheet's #N/A nor a column headed # begins a comment.
_COMMENT = re.compile(r'^("?)(?:#+(?![,;\t|"]|N/?[AV]\b|[A-Z/0]+[!?])|//|%+ |-- ) *', re.MULTILINE)


def read_delimited(text: str, name: str, encoding: str, header_row: int | None = None) -> Sheet:
    limits.refuse_above(limits.ROWS, text.count("\n"), "rows", name)
    lines = text.split("\n")
    sample = [line for line in lines[:300] if line.strip(" ,;\t")]
    if sum(bool(_WRAPPED.fullmatch(line)) for line in sample) > 0.8 * len(sample):
        lines = [_unwrap_line(line) for line in lines]
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        lines[0] = ""
    comments = _take_comments(lines) if _COMMENT.search(text) else {}
    top = (header_row or 1) - 1
    if header_row and top in comments:
        lines[top] = comments.pop(top)
    sample = [line[:20_000] for line in islice(filter(None, lines[top:]), 120)]
    separator = declared[1] if declared else _detect_separator(sample)
    if not header_row:
        _restore_header(lines, comments, separator)
    numbers: list[int] = []
    cells, fields = text_cells(_split_rows(lines, separator, name, numbers), name)
    form = f"{encoding} text, separated by {_SEPARATORS.get(separator, repr(separator))}"
    titles = tuple(comment.strip('",;\t ')[:1000] for comment in islice(comments.values(), limits.TITLES))
    return Sheet(name, cells, np.array(numbers), "line", fields, None, titles, separator == ",", form)


def _take_comments(lines: list[str]) -> dict[int, str]:
    """Blanks the comment lines, and returns their text by index."""
    marks = ((at, _COMMENT.match(line)) for at, line in enumerate(lines))
    comments = {at: mark[1] + lines[at][mark.end() :] for at, mark in marks if mark}
    for at in comments:
        lines[at] = ""
    return comments


def _restore_header(lines: list[str], comments: dict[int, str], separator: str) -> None:
    """Puts back the last comments before the data, where they are its header and its units."""

    def fields(line: str) -> list[str]:
        return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])

    first = next((at for at, line in enumerate(lines) if line.strip()), 0)
    cells = fields(lines[first])
    if not any(is_number(cell.strip()) for cell in cells[:120]):
        return
    # Empty comments and ruled lines may stand between the header and the data.
    for at in [at for at in reversed(comments) if at < first and re.search(r"\w", comments[at])][:2]:
        names = [cell.strip() for cell in fields(comments[at])]
        if len(names) != len(cells) or any(map(is_dated, names)):
            break
        lines[at] = comments.pop(at)


def _unwrap_line(line: str) -> str:
    match = _WRAPPED.fullmatch(line)
    return match[1].replace('""', '"') if match else line


def _detect_separator(lines: list[str]) -> str:
    """The separator that yields the most cells that are numbers or dates."""

    def merit(separator: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows += (row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if row[1:])
        cells = [cell.strip() for row in rows for cell in row[:30]]
        return sum(is_number(cell) or is_dated(cell) for cell in cells), len(rows)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(merits, key=lambda separator: merits[separator])
    return best if merits[best][1] or not merit(" ")[0] else " "


def _split_rows(lines: list[str], separator: str, name: str, numbers: list[int]) -> Iterator[list[str]]:
    """The fields of each row. Appends its line number to `numbers`."""
    last = 0
    try:
        reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
        for row in reader:
            if reader.line_num > last + 1 and _has_open_quote(row, separator):
                raise csv.Error("a quotation mark is never closed")
            numbers.append(last + 1)
            last = reader.line_num
            yield row
    except (csv.Error, ValueError) as error:
        raise AdapterError(
            f"{name}, line {last + 1}: {error}. The file is damaged: export it again."
        ) from None


def _has_open_quote(row: list[str], separator: str) -> bool:
    later_lines = (line for cell in row for line in cell.split("\n")[1:] if separator in line)
    return any(is_dated(part.strip('" ')) for line in later_lines for part in line.split(separator))
