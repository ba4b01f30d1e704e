"""The best schedules of a storage unit for many price paths at once, by dynamic programming over its level.

  V[k-1](e) = max over x of  r[k](x) + V[k](e - x),     least[k] <= x <= most[k]
  V[k](e) is defined for floor[k] <= e <= ceiling[k]

e is the level, x the MWh drawn in interval k, r its money, and V[k] the value of the rest of the day. r is
concave and piecewise linear, so V is too, and no grid of levels is needed. For each slope p of any r, the
program keeps the threshold T[k](p): the level up to which stored energy is worth more than p.

  T[k-1](p) = clip(T[k](p), floor[k], ceiling[k]) + the x at which the slope of r[k] falls to p

Going forward, each piece of r[k] then draws the level down to its own threshold.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from strategies.arrays import Floats, concave_slopes, round_down, round_up
from strategies.assets.conditions import Inputs, Reserved
from strategies.assets.scheduling import SchedulingTerms, UnitScheduler, UnitSchedules
from strategies.assets.unit import MW, Flows
from strategies.units.storage.limits import LevelBounds, at_both_ends
from strategies.units.storage.lots import track_levels

if TYPE_CHECKING:
    from strategies.units.storage.unit import Storage

_NOISE = 1e-6


class StorageScheduler(UnitScheduler):
    """The dynamic program of this module, for one unit."""

    def __init__(self, unit: "Storage", inputs: Inputs, lot_mw: float) -> None:
        self.unit, self.inputs, self.hours, self.lot_mw = unit, inputs, inputs.hours, lot_mw
        self.start_mwh = min(max(inputs.state.mwh, 0.0), unit.capacity_mwh)
        charge, discharge = unit.power_limits_mw(inputs.availability_mw, inputs.intervals)
        self.range_mw = -charge, discharge
        self.least_mw, self.work = np.zeros(inputs.intervals), inputs.intervals**2

    @property
    def lot_mwh(self) -> float:
        """The energy of one lot, by which a schedule can miss the final level."""
        return self.lot_mw * self.hours / self.unit.discharge_efficiency

    def end_mwh(self, mw: Floats) -> Floats:
        return self.start_mwh - self.unit.drawn_mw(mw).sum(axis=-1) * self.hours

    def best(self, terms: SchedulingTerms, *, keeping: bool = False) -> UnitSchedules:
        """With `keeping`, a position may end within a lot of the final level."""
        final_mwh: Floats | float | None = self.unit.final_mwh
        if keeping and final_mwh is not None:
            end = self.end_mwh(terms.no_trade_mw)
            final_mwh = np.where(np.abs(end - final_mwh) <= self.lot_mwh + _NOISE, end, final_mwh)
        bounds = self._bounds(terms, self.inputs.reserved)
        levels, lot_mw = self._levels(terms, bounds, final_mwh), self.lot_mw
        no_trade_mw = np.rint(np.broadcast_to(terms.no_trade_mw, terms.prices.shape).T / lot_mw) * lot_mw
        mw = track_levels(self.unit, self.hours, lot_mw, levels, bounds, no_trade_mw, self.unit.final_mwh)
        return self._with_cost(mw.T, terms)

    def best_with_reserve(
        self, terms: SchedulingTerms, reserved: Reserved, ramp_share: float
    ) -> UnitSchedules:
        levels = self._levels(terms, self._bounds(terms, reserved), self.unit.final_mwh)
        return self._with_cost(np.moveaxis(self._output_mw(-np.diff(levels, axis=0)), 0, -1), terms)

    def notes(self, flows: Flows) -> tuple[str, ...]:
        return self.unit.final_level_notes(self.inputs.name, self.end_mwh(flows[MW]).item(), 2 * self.lot_mwh)

    def _with_cost(self, mw: Floats, terms: SchedulingTerms) -> UnitSchedules:
        """The schedules with their wear, less the value of the change in level.

        What rounding leaves over or short of a final level is made up the next day, at the mean price.
        """
        unit = self.unit
        per_mwh = (unit.final_value_per_mwh or 0.0) if unit.final_mwh is None else terms.mean_price
        end_value = (self.end_mwh(mw) - self.start_mwh) * per_mwh
        return UnitSchedules({MW: mw}, unit.wear_cost(mw, self.hours).sum(axis=-1) - end_value)

    def _output_mw(self, drawn_mwh: Floats) -> Floats:
        return self.unit.output_mw(drawn_mwh) / self.hours

    def _bounds(self, terms: SchedulingTerms, reserved: Reserved | None) -> LevelBounds:
        count, (least, most), low, high = self.inputs.intervals, self.range_mw, terms.low_mw, terms.high_mw
        floor, top = np.zeros(count), np.full(count, self.unit.capacity_mwh)
        if reserved is not None:
            low, high = np.maximum(low, least + reserved.down_mw), np.minimum(high, most - reserved.up_mw)
            floor, top = (
                at_both_ends(reserved.up_mwh)[..., 1:],
                top - at_both_ends(reserved.down_mwh)[..., 1:],
            )
        low = np.clip(round_up(low, self.lot_mw), round_up(least, self.lot_mw), 0.0)
        high = np.clip(round_down(high, self.lot_mw), 0.0, round_down(most, self.lot_mw))
        arrays = np.broadcast_arrays(low, high, np.minimum(floor, top), top)
        return LevelBounds(
            *(np.ascontiguousarray(np.moveaxis(np.atleast_2d(array), -1, 0)) for array in arrays)
        )

    def _pieces(self, terms: SchedulingTerms) -> tuple[Floats, Floats]:
        """The MWh drawn at the ends of each straight piece, and its money per MWh: [piece, row, interval]."""
        mw = terms.breakpoints_mw(*self.range_mw)
        money = terms.earnings(mw) - self.unit.wear_cost_per_mwh * self.hours * np.maximum(mw, 0.0)
        drawn = self.unit.drawn_mw(mw) * self.hours
        return drawn, concave_slopes(drawn, money)  # far below zero, losses pay and the money is not concave

    def _levels(
        self, terms: SchedulingTerms, bounds: LevelBounds, final_mwh: Floats | float | None
    ) -> Floats:
        """[interval + 1, ..., row]: the optimal levels from the start, regardless of lots."""
        drawn, slopes = (np.moveaxis(array, -1, 0) for array in self._pieces(terms))
        extra = tuple(range(2, bounds.low_mw.ndim))  # outcomes that differ only in their bounds
        drawn, slopes = np.expand_dims(drawn, extra), np.expand_dims(slopes, extra)
        least, most = (self.unit.drawn_mw(mw) * self.hours for mw in (bounds.low_mw, bounds.high_mw))
        if final_mwh is None:
            final_mwh = np.where(slopes < (self.unit.final_value_per_mwh or 0.0), self.unit.capacity_mwh, 0.0)
        worth_keeping = _thresholds(drawn, slopes, least, most, bounds, final_mwh)
        levels = np.full((len(drawn) + 1, *worth_keeping.shape[2:]), float(self.start_mwh))
        lengths = np.diff(drawn, axis=1)
        for k in range(len(drawn)):
            spare = np.minimum(np.maximum(levels[k] - drawn[k, :-1] - worth_keeping[k], 0.0), lengths[k])
            levels[k + 1] = levels[k] - np.minimum(
                np.maximum(drawn[k, 0] + spare.sum(axis=0), least[k]), most[k]
            )
        return levels


def _thresholds(
    drawn: Floats, slopes: Floats, least: Floats, most: Floats, bounds: LevelBounds, final_mwh: Floats | float
) -> Floats:
    """[interval, piece, ..., row]: T[k] at the slope of each piece of interval k."""
    precision: Any = np.float32 if least.ndim > 2 else np.float64  # outcomes are valued, and never sent
    levels: Floats = np.empty(np.broadcast_shapes(slopes.shape, least[:, None].shape), dtype=precision)
    levels[:] = final_mwh
    drawn, least, most, low, high = (
        array.astype(precision) for array in (drawn, least, most, bounds.floor_mwh, bounds.ceiling_mwh)
    )
    lengths = np.diff(drawn, axis=1)
    for k in reversed(range(len(slopes))):
        known = levels[: k + 1]
        np.maximum(known, low[k], out=known)
        np.minimum(known, high[k], out=known)
        used = drawn[k, 0] + sum(
            length * (slope > slopes[:k]) for length, slope in zip(lengths[k], slopes[k], strict=True)
        )
        levels[:k] += np.minimum(np.maximum(used, least[k]), most[k])
    return levels
