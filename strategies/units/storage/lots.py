"""Rounding a storage unit's output to whole lots. Rounding each interval alone could overfill or empty it.

`track_levels` rounds hundreds of profiles at once. `on_lots` searches, and stays nearer to its one schedule.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import Floats
from strategies.units.storage.limits import MWH_NOISE, LevelBounds, StorageLimits

if TYPE_CHECKING:
    from strategies.units.storage.unit import Storage

_NOISE_LOTS = 1e-4
_BEAM = 48  # partial schedules kept, each with another level
# Against a cost of 1 for each lot that the output differs from the one wanted:
_NEW_TRADE, _FINAL_MISS, _BREACH = 20.0, 3.0, 1e9


def track_levels(
    unit: "Storage",
    hours: float,
    lot_mw: float,
    exact_mw: Floats,
    levels: Floats,
    bounds: LevelBounds,
    no_trade_mw: Floats,
    final_range_mwh: tuple[float, float] | None,
    most_drawn_mwh: float,
) -> Floats:
    """[interval, row]: the output in whole lots that follows `levels` most closely. `bounds` are in lots.

    `levels` are those of `exact_mw`, [interval + 1, row], from the start. Where it rests or trades nothing,
    so does the result, unless a bound is in the way. It ends in the final range, or as near as `levels` do.
    """
    floor, ceiling = (mwh + np.zeros_like(levels[1:]) for mwh in (bounds.floor_mwh, bounds.ceiling_mwh))
    if final_range_mwh is not None:
        ends = np.minimum(final_range_mwh[0], levels[-1]), np.maximum(final_range_mwh[1], levels[-1])
        floor[-1], ceiling[-1] = np.clip(ends, floor[-1], ceiling[-1])
    safe_floor, safe_ceiling = bounds._replace(floor_mwh=floor, ceiling_mwh=ceiling).safe_levels(unit, hours)
    fixed = np.where(np.abs(exact_mw) < lot_mw / 100, 0.0, np.nan)
    fixed = (np.where(np.abs(exact_mw - no_trade_mw) < lot_mw / 100, no_trade_mw, fixed)) / lot_mw
    full, empty = np.full_like(floor, unit.capacity_mwh), np.zeros_like(floor)
    ends_by_interval = np.stack([levels[1:], safe_ceiling, safe_floor, full, empty], axis=1)
    level, output, left = levels[0], np.empty_like(exact_mw), np.full(len(levels[0]), most_drawn_mwh)
    is_free, retention = np.isnan(fixed), unit.retention(hours)
    for k, targets in enumerate(ends_by_interval):
        level = level * retention - bounds.standby_mwh[k]
        reach = (unit.output_mw(level - targets) / hours) / lot_mw
        least, most = np.ceil(reach[1::2] - 1e-7), np.floor(reach[2::2] + 1e-7)
        lots = np.minimum(np.maximum(np.rint(np.where(is_free[k], reach[0], fixed[k])), least[0]), most[0])
        if unit.counts_cycles:
            lots = np.minimum(lots, np.floor((unit.output_mw(left) / hours) / lot_mw + 1e-7))
        lots = np.minimum(np.maximum(lots, least[1]), most[1])  # the capacity has the last word
        output[k] = np.minimum(np.maximum(lots * lot_mw, bounds.low_mw[k]), bounds.high_mw[k])
        drawn = unit.drawn_mw(output[k]) * hours
        level, left = level - drawn, np.maximum(left - np.maximum(drawn, 0.0), 0.0)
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
    # Resting is always among the options, so that there is a way to stay within the store.
    steps = np.column_stack([np.rint(lots)[:, None] + np.arange(-2, 3), np.rint(-position / lot_mw)])
    options = np.round(position[:, None] + steps * lot_mw, 9)
    costs = np.abs(steps - lots[:, None]) * np.where(np.abs(lots) < _NOISE_LOTS, _NEW_TRADE, 1.0)[:, None]
    costs += _BREACH * _outside(options, limits.low_mw[:, None], limits.high_mw[:, None])
    return _cheapest_path(limits, options, costs, limits.levels_mwh(wanted_mw), final_mwh, lot_mw) + 0.0


def _outside(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.maximum(np.maximum(low - values, values - high) - MWH_NOISE / 2, 0.0)


def _cheapest_path(
    limits: StorageLimits,
    options: Floats,
    costs: Floats,
    wanted_mwh: Floats,
    final_mwh: float | None,
    lot_mw: float,
) -> Floats:
    """A beam search through `options`, which are [interval, option]."""
    falls, lot_mwh = limits.unit.drawn_mw(options) * limits.hours, lot_mw * limits.hours
    levels, totals, drawn, history = np.array([limits.initial_mwh]), np.zeros(1), np.zeros(1), []
    retention = limits.unit.retention(limits.hours)
    for k in range(len(options)):
        levels = (levels[:, None] * retention - limits.standby_mwh[k] - falls[k]).ravel()
        drawn = (drawn[:, None] + np.maximum(falls[k], 0.0)).ravel()
        totals = (totals[:, None] + costs[k]).ravel()
        totals += _BREACH * _outside(levels, limits.floor_mwh[k], limits.ceiling_mwh[k])
        if limits.cycle_limits:
            totals += _BREACH * _outside(drawn, 0.0, limits.most_drawn_mwh)
        order = np.argsort(totals + np.abs(levels - wanted_mwh[k]) / lot_mwh, kind="stable")
        firsts = np.unique(np.rint(levels[order] / lot_mwh * 1000), return_index=True)[1]
        kept = order[np.sort(firsts)[:_BEAM]]
        levels, totals, drawn = levels[kept], totals[kept], drawn[kept]
        history.append(kept)
    miss = 0.0 if final_mwh is None else np.abs(levels - final_mwh) / lot_mwh
    best, path = int(np.argmin(totals + _FINAL_MISS * miss)), np.empty(len(options))
    for k in reversed(range(len(options))):
        best, option = divmod(int(history[k][best]), options.shape[1])
        path[k] = options[k, option]
    return path


def range_on_lots(
    limits: StorageLimits, least_mw: Floats, most_mw: Floats, lot_mw: float, position_mw: Floats
) -> tuple[Floats, Floats]:
    """Two schedules that keep the limits, the first nowhere above the second. So does any between them."""
    least = on_lots(limits, least_mw, lot_mw, position_mw=position_mw)
    above = replace(limits, low_mw=least)
    most = on_lots(above, np.minimum(least + most_mw - least_mw, limits.high_mw), lot_mw, None, position_mw)
    return (least, most) if above.allows(most) else (least, least)
