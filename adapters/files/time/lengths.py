"""How long each row lasts, and where an hour or period number places it in its day."""

from collections import Counter
from dataclasses import replace

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.table import DataTable
from adapters.files.parsers.time_zones import NO_OFFSET
from adapters.files.parsers.words import words
from adapters.files.request import ReadRequest
from adapters.files.tidy import Flags, Integers
from adapters.files.time.clock import DAY, Clock
from adapters.files.time.columns import END, START, TimeColumns, whole_numbers
from adapters.files.time.stamps import Stamps

_STEPS = (1, 5, 10, 15, 30, 60)
_A_PATTERN = 3  # this many longer steps are a resolution, and fewer are gaps
_MOST_OF_A_DAY = 22 * 60


def minutes_between(
    table: DataTable, starts: Integers, request: ReadRequest, are_ends: bool
) -> tuple[Integers, bool]:
    """Each row's minutes by the spacing of the rows, and whether the market's interval was assumed."""
    market, hint = Clock(request.market_timezone), request.interval_minutes
    name, place = table.name, table.place
    sign = -1 if are_ends else 1  # mirrored in time, ends are spaced as starts are
    moments, first_row, position = np.unique(sign * starts // 60, return_index=True, return_inverse=True)
    wall, steps = market.wall(sign * moments * 60) // 60, np.diff(moments)
    base = next(step for step in reversed(_STEPS) if not (wall % step).any())
    if not (steps == base).any():
        regular = len(steps) > 1 and len(set(steps.tolist())) == 1
        if base == hint and not regular and len(steps) < 24:
            return np.full(len(starts), base), True
        usual = int(np.median(steps)) if len(steps) else 0
        if usual in _STEPS and (wall % usual).any():
            odd = place(first_row[np.flatnonzero(wall % usual)[0]])
            raise AdapterError(f"{odd}: the time is off the {usual}-minute grid of the day. Correct it.")
        raise AdapterError(f"{name}: the times do not show how long each row lasts. Give --minutes.")
    minutes = np.full(len(moments), base)
    for longer in (step for step in (15, 30, 60) if step > base and step % base == 0):
        on_grid = np.concatenate([[False], wall % longer == 0, [False]])
        edges = np.flatnonzero(np.diff(on_grid)).reshape(-1, 2)
        for first, stop in edges[edges[:, 1] - edges[:, 0] > 1].tolist():
            count = int((steps[first : stop - 1] == longer).sum())
            at_edge = first == 0 or stop == len(moments)
            changes_at_midnight = first == 0 and wall[stop - 1] % 1440 == 0
            if count < (1 if changes_at_midnight else _A_PATTERN):
                continue
            if not at_edge and count * longer < _MOST_OF_A_DAY:
                raise AdapterError(
                    f"{place(first_row[first])}: from here some rows are {longer} minutes apart, and others "
                    f"{base}. If those are gaps, give --minutes {base}; if not, add a column of end times."
                )
            finer_follows = stop < len(moments) and steps[stop - 1] < longer
            minutes[first : stop - finer_follows] = longer
    if hint and hint < base and 2 * (steps == base).sum() < len(steps):
        raise AdapterError(
            f"{name}: the rows are too scattered to show whether each lasts {hint} or {base} minutes. "
            "Give --minutes."
        )
    return minutes[position], False


def calendar_minutes(starts: Integers, clock: Clock, unit: str, count: int) -> Integers:
    """The minutes of `count` local days, months or years (`unit` D, M or Y) from each row's start."""
    days = (clock.wall(starts) // DAY).astype("datetime64[D]")
    following = (days.astype(f"datetime64[{unit}]") + count).astype("datetime64[D]")
    return (clock.moments(following.astype(np.int64) * DAY)[0] - starts) // 60


def minutes_until(starts: Integers, begun: Stamps, ended: Stamps, clock: Clock) -> Integers:
    """The minutes until the stated ends. Exports label a clock change in many ways, and all are taken."""
    ends = ended.wall + (ended.wall % 60 == 59)
    ends += 60 * ((ends // 60 % 5 == 4) & ((ends - begun.wall) // 60 % 15 == 14))  # 00:00 - 00:59
    seconds = ends - begun.wall
    seconds = np.where((seconds < 0) & (ends % DAY == 0), seconds % DAY, seconds)  # 23:00 - 00:00
    long = seconds >= 3 * 3600
    seconds = np.where(long, clock.moments(begun.wall + seconds)[0] - starts, seconds)
    changes = np.append(clock.changes(starts)[0], np.iinfo(np.int64).max // 2)
    left = changes[np.searchsorted(changes, starts, side="right")] - starts
    seconds = np.where(~long & (left <= 3600) & ((seconds - left) % 3600 == 0), left, seconds)
    exact = (begun.offsets != NO_OFFSET) & (ended.offsets != NO_OFFSET) & (ends - ended.offsets > starts)
    return np.where(exact, ends - ended.offsets - starts, seconds) // 60


def numbered_stamps(
    table: DataTable, days: Stamps, columns: TimeColumns, clock: Clock, filled: Flags, request: ReadRequest
) -> tuple[Stamps, Integers | None, Flags, str]:
    """The starts, their lengths where the numbering shows them, the rows that exist, and a note."""
    counters, kinds = columns.counters, ("hour", "minute", "quarter", "period")
    numbers = {kind: whole_numbers(table, counters[kind]) for kind in kinds if kind in counters}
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
        minutes = np.full(len(index), request.minutes or {"hour": 60, "quarter": 15}.get(kind, 0))
        if not minutes.any():
            minutes = _period_minutes(table, midnight, index, lengths, request)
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
    table: DataTable, column: int, number: Integers, lengths: Integers, kind: str, request: ReadRequest
) -> int:
    """The number, 0 or 1, of the hour or period that begins at midnight."""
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


def _period_minutes(
    table: DataTable, midnight: Integers, index: Integers, lengths: Integers, request: ReadRequest
) -> Integers:
    """Each period's minutes, by the count of its day's periods. Markets only move to shorter periods."""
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
