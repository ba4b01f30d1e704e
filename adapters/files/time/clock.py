"""Time zones, and the two nights a year on which a clock reading is not one moment."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from adapters.errors import AdapterError
from adapters.files.parsers.time_zones import NO_OFFSET, offset_of
from adapters.files.tidy import Flags, Integers
from adapters.utc_text import utc_text

DAY = 86_400


class Clock:
    """A time zone, for whole arrays of seconds since 1970."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._tzinfo = _tzinfo(name)

    def _offset(self, moment: int) -> int:
        offset = datetime.fromtimestamp(moment, self._tzinfo).utcoffset() or timedelta()
        return int(offset.total_seconds())

    def changes(self, around: Integers) -> tuple[Integers, Integers]:
        """The moments near these at which the offset changes, and the offsets before, between and after."""
        days = (np.unique(np.unique(around // DAY)[:, None] + np.arange(-1, 3)) * DAY).tolist() or [0]
        moments, offsets = [], [self._offset(days[0])]
        for low, high in pairwise(days):
            if (offset := self._offset(high)) != offsets[-1]:
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (middle, high) if self._offset(middle) == offsets[-1] else (low, middle)
                moments.append(high)
                offsets.append(offset)
        return np.array(moments, dtype=np.int64), np.array(offsets, dtype=np.int64)

    def offsets(self, moments: Integers) -> Integers:
        changes, offsets = self.changes(moments)
        return offsets[np.searchsorted(changes, moments, side="right")]

    def wall(self, moments: Integers) -> Integers:
        return moments + self.offsets(moments)

    def moments(self, wall: Integers) -> tuple[Integers, Integers, Flags]:
        """The first and the last moment at which the clock reads `wall`, and whether it ever does."""
        first, last = wall - self.offsets(wall - DAY), wall - self.offsets(wall + DAY)
        first_fits, last_fits = self.wall(first) == wall, self.wall(last) == wall
        early = np.where(first_fits | ~last_fits, first, last)
        return early, np.where(last_fits, last, early), first_fits | last_fits

    def text(self, moment: int | np.integer) -> str:
        return datetime.fromtimestamp(int(moment), self._tzinfo).strftime("%Y-%m-%d %H:%M")


def _tzinfo(name: str) -> tzinfo:
    try:
        if name.upper() in ("UTC", "GMT", "Z"):
            return UTC
        if re.match(r"(?i)(UTC|GMT)? ?[-+]\d", name):
            return timezone(timedelta(seconds=offset_of(name)))
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise AdapterError(
            f"{name!r} is not a time zone. Give --timezone a name such as Europe/Berlin, or UTC, or UTC+1."
        ) from None


def localize(
    wall: Integers,
    offsets: Integers,
    clock: Clock,
    filled: Flags,
    issues: Integers,
    place: Callable[[int], str],
) -> tuple[Integers, Flags]:
    """The UTC moments of clock readings, and which rows have one: a blank may fill the skipped hour.

    The order of the rows tells the two autumn hours apart, within each of the `issues`.
    """
    bare = offsets == NO_OFFSET
    if not bare.any():
        return wall - offsets, ~bare
    first, last, exists = clock.moments(wall)
    moments, placed = np.where(bare, first, wall - offsets), exists | ~bare
    advice = "Only if the file never keeps summer time, name its clock with --timezone, such as UTC or UTC+1."
    for row in np.flatnonzero(~placed & filled)[:1]:
        raise AdapterError(
            f"{place(row)}: {_wall_text(wall[row])} does not exist in {clock.name}, where the clocks go "
            f"forward then. If the file is on local time, blank or remove that hour, "
            f"or skip it with --rows. {advice}"
        )
    nights = defaultdict(list)
    for row in np.flatnonzero(bare & (first != last)).tolist():
        nights[wall[row] // DAY, issues[row]].append(row)
    for (day, issue), rows in nights.items():
        nearby = np.flatnonzero((abs(wall // DAY - day) <= 1) & (issues == issue))
        second = _second_pass(wall, rows, nearby)
        if second is None and len(same_day := nearby[wall[nearby] // DAY == day]) > 20:
            second = _second_pass(wall, rows, same_day)  # the newest day may come first, its hours in order
        if second is None and filled[rows].any():
            count = int((wall[rows] == wall[rows[0]]).sum())
            fault = {1: "only once", 2: "in an order that does not show which is which"}.get(count)
            raise AdapterError(
                f"{place(rows[0])}: {_wall_text(wall[rows[0]])} comes twice in {clock.name}, where the "
                f"clocks go back, and the file has it {fault or f'{count} times'}. Give both hours in order "
                f"(one may be blank), remove that hour, write offsets, or choose rows with --where. {advice}"
            )
        moments[second or []] = last[second or []]
    return moments, placed


def _second_pass(wall: Integers, rows: list[int], nearby: Integers) -> list[int] | None:
    """Which of the rows in a repeated hour come after the change, or None where that is open."""
    others = np.setdiff1d(nearby, rows)
    steps = np.diff(wall[others if len(set(wall[others])) > 1 else nearby])
    if (steps > 0).any() and (steps < 0).any() and len(others) > 1:
        return None
    rows = rows[::-1] if (steps < 0).sum() > (steps > 0).sum() else rows
    readings = wall[rows].tolist()
    jumps = [index for index in range(1, len(rows)) if readings[index] <= readings[index - 1]]
    if len(jumps) == 1:
        return rows[jumps[0] :]
    if jumps:  # sorted by the clock: 02:00, 02:00, 02:15, 02:15
        paired = readings[::2] == readings[1::2] and len(set(readings)) * 2 == len(rows)
        return rows[1::2] if paired else None
    before, after = (wall[others] < readings[0]).any(), (wall[others] > readings[0]).any()
    return None if before == after else rows if after else []


def _wall_text(wall: int | np.integer) -> str:
    return utc_text(int(wall), "%Y-%m-%d %H:%M")
