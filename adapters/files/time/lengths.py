"""How long each row lasts."""

from collections.abc import Callable

import numpy as np

from adapters.errors import AdapterError
from adapters.files.spelling.time_zones import NO_OFFSET
from adapters.files.tidy import Integers
from adapters.files.time.clock import DAY, Clock
from adapters.files.time.stamps import Stamps

_STEPS = (1, 5, 10, 15, 30, 60)
_A_PATTERN = 3  # this many longer steps are a resolution, and fewer are gaps
_MOST_OF_A_DAY = 22 * 60


def minutes_between(
    starts: Integers, market: Clock, hint: int | None, name: str, place: Callable[[int], str], are_ends: bool
) -> tuple[Integers, bool]:
    """From the spacing of the rows. The flag says that the rows were too few and `hint` was used."""
    sign = -1 if are_ends else 1  # mirrored in time, ends are spaced as starts are
    moments, first_row, position = np.unique(sign * starts // 60, return_index=True, return_inverse=True)
    wall, steps = market.wall(sign * moments * 60) // 60, np.diff(moments)
    base = next(step for step in reversed(_STEPS) if not (wall % step).any())
    if not (steps == base).any():
        regular = len(steps) > 1 and len(set(steps.tolist())) == 1
        if base == hint and not regular and len(steps) < 24:
            return np.full(len(starts), base), True
        usual = int(np.median(steps)) if len(steps) else 0
        for odd in np.flatnonzero(wall % usual)[:1] if usual in _STEPS else ():
            raise AdapterError(
                f"{place(first_row[odd])}: the time is off the {usual}-minute grid of the day. Correct it."
            )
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


def calendar_minutes(starts: Integers, clock: Clock, unit: str) -> Integers:
    """Each row lasts its local day, month or year: D, M or Y."""
    days = (clock.wall(starts) // DAY).astype("datetime64[D]")
    following = (days.astype(f"datetime64[{unit}]") + 1).astype("datetime64[D]")
    return (clock.moments(following.astype(np.int64) * DAY)[0] - starts) // 60


def minutes_until(starts: Integers, begun: Stamps, ended: Stamps, clock: Clock) -> Integers:
    """From stated ends. Exports label the moment of a clock change in many ways, and all are taken."""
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
