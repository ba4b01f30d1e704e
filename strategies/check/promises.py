"""The check: which of an asset's promises can fail, and which order is to blame."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.check.delivery import LEVEL, SCHEDULE, DeliveryTest, Horizon, Shortfalls, has_ramps
from strategies.check.outcomes import OpenOrder, hardest_outcomes
from strategies.market.ladders import Obligation

CURVE_RISK = "curve-risk"  # curves clear interval by interval, so some prices break a ramp or a minimum time


@dataclass(frozen=True, kw_only=True, eq=False)
class Promises:
    """All that an asset has promised over a horizon."""

    position_mw: Floats  # [interval]: net sold, with regulation that was called
    is_free: np.ndarray  # [interval]: nothing is traded yet, and an auction to come can still set any output
    won: tuple[Obligation, ...] = ()
    orders: tuple[OpenOrder, ...] = ()  # by gate


class Shortfall(NamedTuple):
    """One way in which promises can fail."""

    order: OpenOrder | None  # that adds it; None if the position and the reserve won have it already
    kind: str
    mw: Floats  # [interval]: at worst


class Check:
    """Judges promises against one horizon, and remembers the outcomes that it has tried."""

    def __init__(self, horizon: Horizon, promises: Promises) -> None:
        self._horizon, self._promises = horizon, promises
        self._has_ramps = has_ramps(horizon.plant)
        self._deliveries: dict[tuple[OpenOrder, ...], DeliveryTest] = {}  # by the capacity orders that win

    def shortfalls(self) -> list[Shortfall]:
        """All that can fail, each under the first promise that makes it so.

        A shortfall of the position counts unless the open orders mend it in every outcome.
        """
        orders = self._promises.orders
        if not (at_worst := self.worst(orders)):
            return []
        fails = np.any(list(at_worst.values()), axis=0)
        before = self.worst(())
        found = [Shortfall(None, kind, mw * fails) for kind, mw in before.items()]
        for count, order in enumerate(orders, 1):
            after = self.worst(orders[:count])
            for kind, mw in self._growth(before, after).items():
                found += self._split_off_risk(orders[:count], Shortfall(order, kind, mw * fails))
            before = _largest([before, after])
        return [shortfall for shortfall in found if shortfall.mw.any()]

    def largest_call(self, where: Floats, most_mw: float, lot_mw: float) -> float:
        """The largest further call, up to `most_mw`, that breaks no promise which is kept without it.

        `where` is 1 in the intervals of a call up, or -1 in those of a call down. What is cut is whole lots.
        """
        orders = self._promises.orders
        before = self.worst(orders)

        def is_kept(mw: float) -> bool:
            ends = np.sort([0 * where, mw * where], axis=0)
            outcomes = self._outcomes((*orders, OpenOrder(ends_mw=ends, is_regulation=True)))
            return not any(self._growth(before, after) for after in outcomes)

        if is_kept(most_mw):
            return most_mw
        kept, broken = 0, math.ceil(most_mw / lot_mw)
        while broken - kept > 1:
            middle = (kept + broken) // 2
            kept, broken = (middle, broken) if is_kept(middle * lot_mw) else (kept, middle)
        return round(kept * lot_mw, 9)

    def may_break(self, ends_mw: Floats) -> bool:
        """Whether further sales between these ends, [2, interval], can make a promise fail, or fail more."""
        orders = self._promises.orders
        before, outcomes = self.worst(orders), self._outcomes((*orders, OpenOrder(ends_mw=ends_mw)))
        return bool(ends_mw.any()) and any(self._growth(before, after) for after in outcomes)

    def worst(self, orders: Sequence[OpenOrder]) -> Shortfalls:
        """The largest shortfalls over the hardest outcomes of these orders."""
        return _largest(self._outcomes(orders))

    def _outcomes(self, orders: Sequence[OpenOrder]) -> Iterator[Shortfalls]:
        sales = hardest_outcomes(orders, self._horizon.intervals, zigzag=self._has_ramps)
        return self._try(orders, sales, sales)

    def _growth(self, before: Shortfalls, after: Shortfalls) -> Shortfalls:
        """The shortfalls of `after`, where they have grown and so has their sum."""
        tolerance_mw = self._horizon.tolerance_mw
        is_worse = sum(after.values()) > sum(before.values()) + tolerance_mw
        grown = {
            kind: mw * (is_worse & (mw > before.get(kind, 0.0) + MW_NOISE)) for kind, mw in after.items()
        }
        return {kind: mw for kind, mw in grown.items() if mw.any()}

    def _split_off_risk(self, orders: Sequence[OpenOrder], shortfall: Shortfall) -> list[Shortfall]:
        """The shortfall, with the part that a thermal unit's curves have only at some prices as a risk."""
        low, high = np.sum([order.ends_mw for order in orders], axis=0)
        is_thermal = any(not unit.energy_limited for unit in self._horizon.plant.dispatchable.values())
        has_curves = is_thermal and (high > low).any() and not orders[-1].is_regulation
        if not (has_curves and shortfall.kind in (LEVEL, SCHEDULE)):
            return [shortfall]
        flat = [OpenOrder(ends_mw=np.zeros_like(order.ends_mw), groups=order.groups) for order in orders]
        blocks = hardest_outcomes(flat, len(low), zigzag=False)
        for ends in ((low, low), (high, high), (low, high)):  # the first two need no solver
            at_best = _largest(self._try(orders, blocks + ends[0], blocks + ends[1]))
            if shortfall.kind not in at_best:
                return [shortfall._replace(kind=CURVE_RISK)]
        is_fault = at_best[shortfall.kind] > 0
        return [
            shortfall._replace(mw=shortfall.mw * is_fault),
            shortfall._replace(kind=CURVE_RISK, mw=shortfall.mw * ~is_fault),
        ]

    def _try(self, orders: Sequence[OpenOrder], low_mw: Floats, high_mw: Floats) -> Iterator[Shortfalls]:
        """The shortfalls of each range of sales, [outcome, interval], with all reserve on offer won."""
        promises, is_free = self._promises, self._promises.is_free
        for order in orders:
            is_free = is_free & ~np.asarray(order.covers)
        low_mw = np.where(is_free, -np.inf, promises.position_mw + low_mw)
        high_mw = np.where(is_free, np.inf, promises.position_mw + high_mw)
        if (winning := tuple(order for order in orders if order.awards)) not in self._deliveries:
            awards = [award for order in winning for award in order.awards]
            self._deliveries[winning] = DeliveryTest(self._horizon, [*promises.won, *awards])
        return map(self._deliveries[winning].shortfalls, low_mw, high_mw)


def _largest(outcomes: Iterable[Shortfalls]) -> Shortfalls:
    largest: Shortfalls = {}
    for shortfalls in outcomes:
        largest |= {kind: np.maximum(mw, largest.get(kind, 0.0)) for kind, mw in shortfalls.items()}
    return largest
