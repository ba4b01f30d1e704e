"""A lone station's schedules without a solver: the water that an output takes, and the most that fits."""

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.conditions import Inputs
from strategies.assets.unit import MW, Flows
from strategies.units.hydro.station import HOUR_MM3
from strategies.units.hydro.unit import RESERVE_HOURS, Hydro
from strategies.units.hydro.watercourse import (
    DISCHARGE,
    INFLOW,
    SPILL,
    StationState,
    WaterLimits,
    overflow_mm3,
)

_UNMETERED_HOURS = 12  # of inflow before an offer's first interval, which its state only assumes
_NOISE = 1e-7  # Mm3 and m3/s


class StationDay:
    """A lone station over a run of intervals. Arrays are [interval]."""

    def __init__(self, station: Hydro, inputs: Inputs) -> None:
        self.station, self._hours, self.mm3_per_flow = station, inputs.hours, inputs.hours * HOUR_MM3
        self.limits = limits = WaterLimits(*(values[:, 0] for values in station.watercourse.limits(inputs)))
        low, high = station.power_range(inputs)
        self.low_mw = np.maximum(low, station.mw_at(station.min_m3_per_s))
        up_mw, self.floor_mm3 = np.zeros(inputs.intervals), limits.min_mm3
        if reserved := inputs.reserved:
            up_mw = reserved.up_mw
            self.low_mw = np.maximum(low, station.mw_at(station.min_m3_per_s) + reserved.down_mw)
            self.floor_mm3 = np.maximum(self.floor_mm3, up_mw * RESERVE_HOURS * HOUR_MM3 / station.yields[-1])
        self.high_mw = np.minimum(high, (inputs.grid_limit_mw or np.inf) - up_mw)

    def cautious_floor_mm3(self, span: slice = slice(None)) -> Floats:
        """The levels that an offer keeps to. Only a small reservoir counts on inflow, which may fail."""
        inflow, floor = self.limits.inflow[span], self.floor_mm3[span]
        doubtful = np.cumsum(inflow) * self.mm3_per_flow + inflow[0] * _UNMETERED_HOURS * HOUR_MM3
        floor = floor + np.minimum(doubtful, (self.limits.max_mm3[span] - floor) / 2)
        floor[-1] = max(floor[-1], self.station.final_mm3 or 0.0)
        return floor

    def balance(
        self, level_mm3: float, discharge: Floats, inflow: Floats, span: slice = slice(None)
    ) -> tuple[Floats, Floats, Floats]:
        """The levels, the m3/s that the permit sends past the turbines, and the Mm3 overflowed so far."""
        bypass = np.maximum(self.limits.min_flow[span] - discharge, self.station.min_spill_m3_per_s)
        unbounded = level_mm3 + np.cumsum(inflow - discharge - bypass) * self.mm3_per_flow
        overflow = overflow_mm3(unbounded, self.limits.max_mm3[span])
        return unbounded - overflow, bypass, overflow

    def flows(
        self, state: StationState, mw: Floats, inflow: Floats, span: slice = slice(None)
    ) -> Flows | None:
        """The flows that give this output, or None if it breaks a limit."""
        station, discharge = self.station, self.station.discharge_at(mw)
        levels, bypass, overflow = self.balance(state.mm3, discharge, inflow, span)
        breaks = (mw < self.low_mw[span] - MW_NOISE) | (mw > self.high_mw[span] + MW_NOISE)
        breaks |= (levels < self.floor_mm3[span] - _NOISE) | (
            (mw > MW_NOISE) & (mw < station.min_mw - MW_NOISE)
        )
        if ramp := station.ramp_m3_per_s_per_hour:
            breaks |= np.abs(np.diff(discharge, prepend=state.m3_per_s)) > ramp * self._hours + _NOISE
        if breaks.any():
            return None
        spill = bypass + (overflow - np.append(0.0, overflow[:-1])) / self.mm3_per_flow
        return {MW: mw, DISCHARGE: discharge, SPILL: spill, INFLOW: inflow}

    def filled(
        self, level_mm3: float, mw: Floats, most_mw: Floats, floor_mm3: Floats, prices: Floats
    ) -> Floats:
        """The output raised towards `most_mw`, where water earns most first, while the level stays up."""
        station, inflow = self.station, self.limits.inflow
        discharge, most = station.discharge_at(mw), station.discharge_at(most_mw)
        if (self.balance(level_mm3, most, inflow)[0] >= floor_mm3).all():
            return most_mw
        least = float(station.discharge_at(station.min_mw))
        for place in np.argsort(-np.outer(station.yields, prices - min(prices.min(), 0) + 1), None, "stable"):
            segment, k = divmod(int(place), len(prices))
            if (wanted := min(max(station.curve[0][segment + 1], least), most[k])) <= discharge[k]:
                continue
            levels, bypass, overflow = self.balance(level_mm3, discharge, inflow)
            spare = np.maximum(levels - floor_mm3, 0.0) + overflow - (overflow[k - 1] if k else 0.0)
            reached = min(
                wanted,
                discharge[k] + spare[k:].min() / self.mm3_per_flow + bypass[k] - station.min_spill_m3_per_s,
            )
            discharge[k] = reached if reached >= least else discharge[k]
        return station.mw_at(discharge)
