"""The discrete output levels among which the minimum cut and the dynamic programs choose.

Costs are piecewise linear, so some optimal plan only uses outputs that lie a whole number of ramps from a
corner: a limit or a cost block's edge. Where those levels are too many, a subset stands in.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import MW_NOISE, Floats, Indices, round_down, round_up
from strategies.errors import require
from strategies.units.thermal.limits import ThermalLimits, change_limits_mw
from strategies.units.thermal.unit import ThermalUnit

if TYPE_CHECKING:
    from strategies.units.thermal.day import UnitDay

NOTHING = -1  # in place of a level's index, where none is implied
_IMPACT_LEVELS = 25
_DIGITS = 7
_MOST_BLOCKS = 1000
_FINE_LEVELS = 13
_FEWEST_RAMPED, _MOST_RAMPED = 16, 200


def distinct(mw: Iterable[float] | Floats) -> Floats:
    return np.unique(np.round(np.fromiter(mw, dtype=float), _DIGITS))


def block_edges_mw(unit: ThermalUnit) -> Floats:
    return unit.min_mw + np.cumsum([0.0, *(block.mw for block in unit.cost_blocks)])


def _corner_mw(unit: ThermalUnit, start_up_mw: float, shut_down_mw: float) -> list[float]:
    """The outputs at which a limit or the marginal cost changes."""
    return [start_up_mw, shut_down_mw, *block_edges_mw(unit)]


def _even_levels(unit: ThermalUnit, count: int) -> Floats:
    return np.linspace(unit.lowest_mw, unit.capacity_mw, count)


def _corner_levels(unit: ThermalUnit, hours: float) -> Floats:
    advice = "too many to search in time. Merge those of like price."
    require(len(unit.blocks) <= _MOST_BLOCKS, f"blocks has more than {_MOST_BLOCKS} entries, {advice}")
    _, _, start, stop = change_limits_mw(unit, hours)
    return distinct(np.clip(_corner_mw(unit, start, stop), unit.lowest_mw, unit.capacity_mw))


def _add_ramp_neighbors(levels: Floats, unit: ThermalUnit, hours: float) -> Floats:
    up, down, _, _ = change_limits_mw(unit, hours)
    reached = (levels[:, None] + [0, up, -up, down, -down]).ravel()
    return distinct(np.clip(reached, unit.lowest_mw, unit.capacity_mw))


def activation_levels(unit: ThermalUnit, hours: float, activation_mw: float) -> Floats:
    """The outputs from which an activation of this size reaches a limit or a block's edge."""
    reached = (_corner_levels(unit, hours)[:, None] + [activation_mw, -activation_mw]).ravel()
    return np.clip(reached, unit.lowest_mw, unit.capacity_mw)


def exact_levels(unit: ThermalUnit, hours: float, also_mw: Iterable[float], most: int) -> Floats | None:
    """All levels a whole number of ramps from a corner or from `also_mw`. None if more than `most`."""
    extra = np.clip(list(also_mw), unit.lowest_mw, unit.capacity_mw)
    levels = distinct([*_corner_levels(unit, hours), *extra])
    while len(levels) <= most:
        grown = _add_ramp_neighbors(levels, unit, hours)
        if len(grown) == len(levels):
            return levels
        levels = grown
    return None


def coarse_levels(unit: ThermalUnit, hours: float, count: int) -> Floats:
    """The corners, filled up to `count` levels with the ramp steps between them that matter most."""
    up, down, start, stop = change_limits_mw(unit, hours)
    low, high = unit.lowest_mw, unit.capacity_mw
    levels = _corner_levels(unit, hours)
    ramp_runs = (
        np.arange(start, high, up),
        np.arange(stop, high, down),
        np.arange(high, low, -down),
        np.arange(high, low, -up),
        np.arange(low, high, min(up, down)),
    )
    for run in sorted(ramp_runs, key=len, reverse=True):
        if len(grown := distinct([*levels, *run])) <= count:
            levels = grown
    while len(levels) < count:
        options = np.setdiff1d(_add_ramp_neighbors(levels, unit, hours), levels)
        if not options.size:
            break
        most_isolated = np.abs(options[:, None] - levels).min(axis=1).argmax()
        levels = distinct([*levels, options[most_isolated]])
    return levels


def levels_to_ramp(unit: ThermalUnit, hours: float) -> int:
    """How many levels it takes for the slower ramp to lead from each to the next."""
    up, down, _, _ = change_limits_mw(unit, hours)
    return int(np.ceil((unit.capacity_mw - unit.lowest_mw) / min(up, down))) + len(
        _corner_levels(unit, hours)
    )


def levels_in_lots(
    unit: ThermalUnit, limits: ThermalLimits, lot_mw: float, marks_mw: list[Floats], *, fine: bool
) -> list[Floats]:
    """Each interval's rising levels in whole lots, for profiles. Those fewest ramps from a corner are kept.

    `marks_mw` are further outputs to include, each [interval]. `fine` adds an even spread, for price impact.
    """

    def lots(mw: Floats) -> list:
        return np.rint(mw / lot_mw).astype(int).tolist()

    count = limits.intervals
    least_mw = np.maximum(limits.floor_mw, limits.lowest_mw)
    bottom = round_up(least_mw, lot_mw)
    low, high = lots(bottom), lots(np.maximum(round_down(limits.highest_mw, lot_mw), bottom))
    up, down = (lots(round_down(ramp, lot_mw)) for ramp in (limits.ramp_up_mw, limits.ramp_down_mw))
    edges = _corner_mw(unit, limits.start_up_mw, limits.shut_down_mw.min())
    edges += list(_even_levels(unit, _FINE_LEVELS if fine else 0))
    corners = lots(round_down(np.array(edges), lot_mw))
    marks = lots(np.array([round_up(limits.least_path_mw, lot_mw), *marks_mw]).T)
    ramps_across = (max(high) - min(low)) // max(min(np.median(up), np.median(down)), 1)
    most = len(corners) + len(marks_mw) + int(np.clip(3 * ramps_across, _FEWEST_RAMPED, _MOST_RAMPED))

    def levels_at(k: int, near: Iterable[int], rise: int, fall: int) -> list[int]:
        ramped = (level + change for level in near for change in (rise, -fall))
        found = (low[k], high[k], *marks[k], *corners, *ramped)
        return list(dict.fromkeys(min(max(level, low[k]), high[k]) for level in found))[:most]

    forward, backward = [[round(limits.initial_mw / lot_mw)]], [levels_at(count - 1, (), 0, 0)]
    for k in range(count):
        forward.append(levels_at(k, forward[-1], up[k], down[k]))
    for k in range(count - 1, 0, -1):
        backward.append(levels_at(k - 1, backward[-1], down[k], up[k]))
    # Where the unit can run, but at no whole lot, it makes a little more than it sells.
    fits_no_lot = (least_mw <= limits.highest_mw + MW_NOISE) & (bottom > limits.highest_mw + MW_NOISE)
    return [
        least_mw[[k]] if fits_no_lot[k] else np.round(np.array(sorted({*ahead, *behind})) * lot_mw, 9)
        for k, (ahead, behind) in enumerate(zip(forward[1:], backward[::-1], strict=True))
    ]


def impact_levels(day: "UnitDay") -> Floats:
    """Evenly spread levels under a price impact, with which the best output can lie anywhere."""
    return _even_levels(day.unit, _IMPACT_LEVELS if day.settings.price_impact else 0)


def impact_slack(day: "UnitDay", level_mw: list[Floats]) -> float:
    """The most that sales between the levels can gain over the straight line between them."""
    widest = np.array([np.diff(mw).max(initial=0.0) for mw in level_mw])
    return day.settings.price_impact * day.hours * float((widest**2).sum()) / 4


def interval_levels(day: "UnitDay", levels: Floats, k: int) -> Floats:
    """The `levels` and the limits of interval `k`, clipped to its range. Empty in an outage."""
    limits = day.limits
    low, high = day.lowest_running_mw[k], limits.highest_mw[k]
    if high == 0:
        return np.zeros(0)
    bounds = (limits.least_path_mw, limits.reachable_mw, limits.ceiling_mw, limits.floor_mw, day.position_mw)
    marks = [*(mw[k] for mw in bounds), day.regulation_limit_mw]
    if k == limits.intervals - 1 and day.problem.open_ended:
        marks += day.terminal_value.levels_mw.tolist()
    return distinct(np.clip([*levels, *marks], low, high))


def implied(upper: Floats, lower: Floats, ramp_mw: float, from_off_mw: float, relaxed: bool) -> Indices:
    """For each level of `upper`, the lowest level of `lower` that lies within a ramp of it.

    Round all outputs to a neighboring level with one shared random threshold. That keeps the curves in
    order and, since costs are linear between levels, the expected profit. The relaxed ramp admits every
    pair of levels that can come of it, so its best plan is worth no less than any true plan.
    """
    fits = upper[:, None] <= lower + ramp_mw + MW_NOISE
    if relaxed:
        under, over = np.append(upper[:1], upper[:-1]), np.append(lower[1:], lower[-1:])
        fits |= under[:, None] < lower + ramp_mw - MW_NOISE
        fits |= upper[:, None] < over + ramp_mw - MW_NOISE
    level = (~fits).sum(axis=1)
    # Implying nothing would also admit the jump from the lowest level, which may be more than a ramp.
    jumps = (upper <= from_off_mw + MW_NOISE) & (relaxed | (level == 0))
    return np.where(jumps, NOTHING, level)
