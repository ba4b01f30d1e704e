"""Rounding a storage unit's output to whole lots. Rounding each interval alone could overfill or empty it."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import Floats, round_down, round_up
from strategies.units.storage.limits import LevelBounds, StorageLimits

if TYPE_CHECKING:
    from strategies.units.storage.unit import Storage

_NOISE_LOTS = 1e-4


def track_levels(
    unit: "Storage",
    hours: float,
    lot_mw: float,
    levels: Floats,
    bounds: LevelBounds,
    no_trade_mw: Floats,
    final_mwh: float | None,
) -> Floats:
    """[interval, row]: the output that follows `levels` most closely, whole lots away from `no_trade_mw`.

    `levels` are [interval + 1, row], from the start. Where they rest or trade nothing, so does the result,
    unless a bound is in the way. It ends within a lot of `final_mwh`, or as near as `levels` do.
    """
    offset = np.round(no_trade_mw - np.rint(no_trade_mw / lot_mw) * lot_mw, 9)
    low_mw = round_up(bounds.low_mw - offset, lot_mw) + offset
    high_mw = round_down(bounds.high_mw - offset, lot_mw) + offset
    floor, ceiling = (mwh + np.zeros_like(levels[1:]) for mwh in (bounds.floor_mwh, bounds.ceiling_mwh))
    if final_mwh is not None:
        margin = lot_mw * hours / unit.discharge_efficiency
        ends = np.minimum(final_mwh - margin, levels[-1]), np.maximum(final_mwh + margin, levels[-1])
        floor[-1], ceiling[-1] = np.clip(ends, floor[-1], ceiling[-1])
    safe_floor, safe_ceiling = LevelBounds(low_mw, high_mw, floor, ceiling).safe_levels(unit, hours)
    exact = unit.output_mw(-np.diff(levels, axis=0)) / hours
    fixed = np.where(np.abs(exact) < lot_mw / 100, 0.0, np.nan)
    fixed = np.where(np.abs(exact - no_trade_mw) < lot_mw / 100, no_trade_mw, fixed)
    full, empty = np.full_like(floor, unit.capacity_mwh), np.zeros_like(floor)
    ends_by_interval = np.stack([levels[1:], safe_ceiling, safe_floor, full, empty], axis=1)
    level, output = levels[0], np.empty_like(exact)
    for k, targets in enumerate(ends_by_interval):
        wanted, *limits = (unit.output_mw(level - targets) / hours - offset[k]) / lot_mw
        lots = np.rint(np.where(np.isnan(fixed[k]), wanted, (fixed[k] - offset[k]) / lot_mw))
        for least, most in (limits[:2], limits[2:]):  # the capacity has the last word
            lots = np.minimum(np.maximum(lots, np.ceil(least - 1e-7)), np.floor(most + 1e-7))
        output[k] = np.minimum(np.maximum(lots * lot_mw + offset[k], low_mw[k]), high_mw[k])
        level = level - unit.drawn_mw(output[k]) * hours
    return np.round(output, 9) + 0.0


def on_lots(
    limits: StorageLimits,
    wanted_mw: Floats,
    lot_mw: float,
    final_mwh: float | None = None,
    position_mw: Floats | float = 0.0,
) -> Floats:
    """The schedule near `wanted_mw` that keeps the limits, and differs from the position by whole lots."""
    position = np.broadcast_to(position_mw, wanted_mw.shape)
    lots = (wanted_mw - position) / lot_mw
    nearest = np.round(position + np.rint(lots) * lot_mw, 9)
    if np.abs(lots - np.rint(lots)).max() < _NOISE_LOTS and limits.allows(nearest):
        return nearest
    levels = np.append(limits.initial_mwh, limits.levels_mwh(wanted_mw))[:, None]
    bounds = LevelBounds(*(bound[:, None] for bound in limits.bounds))
    return track_levels(limits.unit, limits.hours, lot_mw, levels, bounds, position[:, None], final_mwh)[:, 0]


def range_on_lots(
    limits: StorageLimits, least_mw: Floats, most_mw: Floats, lot_mw: float, position_mw: Floats
) -> tuple[Floats, Floats]:
    """Two schedules that keep the limits, the first nowhere above the second. So does any between them."""
    least = on_lots(limits, least_mw, lot_mw, position_mw=position_mw)
    above = replace(limits, low_mw=least)
    most = on_lots(above, np.minimum(least + most_mw - least_mw, limits.high_mw), lot_mw, None, position_mw)
    return (least, most) if above.allows(most) else (least, least)
