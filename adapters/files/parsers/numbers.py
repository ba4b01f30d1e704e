"""Numbers as people write them. A whole column is judged at once, since 1.234 alone says too little."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from adapters.errors import AdapterError
from adapters.files.parsers.units import is_unit
from adapters.files.tidy import Floats

_ERRORS = r"#(n/a|nv|div/0!|value!|wert!|ref!|num!|name\?|null!)"  # a spreadsheet's
_MISSING = re.compile(rf"[-–—−]*|\.+|n[/.]?[ae]\.?|nan|null|none|missing|k\.a\.|{_ERRORS}", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WRITTEN = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?) ?(?P<before>[€£$]|[A-Z]{3} )? ?(?P<late_sign>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?)(?P<exponent>[eE][-+]?[0-9]+)?"
    r"(?P<minus>-?) ?(?P<after>[^\d\s().,+-][^\d()]{0,15})?(?(open)\))"
)
_CONVENTIONS = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}([, ']\d{3})+)(\.\d+)?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}([. ']\d{3})+)(,\d+)?"),
}
_LOOKALIKES = str.maketrans("０１２３４５６７８９．，－−–’\u00a0\u202f\u2009", "0123456789.,---'   ")
_ZEROS_AND_NINES = str.maketrans("12345678", "99999999")


@dataclass(frozen=True)
class _Spelling:
    values: dict[str, float]  # under each decimal mark that can read it
    unit: str

    @property
    def ambiguous(self) -> bool:
        return len(set(self.values.values())) > 1


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    return _parse_number(cell) is not None


@lru_cache(maxsize=4096)
def _parse_number(cell: str) -> _Spelling | None:
    match = _WRITTEN.fullmatch(cell.translate(_LOOKALIKES)) if len(cell) < 60 else None
    if not match:
        return None
    unit = f"{match['before'] or ''} {match['after'] or ''}".strip()
    signs = "".join(match[part] or "" for part in ("open", "sign", "late_sign", "minus"))
    if len(signs) > 1 or (unit and not is_unit(unit)):
        return None
    values = {}
    for mark, convention in _CONVENTIONS.items():
        if convention.fullmatch(match["digits"]):
            digits = re.sub("[, ']" if mark == "point" else "[. ']", "", match["digits"]).replace(",", ".")
            values[mark] = float(digits + (match["exponent"] or "")) * (1 if signs in ("", "+") else -1)
    return _Spelling(values, unit) if values else None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks, "point" or "comma", that some of the cells can only be read with."""
    spellings = filter(None, map(_parse_number, cells))
    return {mark for spelling in spellings if len(spelling.values) == 1 for mark in spelling.values}


def units_in(cells: Sequence[str]) -> set[str]:
    """The units typed beside the numbers."""
    if not "".join(cells).encode().translate(None, b"0123456789.,-"):
        return set()
    return {spelling.unit for spelling in map(_parse_number, set(shapes(cells))) if spelling} - {""}


def plain_numbers(cells: Sequence[str]) -> Floats | None:
    """A shortcut for the usual column: bare digits and blanks, with points that are plainly decimal."""
    text = "\0".join(cells) + "\0"
    if not text.isascii() or text.encode().translate(None, b"0123456789.-\0"):
        return None
    if "." in text and not re.search(r"\.(\d\d?|\d{4,})\0|\0-?0\.", text):
        return None
    try:
        return np.array([cell or "nan" for cell in cells] if "" in cells else cells, dtype=float)
    except ValueError:
        return None


def parse_numbers(
    cells: Sequence[str],
    place: Callable[[int], str],
    decimal: str | None = None,
    otherwise: Callable[[str], str | None] = lambda cell: None,
) -> Floats:
    """The cells as numbers, NaN where missing. `place` names a cell, by its index, in errors.

    `otherwise` is asked for the decimal mark, given an ambiguous cell, where the cells do not show it.
    """
    shaped = shapes(cells)
    distinct = dict.fromkeys(shaped)
    missing = {shape for shape in distinct if is_missing(shape)}
    spellings = {}
    for shape in distinct:
        if spelling := _parse_number(shape):
            spellings[shape] = spelling
        elif shape not in missing:
            row = shaped.index(shape)
            raise AdapterError(
                f"{place(row)}: {cells[row][:40]!r} is not a number. Correct it or leave it blank."
            )

    def first(shape: str) -> tuple[str, str]:
        return place(shaped.index(shape)), cells[shaped.index(shape)]

    mark = _decimal_mark(spellings, first, decimal, otherwise)
    plain = {
        shape for shape in spellings if _PLAIN.fullmatch(shape) and (mark == "point" or "." not in shape)
    }
    commas = {shape for shape in spellings if mark == "comma" and re.fullmatch(r"-?[0-9]+,[0-9]+", shape)}

    def unusual(cell: str, shape: str) -> float:
        if shape in commas:
            return float(cell.replace(",", "."))
        spelling = None if shape in missing else _parse_number(cell)
        return spelling.values[mark] if spelling else np.nan

    pairs = zip(cells, shaped, strict=True)
    return np.array([float(cell) if shape in plain else unusual(cell, shape) for cell, shape in pairs])


def _decimal_mark(
    spellings: dict[str, _Spelling],
    first: Callable[[str], tuple[str, str]],
    decimal: str | None,
    otherwise: Callable[[str], str | None],
) -> str:
    mark, reason = decimal, "--decimal says"
    for shape, spelling in spellings.items():
        if mark is None and len(spelling.values) == 1:
            mark, reason = next(iter(spelling.values)), f"{first(shape)[1]!r} above it has"
        if mark and mark not in spelling.values:
            place, cell = first(shape)
            raise AdapterError(
                f"{place}: {cell!r} is not a number with a decimal {mark}, which {reason}. "
                "Write all numbers of a column in one way."
            )
    for shape, spelling in spellings.items():
        if mark is None and spelling.ambiguous:
            place, cell = first(shape)
            if not (mark := otherwise(cell)):
                raise AdapterError(
                    f"{place}: the mark in {cell!r} could set off decimals or thousands. "
                    "Say which mark is the decimal one with --decimal point or --decimal comma."
                )
    return mark or "point"


def shapes(cells: Sequence[str]) -> list[str]:
    """The cells with the digits 1 to 8 turned into 9. A long column has few shapes to judge."""
    return "\0".join(cells).translate(_ZEROS_AND_NINES).split("\0") if cells else []
