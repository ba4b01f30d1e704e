"""A storage unit's best schedules for many price paths: in whole lots, and within its cycle limit.

The limit enters the dynamic program as a Lagrange multiplier, a price on discharge for each path.
"""

from collections.abc import Sequence
from copy import copy
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from strategies.arrays import Floats, concave_slopes, round_down, round_up
from strategies.assets.conditions import Inputs, Reserved
from strategies.assets.scheduling import SchedulingTerms, UnitScheduler, UnitSchedules
from strategies.assets.unit import MW, Flows
from strategies.units.storage.dynamic_program import Pieces, best_falls
from strategies.units.storage.limits import MWH_NOISE, LevelBounds, call_mwh, level_range
from strategies.units.storage.lots import track_levels
from strategies.units.storage.value import StorageValues

if TYPE_CHECKING:
    from strategies.units.storage.unit import Storage

_MULTIPLIER_STEPS, _VALUING_STEPS = 4, 2


class StorageScheduler(UnitScheduler):
    """Schedules the whole day, or one part of it between two fixed levels."""

    def __init__(self, unit: "Storage", inputs: Inputs, lot_mw: float, value: StorageValues) -> None:
        self.unit, self.inputs, self.hours = unit, inputs, inputs.hours
        self.lot_mw, self.value = lot_mw, value
        self.limits = limits = unit.limits(inputs)
        self.least_mw, self.work = np.zeros(inputs.intervals), inputs.intervals**2
        self.work *= 1 + 3 * unit.counts_cycles
        # Schedules come in lots, so they can miss a level by this much.
        self.lot_mwh = lot_mw * self.hours / unit.discharge_efficiency
        self.span, self.start_mwh = slice(0, inputs.intervals), limits.initial_mwh
        self.final_mwh, self.most_drawn_mwh = unit.final_mwh, limits.most_drawn_mwh
        self.headroom_mwh: float | None = None  # in a part of the day: what the earlier parts may leave over

    def best(self, terms: SchedulingTerms, *, keeping: bool = False) -> UnitSchedules:
        """The best schedules in lots. With `keeping`, a position may end within a lot of the final level."""
        final_mwh: Floats | float | None = self.final_mwh
        if keeping and final_mwh is not None:
            end = self._levels(terms.no_trade_mw)[..., -1]
            final_mwh = np.where(np.abs(end - final_mwh) <= self.lot_mwh + MWH_NOISE, end, final_mwh)
        bounds = self._bounds(terms, self.inputs.reserved)
        exact = self._within_cycles(terms, bounds, final_mwh, self.most_drawn_mwh, _MULTIPLIER_STEPS)
        mw = self._in_lots(terms, bounds, exact)
        cost = self._cost(mw, terms)
        if self.headroom_mwh is not None:
            cost[~self._keeps_limits(mw, bounds)] = np.inf
        return UnitSchedules({MW: mw}, cost)

    def best_with_reserve(
        self, terms: SchedulingTerms, reserved: Reserved, ramp_share: float
    ) -> UnitSchedules:
        most_drawn = np.maximum(self.most_drawn_mwh - call_mwh(reserved).max(axis=-1), 0.0)
        bounds = self._bounds(terms, reserved)
        mw = self._within_cycles(terms, bounds, self.final_mwh, most_drawn, _VALUING_STEPS)
        return UnitSchedules({MW: mw}, self._cost(mw, terms))

    def notes(self, flows: Flows) -> tuple[str, ...]:
        end_mwh = self._levels(flows[MW])[..., -1].item()
        return self.unit.final_level_notes(self.inputs.name, end_mwh, 2 * self.lot_mwh)

    def fill_levels(self, flows: Flows) -> Floats:
        return self._levels(flows[MW]) / self.unit.capacity_mwh

    def parts(self, edges: Sequence[int], flows: Flows) -> list[Self]:
        """Each part ends at the median level of `flows`, or up to a lot above.

        The later parts leave room for that excess, and each has its own share of the cycles.
        """
        levels = np.quantile(self._levels(flows[MW]), 0.5, axis=0, method="nearest")
        floor, ceiling = level_range(self.unit, self.inputs, self.inputs.reserved)
        parts, start = [], self.start_mwh
        for number, (first, end) in enumerate(pairwise(edges)):
            part = copy(self)
            part.span, part.start_mwh, part.headroom_mwh = slice(first, end), start, number * self.excess_mwh
            if end < edges[-1]:
                highest = ceiling[end - 1] - (number + 1) * self.excess_mwh
                part.final_mwh = start = max(min(levels[end - 1], highest), floor[end - 1])
            parts.append(part)
        if np.isfinite(self.most_drawn_mwh):
            needed = np.array([max(part.start_mwh - (part.final_mwh or 0.0), 0.0) for part in parts])
            needed[-1] *= self.final_mwh is not None
            drawn = self.unit.throughput_mwh(flows[MW], self.hours).mean(axis=0)
            wishes = np.maximum(np.add.reduceat(drawn, edges[:-1]) - needed, self.lot_mwh)
            shares = needed + (self.most_drawn_mwh - needed.sum()) * wishes / wishes.sum()
            for part, share in zip(parts, shares, strict=True):
                part.most_drawn_mwh = share
        return parts

    @property
    def excess_mwh(self) -> float:
        """By how much a part of the day may end above its level."""
        return self.lot_mwh

    @property
    def _ends_day(self) -> bool:
        return self.span.stop == self.inputs.intervals

    def _levels(self, mw: Floats) -> Floats:
        return self.unit.levels_after(self.start_mwh, mw, self.limits.standby_mwh[self.span], self.hours)

    def _cost(self, mw: Floats, terms: SchedulingTerms) -> Floats:
        """The wear and the cycles' shadow price, less the value of the change in level.

        What rounding leaves over or short of a fixed level is made up later, at the mean price.
        """
        unit, end, initial = self.unit, self._levels(mw)[..., -1], self.limits.initial_mwh
        cost = unit.wear_cost(mw, self.hours).sum(axis=-1)
        if self.value.cycle_price:
            cost = cost + self.value.cycle_price * unit.throughput_mwh(mw, self.hours).sum(axis=-1)
        if self.final_mwh is None:
            return cost - (self.value.of(end) - self.value.of(initial))
        return cost - (end - (initial if self._ends_day else self.final_mwh)) * terms.mean_price

    def _range_mw(self) -> tuple[Floats, Floats]:
        charge, discharge = self.unit.power_limits_mw(self.inputs.availability_mw, self.inputs.intervals)
        return -charge[self.span], discharge[self.span]

    def _bounds(self, terms: SchedulingTerms, reserved: Reserved | None) -> LevelBounds:
        """Arrays are [interval, ..., row]."""
        (least, most), low, high, span = self._range_mw(), terms.low_mw, terms.high_mw, (..., self.span)
        floor, top = (mwh[span] for mwh in level_range(self.unit, self.inputs, reserved))
        if reserved is not None:
            low = np.maximum(low, least + reserved.down_mw[span])
            high = np.minimum(high, most - reserved.up_mw[span])
        low = np.clip(round_up(low, self.lot_mw), round_up(least, self.lot_mw), 0.0)
        high = np.clip(round_down(high, self.lot_mw), 0.0, round_down(most, self.lot_mw))
        top = top - (self.headroom_mwh or 0.0)
        arrays = np.broadcast_arrays(low, high, np.minimum(floor, top), top, self.limits.standby_mwh[span])
        return LevelBounds(
            *(np.ascontiguousarray(np.moveaxis(np.atleast_2d(array), -1, 0)) for array in arrays)
        )

    def _keeps_limits(self, mw: Floats, bounds: LevelBounds) -> np.ndarray:
        """[row]: whether a part of the day can run beside any schedules of the other parts."""
        levels = self._levels(mw)
        worst = np.maximum(bounds.floor_mwh.T - levels, levels - bounds.ceiling_mwh.T).max(axis=-1)
        worst = np.maximum(worst, self.unit.throughput_mwh(mw, self.hours).sum(axis=-1) - self.most_drawn_mwh)
        if self.final_mwh is not None and not self._ends_day:
            excess = levels[:, -1] - self.final_mwh
            worst = np.maximum(worst, np.maximum(-excess, excess - self.excess_mwh))
        return worst <= MWH_NOISE / 4

    def _in_lots(self, terms: SchedulingTerms, bounds: LevelBounds, exact_mw: Floats) -> Floats:
        lot_mw, ends, levels = self.lot_mw, None, self._levels(exact_mw)
        if (final := self.final_mwh) is not None:
            # Earlier parts of the day leave their excess too.
            ends = final - self.lot_mwh * (self.headroom_mwh is None), final + self.lot_mwh
            if self._ends_day and self.headroom_mwh:
                ends = final - self.lot_mwh, final
        no_trade_mw = np.rint(np.broadcast_to(terms.no_trade_mw, terms.prices.shape).T / lot_mw) * lot_mw
        path = np.vstack([np.full(len(levels), self.start_mwh), levels.T])
        arrays = exact_mw.T, path, bounds, no_trade_mw
        return track_levels(self.unit, self.hours, lot_mw, *arrays, ends, self.most_drawn_mwh).T

    def _within_cycles(
        self,
        terms: SchedulingTerms,
        bounds: LevelBounds,
        final_mwh: Floats | float | None,
        most_drawn_mwh: Floats | float,
        steps: int,
    ) -> Floats:
        """[..., row, interval]: the best output that draws no more than this, regardless of lots.

        Each step prices discharge so that the best schedules above and below the limit tie.
        """

        def solve(multiplier: Floats) -> tuple[Floats, Floats]:
            mw = self._best_mw(terms, bounds, final_mwh, self.value.cycle_price + multiplier)
            return mw, self.unit.throughput_mwh(mw, self.hours).sum(axis=-1)

        def profit(mw: Floats) -> Floats:
            return terms.earnings(mw).sum(axis=-1) - self._cost(mw, terms)

        free, free_mwh = solve(np.zeros(1))
        if not (exceeds := free_mwh > most_drawn_mwh + MWH_NOISE / 4).any():
            return free
        wanted = np.maximum(most_drawn_mwh - self.excess_mwh, 0.0)  # leaves room for rounding
        prohibitive = 4 * (
            np.abs(terms.prices).max() + terms.tie_break_per_mwh + abs(self.value.per_mwh).max()
        )
        (over, over_mwh), (under, under_mwh) = (free, free_mwh), solve(np.full(1, prohibitive))
        for _ in range(steps):
            gap = np.maximum(over_mwh - under_mwh, MWH_NOISE)
            mw, mwh = solve(np.clip((profit(over) - profit(under)) / gap, 0.0, prohibitive))
            fits = mwh <= wanted
            over, over_mwh = np.where(fits[..., None], over, mw), np.where(fits, over_mwh, mwh)
            under, under_mwh = np.where(fits[..., None], mw, under), np.where(fits, mwh, under_mwh)
        if self.unit.convex:
            share = np.clip((wanted - under_mwh) / np.maximum(over_mwh - under_mwh, MWH_NOISE), 0, 1)
            share, unit = share[..., None], self.unit
            under = unit.output_mw(share * unit.drawn_mw(over) + (1 - share) * unit.drawn_mw(under))
        return np.where(exceeds[..., None], under, free)

    def _best_mw(
        self,
        terms: SchedulingTerms,
        bounds: LevelBounds,
        final_mwh: Floats | float | None,
        cycle_price: Floats,
    ) -> Floats:
        """[..., row, interval]: the best output at this price per MWh drawn, [..., row]."""
        unit, hours, valuing = self.unit, self.hours, bounds.low_mw.ndim > 2
        mw = terms.breakpoints_mw(*self._range_mw())
        money, drawn = terms.earnings(mw) - unit.wear_cost(mw, hours), unit.drawn_mw(mw) * hours
        slopes = concave_slopes(drawn, money)  # far below zero, losses pay and the money is not concave
        extra = tuple(range(2, bounds.low_mw.ndim))  # outcomes that differ only in their bounds
        drawn, slopes = (np.expand_dims(np.moveaxis(array, -1, 0), extra) for array in (drawn, slopes))
        if cycle_price.any():
            slopes = slopes - cycle_price * (drawn[:, :-1] >= 0)
        standby = self.limits.standby_mwh[self.span].reshape(-1, *[1] * (bounds.low_mw.ndim - 1))
        least, most = (unit.drawn_mw(mw) * hours + standby for mw in (bounds.low_mw, bounds.high_mw))
        arrays = [drawn + standby[:, None], slopes, least, most, bounds.floor_mwh, bounds.ceiling_mwh]
        if valuing:  # numpy is fastest along the last axis, and there are more outcomes than rows
            arrays = [array.swapaxes(-1, -2) for array in arrays]
        point_falls, slopes, least, most, floor, ceiling = map(np.ascontiguousarray, arrays)
        final = self.value.level_above if final_mwh is None else lambda _: final_mwh
        falls = best_falls(
            Pieces(point_falls, slopes),
            *(least, most, floor, ceiling),
            *(self.start_mwh, final, unit.retention(hours)),
            np.float32 if valuing else np.float64,  # outcomes are valued, and never sent
        )
        return np.moveaxis(
            unit.output_mw(((falls.swapaxes(-1, -2) if valuing else falls) - standby) / hours), 0, -1
        )
