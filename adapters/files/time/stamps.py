"""Dates and times as clock readings, before any time zone is applied.

All the dates of a file are judged at once, since 01/02/2024 alone says too little.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from adapters.errors import AdapterError
from adapters.files.parsers.time_zones import NO_OFFSET, offset_of
from adapters.files.parsers.times import MONTH, RANGE, STAMP, clock_seconds, month_number, respell
from adapters.files.tidy import Integers
from adapters.files.time.clock import DAY, Clock

Parts = tuple[str, str, str]  # date, time of day, zone; the last two may be empty
_EPOCH = date(1970, 1, 1).toordinal()
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEARS = range(1971, 2200)


@dataclass(frozen=True)
class Stamps:
    """A column's clock readings, with what their spelling shows."""

    wall: Integers  # seconds since 1970 on the file's own clock
    offsets: Integers  # seconds ahead of UTC, or NO_OFFSET
    zones: frozenset[str] = frozenset()  # the marks that the cells carry, such as Z or CEST
    order: str | None = None  # "day first" and so on, where the spelling left it open
    calendar_unit: str = "D"  # M or Y where the cells name only months or years
    timed: bool = True  # some cell has a time of day
    has_24: bool = False  # some time is written 24:00

    @property
    def date_order(self) -> str | None:
        """The order of day and month as --date-order names it, for the file's other columns."""
        return {"day first": "dmy", "month first": "mdy"}.get(self.order or "")

    def latest_moments(self, clock: Clock) -> Integers:
        """The UTC moments. Of two autumn hours the later is taken, so that nothing is known too soon."""
        return np.where(self.offsets == NO_OFFSET, clock.moments(self.wall)[1], self.wall - self.offsets)


def split_stamps(cells: Sequence[str], place: Callable[[int], str]) -> list[Parts]:
    parts = []
    for row, cell in enumerate(cells):
        match = STAMP.fullmatch(cell) or STAMP.fullmatch(respell(cell)) or MONTH.fullmatch(cell)
        if not match:
            raise AdapterError(f"{place(row)}: {cell[:60]!r} is not a time. Write it like 2024-01-31 15:00.")
        parts.append((match[1], match[2] or "", match[3] or ""))
    return parts


def split_ranges(cells: Sequence[str], place: Callable[[int], str]) -> tuple[list[Parts], list[Parts]]:
    """The starts and the ends. An end with no date of its own gets the start's."""
    starts, ends = [], []
    for row, cell in enumerate(cells):
        match = RANGE.fullmatch(cell) or RANGE.fullmatch(respell(cell))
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


def parse_dates(
    texts: Iterable[str], place: Callable[[str], str], order: str | None, within_days: bool
) -> tuple[dict[str, int], str | None]:
    """Days since 1970 for each distinct text, and how the order of day and month was taken.

    With several rows `within_days`, an order that makes the days consecutive beats one that scatters them.
    """
    texts = list(dict.fromkeys(texts))
    unclear = [text for text in texts if re.fullmatch(r"\d\d?[-/.]\d\d?[-/.]\d+", text)]
    orders = [order] if order else _possible_orders(unclear)
    readings = {option: {text: _parse_day(text, option) for text in texts} for option in orders}
    faults = {option: [text for text in texts if readings[option][text] is None] for option in orders}
    best = min(orders, key=lambda option: len(faults[option]))
    for text in faults[best][:1]:
        how = f" when read {_ORDERS[best]} (--date-order)" if text in unclear else ""
        raise AdapterError(f"{place(text)}: {text!r} is not a date from 1971 to 2199{how}. Correct it.")
    possible = [option for option in orders if not faults[option]]
    valid = {option: {text: day or 0 for text, day in readings[option].items()} for option in possible}
    if any(reading != valid[best] for reading in valid.values()):
        unbroken = [option for option, reading in valid.items() if _are_consecutive(set(reading.values()))]
        if not within_days or len(unbroken) != 1:
            text = next(text for text in unclear if len({reading[text] for reading in valid.values()}) > 1)
            raise AdapterError(
                f"{place(text)}: {text!r} could be {' or '.join(_ORDERS[option] for option in valid)}. "
                f"Say which with --date-order {' or '.join(valid)}."
            )
        best = unbroken[0]
    _refuse_half_converted(valid[best], set(unclear), place)
    return valid[best], _ORDERS[best] if unclear else None


def _possible_orders(unclear: list[str]) -> list[str]:
    if all("." in text for text in unclear):
        return ["dmy"]
    short_years = all(re.fullmatch(r"\d\d-\d\d-\d\d|\d\d/\d\d/\d\d", text) for text in unclear)
    return ["dmy", "mdy", "ymd"] if short_years else ["dmy", "mdy"]


def _are_consecutive(days: set[int]) -> bool:
    return len(days) > 1 and max(days) - min(days) + 1 == len(days)


def _parse_day(text: str, order: str) -> int | None:
    numbers = re.findall(r"\d+", text)
    if word := re.search(r"[^\W\d_]+", text):
        year, month, day = int(numbers[-1]), month_number(word[0]), int(numbers[0]) if numbers[1:] else 1
    elif MONTH.fullmatch(text):
        (month, year), day = map(int, sorted(numbers, key=len)), 1
    elif len(text) == 4:
        year, month, day = int(text), 1, 1
    elif len(numbers) == 1:
        year, month, day = int(text[:4]), int(text[4:6]), int(text[6:])
    else:
        parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, map(int, numbers), strict=True))
        year, month, day = parts["y"], parts["m"], parts["d"]
    year += 0 if year >= 100 else 2000 if year < 80 else 1900
    try:
        return date(year, month, day).toordinal() - _EPOCH if year in _YEARS else None
    except ValueError:
        return None


def _refuse_half_converted(days: dict[str, int], unclear: set[str], place: Callable[[str], str]) -> None:
    """Refuses dates of which a spreadsheet has swapped day and month in some, and left the rest as text."""
    converted = [text for text in days if text not in unclear]
    if not unclear or not converted:
        return
    as_read = {text: date.fromordinal(days[text] + _EPOCH) for text in converted}
    if any(day.day > 12 for day in as_read.values()):
        return
    swapped = {text: date(day.year, day.day, day.month).toordinal() - _EPOCH for text, day in as_read.items()}

    def travel(reading: dict[str, int]) -> int:
        sequence = list(reading.values())
        return sum(abs(later - earlier) for earlier, later in pairwise(sequence))

    if travel(days | swapped) < travel(days):
        text = next(text for text in converted if swapped[text] != days[text])
        raise AdapterError(
            f"{place(text)}: {text!r} seems to have day and month swapped, as happens when a spreadsheet "
            "converts only some of the dates. Import the file as it was before it was opened."
        )
