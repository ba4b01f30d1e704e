"""The best schedules of a store for many runs of prices at once, by dynamic programming over its level.

What the rest of the day is worth is concave in the level, so no grid of levels is needed. For each price at
which energy can be traded, the program keeps one number: the level up to which stored energy is worth more.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from strategies.arrays import Floats, round_down, round_up
from strategies.assets.storage import Storage
from strategies.hull import concave_slopes
from strategies.profiles.schedules.trade import Trade

_IMPACT_PIECES = 8
_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class StorageProgram:
    unit: Storage
    start_mwh: float
    availability_mw: Floats | None
    hours: float
    lot_mw: float

    @property
    def lot_mwh(self) -> float:
        """Schedules come in lots, so they can miss the final level by this much."""
        return self.lot_mw * self.hours / self.unit.discharge_efficiency

    def power_range_mw(self, intervals: int) -> tuple[Floats, Floats]:
        charge, discharge = self.unit.power_limits_mw(self.availability_mw, intervals)
        return -charge, discharge

    def end_mwh(self, mw: Floats) -> Floats:
        return self.start_mwh - self.unit.drawn_mw(mw).sum(axis=-1) * self.hours

    def end_value(self, mw: Floats, mean_price: float) -> Floats:
        """What rounding leaves over or short of a final level is made up the next day."""
        unit = self.unit
        per_mwh = (unit.final_value_per_mwh or 0.0) if unit.final_mwh is None else mean_price
        return (self.end_mwh(mw) - self.start_mwh) * per_mwh

    def best(self, trade: Trade, *, keeping: bool = False) -> Floats:
        """MW in whole lots. With `keeping`, a position may end within a lot of the final level."""
        final_mwh: Floats | float | None = self.unit.final_mwh
        if keeping and final_mwh is not None:
            end = self.end_mwh(trade.kept_mw)
            final_mwh = np.where(np.abs(end - final_mwh) <= self.lot_mwh + _NOISE, end, final_mwh)
        bounds = self._bounds(trade)
        return self._in_lots(trade, bounds, self._levels(trade, bounds, final_mwh))

    def unrounded(self, trade: Trade) -> Floats:
        levels = self._levels(trade, self._bounds(trade), self.unit.final_mwh)
        return np.moveaxis(self._output_mw(-np.diff(levels, axis=0)), 0, -1)

    def _output_mw(self, drawn_mwh: Floats) -> Floats:
        return self.unit.output_mw(drawn_mwh) / self.hours

    def _bounds(self, trade: Trade) -> "_Bounds":
        count = trade.prices.shape[-1]
        least, most = self.power_range_mw(count)
        low = np.clip(round_up(trade.low_mw, self.lot_mw), round_up(least, self.lot_mw), 0.0)
        high = np.clip(round_down(trade.high_mw, self.lot_mw), 0.0, round_down(most, self.lot_mw))
        floor, top = (
            np.zeros(count) + trade.low_mwh,
            np.minimum(trade.high_mwh, np.full(count, self.unit.capacity_mwh)),
        )
        # The level at the end of an interval is also that at the start of the next.
        following = np.minimum(np.arange(count) + 1, count - 1)
        floor, top = np.maximum(floor, floor[..., following]), np.minimum(top, top[..., following])
        arrays = np.broadcast_arrays(low, high, np.minimum(floor, top), top)
        return _Bounds(*(np.ascontiguousarray(np.moveaxis(np.atleast_2d(one), -1, 0)) for one in arrays))

    def _pieces(self, trade: Trade) -> tuple[Floats, Floats]:
        """The MWh drawn at the ends of each straight piece, and its money per MWh: [piece, row, interval]."""
        least, most = self.power_range_mw(trade.prices.shape[-1])
        corners: list[Floats | float] = [least, 0.0, most]
        if np.any(trade.kept_mw):
            corners.append(trade.kept_mw)
        if trade.rules.production_fee_per_mwh and np.any(trade.others_mw):
            corners.append(-trade.others_mw)
        if np.any(trade.spare_mw):
            corners.append(-trade.spare_mw)
        if trade.impact:
            corners += list(np.linspace(least, most, _IMPACT_PIECES + 1)[1:-1])
        mw = np.sort(np.clip(np.broadcast_arrays(*corners, trade.prices)[:-1], least, most), axis=0)
        money = trade.earnings(mw) - self.unit.wear_cost_per_mwh * self.hours * np.maximum(mw, 0.0)
        drawn = self.unit.drawn_mw(mw) * self.hours
        return drawn, concave_slopes(drawn, money)  # far below zero, losses pay and the money is not concave

    def _levels(self, trade: Trade, bounds: "_Bounds", final_mwh: Floats | float | None) -> Floats:
        """[interval + 1, ..., row], from the start."""
        drawn, slopes = (np.moveaxis(one, -1, 0) for one in self._pieces(trade))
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

    def _in_lots(self, trade: Trade, bounds: "_Bounds", levels: Floats) -> Floats:
        """Follows the exact levels as closely as lots allow, and trades only where they do."""
        lot, unit = self.lot_mw, self.unit
        floor, top = self._corridor(bounds, levels[-1])
        exact = self._output_mw(-np.diff(levels, axis=0))
        kept = np.rint(np.broadcast_to(trade.kept_mw, trade.prices.shape).T / lot) * lot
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
