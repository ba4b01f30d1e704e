"""A storage unit's output in whole lots. Rounding each interval on its own could overfill or empty it."""

from dataclasses import replace

import numpy as np

from strategies.arrays import Floats
from strategies.units.storage.limits import MWH_NOISE, StorageLimits

_NOISE_LOTS = 1e-4
_BEAM = 48  # partial schedules kept, each with another level
# Against a cost of 1 for each lot that the output differs from the one wanted:
_NEW_TRADE, _FINAL_MISS, _BREACH = 20.0, 3.0, 1e9


def on_lots(
    limits: StorageLimits,
    wanted_mw: Floats,
    lot_mw: float,
    final_mwh: float | None = None,
    held_mw: Floats | float = 0.0,
) -> Floats:
    """The schedule near `wanted_mw` that keeps the limits, and differs from `held_mw` by whole lots."""
    held = np.broadcast_to(held_mw, wanted_mw.shape)
    lots = (wanted_mw - held) / lot_mw
    nearest = np.round(held + np.rint(lots) * lot_mw, 9)
    if np.abs(lots - np.rint(lots)).max() < _NOISE_LOTS and limits.allows(nearest):
        return nearest
    # Resting is always among the options, so that there is a way to stay within the store.
    steps = np.column_stack([np.rint(lots)[:, None] + np.arange(-2, 3), np.rint(-held / lot_mw)])
    options = np.round(held[:, None] + steps * lot_mw, 9)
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
    levels, totals, history = np.array([limits.initial_mwh]), np.zeros(1), []
    for k in range(len(options)):
        levels = (levels[:, None] - falls[k]).ravel()
        totals = (totals[:, None] + costs[k]).ravel()
        totals += _BREACH * _outside(levels, limits.floor_mwh[k], limits.ceiling_mwh[k])
        order = np.argsort(totals + np.abs(levels - wanted_mwh[k]) / lot_mwh, kind="stable")
        firsts = np.unique(np.rint(levels[order] / lot_mwh * 1000), return_index=True)[1]
        kept = order[np.sort(firsts)[:_BEAM]]
        levels, totals = levels[kept], totals[kept]
        history.append(kept)
    miss = 0.0 if final_mwh is None else np.abs(levels - final_mwh) / lot_mwh
    best, path = int(np.argmin(totals + _FINAL_MISS * miss)), np.empty(len(options))
    for k in reversed(range(len(options))):
        best, option = divmod(int(history[k][best]), options.shape[1])
        path[k] = options[k, option]
    return path


def range_on_lots(
    limits: StorageLimits, least_mw: Floats, most_mw: Floats, lot_mw: float, held_mw: Floats
) -> tuple[Floats, Floats]:
    """Two schedules that keep the limits, the first nowhere above the second. So does any between them."""
    least = on_lots(limits, least_mw, lot_mw, held_mw=held_mw)
    above = replace(limits, low_mw=least)
    most = on_lots(above, np.minimum(least + most_mw - least_mw, limits.high_mw), lot_mw, held_mw=held_mw)
    return (least, most) if above.allows(most) else (least, least)
