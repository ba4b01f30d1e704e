"""The time zone of a file's times, and their check against its other columns of time."""

import re
from contextlib import suppress

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.table import DataTable
from adapters.files.parsers.time_zones import ABBREVIATIONS, NO_OFFSET, is_local, zone_mentioned
from adapters.files.parsers.times import CLOCK, CLOCK_RANGE, clock_seconds
from adapters.files.parsers.words import words
from adapters.files.request import ReadRequest
from adapters.files.tidy import Flags, Integers
from adapters.files.time.clock import DAY, Clock
from adapters.files.time.columns import END, START, TimeColumns, dated_parts
from adapters.files.time.stamps import Stamps, read_stamps

# Windows names a zone by its winter offset and some cities; other abbreviations stand for several zones.
_UNCLEAR = re.compile(
    r"(UTC|GMT) ?[-+]\d[\d:]*(\) ?[A-Z][a-z]+| ?/ ?(UTC|GMT)? ?[-+]?\d)"
    r"|(?<![A-Za-z])([ECMPA][SDP]T|AE[SD]T|IST|MSK|JST)(?![A-Za-z])"
    r"|(?i:standard time|winter ?time|normalzeit|winterzeit|normaltid)"
)
_WINTER = np.array([1_704_067_200])  # 1 January 2024
_EITHER = frozenset({"start", "end"})
_IN_DOUBT = _EITHER | {"ask"}  # either side is possible, and starts must not be assumed


def zone_of_column(table: DataTable, column: int) -> str | None:
    """The zone that a column of names or offsets stands for, if it is one zone."""
    marks = set(table.cells(column)) - {""}
    named = {zone_mentioned(mark) or mark for mark in marks}
    if len(named) > 1 and any("/" in mark for mark in marks):
        raise AdapterError(f"{table.name} has rows in several time zones. Choose one with --where.")
    return named.pop() if len(named) == 1 else None


def choose_clock(
    table: DataTable, columns: list[int], stamps: Stamps, request: ReadRequest, has_twin: bool = False
) -> tuple[Clock, str]:
    """The clock for times that carry no offset, and where it comes from."""
    pairs = {zone for zone in stamps.zones if "/" in zone}  # such as CET/CEST
    in_cells = zone_mentioned(" ".join(sorted(stamps.zones & ABBREVIATIONS.keys() | pairs)))
    label = " ".join(table.labels[column] for column in columns)
    in_header = zone_mentioned(label)
    if unclear := _UNCLEAR.search(label if in_header else " ".join([label, *_undated_titles(table)])):
        if not request.timezone and (stamps.offsets == NO_OFFSET).any():
            raise AdapterError(
                f"{table.name}: {unclear[0]!r} does not say which clock the times keep in summer. "
                "Name it with --timezone, such as Europe/Berlin or UTC+1."
            )
        in_header = None
    if request.timezone and in_header and in_header.startswith("UTC") and (stamps.offsets == NO_OFFSET).any():
        if has_twin:  # the flag describes the column of local times
            return Clock(in_header), "as the header says"
        if (Clock(in_header).offsets(stamps.wall) != Clock(request.timezone).offsets(stamps.wall)).any():
            raise AdapterError(
                f"{table.name}: the header {label!r} says {in_header}, but --timezone says "
                f"{request.timezone}. Leave out --timezone, or correct the header."
            )
    for name, source in (
        (request.timezone, "from --timezone"),
        (in_cells, "as the times say"),
        (in_header, "as the header says"),
        (
            _zone_in_titles(table, is_local(label)) if not request.timezone and not in_header else None,
            "as the title says",
        ),
        (table.layout.clock, f"as {table.layout.name} writes"),
    ):
        if name:
            return Clock(name), source
    return Clock(request.market_timezone), "the market's, as the file names none (--timezone)"


def _undated_titles(table: DataTable) -> list[str]:
    # "Exported at 10:00 UTC" says nothing about the rows.
    return [title for title in table.titles if not re.search(r"(?<![-+\d])\d\d?:\d\d", title)]


def _zone_in_titles(table: DataTable, local: bool) -> str | None:
    titles = _undated_titles(table)
    zones = set(map(zone_mentioned, titles))
    # "time in UTC, local_time in Europe/Berlin" speaks of two columns.
    zones |= {zone_mentioned(part) for title in titles for part in re.split("[,;] ", title)} & {"UTC"}
    zones -= {"UTC"} if local else set()
    named = sorted(filter(None, zones))
    if len(named) > 1:
        raise AdapterError(f"{table.name} mentions {' and '.join(named)}. Say which it uses with --timezone.")
    return named[0] if named else None


def trusted_offsets(table: DataTable, stamps: Stamps, clock: Clock, request: ReadRequest) -> Integers:
    """The offsets in the cells, unless they contradict the rows that have none or the season."""
    marked = stamps.offsets != NO_OFFSET
    one_abbreviation = len(stamps.zones) == 1 and stamps.zones <= ABBREVIATIONS.keys()
    if not marked.any() or (marked.all() and not one_abbreviation):
        return stamps.offsets
    if one_abbreviation and request.timezone:
        return np.full(len(marked), NO_OFFSET)
    moments = stamps.wall - np.where(marked, stamps.offsets, 0)
    for row in np.flatnonzero(marked & (clock.offsets(moments) != stamps.offsets))[:1]:
        if one_abbreviation:
            raise AdapterError(
                f"{table.place(row)}: {min(stamps.zones)} is out of season on that date. Give --timezone "
                f"{clock.name} if the times follow the clock, "
                f"or UTC+{stamps.offsets[row] // 3600} if they never shift."
            )
        raise AdapterError(
            f"{table.place(np.flatnonzero(~marked)[0])}: this time has no offset, "
            f"and others have one that is "
            f"not that of {clock.name}. Say what it is in with --timezone."
        )
    return stamps.offsets


def clock_by_twin(
    table: DataTable, columns: TimeColumns, stamps: Stamps, request: ReadRequest
) -> tuple[Clock, str] | None:
    """The clock of a column that names none, and where it comes from."""
    if columns.main is None or columns.is_range or (stamps.offsets != NO_OFFSET).all():
        return None
    if zone_mentioned(label := table.labels[columns.main]):
        return None
    for column in columns.others:
        try:
            (twin,) = read_stamps([dated_parts(table, column)], table.place, request.date_order, True)
        except AdapterError:
            continue  # it holds something else
        apart, beside = twin.wall - stamps.wall, table.labels[column]
        if np.ptp(apart) > 3600 or np.abs(apart).max() > 14 * 3600 or (apart % 900).any():
            continue
        moments = _twin_moments(twin, beside, is_local(label), request)
        if moments is None or (not apart.any() and (request.timezone or is_local(label))):
            continue
        names = [request.timezone] if request.timezone else [request.market_timezone, "UTC"]
        if fitting := [name for name in names if _shows_wall_times(name, moments, stamps.wall)]:
            return Clock(fitting[0]), f"as {beside!r} beside it shows"
        shown = any(
            _shows_wall_times(name, moments, stamps.wall) for name in (request.market_timezone, "UTC")
        )
        if shown or (not request.timezone and apart.any() and (is_local(label) or is_local(beside))):
            raise AdapterError(
                f"{table.name}: by {beside!r} beside it, {label!r} is not on the clock of {names[0]}. "
                "Name the column in UTC with --time-column, and give --timezone UTC."
            )
    return None


def _twin_moments(
    twin: Stamps, label: str, beside_local: bool, request: ReadRequest
) -> list[Integers] | None:
    """The moments that the twin may mean, which are two in the autumn hour. None if its clock is open."""
    if (twin.offsets != NO_OFFSET).all():
        return [twin.wall - twin.offsets]
    unnamed = request.market_timezone if is_local(label) else "UTC" if beside_local else None
    name = zone_mentioned(label) or unnamed
    return list(Clock(name).moments(twin.wall)[:2]) if name else None


def _shows_wall_times(timezone: str, moments: list[Integers], wall: Integers) -> bool:
    return bool(np.any([Clock(timezone).wall(option) == wall for option in moments], axis=0).all())


def side_shown(
    table: DataTable, columns: TimeColumns, stamps: Stamps, clock: Clock, request: ReadRequest
) -> str | None:
    """Whether the times mark the "start" or the "end", by --stamps and the columns beside them.

    None where nothing says. Raises where a column contradicts the times, unless --time-column chose them.
    """
    witnesses = (*columns.twins, *columns.beside, *columns.ends, *columns.days)
    if columns.main is None or columns.is_range or not witnesses:
        return request.stamps
    label, market = table.labels[columns.used[-1]], Clock(table.layout.clock or request.market_timezone)
    moments = stamps.latest_moments(clock)
    # Exports label the hours around a clock change in many ways.
    calm = market.offsets(moments - 7200) == market.offsets(moments + 7200)
    if not calm.any():
        return request.stamps
    headed = "start" if START.search(words(label)) else "end" if END.search(words(label)) else None
    stated = request.stamps or headed
    possible, witness = {stated} if stated else set(_EITHER), ""
    for column in witnesses:
        if stated and column in columns.beside and table.holds_numbers(column):
            continue  # periods may count from 0 or 1, so they contradict nothing
        named = zone_mentioned(table.labels[column])
        walls = [Clock(named).wall(moments)] if named else [stamps.wall, market.wall(moments)]
        if column in columns.twins:
            (twin,) = read_stamps([dated_parts(table, column)], table.place, request.date_order, True)
            if (twin.offsets != NO_OFFSET).all():
                walls = [moments + twin.offsets]
            elif not (named or "").startswith("UTC"):  # it may keep winter time, or be UTC itself
                walls += [moments, clock.wall(moments), moments + market.offsets(_WINTER)]
            shifts = [(twin.wall - wall)[calm] for wall in walls]
            # Whole hours away, an unlabeled column may keep the local time of another country.
            hours = shifts[1] / 3600 if len(walls) > 1 and not named else np.zeros(1)
            abroad = not (hours % 1).any() and abs(hours[0]) > 1
            sides = [_EITHER] if abroad or not all(shift.any() for shift in shifts) else []
        elif column in columns.days:
            days = _wall_times(table, column, request)
            # One row on its day is enough, since a delivery day need not begin at midnight.
            agree = days is None or any((abs(wall - days - DAY // 2) <= DAY // 2).any() for wall in walls)
            sides = [_EITHER] if agree else []
        elif column in columns.ends:
            local = is_local(table.labels[column]) and column != columns.end
            walls = walls[-1:] if local else walls[:1] if column == columns.end else walls
            ends = _wall_times(table, column, request)
            leads = [] if ends is None else [(ends - wall)[calm] for wall in walls]
            near = [lead for lead in leads if lead.min() >= 0 and lead.max() <= 3600]
            sides = [frozenset({"start" if lead.any() else "end"}) for lead in near] or [_EITHER]
        else:
            sides = [found for wall in walls if (found := _possible_sides(table, column, wall % DAY, calm))]
        if not sides and not request.time_column:
            raise AdapterError(
                f"{table.name}: the times in {table.labels[column]!r} disagree with those in {label!r}. Name "
                "the right column with --time-column, and say with --stamps whether it holds starts or ends."
            )
        if sides and _EITHER not in sides and not (column == columns.end and sides == [{"start"}]):
            possible, witness = possible & set().union(*sides), table.labels[column]
    if not possible:
        advice = "Leave out --stamps." if request.stamps else "Say which with --stamps."
        raise AdapterError(
            f"{table.name}: by {witness!r}, {label!r} marks the other end of each row. {advice}"
        )
    if witness and len(possible) > 1:
        raise AdapterError(
            f"{table.name}: by {witness!r}, {label!r} could mark the start or the end of each interval. "
            "Say which with --stamps start or --stamps end."
        )
    return possible.pop() if len(possible) == 1 else None


def _wall_times(table: DataTable, column: int, request: ReadRequest) -> Integers | None:
    """The clock readings of a column of dates, or None where they cannot be read."""
    with suppress(AdapterError):
        return read_stamps([dated_parts(table, column)], table.place, request.date_order, True)[0].wall
    return None


def _possible_sides(table: DataTable, column: int, seconds: Integers, calm: Flags) -> frozenset[str]:
    """Whether these times of day can be starts or ends, by a column of ranges, times or period numbers."""
    cells, seconds = table.sheet.cells[table.rows[calm], column].tolist(), seconds[calm]
    if all(cell.isdigit() and len(cell) < 4 for cell in cells):
        # Period n ends n steps after midnight, if the periods count from 1.
        numbers, step = np.array(cells, dtype=int), np.gcd.reduce(np.append(seconds, 3600))
        sure = (numbers * step == DAY).any() or END.search(words(table.labels[column]))
        sure = sure or (numbers.min() == 1 and step < 3600 and len(cells) > 1)
        if numbers.min() == 0 or (numbers * step % DAY != seconds).any():
            return _EITHER
        # Hour 1 at 01:00 is either the day's first hour at its end, or the clock's hour at its start.
        return frozenset({"end"}) if sure else _IN_DOUBT if numbers.min() == 1 else _EITHER
    found = [CLOCK_RANGE.fullmatch(cell) or CLOCK.fullmatch(cell) for cell in cells]
    try:
        pairs = [(match[1], match[2 if match.re is CLOCK_RANGE else 1]) for match in found if match]
        begin, end = np.array([list(map(clock_seconds, pair)) for pair in pairs]).T
    except ValueError:
        return _EITHER
    since, length = (seconds[[bool(match) for match in found]] - begin) % DAY, (end - begin) % DAY
    if length.any():
        fits = {"start": (since < length).all(), "end": ((since > 0) & (since <= length + 60)).all()}
    elif START.search(words(table.labels[column])):
        fits = {"start": not since.any(), "end": 0 < since.min() == since.max() <= 3600}
    else:
        fits = dict.fromkeys(_EITHER, not since.any() or ((since < 3600).all() and not (begin % 3600).any()))
    return frozenset(side for side in fits if fits[side])
