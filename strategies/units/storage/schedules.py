"""The best schedules of a store for many runs of prices at once, by dynamic programming over its level.

What the rest of the day is worth is concave in the level, so no grid of levels is needed. For each price at
which energy can be traded, the program keeps one number: the level up to which stored energy is worth more.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from strategies.arrays import Floats, concave_slopes, round_down, round_up
from strategies.assets.conditions import Inputs, Reserved
from strategies.assets.scheduling import SchedulingTerms, UnitScheduler, UnitSchedules
from strategies.assets.unit import MW, Flows

if TYPE_CHECKING:
    from strategies.units.storage.unit import Storage

_NOISE = 1e-6


class StorageScheduler(UnitScheduler):
    def __init__(self, unit: "Storage", inputs: Inputs, lot_mw: float) -> None:
        self.unit, self.inputs, self.hours, self.lot_mw = unit, inputs, inputs.hours, lot_mw
        self.start_mwh = min(max(inputs.state.mwh, 0.0), unit.capacity_mwh)
        charge, discharge = unit.power_limits_mw(inputs.availability_mw, inputs.intervals)
        self.range_mw = -charge, discharge
        self.least_mw, self.work = np.zeros(inputs.intervals), inputs.intervals**2

    @property
    def lot_mwh(self) -> float:
        """Schedules come in lots, so they can miss the final level by this much."""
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
        return self._with_cost(self._in_lots(terms, bounds, self._levels(terms, bounds, final_mwh)), terms)

    def best_with_reserve(
        self, terms: SchedulingTerms, reserved: Reserved, ramp_share: float
    ) -> UnitSchedules:
        levels = self._levels(terms, self._bounds(terms, reserved), self.unit.final_mwh)
        return self._with_cost(np.moveaxis(self._output_mw(-np.diff(levels, axis=0)), 0, -1), terms)

    def notes(self, flows: Flows) -> tuple[str, ...]:
        return self.unit.final_level_notes(self.inputs.name, self.end_mwh(flows[MW]).item(), 2 * self.lot_mwh)

    def _with_cost(self, mw: Floats, terms: SchedulingTerms) -> UnitSchedules:
        """What rounding leaves over or short of a final level is made up the next day, at the mean price."""
        unit = self.unit
        per_mwh = (unit.final_value_per_mwh or 0.0) if unit.final_mwh is None else terms.mean_price
        end_value = (self.end_mwh(mw) - self.start_mwh) * per_mwh
        return UnitSchedules({MW: mw}, unit.wear_cost(mw, self.hours).sum(axis=-1) - end_value)

    def _output_mw(self, drawn_mwh: Floats) -> Floats:
        return self.unit.output_mw(drawn_mwh) / self.hours

    def _bounds(self, terms: SchedulingTerms, reserved: Reserved | None) -> "_Bounds":
        count, (least, most), low, high = self.inputs.intervals, self.range_mw, terms.low_mw, terms.high_mw
        floor, top = np.zeros(count), np.full(count, self.unit.capacity_mwh)
        if reserved is not None:
            low, high = np.maximum(low, least + reserved.down_mw), np.minimum(high, most - reserved.up_mw)
            floor, top = floor + reserved.up_mwh, top - reserved.down_mwh
        low = np.clip(round_up(low, self.lot_mw), round_up(least, self.lot_mw), 0.0)
        high = np.clip(round_down(high, self.lot_mw), 0.0, round_down(most, self.lot_mw))
        # The level at the end of an interval is also that at the start of the next.
        following = np.minimum(np.arange(count) + 1, count - 1)
        floor, top = np.maximum(floor, floor[..., following]), np.minimum(top, top[..., following])
        arrays = np.broadcast_arrays(low, high, np.minimum(floor, top), top)
        return _Bounds(*(np.ascontiguousarray(np.moveaxis(np.atleast_2d(one), -1, 0)) for one in arrays))

    def _pieces(self, terms: SchedulingTerms) -> tuple[Floats, Floats]:
        """The MWh drawn at the ends of each straight piece, and its money per MWh: [piece, row, interval]."""
        mw = terms.breakpoints_mw(*self.range_mw)
        money = terms.earnings(mw) - self.unit.wear_cost_per_mwh * self.hours * np.maximum(mw, 0.0)
        drawn = self.unit.drawn_mw(mw) * self.hours
        return drawn, concave_slopes(drawn, money)  # far below zero, losses pay and the money is not concave

    def _levels(self, terms: SchedulingTerms, bounds: "_Bounds", final_mwh: Floats | float | None) -> Floats:
        """[interval + 1, ..., row], from the start."""
        drawn, slopes = (np.moveaxis(one, -1, 0) for one in self._pieces(terms))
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

    def _in_lots(self, terms: SchedulingTerms, bounds: "_Bounds", levels: Floats) -> Floats:
        """Follows the exact levels as closely as lots allow, and trades only where they do."""
        lot, unit = self.lot_mw, self.unit
        floor, top = self._corridor(bounds, levels[-1])
        exact = self._output_mw(-np.diff(levels, axis=0))
        kept = np.rint(np.broadcast_to(terms.no_trade_mw, terms.prices.shape).T / lot) * lot
        still = np.where(
            np.abs(exact - kept) < lot / 100, kept, np.where(np.abs(exact) < lot / 100, 0.0, np.nan)
        )
        level, output = levels[0], np.empty_like(exact)
        for k in range(len(exact)):
            ends = np.stack(
                [levels[k + 1], top[k], floor[k], np.full_like(level, unit.capacity_mwh), 0 * level]
            )
            wanted, least, most, full, empty = self._output_mw(level - ends) / lot
            lots = np.where(np.isnan(still[k]), np.rint(wanted), still[k] / lot)
            for low, high in ((least, most), (full, empty)):
                lots = np.minimum(np.maximum(lots, np.ceil(low - 1e-7)), np.floor(high + 1e-7))
            output[k] = np.minimum(np.maximum(lots * lot, bounds.low_mw[k]), bounds.high_mw[k])
            level = level - unit.drawn_mw(output[k]) * self.hours
        return np.round(output.T, 9) + 0.0

    def _corridor(self, bounds: "_Bounds", end_mwh: Floats) -> tuple[Floats, Floats]:
        """[interval, row]: the levels from which every later bound can still be met."""
        least, most = (self.unit.drawn_mw(mw) * self.hours for mw in (bounds.low_mw, bounds.high_mw))
        floor, top = np.empty((2, len(least), len(end_mwh)))
        low, high = np.zeros_like(end_mwh), np.full_like(end_mwh, np.inf)
        if (final := self.unit.final_mwh) is not None:
            low, high = np.minimum(final - self.lot_mwh, end_mwh), np.maximum(final + self.lot_mwh, end_mwh)
        for k in reversed(range(len(least))):
            floor[k], top[k] = np.minimum(np.maximum([low, high], bounds.low_mwh[k]), bounds.high_mwh[k])
            low, high = floor[k] + least[k], top[k] + most[k]
        return floor, top


@dataclass(frozen=True, eq=False)
class _Bounds:
    """[interval, ..., row]. Levels are those at the interval's end."""

    low_mw: Floats
    high_mw: Floats
    low_mwh: Floats
    high_mwh: Floats


def _thresholds(
    drawn: Floats, slopes: Floats, least: Floats, most: Floats, bounds: _Bounds, final_mwh: Floats | float
) -> Floats:
    """[interval, piece, ..., row]: after the interval, energy up to this level beats the piece's price."""
    precision: Any = np.float32 if least.ndim > 2 else np.float64  # outcomes are valued, and never sent
    levels: Floats = np.empty(np.broadcast_shapes(slopes.shape, least[:, None].shape), dtype=precision)
    levels[:] = final_mwh
    drawn, least, most, low, high = (
        one.astype(precision) for one in (drawn, least, most, bounds.low_mwh, bounds.high_mwh)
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
