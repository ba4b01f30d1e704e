"""A date with an hour or period number."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.time_zones import NO_OFFSET
from adapters.files.spelling.words import words
from adapters.files.tidy import Flags, Integers
from adapters.files.time.clock import DAY, Clock
from adapters.files.time.columns import END, START
from adapters.files.time.stamps import Stamps


def whole_numbers(table: Table, column: int) -> Integers:
    cells = table.cells(column)
    known = {}
    for cell in dict.fromkeys(cells):
        if not (match := re.fullmatch(r"[A-Za-z]{0,3} ?([0-9]{1,4})(?:[.,]0+| ?[ABab])?", cell)):
            raise AdapterError(f"{table.place(cells.index(cell), column)}: {cell!r} is not a whole number.")
        known[cell] = int(match[1])
    return np.array([known[cell] for cell in cells], dtype=np.int64)


def numbered_stamps(
    table: Table, days: Stamps, counters: dict[str, int], clock: Clock, filled: Flags, request: ReadRequest
) -> tuple[Stamps, Integers | None, Flags, str]:
    """The starts, their lengths where the numbering shows them, the rows that exist, and a note."""
    numbers = {
        k: whole_numbers(table, counters[k]) for k in ("hour", "minute", "quarter", "period") if k in counters
    }
    midnight = days.wall // DAY * DAY
    everywhere = np.ones(len(midnight), dtype=bool)
    bare = np.full(len(midnight), NO_OFFSET)
    if "hour" in numbers and "minute" in numbers:
        hours = numbers["hour"]
        if END.search(words(table.labels[counters["hour"]])) or (hours.min(), hours.max()) == (1, 24):
            raise AdapterError(
                f"{table.name}: hours from 1 to 24 with minutes can be read in two ways. "
                "Give times of day instead."
            )
        wall = midnight + hours * 3600 + numbers["minute"] * 60
        return replace(days, wall=wall, offsets=bare), None, everywhere, ""
    parts = next((numbers[k] for k in ("quarter", "period") if k in numbers and numbers[k].max() <= 4), None)
    split_hours = "hour" in numbers and parts is not None
    kind = "hour" if split_hours else next(k for k in ("period", "quarter", "hour") if k in numbers)
    column, number = counters[kind], numbers[kind]
    lengths = clock.moments(midnight + DAY)[0] - clock.moments(midnight)[0]
    first = _first_number(table, column, number, lengths, kind, request)
    index = number - first
    if split_hours and parts is not None:
        if set(parts.tolist()) != {1, 2, 3, 4}:
            raise AdapterError(
                f"{table.name}: the parts of an hour must be its four quarters. Give times instead."
            )
        index, minutes = index * 4 + parts - 1, np.full(len(index), 15)
    else:
        stated = request.minutes or {"hour": 60, "quarter": 15}.get(kind)
        minutes = (
            np.full(len(index), stated) if stated else _minutes(table, midnight, index, lengths, request)
        )
    seconds = index * minutes * 60
    labeled = _follows_the_clock(midnight, seconds, minutes, lengths, filled, clock)
    exists = (index >= 0) & (seconds < np.where(labeled, DAY, lengths))
    for row in np.flatnonzero(~exists & filled)[:1]:
        raise AdapterError(
            f"{table.place(row, column)}: that day has no {kind} {number[row]}, with intervals of "
            f"{minutes[row]} minutes in {clock.name}. Check --minutes, --stamps and --timezone."
        )
    moments = clock.moments(midnight)[0] + seconds
    wall = np.where(labeled, midnight + seconds, clock.wall(moments))
    stamps = replace(days, wall=wall, offsets=np.where(labeled, NO_OFFSET, wall - moments), zones=frozenset())
    return stamps, minutes, exists, f"{kind} {first} begins at midnight"


def _first_number(
    table: Table, column: int, number: Integers, lengths: Integers, kind: str, request: ReadRequest
) -> int:
    header = words(table.labels[column])
    if request.stamps and kind == "hour":
        return int(request.stamps == "end")
    if number.min() == 0:
        return 0
    if kind != "hour" or END.search(header) or (number * 3600 >= np.minimum(lengths, DAY)).any():
        return 1
    if START.search(header):
        return 0
    raise AdapterError(
        f"{table.name}: {table.labels[column]!r} has neither hour 0 nor hour 24, so hour 1 could begin or "
        "end at 01:00. Say which with --stamps start or --stamps end."
    )


def _minutes(
    table: Table, midnight: Integers, index: Integers, lengths: Integers, request: ReadRequest
) -> Integers:
    """By the count of each day's periods. Markets only ever move to shorter periods."""
    days, first_row, day_of = np.unique(midnight, return_index=True, return_inverse=True)
    counts = np.zeros(len(days), dtype=np.int64)
    np.maximum.at(counts, day_of, index + 1)
    minutes = np.zeros(len(days), dtype=np.int64)
    for length in (60, 30, 15, 5):
        minutes[(counts * length * 60 == lengths[first_row]) | (counts * length * 60 == DAY)] = length
    minutes[(minutes == 0) & (counts > 50) & (counts <= 100)] = 15
    known = minutes[minutes > 0]
    # One day of 24 periods may be the beginning of a day of 48 or 96.
    doubtful = len(known) == 1 and known[0] > max(15, request.interval_minutes or 60)
    changing = len(set(known.tolist())) > 1
    if not len(known) or (doubtful and not table.layout.whole_days) or (changing and not minutes[:-1].all()):
        raise AdapterError(
            f"{table.name}: the period numbers do not show how long a period is. Give --minutes."
        )
    return np.minimum.accumulate(np.where(minutes > 0, minutes, known.min()))[day_of]


def _follows_the_clock(
    midnight: Integers, seconds: Integers, minutes: Integers, lengths: Integers, filled: Flags, clock: Clock
) -> Flags:
    """Rows of clock-change days whose numbers name the hour on the clock, and do not count from midnight."""
    labeled = np.zeros(len(midnight), dtype=bool)
    for day in np.unique(midnight[lengths != DAY]):
        rows = np.flatnonzero(midnight == day)
        valued = rows[filled[rows]]
        if not len(valued):
            continue
        length, reach = lengths[rows[0]], (seconds[valued] + minutes[valued] * 60).max()
        first, last, exists = clock.moments(day + seconds[valued])
        if length < DAY:
            labeled[rows] = reach > length or (reach < length and exists.all())
        else:
            times = Counter(seconds[rows].tolist())
            repeated = any(times[second] > min(times.values()) for second in seconds[valued][first != last])
            counted_on = seconds[rows].max() >= DAY
            labeled[rows] = repeated or (reach == DAY and not counted_on)
    return labeled
