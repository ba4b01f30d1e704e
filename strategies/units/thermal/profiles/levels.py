"""The outputs, in whole lots, among which a thermal unit's schedules choose."""

from collections.abc import Iterable

import numpy as np

from strategies.arrays import MW_NOISE, Floats, round_down, round_up
from strategies.units.thermal.levels import block_edges_mw
from strategies.units.thermal.limits import ThermalLimits
from strategies.units.thermal.unit import ThermalUnit

_FINE_LEVELS = 13
_FEWEST_RAMPED, _MOST_RAMPED = 16, 200


def output_levels(
    unit: ThermalUnit, limits: ThermalLimits, lot_mw: float, marks_mw: list[Floats], *, fine: bool
) -> list[Floats]:
    """For each interval, rising. `marks_mw` are further outputs that matter, each [interval].

    Some best schedule only uses outputs that whole ramps lead to from a limit or a change in cost. Where
    those are too many, the nearest to their source are kept. `fine` adds an even spread, for price impact.
    """

    def lots(mw: Floats) -> list:
        return np.rint(mw / lot_mw).astype(int).tolist()

    count = limits.intervals
    least_mw = np.maximum(limits.floor_mw, limits.lowest_mw)
    bottom = round_up(least_mw, lot_mw)
    low, high = lots(bottom), lots(np.maximum(round_down(limits.highest_mw, lot_mw), bottom))
    up, down = (lots(round_down(ramp, lot_mw)) for ramp in (limits.ramp_up_mw, limits.ramp_down_mw))
    edges = [limits.start_up_mw, limits.shut_down_mw.min(), *block_edges_mw(unit)]
    edges += list(np.linspace(unit.lowest_mw, unit.capacity_mw, _FINE_LEVELS)) * fine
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
