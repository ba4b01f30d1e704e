"""Columns that belong together: the quantiles of a forecast, or the parts of an hour."""

import re
import unicodedata

from adapters.errors import AdapterError
from adapters.files.layout.names import listed, no_such_column
from adapters.files.layout.table import Table
from adapters.files.spelling.words import words

_NUMBER = r"\d+(?:[.,]\d+)?"
_QUANTILE = re.compile(
    rf"(?<![a-z])(?:q|p|quantile?|percentile|pct)[ _]?({_NUMBER})(?!\d)|({_NUMBER}) ?(?:%|th\b)|^({_NUMBER})$"
)
_PART_OF_AN_HOUR = re.compile(r"\b(q|qh|quarter|hh|half|period|isp|min|minute|interval|viertelstunde) ?\d")


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _matching(table: Table, free: list[int], pattern: str) -> dict[int, str]:
    """For each column that matches, the text that the stars stand for."""
    loose = r"[\W_]*"
    pieces = [
        loose.join(map(re.escape, re.findall(r"[^\W_]+", piece))) for piece in _folded(pattern).split("*")
    ]
    if len(pieces) > 4:
        raise AdapterError(f"The pattern {pattern!r} has too many stars. One is enough, as in q*_mw.")
    exact = loose + f"(.*?){loose}".join(pieces) + loose
    for expression in (exact, exact + r"[(\[].*"):  # the second allows for a unit
        found = {}
        for column in free:
            names = (_folded(name)[:200] for name in (*table.headers[column], table.labels[column]))
            matches = (re.fullmatch(expression, name) for name in names)
            stars = (" ".join(match.groups()) for match in matches if match)
            if text := next((text for text in stars if re.search(r"\d", text)), None):
                found[column] = text
        if found:
            return found
    raise no_such_column(table, pattern, free)


def percent_columns(table: Table, free: list[int], pattern: str | None) -> dict[float, int]:
    """The columns by rising percent. Numbers that are all below 1 are shares."""
    found: dict[int, str] = {}
    if pattern:
        for column, text in _matching(table, free, pattern).items():
            marked = _QUANTILE.search(text)
            numbers = [next(filter(None, marked.groups()))] if marked else re.findall(_NUMBER, text)
            if len(numbers) > 1:
                raise AdapterError(
                    f"{table.name}: {table.labels[column]!r} has no single percent. Narrow {pattern!r}."
                )
            found[column] = numbers[0]
    else:
        for column in free:
            if match := next(
                filter(None, (_QUANTILE.search(_folded(p)) for p in table.headers[column])), None
            ):
                found[column] = next(filter(None, match.groups()))
    percents = {column: float(text.replace(",", ".")) for column, text in found.items()}
    if percents and max(percents.values()) <= 1:
        percents = {column: round(share * 100, 9) for column, share in percents.items()}
    families = {re.sub(r"[\d\W_]+", "", _folded(table.headers[column][-1])) for column in found}
    if len(set(percents.values())) < max(len(found), 2) or len(families) > 1 or max(percents.values()) > 100:
        raise AdapterError(
            f"{table.name}: quantiles need one set of two or more columns, "
            f"each with its own percent from 0 to "
            f'100, among {listed(table, list(found) or free)}. Give a pattern, as --series "quantiles=q*_mw".'
        )
    return {percents[column]: column for column in sorted(percents, key=lambda column: percents[column])}


def spread_columns(table: Table, free: list[int], pattern: str) -> list[int]:
    """The columns for the successive parts of each row's interval."""
    found = {
        column: int(re.findall(r"\d+", text)[0]) for column, text in _matching(table, free, pattern).items()
    }
    columns = sorted(found, key=lambda column: found[column])
    numbers = [found[column] for column in columns]
    complete = numbers in ([1, 2, 3, 4], [0, 1, 2, 3], [0, 15, 30, 45], [15, 30, 45, 60], [0, 30], [30, 60])
    halves = numbers == [1, 2] and not re.search(r"\b(q|qh|quarter) ?\d", words(table.labels[columns[0]]))
    if not (complete or halves) or not all(_PART_OF_AN_HOUR.search(words(table.labels[c])) for c in columns):
        raise AdapterError(
            f"{table.name}: {pattern!r} matches {listed(table, columns)}, "
            f"which are not plainly the parts of an "
            "hour, such as q1 to q4. Name one column."
        )
    return columns
