"""A storage unit on its own has one way to keep to its position, so running it takes no solver."""

import numpy as np

from strategies.arrays import Floats
from strategies.assets.storage_limits import StorageLimits


def followed_mw(limits: StorageLimits, wanted_mw: Floats) -> Floats:
    """`wanted_mw` until the store is empty or full, or its power or its reserve is in the way."""
    if limits.allows(wanted_mw):
        return wanted_mw.copy()
    unit, level, falls = limits.unit, limits.initial_mwh, []
    wanted, slowest, fastest = (
        (unit.drawn_mw(mw) * limits.hours).tolist() for mw in (wanted_mw, limits.low_mw, limits.high_mw)
    )
    for k, (floor, ceiling) in enumerate(_safe_levels_mwh(limits, slowest, fastest)):
        fall = min(max(wanted[k], level - ceiling), level - floor)
        falls.append(min(max(fall, slowest[k]), fastest[k]))
        level -= falls[-1]
    return np.round(unit.output_mw(np.array(falls) / limits.hours), 9)


def _safe_levels_mwh(
    limits: StorageLimits, slowest: list[float], fastest: list[float]
) -> list[tuple[float, float]]:
    """From these, every later reserve can still be in store in time."""
    floor, ceiling = limits.floor_mwh.tolist(), limits.ceiling_mwh.tolist()
    for k in range(len(floor) - 1, 0, -1):
        floor[k - 1] = max(floor[k - 1], floor[k] + slowest[k])
        ceiling[k - 1] = min(ceiling[k - 1], ceiling[k] + fastest[k])
    return list(zip(floor, ceiling, strict=True))
