"""Comparing two lists of amounts whose intervals need not be equally long."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

Status = Literal["matches", "differs", "missing in ledger", "missing in statement"]


class Amount(NamedTuple):
    """Money or energy from `start` to `end`, in seconds."""

    start: int
    end: int
    value: float


@dataclass(frozen=True)
class Span:
    """The shortest stretch of time that cuts through no interval of either side."""

    start: int
    end: int
    ledger: float | None  # None where that side has nothing
    statement: float | None
    status: Status


def _overlapping_groups(
    ledger: Sequence[Amount], statement: Sequence[Amount]
) -> Iterator[tuple[int, int, list[Amount], list[Amount]]]:
    """Group both sides' amounts into spans. Yields each span's start, end and two lists."""
    start = end = 0
    sides: tuple[list[Amount], list[Amount]] = ([], [])
    for amount, side in sorted([*((amount, 0) for amount in ledger), *((amount, 1) for amount in statement)]):
        if any(sides) and amount.start >= end:
            yield start, end, *sides
            sides = ([], [])
        start, end = (start, max(end, amount.end)) if any(sides) else (amount.start, amount.end)
        sides[side].append(amount)
    if any(sides):
        yield start, end, *sides


def _covers(amounts: Sequence[Amount], start: int, end: int) -> bool:
    for amount in amounts:
        if amount.start <= start:
            start = max(start, amount.end)
    return start >= end


def match(
    ledger: Sequence[Amount], statement: Sequence[Amount], tolerance: float | None, rounding: float
) -> list[Span]:
    """Compare the ledger with the statement, span by span.

    Without a tolerance, each figure that is summed may be off by `rounding`. Statements often leave out
    zeros, so a gap in one counts only where the sums then differ.
    """
    spans = []
    for start, end, ours, theirs in _overlapping_groups(ledger, statement):
        booked, stated = (round(sum((amount.value for amount in side), 0.0), 6) for side in (ours, theirs))
        allowed = rounding * (len(ours) + len(theirs)) if tolerance is None else tolerance
        status: Status = "matches"
        if not _covers(ours, start, end):
            status = "missing in ledger"
        elif round(abs(stated - booked), 6) > round(allowed, 6):
            status = "differs" if _covers(theirs, start, end) else "missing in statement"
        spans.append(Span(start, end, booked if ours else None, stated if theirs else None, status))
    return spans
