"""How far a plant falls short of one outcome: a net output to deliver, and reserve to hold beside it.

The units' own tracking gives the answer for a lone unit, and often proves that a plant of several falls
short of nothing. Only what is left goes to a solver.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.conditions import Conditions
from strategies.assets.plant import Plant, PlantState
from strategies.assets.unit import RESERVE, Tracking
from strategies.market.ladders import Obligation
from strategies.reserves.holding import reserved

if TYPE_CHECKING:
    from strategies.check.program import NearestOutput

POWER = "power"  # more than is available, beside the reserve and within the grid limit
LEVEL = "level"  # a store runs empty or full
SCHEDULE = "schedule"  # a ramp, a minimum output or a minimum time
GRID = "grid"  # upward reserve has no room on the connection
_ROUNDS = 2
_NEGLIGIBLE_MW = 0.005  # beside a larger shortfall
Shortfalls = dict[str, Floats]  # by kind, which may also be any breach of a unit: MW in each interval


@dataclass(frozen=True, kw_only=True, eq=False)
class Horizon:
    """A plant and what is known of it, over a run of intervals that may span days."""

    plant: Plant
    state: PlantState  # as the first interval begins
    conditions: Conditions  # without reserve
    intervals: int
    hours: float  # of one interval
    tolerance_mw: float = 1e-3  # shortfalls that add up to no more than this are none
    # By farm: its least and most output within ordinary forecast error. By default, all in service.
    weather_mw: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)


def has_ramps(plant: Plant) -> bool:
    """Whether a unit's output may be tied to that of the interval before, by more than a level."""
    return any(unit.has_commitment or not unit.energy_limited for unit in plant.dispatchable.values())


class DeliveryTest:
    """A plant that holds this reserve, and is asked for one net output after another."""

    def __init__(self, horizon: Horizon, obligations: Sequence[Obligation]) -> None:
        plant, zeros = horizon.plant, np.zeros(horizon.intervals)
        holding = reserved(plant, obligations, horizon.conditions, horizon.hours)
        conditions = replace(horizon.conditions, reserved=holding.by_unit)
        self._horizon, self._units = horizon, plant.dispatchable
        self._inputs = {
            name: plant.inputs(name, horizon.state, conditions, horizon.intervals, horizon.hours)
            for name in self._units
        }
        self._won_mw = sum((obligation.mw for obligation in obligations), zeros)
        self._unallocated_mw = sum(holding.missing_mw.values(), zeros)
        self._farms_mw, uncurtailable_mw = zeros, zeros
        for name, farm in plant.farms.items():
            least, most = horizon.weather_mw.get(name, (zeros, np.inf))
            self._farms_mw = self._farms_mw + np.minimum(most, farm.usable_mw(name, conditions))
            uncurtailable_mw = uncurtailable_mw + (0.0 if farm.curtailable else least)
        up = sum((kept.up_mw for kept in holding.by_unit.values()), zeros)
        down = sum((kept.down_mw for kept in holding.by_unit.values()), zeros)
        self._ranges = {name: unit.power_range(self._inputs[name]) for name, unit in self._units.items()}
        self._least_mw = sum((low for low, _ in self._ranges.values()), zeros)
        self._most_mw = sum((high for _, high in self._ranges.values()), zeros)
        limit = plant.grid_limit_mw or np.inf
        self._low_mw = np.maximum(self._least_mw, down - plant.most_import_mw)
        self._high_mw = np.minimum(self._most_mw + self._farms_mw, limit - up)
        # What the connection leaves the dispatchable units, if upward reserve is to get through.
        self._room_mw = np.where(up > 0, limit - up - uncurtailable_mw, np.inf)
        self._is_limited = any(unit.energy_limited for unit in self._units.values())
        self._known: dict[bytes, Shortfalls] = {}

    def shortfalls(self, low_mw: Floats, high_mw: Floats) -> Shortfalls:
        """What gives way if the net output must lie between these. Empty if nothing does."""
        if (key := low_mw.tobytes() + high_mw.tobytes()) not in self._known:
            found = self._all_shortfalls(low_mw, high_mw)
            fails = sum(found.values()) > self._horizon.tolerance_mw + MW_NOISE
            self._known[key] = {
                kind: np.where(beyond, mw, 0.0)
                for kind, mw in found.items()
                if (
                    beyond := fails & (mw > min(_NEGLIGIBLE_MW, self._horizon.tolerance_mw / len(found)))
                ).any()
            }
        return self._known[key]

    def _all_shortfalls(self, low_mw: Floats, high_mw: Floats) -> Shortfalls:
        found = {POWER: np.maximum(np.maximum(low_mw - self._high_mw, self._low_mw - high_mw), 0.0)}
        if not self._units:
            return found | {RESERVE: self._unallocated_mw}
        # From here on, the range is that of the dispatchable units' sum.
        high = np.minimum(np.clip(high_mw, self._low_mw, self._high_mw), self._most_mw)
        is_congested = self._room_mw < high
        high = np.maximum(np.minimum(high, self._room_mw), self._least_mw)
        low = np.clip(np.minimum(low_mw, self._high_mw) - self._farms_mw, self._low_mw - self._farms_mw, high)
        low = np.maximum(low, self._least_mw)
        mw, breaches = self._nearest(low, high)
        off = np.maximum(np.maximum(low - mw, mw - high), 0.0)
        found[GRID] = np.clip(mw - self._room_mw, 0.0, self._won_mw)
        found[LEVEL if self._is_limited else SCHEDULE] = np.where(is_congested & (mw > high), 0.0, off)
        found |= breaches
        found[RESERVE] = np.minimum(found.get(RESERVE, 0.0) + self._unallocated_mw, self._won_mw)
        return found

    def _nearest(self, low: Floats, high: Floats) -> Tracking:
        """The units' summed output that is nearest to the range, and the limits that give way."""
        first, *others = self._units.values()
        is_exact = not others and (first.convex or (high - low <= MW_NOISE).all())
        for tracked in self._attempts(low, high):
            if (
                is_exact
                or np.maximum(low - tracked.mw, tracked.mw - high).max() <= self._horizon.tolerance_mw
            ):
                return tracked
        return self._program.nearest(low, high)

    def _attempts(self, low: Floats, high: Floats) -> Iterator[Tracking]:
        """Outputs that the units find by themselves, each in turn closing the gap that the others leave.

        Stores go first and count on the others' whole range, but on no start for a small need. In the second
        round every unit sees what the others do. There is no attempt if a unit needs a solver.
        """
        ranges = {
            name: np.array([least, np.where(low >= self._units[name].spinning_mw / 2, most, least)])
            if self._units[name].spinning_mw
            else np.array([least, most])
            for name, (least, most) in self._ranges.items()
        }
        total = np.sum(list(ranges.values()), axis=0)
        for _ in range(min(len(ranges), _ROUNDS)):
            breaches: Shortfalls = {}
            for name, unit in reversed(self._units.items()):
                least, most = others = total - ranges[name]
                if (own := unit.track(self._inputs[name], low - most, high - least)) is None:
                    return
                total, ranges[name] = others + own.mw, np.array([own.mw, own.mw])
                breaches |= {kind: breaches.get(kind, 0.0) + mw for kind, mw in own.breaches.items()}
            yield Tracking(total[0], breaches)

    @cached_property
    def _program(self) -> "NearestOutput":
        from strategies.check.program import NearestOutput  # loading a solver takes a while

        return NearestOutput(self._units, self._inputs)
