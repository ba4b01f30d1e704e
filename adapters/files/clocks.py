"""Time zones, and the two nights a year on which a clock reading is not one moment."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from adapters.errors import AdapterError
from adapters.files.tidy import Flags, Integers

NO_OFFSET = 10**6
_DAY = 86_400
# Abbreviation: (hours ahead of UTC, a zone that uses it)
ABBREVIATIONS = {
    "CET": (1, "Europe/Brussels"),
    "CEST": (2, "Europe/Brussels"),
    "MEZ": (1, "Europe/Berlin"),
    "MESZ": (2, "Europe/Berlin"),
    "EET": (2, "Europe/Helsinki"),
    "EEST": (3, "Europe/Helsinki"),
    "WET": (0, "Europe/Lisbon"),
    "WEST": (1, "Europe/Lisbon"),
    "BST": (1, "Europe/London"),
}


def offset_of(mark: str) -> int:
    """Seconds ahead of UTC; NO_OFFSET for a pair such as CET/CEST. Raises ValueError."""
    mark = mark.upper()
    if mark in ABBREVIATIONS:
        return ABBREVIATIONS[mark][0] * 3600
    if mark.partition("/")[2] in ABBREVIATIONS:
        return NO_OFFSET
    match = re.fullmatch(r"Z|(?:UTC|GMT)? ?(?:([-+])(\d\d?):?([0-5]\d)?)?", mark)
    if not mark or not match or int(match[2] or 0) > 14:
        raise ValueError(mark)
    return (int(match[2] or 0) * 3600 + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)


def zone_mentioned(text: str) -> str | None:
    """The time zone that a header or a title names. CET there means the clock on the wall."""
    if named := re.search(r"\b(Europe|America|Asia|Atlantic|Australia|Africa)/[A-Z][A-Za-z_]+", text):
        return named[0]
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).upper()
    if re.search(r"\bUK TIME|TIME \(?UK\b", words):
        return "Europe/London"
    local = [word for word in re.findall(r"[A-Z]+", words) if word in ABBREVIATIONS and word != "WEST"]
    fixed = re.search(r"(?:UTC|GMT)\b( ?[-+]\d\d?(:?\d\d)?)?", words)
    if local and (len(local) > 1 or not fixed):
        return ABBREVIATIONS[local[0]][1]
    return fixed[0].replace("GMT", "UTC").replace(" ", "") if fixed else None


class Clock:
    """A time zone, for whole arrays of seconds since 1970."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._zone = _zone(name)

    def _offset(self, moment: int) -> int:
        offset = datetime.fromtimestamp(moment, self._zone).utcoffset() or timedelta()
        return int(offset.total_seconds())

    def changes(self, around: Integers) -> tuple[Integers, Integers]:
        """The moments near these at which the offset changes, and the offsets before, between and after."""
        days = (np.unique(np.unique(around // _DAY)[:, None] + np.arange(-1, 3)) * _DAY).tolist() or [0]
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
        first, last = wall - self.offsets(wall - _DAY), wall - self.offsets(wall + _DAY)
        first_fits, last_fits = self.wall(first) == wall, self.wall(last) == wall
        early = np.where(first_fits | ~last_fits, first, last)
        return early, np.where(last_fits, last, early), first_fits | last_fits

    def text(self, moment: int | np.integer) -> str:
        return datetime.fromtimestamp(int(moment), self._zone).strftime("%Y-%m-%d %H:%M")


def _zone(name: str) -> tzinfo:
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
    """The moments, and which rows have one: a blank row may stand for the hour that spring skips.

    The order of the rows tells the two autumn hours apart, within each of the `issues`.
    """
    bare = offsets == NO_OFFSET
    if not bare.any():
        return wall - offsets, ~bare
    first, last, exists = clock.moments(wall)
    moments, placed = np.where(bare, first, wall - offsets), exists | ~bare
    advice = "If the file keeps another clock, name it with --timezone, such as UTC or UTC+1."
    for row in np.flatnonzero(~placed & filled)[:1]:
        raise AdapterError(
            f"{place(row)}: {_reading(wall[row])} does not exist in {clock.name}, where the clocks go "
            f"forward then. {advice}"
        )
    nights = defaultdict(list)
    for row in np.flatnonzero(bare & (first != last)).tolist():
        nights[wall[row] // _DAY, issues[row]].append(row)
    for (day, issue), rows in nights.items():
        nearby = np.flatnonzero((abs(wall // _DAY - day) <= 1) & (issues == issue))
        second = _second_pass(wall, rows, nearby)
        if second is None and filled[rows].any():
            count = int((wall[rows] == wall[rows[0]]).sum())
            fault = {1: "only once", 2: "in an order that does not show which is which"}.get(count)
            raise AdapterError(
                f"{place(rows[0])}: {_reading(wall[rows[0]])} comes twice in {clock.name}, where the clocks "
                f"go back, and the file has it {fault or f'{count} times'}. Give both hours in order (one "
                f"may be blank), write the times with offsets, or choose rows with --where. {advice}"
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


def _reading(wall: int | np.integer) -> str:
    return datetime.fromtimestamp(int(wall), UTC).strftime("%Y-%m-%d %H:%M")
