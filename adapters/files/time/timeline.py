"""Each row's interval in UTC."""

from dataclasses import dataclass, replace

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.numbers import is_number
from adapters.files.spelling.time_zones import NO_OFFSET, zone_mentioned
from adapters.files.spelling.words import words
from adapters.files.tidy import Flags, Integers
from adapters.files.time.cells import dated_parts, starts_and_ends, stated_minutes
from adapters.files.time.clock import DAY, Clock, localize
from adapters.files.time.columns import END, START, TimeColumns, several_times
from adapters.files.time.evidence import side_shown
from adapters.files.time.lengths import calendar_minutes, minutes_between, minutes_until
from adapters.files.time.periods import numbered_stamps
from adapters.files.time.stamps import Stamps, read_stamps
from adapters.files.time.twins import clock_by_twin
from adapters.files.time.which_clock import choose_clock, trusted_offsets, zone_of_column
from adapters.series import COMMODITY_SERIES, REFERENCE_PRICE, is_driver, is_forecast

_QUOTES = (*COMMODITY_SERIES, REFERENCE_PRICE)


def _may_last_days(request: ReadRequest) -> bool:
    return all(name in (*_QUOTES, "availability", "amount") or is_driver(name) for name, _ in request.series)


@dataclass(frozen=True)
class Timeline:
    starts: Integers
    minutes: Integers
    exists: Flags  # not so a blank row for the hour that spring skips
    issued: Integers | None
    minutes_assumed: bool  # the rows were too few to show their length
    notes: tuple[str, ...]
    names_ends: bool = False  # the file gives the end of each interval


def read_moments(table: Table, columns: TimeColumns, filled: Flags, request: ReadRequest) -> Timeline:
    """For readings that hold at their time. Each gets its minute, and the last in a minute counts."""
    if columns.is_range or columns.end is not None or columns.numbered:
        timeline = read_timeline(table, columns, filled, replace(request, stamps=None))
        at_end = request.stamps == "end"
        if not request.stamps:
            at_end = any(
                END.search(words(label)) for c, label in enumerate(table.labels) if c not in columns.all
            )
        note = f"Readings: at the {'end' if at_end else 'start'} of each interval (--stamps)"
        starts = timeline.starts + timeline.minutes * 60 * at_end
        return replace(timeline, starts=starts, minutes=np.ones_like(starts), notes=(*timeline.notes, note))
    stamps = read_stamps(starts_and_ends(table, columns), table.place, request.date_order, True)[0]
    if not stamps.timed:
        raise AdapterError(f"{table.name} has dates but no times of day. A reading needs its time.")
    clock, source = file_clock(table, columns, stamps, request)
    offsets = trusted_offsets(table, stamps, clock, request)
    moments, exists = localize(stamps.wall, offsets, clock, filled, np.zeros_like(offsets), table.place)
    _, minute = np.unique(moments // 60, return_inverse=True)
    latest = np.zeros(len(moments), dtype=np.int64)
    np.maximum.at(latest, minute[filled], moments[filled])
    notes = time_notes(
        table,
        columns,
        stamps,
        "the moment of each reading",
        clock,
        source * bool((offsets == NO_OFFSET).any()),
    )
    exists &= ~filled | (moments == latest[minute])
    return Timeline(moments // 60 * 60, np.ones_like(moments), exists, None, False, tuple(notes))


def read_timeline(table: Table, columns: TimeColumns, filled: Flags, request: ReadRequest) -> Timeline:
    """`filled` says which rows have a value."""
    numbered, used = columns.numbered, columns.used
    sides = starts_and_ends(table, columns)
    within_days = numbered or len({clock for _, clock, _ in sides[0]}) > 1
    stamps, *ends = read_stamps(sides, table.place, request.date_order, within_days)
    del sides
    clock, source = file_clock(table, columns, stamps, request)
    issued = _issue_times(table, columns, stamps, clock, request)
    minutes, exists, meaning, marks_ends = None, np.ones(len(filled), dtype=bool), "", False
    if numbered:
        stamps, minutes, exists, meaning = numbered_stamps(
            table, stamps, columns.counters, clock, filled, request
        )
        ends = []
    elif (stamps.offsets != NO_OFFSET).all():
        source = ""
    if minutes is None:
        side = side_shown(table, columns, stamps, clock, request)
        if side == "end" and ends and (ends[0].wall % DAY == stamps.wall % DAY).all():
            ends = []  # the times repeat the column of ends
        request = replace(request, stamps=side)
        marks_ends = _marks_ends(table, used, stamps, bool(ends), request)
        offsets = trusted_offsets(table, stamps, clock, request)
        source = source or ("from --timezone" if (offsets == NO_OFFSET).all() else "")
        wall = _whole_minutes(table, _unmark_second_hour(stamps.wall, clock))
        stamps = replace(stamps, wall=wall, offsets=offsets)
    copies = _copied_spring_hour(table, columns, stamps, clock)
    filled = filled & ~copies
    early = 60 * (marks_ends and _labels_ends_by_the_old_clock(stamps, clock, filled))
    issues = np.zeros_like(stamps.wall) if issued is None else issued
    moments, placed = localize(stamps.wall - early, stamps.offsets, clock, filled, issues, table.place)
    moments, exists, assumed = moments + early, exists & placed, False
    if minutes is None:
        minutes, assumed = _lengths(
            table, columns, moments, [stamps, *ends], exists, clock, marks_ends, request
        )
        if not marks_ends and not ends and not request.stamps:
            _refuse_if_ends(table, used, stamps, moments[exists], minutes[exists], request)
    for row in np.flatnonzero(exists & filled & (minutes <= 0))[:1]:
        raise AdapterError(f"{table.place(row)}: the interval does not end after it starts. Correct it.")
    if not _may_last_days(request):
        for row in np.flatnonzero(exists & filled & (minutes > 25 * 60))[:1]:
            raise AdapterError(f"{table.place(row)}: the interval lasts more than a day. Correct its end.")
    meaning = meaning or ("the end of each interval" if marks_ends else "the start of each interval")
    notes = time_notes(table, columns, stamps, meaning, clock, source)
    if copies.any():
        notes.append("Left out: the hour that spring skips, which the file fills with a copy of another")
    if issued is not None and columns.issue is not None:
        notes.append(f"Issue time: {table.labels[columns.issue]!r}")
    starts = moments - minutes * 60 * marks_ends
    return Timeline(starts, minutes, exists, issued, assumed, tuple(notes), marks_ends or bool(ends))


def time_notes(
    table: Table, columns: TimeColumns, stamps: Stamps, meaning: str, clock: Clock, source: str
) -> list[str]:
    names = ", ".join(repr(table.labels[column]) for column in columns.used)
    return [
        f"Time: {names}; {f'{stamps.order}; ' if stamps.order else ''}{meaning}",
        f"Time zone: {clock.name}, {source}" if source else "Time zone: as the offset of each time says",
    ]


def file_clock(table: Table, columns: TimeColumns, stamps: Stamps, request: ReadRequest) -> tuple[Clock, str]:
    for twin in columns.twins:
        if columns.is_range or columns.main is None:
            break
        (other,) = read_stamps([dated_parts(table, twin)], table.place, request.date_order, True)
        apart = np.unique(other.wall - stamps.wall)
        if len(apart) > 2 or np.ptp(apart) > 3600 or np.abs(apart).max() > 14 * 3600:
            raise several_times(table, [columns.main, twin])
    if "offset" in columns.counters and (named := zone_of_column(table, columns.counters["offset"])):
        return Clock(named), "as its column says"
    shown = clock_by_twin(table, columns, stamps, request)
    return shown or choose_clock(table, columns.used, stamps, request, bool(columns.twins))


def _issue_times(
    table: Table, columns: TimeColumns, delivery: Stamps, clock: Clock, request: ReadRequest
) -> Integers | None:
    column = columns.issue
    if column is None or not any(is_forecast(name) for name, _ in request.series):
        return None
    parts = dated_parts(table, column, carry_down=True)
    if not any(time for _, time, _ in parts):
        return None  # a date alone does not say whether the gate had closed
    order = request.date_order or delivery.date_order
    (stamps,) = read_stamps([parts], lambda row: table.place(row, column), order, False)
    if named := zone_mentioned(table.labels[column]):
        clock = Clock(named)
    elif (
        (stamps.offsets == NO_OFFSET).any() and (delivery.offsets != NO_OFFSET).all() and not request.timezone
    ):
        raise AdapterError(
            f"{table.name}: the times in {table.labels[column]!r} have no offset, unlike the delivery times. "
            "Say what they are in with --timezone."
        )
    return stamps.latest_moments(clock)


def _marks_ends(table: Table, used: list[int], stamps: Stamps, has_ends: bool, request: ReadRequest) -> bool:
    if has_ends and request.stamps == "end":
        raise AdapterError(f"{table.name} gives both ends of each interval. Leave out --stamps.")
    if has_ends or request.stamps:
        return request.stamps == "end"
    header = words(" ".join(table.labels[column] for column in used))
    if START.search(header):
        return False
    told = any(
        END.search(text)
        and not START.search(text)
        and ("interval" in text or "stamp" in text or "ending" in text)
        for text in map(words, table.titles)
        if "end" in text
    )
    return bool(END.search(header) or told or stamps.has_24 or (stamps.wall % 60 == 59).all())


def _whole_minutes(table: Table, wall: Integers) -> Integers:
    wall = wall + (wall % 60 == 59)
    for row in np.flatnonzero(wall % 60)[:1]:
        raise AdapterError(
            f"{table.place(row)}: the time is not on a whole minute. Give one row per interval."
        )
    return wall


def _unmark_second_hour(wall: Integers, clock: Clock) -> Integers:
    """Some operators write the repeated autumn hour a minute or a second late, as 02:01. Takes that off."""
    late = wall % 300
    if not late.any() or not np.isin(late, (0, 1, 60)).all():
        return wall
    first, last, _ = clock.moments(wall)
    return wall - late if ((first != last) & np.isin(wall - late, wall))[late > 0].all() else wall


def _copied_spring_hour(table: Table, columns: TimeColumns, stamps: Stamps, clock: Clock) -> Flags:
    """The rows of the hour that spring skips, where they only repeat the hour after or the hour before."""
    skipped = (stamps.offsets == NO_OFFSET) & ~clock.moments(stamps.wall)[2]
    values = [column for column in range(len(table.labels)) if column not in columns.all]

    def cells(walls: Integers) -> list[str]:
        rows = [row for wall in walls for row in table.rows[stamps.wall == wall]]
        return list(table.grid.cells[rows][:, values].ravel().tolist())

    for day in np.unique(stamps.wall[skipped] // DAY):
        hour = np.unique(stamps.wall[skipped & (stamps.wall // DAY == day)])
        own = cells(hour)
        # A few equal figures may be chance, in a file that keeps another clock.
        if len(set(filter(is_number, own))) < 3 or (own == cells(hour + 3600)) == (own == cells(hour - 3600)):
            return np.zeros_like(skipped)
    return skipped


def _labels_ends_by_the_old_clock(stamps: Stamps, clock: Clock, filled: Flags) -> bool:
    """The interval before a clock change ends at 02:00 by one clock and at 03:00 by the other."""
    wall = stamps.wall[(stamps.offsets == NO_OFFSET) & filled]
    first, last, exists = clock.moments(wall)
    first_before, last_before, existed = clock.moments(wall - 60)
    closes_autumn = wall[(first == last) & (first_before != last_before)]
    opens_autumn = wall[(first != last) & (first_before == last_before)]
    return bool((~exists & existed).any() or len(closes_autumn) > max(len(opens_autumn), 1))


def _lengths(
    table: Table,
    columns: TimeColumns,
    moments: Integers,
    sides: list[Stamps],
    exists: Flags,
    clock: Clock,
    marks_ends: bool,
    request: ReadRequest,
) -> tuple[Integers, bool]:
    market, stamps = Clock(request.market_timezone), sides[0]
    if sides[1:]:
        minutes = _until_ends(table, moments, stamps, sides[1], clock)
        for row in np.flatnonzero(exists & (minutes != request.minutes))[:1] if request.minutes else ():
            raise AdapterError(f"{table.place(row)} lasts {minutes[row]} minutes. Leave out --minutes.")
        return minutes, False
    if "length" in columns.counters and not request.minutes:
        return stated_minutes(table, columns.counters["length"]), False
    daily = _may_last_days(request)
    if stamps.timed and len(moments) == 1 and any(name not in _QUOTES for name, _ in request.series):
        daily = False  # one row at 00:00 may as well be the first hour
    dates_only = not (stamps.wall % DAY).any()
    if (request.minutes == 1440 or (daily and not request.minutes)) and not marks_ends:
        for calendar in (clock, market, Clock("UTC")):
            if not (calendar.wall(moments) % DAY).any():
                unit = _calendar_unit(calendar.wall(moments), stamps, request)
                return calendar_minutes(moments, calendar, unit), False
    if request.minutes:
        return np.full(len(moments), request.minutes), False
    if dates_only and (len(moments) > 1 or not stamps.timed):
        raise AdapterError(
            f"{table.name} has dates but no times of day. Name the column of hours with --time-column, "
            "or give --minutes 1440 if each value holds for a whole day."
        )
    minutes, rows = np.full(len(moments), 60), np.flatnonzero(exists)
    minutes[rows], assumed = minutes_between(
        moments[rows],
        market,
        request.interval_minutes,
        table.name,
        lambda row: table.place(rows[row]),
        marks_ends,
    )
    return minutes, assumed


def _calendar_unit(wall: Integers, stamps: Stamps, request: ReadRequest) -> str:
    """D, M or Y. Dates that are all firsts stand for months, and a reference price's New Years for years."""
    if stamps.calendar_unit != "D" or request.minutes:
        return stamps.calendar_unit
    days = np.unique(wall // DAY).astype("datetime64[D]")
    reference = all(name == REFERENCE_PRICE for name, _ in request.series)
    if reference and len(days) > 1 and (days == days.astype("datetime64[Y]")).all():
        return "Y"
    return "M" if (reference or len(days) > 1) and (days == days.astype("datetime64[M]")).all() else "D"


def _until_ends(table: Table, starts: Integers, begun: Stamps, ended: Stamps, clock: Clock) -> Integers:
    if not (begun.wall % DAY).any() and not (ended.wall % DAY).any():
        # Between dates, the last day is meant too, unless the next row begins on it.
        if (
            (ended.wall == begun.wall).any()
            or np.isin(ended.wall + DAY, begun.wall).any() > np.isin(ended.wall, begun.wall).any()
            or (not ended.timed and _on_firsts(begun.wall) and _on_firsts(ended.wall + DAY))
        ):
            ended = replace(ended, wall=ended.wall + DAY)
        elif (
            not ended.timed
            and not np.isin(ended.wall, begun.wall).any()
            and not (_on_firsts(begun.wall) and _on_firsts(ended.wall))
        ):
            raise AdapterError(
                f"{table.name}: the end dates could be the last day or the day after. "
                "Write them with a time, such as 2024-02-01 00:00."
            )
    return minutes_until(starts, begun, ended, clock)


def _on_firsts(wall: Integers) -> bool:
    days = (wall // DAY).astype("datetime64[D]")
    return bool((days == days.astype("datetime64[M]")).all())


def _refuse_if_ends(
    table: Table, used: list[int], stamps: Stamps, moments: Integers, minutes: Integers, request: ReadRequest
) -> None:
    """Times from 00:15 to 00:00 are whole days only if they mark ends."""
    if len(moments) < 3 or START.search(words(" ".join(table.labels[column] for column in used))):
        return
    edges = np.array([moments.min(), moments.max()])
    spans = np.array([[stamps.wall.min(), stamps.wall.max()], Clock(request.market_timezone).wall(edges)])
    step = minutes[moments.argmin()] * 60
    if any(first % DAY == 0 for first, _ in spans):
        return
    if any(first % DAY == step and last % DAY == 0 for first, last in spans):
        raise AdapterError(
            f"{table.name}: the times run from one interval after midnight to midnight, so they may mark the "
            "end of each interval. Say which with --stamps end or --stamps start."
        )
