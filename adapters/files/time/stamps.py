"""A column of dates and times as clock readings, before any time zone is applied."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from adapters.errors import AdapterError
from adapters.files.spelling.time_zones import NO_OFFSET, offset_of
from adapters.files.spelling.times import MONTH, RANGE, STAMP, clock_seconds, respelled
from adapters.files.tidy import Integers
from adapters.files.time.clock import DAY, Clock
from adapters.files.time.dates import parse_dates

Parts = tuple[str, str, str]  # date, time of day, zone; the last two may be empty


@dataclass(frozen=True)
class Stamps:
    wall: Integers  # seconds since 1970 on the file's own clock
    offsets: Integers  # seconds ahead of UTC, or NO_OFFSET
    zones: frozenset[str] = frozenset()  # the marks that the cells carry, such as Z or CEST
    order: str | None = None  # "day first" and so on, where the spelling left it open
    calendar_unit: str = "D"  # M or Y where the cells name only months or years
    timed: bool = True  # some cell has a time of day
    has_24: bool = False  # some time is written 24:00

    @property
    def date_order(self) -> str | None:
        """As --date-order names it, for the file's other columns."""
        return {"day first": "dmy", "month first": "mdy"}.get(self.order or "")

    def latest_moments(self, clock: Clock) -> Integers:
        """Of two autumn hours the later, so that nothing is known too soon."""
        return np.where(self.offsets == NO_OFFSET, clock.moments(self.wall)[1], self.wall - self.offsets)


def split_stamps(cells: Sequence[str], place: Callable[[int], str]) -> list[Parts]:
    parts = []
    for row, cell in enumerate(cells):
        match = STAMP.fullmatch(cell) or STAMP.fullmatch(respelled(cell)) or MONTH.fullmatch(cell)
        if not match:
            raise AdapterError(f"{place(row)}: {cell[:60]!r} is not a time. Write it like 2024-01-31 15:00.")
        parts.append((match[1], match[2] or "", match[3] or ""))
    return parts


def split_ranges(cells: Sequence[str], place: Callable[[int], str]) -> tuple[list[Parts], list[Parts]]:
    """The starts and the ends. An end with no date of its own gets the start's."""
    starts, ends = [], []
    for row, cell in enumerate(cells):
        match = RANGE.fullmatch(cell) or RANGE.fullmatch(respelled(cell))
        if not match or not (match[4] or match[5]):
            raise AdapterError(
                f"{place(row)}: {cell[:60]!r} is not a range like the other rows'. Correct it."
            )
        day, clock, zone, end_day, end_clock, end_zone = match.groups("")
        if not zone and re.fullmatch(r"(?i)Z|UTC.*|GMT.*|\w+/\w+", end_zone):
            zone = end_zone  # said once, for both ends
        starts.append((day, clock, zone))
        ends.append((end_day or day, end_clock, end_zone))
    return starts, ends


def read_stamps(
    sides: Sequence[list[Parts]], place: Callable[[int], str], order: str | None, within_days: bool
) -> list[Stamps]:
    """Reads columns of equal length, such as starts and ends, with one order of day and month."""

    def place_of(text: str, part: int = 0) -> str:
        return place(next(row for side in sides for row, parts in enumerate(side) if parts[part] == text))

    def each_distinct(part: int, read: Callable[[str], int], blank: int, what: str) -> dict[str, int]:
        known = {"": blank}
        for text in dict.fromkeys(parts[part] for side in sides for parts in side):
            try:
                known[text] = read(text) if text else blank
            except ValueError:
                raise AdapterError(f"{place_of(text, part)}: {text!r} is not {what}.") from None
        return known

    days, taken = parse_dates((parts[0] for side in sides for parts in side), place_of, order, within_days)
    clocks = each_distinct(1, clock_seconds, 0, "a time of day. Correct it")
    offsets = each_distinct(2, offset_of, NO_OFFSET, "a known time zone. Write an offset such as +01:00")
    months_or_days = "M" if all(map(MONTH.fullmatch, days)) else "D"
    return [
        Stamps(
            wall=np.array([days[day] * DAY + clocks[clock] for day, clock, _ in side], dtype=np.int64),
            offsets=np.array([offsets[zone] for _, _, zone in side], dtype=np.int64),
            zones=frozenset(zone.upper() for zone in offsets if zone),
            order=taken,
            calendar_unit="Y" if all(len(day) == 4 for day in days) else months_or_days,
            timed=any(clock for _, clock, _ in side),
            has_24=any(clocks[clock] == DAY for clock in {parts[1] for parts in side}),
        )
        for side in sides
    ]
