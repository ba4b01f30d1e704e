"""Checks the column of times against the file's other columns of time."""

import numpy as np

from adapters.errors import AdapterError
from adapters.files.layout.table import Table
from adapters.files.request import ReadRequest
from adapters.files.spelling.time_zones import NO_OFFSET, zone_mentioned
from adapters.files.spelling.times import CLOCK, CLOCK_RANGE, clock_seconds
from adapters.files.spelling.words import words
from adapters.files.tidy import Flags, Integers
from adapters.files.time.cells import dated_parts
from adapters.files.time.clock import DAY, Clock
from adapters.files.time.columns import START, TimeColumns
from adapters.files.time.stamps import Stamps, read_stamps

_EITHER = frozenset({"start", "end"})


def side_shown(
    table: Table, columns: TimeColumns, stamps: Stamps, clock: Clock, request: ReadRequest
) -> str | None:
    """Whether the times mark the "start" or the "end", by --stamps and the columns beside them.

    None where nothing says. Raises where a column contradicts the times, unless --time-column chose them.
    """
    if columns.main is None or not (columns.beside or columns.twins):
        return request.stamps
    label, market = table.labels[columns.main], Clock(table.layout.clock or request.market_timezone)
    moments = stamps.latest_moments(clock)
    # Exports label the hours around a clock change in many ways.
    calm = market.offsets(moments - 7200) == market.offsets(moments + 7200)
    possible, witness = {request.stamps} if request.stamps else set(_EITHER), ""
    for column in (*columns.twins, *columns.beside) if calm.any() else ():
        named = zone_mentioned(table.labels[column])
        walls = [Clock(named).wall(moments)] if named else [stamps.wall, market.wall(moments)]
        if column in columns.twins:
            (twin,) = read_stamps([dated_parts(table, column)], table.place, request.date_order, True)
            if (twin.offsets != NO_OFFSET).all():
                walls = [moments + twin.offsets]
            elif not (named or "").startswith("UTC"):  # it may keep winter time, or be UTC itself
                walls += [moments, clock.wall(moments), moments + market.offsets(np.array([1_704_067_200]))]
            shifts = [(twin.wall - wall)[calm] for wall in walls]
            elsewhere = (
                not named and walls[1:] and not (shifts[1] % 3600).any() and shifts[1].min() ** 2 > 3600**2
            )
            sides = [_EITHER] if elsewhere or not all(shift.any() for shift in shifts) else []
        else:
            sides = [found for wall in walls if (found := _sides(table, column, wall % DAY, calm))]
        if not sides and not request.time_column:
            raise AdapterError(
                f"{table.name}: the times in {table.labels[column]!r} disagree with those in {label!r}. Name "
                "the right column with --time-column, and say with --stamps whether it holds starts or ends."
            )
        if sides and _EITHER not in sides:
            possible, witness = possible & set().union(*sides), table.labels[column]
    if not possible:
        advice = "Leave out --stamps." if request.stamps else "Remove the wrong column."
        raise AdapterError(
            f"{table.name}: by {witness!r}, {label!r} marks the other end of each row. {advice}"
        )
    if witness and len(possible) > 1 and not START.search(words(label)):
        raise AdapterError(
            f"{table.name}: by {witness!r}, {label!r} could mark the start or the end of each interval. "
            "Say which with --stamps start or --stamps end."
        )
    return possible.pop() if len(possible) == 1 else None


def _sides(table: Table, column: int, seconds: Integers, calm: Flags) -> frozenset[str]:
    """Whether these times of day can be starts or ends, by a column of ranges, times or period numbers."""
    cells, seconds = table.grid.cells[table.rows[calm], column].tolist(), seconds[calm]
    if all(cell.isdigit() and len(cell) < 4 for cell in cells):
        # Numbers may count from any hour, so they never contradict. Only from 1 can they show ends.
        numbers, step = np.array(cells, dtype=int), np.gcd.reduce(np.append(seconds, 3600))
        closes_day, is_hour = (numbers * step == DAY).any(), step == 3600 or len(cells) == 1
        ends = numbers.min() > 0 and (numbers * step % DAY == seconds).all() and (closes_day or not is_hour)
        return frozenset({"end"}) if ends and (closes_day or numbers.min() == 1) else _EITHER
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
