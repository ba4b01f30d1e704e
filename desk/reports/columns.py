"""Fitting a table's columns to the line. Nothing is cut short, since that would make a figure wrong.

Rich's tables are not used: they take over twenty times as long, and a screen may take several drafts.
"""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from rich.cells import cell_len

_GAP = 2


def _widest(texts: Sequence[str]) -> int:
    return max(map(cell_len, texts), default=0)


def _widths(
    headers: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool], room: int
) -> list[int]:
    """Each column's width. Headers wrap first, then the widest text; what still cannot fit overflows."""
    columns = [[row[index] for row in rows] for index in range(len(headers))]
    widths = [_widest([header, *cells]) for header, cells in zip(headers, columns, strict=True)]
    for wrap_text in (False, True):
        least = [
            _widest(header.split() + (" ".join(cells).split() if wrap_text and not is_numeric else cells))
            for header, cells, is_numeric in zip(headers, columns, numeric, strict=True)
        ]
        if room <= 0:
            widths = least
        while sum(widths) > room and (loose := [k for k, width in enumerate(widths) if width > least[k]]):
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _wrap_cell(cell: str, width: int) -> list[str]:
    if cell_len(cell) <= width and "\n" not in cell:
        return [cell]
    return textwrap.wrap(cell, max(width, 1), break_long_words=False, break_on_hyphens=False)


def fitting_parts(
    headers: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool], line_width: int
) -> list[list[int]]:
    """The columns of each part of a wide table. Only figures are split, and each part repeats column 0."""
    least, parts = _widths(headers, rows, numeric, 0), [[0]]
    if not all(numeric[1:]) or least[0] > line_width // 2:
        return [list(range(len(headers)))]
    for column in range(1, len(headers)):
        if len(parts[-1]) > 1 and sum(least[k] + 1 for k in parts[-1]) + least[column] > line_width:
            parts.append([0])
        parts[-1].append(column)
    return parts


def lay_out(
    headers: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool], line_width: int
) -> tuple[list[str], int, list[str]]:
    """The header's lines, the table's width and the rows' lines."""
    for gap in (_GAP, 1):
        gaps = gap * (len(headers) - 1)
        limits = _widths(headers, rows, numeric, line_width - gaps)
        if sum(limits) + gaps <= line_width:
            break
    head, *body = (list(map(_wrap_cell, row, limits)) for row in (headers, *rows))
    widths = [_widest([part for cell in column for part in cell]) for column in zip(head, *body, strict=True)]

    def line(cells: Sequence[str]) -> str:
        blanks = [" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True)]
        parts = zip(cells, blanks, numeric, strict=True)
        return (
            (" " * gap).join(blank + cell if right else cell + blank for cell, blank, right in parts).rstrip()
        )

    upward = [line(cells) for cells in zip_longest(*(cell[::-1] for cell in head), fillvalue="")]
    lines = [line(cells) for row in body for cells in zip_longest(*row, fillvalue="")]
    return upward[::-1], sum(widths) + gaps, lines
