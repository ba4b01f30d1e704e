"""Each row's interval in UTC."""

import re
from dataclasses import dataclass, replace

import numpy as np

from adapters.errors import AdapterError, require
from adapters.files.layout.table import DataTable
from adapters.files.parsers.numbers import is_number
from adapters.files.parsers.time_zones import NO_OFFSET, zone_mentioned
from adapters.files.parsers.words import words
from adapters.files.request import ReadRequest
from adapters.files.tidy import Flags, Integers
from adapters.files.time import evidence
from adapters.files.time.clock import DAY, Clock, localize
from adapters.files.time.columns import (
    END,
    START,
    TimeColumns,
    ambiguous_time_error,
    dated_parts,
    find_time_columns,
    starts_and_ends,
    stated_minutes,
)
from adapters.files.time.lengths import calendar_minutes, minutes_between, minutes_until, numbered_stamps
from adapters.files.time.stamps import Stamps, read_stamps
from adapters.series import (
    COMMODITY_SERIES,
    GRID_TARIFF,
    REFERENCE_PRICE,
    is_announced,
    is_driver,
    is_forecast,
    is_water,
)

_QUOTES = (*COMMODITY_SERIES, REFERENCE_PRICE, GRID_TARIFF, "water-value", "forward-price")


@dataclass(frozen=True)
class Timeline:
    """Each row's interval in UTC, and notes on how it was read."""

    starts: Integers
    minutes: Integers
    exists: Flags  # not so a blank row for the hour that spring skips
    issued: Integers | None
    minutes_assumed: bool  # the rows were too few to show their length
    notes: tuple[str, ...]
    names_ends: bool = False  # the file gives the end of each interval


class TimeReader:
    """Reads each row's time from a table's columns of time."""

    def __init__(self, table: DataTable, request: ReadRequest) -> None:
        self.table, self.request = table, request
        self.columns = find_time_columns(table, request.time_column)
        self._header = words(" ".join(table.labels[column] for column in self.columns.used))
        self._market, self._names = Clock(request.market_timezone), [name for name, _ in request.series]
        self._may_last_days = all(
            name in (*_QUOTES, "amount") or is_announced(name) or is_driver(name) or is_water(name)
            for name in self._names
        )

    def moments(self, filled: Flags) -> Timeline:
        """The times of readings that hold at a moment. Each gets its minute; the last in a minute counts."""
        table, columns, request = self.table, self.columns, self.request
        if columns.is_range or columns.end is not None or columns.numbered:
            timeline = TimeReader(table, replace(request, stamps=None)).intervals(filled)
            headers = (words(label) for c, label in enumerate(table.labels) if c not in columns.all)
            at_end = request.stamps == "end" if request.stamps else any(map(END.search, headers))
            note = f"Readings: at the {'end' if at_end else 'start'} of each interval (--stamps)"
            starts = timeline.starts + (timeline.minutes * 60 if at_end else 0)
            return replace(
                timeline, starts=starts, minutes=np.ones_like(starts), notes=(*timeline.notes, note)
            )
        stamps = read_stamps(starts_and_ends(table, columns), table.place, request.date_order, True)[0]
        if not stamps.timed and request.stamps and self._may_last_days:
            days = TimeReader(table, replace(request, stamps=None, minutes=1440)).intervals(filled)
            starts = days.starts + (days.minutes * 60 if request.stamps == "end" else 0)
            note = f"Readings: at the {request.stamps} of each day (--stamps)"
            return replace(days, starts=starts, minutes=np.ones_like(starts), notes=(*days.notes, note))
        advice = " Give --stamps start or end if it is that of the day." if self._may_last_days else ""
        require(
            stamps.timed, f"{table.name} has dates but no times of day. A reading needs its time.{advice}"
        )
        clock, source = self.clock(stamps)
        offsets = evidence.trusted_offsets(table, stamps, clock, request)
        moments, exists = localize(stamps.wall, offsets, clock, filled, np.zeros_like(offsets), table.place)
        _, minute = np.unique(moments // 60, return_inverse=True)
        latest = np.zeros(len(moments), dtype=np.int64)
        np.maximum.at(latest, minute[filled], moments[filled])
        exists &= ~filled | (moments == latest[minute])
        source = source if (offsets == NO_OFFSET).any() else ""
        notes = tuple(self.notes(stamps, "the moment of each reading", clock, source))
        return Timeline(moments // 60 * 60, np.ones_like(moments), exists, None, False, notes)

    def intervals(self, filled: Flags) -> Timeline:
        """Each row's interval in UTC. `filled` says which rows have a value."""
        table, columns, request = self.table, self.columns, self.request
        sides = starts_and_ends(table, columns)
        within_days = columns.numbered or len({clock for _, clock, _ in sides[0]}) > 1
        stamps, *ends = read_stamps(sides, table.place, request.date_order, within_days)
        del sides
        clock, source = self.clock(stamps)
        issued = self._issue_times(stamps, clock)
        minutes, exists, meaning, side = None, np.ones(len(filled), dtype=bool), "", None
        if columns.numbered:
            stamps, minutes, exists, meaning = numbered_stamps(table, stamps, columns, clock, filled, request)
            ends = []
        elif (stamps.offsets != NO_OFFSET).all():
            source = ""
        if minutes is None:
            side = evidence.side_shown(table, columns, stamps, clock, request)
            if side == "end" and ends and (ends[0].wall % DAY == stamps.wall % DAY).all():
                ends = []  # the times repeat the column of ends
            if side == "end" and ends:
                raise AdapterError(f"{table.name} gives both ends of each interval. Leave out --stamps.")
            side = side or ("start" if ends else self._side_stated(stamps))
            offsets = evidence.trusted_offsets(table, stamps, clock, request)
            source = source or ("from --timezone" if (offsets == NO_OFFSET).all() else "")
            wall = _unmark_second_hour(stamps.wall, clock)
            wall = wall + (wall % 60 == 59)
            table.refuse(wall % 60 > 0, "the time is not on a whole minute. Give one row per interval.")
            stamps = replace(stamps, wall=wall, offsets=offsets)
        marks_ends, copies = side == "end", _copied_spring_hour(table, columns, stamps, clock)
        filled = filled & ~copies
        early = 60 if marks_ends and _labels_ends_by_the_old_clock(stamps, clock, filled) else 0
        issues = np.zeros_like(stamps.wall) if issued is None else issued
        moments, placed = localize(stamps.wall - early, stamps.offsets, clock, filled, issues, table.place)
        moments, exists, assumed = moments + early, exists & placed, False
        if minutes is None and ends:
            minutes = _minutes_to_stated_ends(table, moments, stamps, ends[0], clock)
            for row in np.flatnonzero(exists & (minutes != (request.minutes or minutes)))[:1]:
                raise AdapterError(f"{table.place(row)} lasts {minutes[row]} minutes. Leave out --minutes.")
        elif minutes is None:
            minutes, assumed = self._lengths(moments, stamps, exists, clock, marks_ends)
            if not side:
                self._refuse_if_ends(stamps, moments[exists], minutes[exists])
        used = exists & filled
        table.refuse(used & (minutes <= 0), "the interval does not end after it starts. Correct it.")
        if not self._may_last_days:
            table.refuse(used & (minutes > 25 * 60), "the interval lasts more than a day. Correct its end.")
        notes = self.notes(stamps, meaning or f"the {side or 'start'} of each interval", clock, source)
        if copies.any():
            notes.append("Left out: the hour that spring skips, which the file fills with a copy of another")
        if issued is not None and columns.issue is not None:
            notes.append(f"Issue time: {table.labels[columns.issue]!r}")
        starts = moments - (minutes * 60 if marks_ends else 0)
        return Timeline(starts, minutes, exists, issued, assumed, tuple(notes), marks_ends or bool(ends))

    def notes(self, stamps: Stamps, meaning: str, clock: Clock, source: str) -> list[str]:
        names = ", ".join(repr(self.table.labels[column]) for column in self.columns.used)
        zone = f"{clock.name}, {source}" if source else "as the offset of each time says"
        order = f"{stamps.order}; " if stamps.order else ""
        return [f"Time: {names}; {order}{meaning}", f"Time zone: {zone}"]

    def clock(self, stamps: Stamps) -> tuple[Clock, str]:
        """The clock of the times that carry no offset, and where it comes from."""
        table, columns, request = self.table, self.columns, self.request
        if columns.main is not None and not columns.is_range:
            for twin in columns.twins:
                (beside,) = read_stamps([dated_parts(table, twin)], table.place, request.date_order, True)
                apart = np.unique(beside.wall - stamps.wall)
                if len(apart) > 2 or np.ptp(apart) > 3600 or np.abs(apart).max() > 14 * 3600:
                    raise ambiguous_time_error(table, [columns.main, twin])
        if "offset" in columns.counters and (
            named := evidence.zone_of_column(table, columns.counters["offset"])
        ):
            return Clock(named), "as its column says"
        shown = evidence.clock_by_twin(table, columns, stamps, request)
        return shown or evidence.choose_clock(table, columns.used, stamps, request, bool(columns.twins))

    def _issue_times(self, delivery: Stamps, clock: Clock) -> Integers | None:
        table, column = self.table, self.columns.issue
        if column is None or not any(map(is_forecast, self._names)):
            return None
        parts = dated_parts(table, column, carry_down=True)
        if not any(time for _, time, _ in parts):
            return None  # a date alone does not say whether the gate had closed
        order = self.request.date_order or delivery.date_order
        (stamps,) = read_stamps([parts], lambda row: table.place(row, column), order, False)
        unlike = (stamps.offsets == NO_OFFSET).any() and (delivery.offsets != NO_OFFSET).all()
        if named := zone_mentioned(table.labels[column]):
            clock = Clock(named)
        elif unlike and not self.request.timezone:
            fault = f"the times in {table.labels[column]!r} have no offset, unlike the delivery times"
            raise AdapterError(f"{table.name}: {fault}. Say what they are in with --timezone.")
        return stamps.latest_moments(clock)

    def _side_stated(self, stamps: Stamps) -> str | None:
        """Which end of its interval a time marks, where the header, a title or the spelling says."""
        if START.search(self._header):
            return "start"
        titles = [text for text in map(words, self.table.titles) if re.search("interval|stamp|ending", text)]
        told = any("end" in text and END.search(text) and not START.search(text) for text in titles)
        spelled = stamps.has_24 or (stamps.wall % 60 == 59).all()
        return "end" if END.search(self._header) or told or spelled else None

    def _lengths(
        self, moments: Integers, stamps: Stamps, exists: Flags, clock: Clock, marks_ends: bool
    ) -> tuple[Integers, bool]:
        """The minutes of rows that state no end, and whether the market's interval was assumed."""
        table, request, daily = self.table, self.request, self._may_last_days
        if "length" in self.columns.counters and not request.minutes:
            return stated_minutes(table, self.columns.counters["length"]), False
        if stamps.timed and len(moments) == 1 and any(name not in _QUOTES for name in self._names):
            daily = False  # one row at 00:00 may as well be the first hour
        if (request.minutes == 1440 or (daily and not request.minutes)) and not marks_ends:
            for calendar in (clock, self._market, Clock("UTC")):
                if not (calendar.wall(moments) % DAY).any():
                    span = _calendar_span(calendar.wall(moments), stamps, request)
                    return calendar_minutes(moments, calendar, *span), False
        if request.minutes:
            return np.full(len(moments), request.minutes), False
        if not (stamps.wall % DAY).any() and (len(moments) > 1 or not stamps.timed):
            raise AdapterError(
                f"{table.name} has dates but no times of day. Name the column of hours with --time-column, "
                "or give --minutes 1440 if each value holds for a whole day."
            )
        minutes, existing = np.full(len(moments), 60), table.only(exists, "")
        minutes[exists], assumed = minutes_between(existing, moments[exists], request, marks_ends)
        return minutes, assumed

    def _refuse_if_ends(self, stamps: Stamps, moments: Integers, minutes: Integers) -> None:
        """Refuses times from 00:15 to 00:00, which make whole days only if they mark ends."""
        if len(moments) < 3:
            return
        edges, step = np.array([moments.min(), moments.max()]), minutes[moments.argmin()] * 60
        spans = np.array([[stamps.wall.min(), stamps.wall.max()], self._market.wall(edges)]) % DAY
        if spans[:, 0].all() and any(first == step and last == 0 for first, last in spans):
            raise AdapterError(
                f"{self.table.name}: the times run from one interval after midnight to midnight, so they may "
                "mark the end of each interval. Say which with --stamps end or --stamps start."
            )


def _unmark_second_hour(wall: Integers, clock: Clock) -> Integers:
    """Some operators write the repeated autumn hour a minute or a second late, as 02:01. Takes that off."""
    late = wall % 300
    if not late.any() or not np.isin(late, (0, 1, 60)).all():
        return wall
    first, last, _ = clock.moments(wall)
    return wall - late if ((first != last) & np.isin(wall - late, wall))[late > 0].all() else wall


def _copied_spring_hour(table: DataTable, columns: TimeColumns, stamps: Stamps, clock: Clock) -> Flags:
    """The rows of the hour that spring skips, where they only repeat the hour after or the hour before."""
    skipped = (stamps.offsets == NO_OFFSET) & ~clock.moments(stamps.wall)[2]
    values = [column for column in range(len(table.labels)) if column not in columns.all]

    def cells(walls: Integers) -> list[str]:
        rows = [row for wall in walls for row in table.rows[stamps.wall == wall]]
        return list(table.sheet.cells[rows][:, values].ravel().tolist())

    for day in np.unique(stamps.wall[skipped] // DAY):
        hour = np.unique(stamps.wall[skipped & (stamps.wall // DAY == day)])
        own = cells(hour)
        # A few equal figures may be chance, in a file that keeps another clock.
        if len(set(filter(is_number, own))) < 3 or (own == cells(hour + 3600)) == (own == cells(hour - 3600)):
            return np.zeros_like(skipped)
    return skipped


def _labels_ends_by_the_old_clock(stamps: Stamps, clock: Clock, filled: Flags) -> bool:
    """Whether the interval before a clock change ends by the old clock, as at 02:00 in spring."""
    wall = stamps.wall[(stamps.offsets == NO_OFFSET) & filled]
    first, last, exists = clock.moments(wall)
    first_before, last_before, existed = clock.moments(wall - 60)
    closes_autumn = wall[(first == last) & (first_before != last_before)]
    opens_autumn = wall[(first != last) & (first_before == last_before)]
    return bool((~exists & existed).any() or len(closes_autumn) > max(len(opens_autumn), 1))


def _calendar_span(wall: Integers, stamps: Stamps, request: ReadRequest) -> tuple[str, int]:
    """How long a dated row lasts, as D, M or Y and how many of them.

    Firsts stand for months. Reference and forward prices may be by the year, forward prices by the quarter,
    and both they and flows of water by the week.
    """
    days, names = np.unique(wall // DAY).astype("datetime64[D]"), {name for name, _ in request.series}
    months, is_forward = days.astype("datetime64[M]"), names == {"forward-price"}
    if request.minutes:
        return stamps.calendar_unit, 1
    if (days != months).any():
        is_weekly = len(days) > 2 and np.gcd.reduce(np.diff(days).astype(int)) == 7
        return "D", 7 if is_weekly and (is_forward or all(map(is_water, names))) else 1
    if len(days) == 1:
        return "M" if names == {REFERENCE_PRICE} and stamps.calendar_unit == "D" else stamps.calendar_unit, 1
    in_year = months.astype(int) % 12
    by_year = is_forward or (names == {REFERENCE_PRICE} and stamps.calendar_unit == "D")
    if stamps.calendar_unit == "Y" or (by_year and not in_year.any()):
        return "Y", 1
    return "M", 3 if is_forward and not (in_year % 3).any() else 1


def _minutes_to_stated_ends(
    table: DataTable, starts: Integers, begun: Stamps, ended: Stamps, clock: Clock
) -> Integers:
    if not (begun.wall % DAY).any() and not (ended.wall % DAY).any():
        # Between dates, the last day is meant too, unless the next row begins on it.
        adjoins, follows = (np.isin(ended.wall + gap, begun.wall).any() for gap in (0, DAY))
        months = not ended.timed and _are_firsts_of_months(begun.wall)
        if (
            (ended.wall == begun.wall).any()
            or follows > adjoins
            or (months and _are_firsts_of_months(ended.wall + DAY))
        ):
            ended = replace(ended, wall=ended.wall + DAY)
        elif not ended.timed and not adjoins and not (months and _are_firsts_of_months(ended.wall)):
            fault = f"{table.name}: the end dates could be the last day or the day after."
            raise AdapterError(f"{fault} Write them with a time, such as 2024-02-01 00:00.")
    return minutes_until(starts, begun, ended, clock)


def _are_firsts_of_months(wall: Integers) -> bool:
    days = (wall // DAY).astype("datetime64[D]")
    return bool((days == days.astype("datetime64[M]")).all())
