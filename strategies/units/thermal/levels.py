"""The output levels among which the minimum cut and the dynamic program choose."""

from collections.abc import Iterable

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require
from strategies.units.thermal.limits import change_limits_mw
from strategies.units.thermal.unit import ThermalUnit

_DIGITS = 7
_MOST_BLOCKS = 1000


def distinct(mw: Iterable[float] | Floats) -> Floats:
    return np.unique(np.round(np.fromiter(mw, dtype=float), _DIGITS))


def block_edges_mw(unit: ThermalUnit) -> Floats:
    return unit.min_mw + np.cumsum([0.0, *(block.mw for block in unit.cost_blocks)])


def _corners(unit: ThermalUnit, hours: float) -> Floats:
    advice = "too many to search in time. Merge those of like price."
    require(len(unit.blocks) <= _MOST_BLOCKS, f"blocks has more than {_MOST_BLOCKS} entries, {advice}")
    _, _, start, stop = change_limits_mw(unit, hours)
    return distinct(np.clip([*block_edges_mw(unit), start, stop], unit.lowest_mw, unit.capacity_mw))


def _a_ramp_away(levels: Floats, unit: ThermalUnit, hours: float) -> Floats:
    up, down, _, _ = change_limits_mw(unit, hours)
    reached = (levels[:, None] + [0, up, -up, down, -down]).ravel()
    return distinct(np.clip(reached, unit.lowest_mw, unit.capacity_mw))


def a_call_away(unit: ThermalUnit, hours: float, call_mw: float) -> Floats:
    """The outputs from which a call of this size reaches a limit or a block's edge."""
    reached = (_corners(unit, hours)[:, None] + [call_mw, -call_mw]).ravel()
    return np.clip(reached, unit.lowest_mw, unit.capacity_mw)


def exact_levels(unit: ThermalUnit, hours: float, also_mw: Iterable[float], most: int) -> Floats | None:
    """Every output that whole ramps lead to from a limit or a block's edge, unless there are too many.

    Some best plan uses no other.
    """
    extra = np.clip(list(also_mw), unit.lowest_mw, unit.capacity_mw)
    levels = distinct([*_corners(unit, hours), *extra])
    while len(levels) <= most:
        grown = _a_ramp_away(levels, unit, hours)
        if len(grown) == len(levels):
            return levels
        levels = grown
    return None


def coarse_levels(unit: ThermalUnit, hours: float, count: int) -> Floats:
    """The limits and block edges, filled up to `count` with the ramps between them that matter most."""
    up, down, start, stop = change_limits_mw(unit, hours)
    low, high = unit.lowest_mw, unit.capacity_mw
    levels = _corners(unit, hours)
    ladders = (
        np.arange(start, high, up),
        np.arange(stop, high, down),
        np.arange(high, low, -down),
        np.arange(high, low, -up),
        np.arange(low, high, min(up, down)),
    )
    for ladder in sorted(ladders, key=len, reverse=True):
        if len(grown := distinct([*levels, *ladder])) <= count:
            levels = grown
    while len(levels) < count:
        options = np.setdiff1d(_a_ramp_away(levels, unit, hours), levels)
        if not options.size:
            break
        loneliest = np.abs(options[:, None] - levels).min(axis=1).argmax()
        levels = distinct([*levels, options[loneliest]])
    return levels


def levels_to_ramp(unit: ThermalUnit, hours: float) -> int:
    """How many levels it takes for the slower ramp to lead from each to the next."""
    up, down, _, _ = change_limits_mw(unit, hours)
    return int(np.ceil((unit.capacity_mw - unit.lowest_mw) / min(up, down))) + len(_corners(unit, hours))
