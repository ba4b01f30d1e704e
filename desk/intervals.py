"""Runs of intervals, in seconds since 1970 UTC, and their local names."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from desk.wording import first_few

Ints = NDArray[np.int64]


def utc(seconds: float) -> datetime:
    return datetime.fromtimestamp(float(seconds), UTC)


def days_between(first: date, last: date) -> list[date]:
    return list(map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1)))


@lru_cache(maxsize=16384)
def local_moment(day: date, clock: time, timezone: str) -> int:
    """A time on a local clock, in seconds since 1970."""
    return int(datetime.combine(day, clock, ZoneInfo(timezone)).timestamp())


@dataclass(frozen=True)
class TimeAxis:
    """A time axis: `count` intervals of `minutes` each, from `start`."""

    start: int
    count: int
    minutes: int

    @classmethod
    def of_days(cls, first: date, last: date, minutes: int, timezone: str) -> "TimeAxis":
        start = local_moment(first, time(), timezone)
        end = local_moment(last + timedelta(days=1), time(), timezone)
        return cls(start, (end - start) // (60 * minutes), minutes)

    @property
    def seconds(self) -> int:
        return 60 * self.minutes

    @property
    def hours(self) -> float:
        return self.minutes / 60

    @property
    def end(self) -> int:
        return self.start + self.count * self.seconds

    @property
    def starts(self) -> Ints:
        return np.arange(self.start, self.end, self.seconds, dtype=np.int64)

    def __getitem__(self, intervals: slice) -> "TimeAxis":
        first, after, _ = intervals.indices(self.count)
        return TimeAxis(self.start + first * self.seconds, after - first, self.minutes)

    def refined(self, minutes: int) -> "TimeAxis":
        """The same span in intervals of another length."""
        return TimeAxis(self.start, self.count * self.minutes // minutes, minutes)


@lru_cache(maxsize=1024)
def clock_minutes(grid: TimeAxis, timezone: str) -> Ints:
    """Each interval's start, in minutes after midnight on the local clock."""
    zone = ZoneInfo(timezone)
    local = (datetime.fromtimestamp(start, zone) for start in grid.starts.tolist())
    return np.array([60 * moment.hour + moment.minute for moment in local])


def same_clock(grid: TimeAxis, minutes: Ints, timezone: str) -> Ints:
    """Which of a day's intervals holds each time of day.

    Of an hour that the clock repeats it is the first, and for one that it skips, the interval before.
    """
    reached = np.maximum.accumulate(clock_minutes(grid, timezone))
    begun = np.maximum(np.searchsorted(reached, minutes, side="right") - 1, 0)
    return np.searchsorted(reached, reached[begun])


@lru_cache(maxsize=64)
def clock_labels(grid: TimeAxis, timezone: str) -> tuple[str, ...]:
    """Each interval's local start, such as "14:30". The repeated autumn hour is "02:00A", then "02:00B"."""
    names = [f"{minute // 60:02}:{minute % 60:02}" for minute in clock_minutes(grid, timezone).tolist()]
    if len(set(names)) == len(names):
        return tuple(names)
    return tuple(
        name if names.count(name) == 1 else name + "AB"[name in names[:k]] for k, name in enumerate(names)
    )


def describe_intervals(chosen: NDArray[np.bool_], grid: TimeAxis, timezone: str) -> str:
    """The chosen intervals as local times, such as "03:00-05:00, 17:00-18:00"."""
    if chosen.all():
        return "the whole day"
    names = (*clock_labels(grid, timezone), "24:00")
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    return first_few((f"{names[first]}-{names[after]}" for first, after in edges), 6)
