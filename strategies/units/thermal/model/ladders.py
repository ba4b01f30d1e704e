"""Each interval's output levels, and the ramps between them as implications.

A rung says "output is at least this level". Rung 0 also says "on". A ramp says that a rung in one
interval implies a lower rung in the next, or in the one before.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import MW_NOISE, Floats
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.levels import distinct

NOTHING = -1  # an implied rung past the top one cannot be met
_IMPACT_LEVELS = 25
Rungs = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Ladders:
    """Lists are [interval]."""

    mw: list[Floats]
    before: list[Rungs]  # for each rung, the rung that it implies in the interval before
    after: list[Rungs]
    called: list[Rungs]  # between sale and output, either way; empty where regulation has no limit

    def same_as(self, other: "Ladders") -> bool:
        pairs = zip(
            self.before + self.after + self.called, other.before + other.after + other.called, strict=True
        )
        return all(np.array_equal(ours, theirs) for ours, theirs in pairs)


def ladders(day: UnitDay, levels: Floats, *, relaxed: bool) -> Ladders:
    """Strict ladders allow only feasible plans. Relaxed ones bound every plan, off the levels too."""
    limits = day.limits
    mw = [rungs_mw(day, levels, k) for k in range(limits.intervals)]
    before, after = [np.full(len(mw[0]), NOTHING)], []
    for k in range(1, limits.intervals):
        start, stop = limits.first_mw(k), limits.shut_down_mw[k]
        up, down = limits.ramp_up_mw[k], limits.ramp_down_mw[k]
        was_on, stays_on = limits.floor_mw[k - 1 : k + 1] > 0
        before.append(implied(mw[k], mw[k - 1], up, -np.inf if was_on else start, relaxed))
        after.append(implied(mw[k - 1], mw[k], down, -np.inf if stays_on else stop, relaxed))
    most = day.regulation_limit_mw
    called = [implied(rungs, rungs, most, most, relaxed) for rungs in mw] if most else []
    return Ladders(mw, before, [*after, np.full(len(mw[-1]), NOTHING)], called)


def impact_levels(day: UnitDay) -> Floats:
    """With a price impact, the best output can lie anywhere."""
    count = _IMPACT_LEVELS if day.settings.price_impact else 0
    return np.linspace(day.unit.lowest_mw, day.unit.capacity_mw, count)


def impact_slack(day: UnitDay, rungs: list[Floats]) -> float:
    """The most that sales between the rungs can gain over the straight line between them."""
    widest = np.array([np.diff(mw).max(initial=0.0) for mw in rungs])
    return day.settings.price_impact * day.hours * float((widest**2).sum()) / 4


def rungs_mw(day: UnitDay, levels: Floats, k: int) -> Floats:
    limits = day.limits
    low, high = day.lowest_running_mw[k], limits.highest_mw[k]
    if high == 0:
        return np.zeros(0)
    marks = [
        limits.least_path_mw[k],
        limits.reachable_mw[k],
        limits.ceiling_mw[k],
        limits.floor_mw[k],
        day.held_mw[k],
        day.regulation_limit_mw,
    ]
    if k == limits.intervals - 1 and day.problem.open_ended:
        marks += day.midnight.levels_mw.tolist()
    return distinct(np.clip([*levels, *marks], low, high))


def implied(upper: Floats, lower: Floats, ramp_mw: float, from_off_mw: float, relaxed: bool) -> Rungs:
    """For each rung of `upper`, the lowest rung of `lower` that lies within a ramp of it.

    Round all outputs to a neighboring level with one shared random threshold. That keeps the curves in
    order and, since costs are linear between levels, the expected profit. The relaxed ramp admits every
    pair of levels that can come of it, so its best plan is worth no less than any true plan.
    """
    fits = upper[:, None] <= lower + ramp_mw + MW_NOISE
    if relaxed:
        under, over = np.append(upper[:1], upper[:-1]), np.append(lower[1:], lower[-1:])
        fits |= under[:, None] < lower + ramp_mw - MW_NOISE
        fits |= upper[:, None] < over + ramp_mw - MW_NOISE
    rung = (~fits).sum(axis=1)
    # Implying nothing would also admit the jump from the lowest level, which may be more than a ramp.
    jumps = (upper <= from_off_mw + MW_NOISE) & (relaxed | (rung == 0))
    return np.where(jumps, NOTHING, rung)
