"""The check: which of an asset's promises can fail, and which order is to blame."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from strategies.arrays import Floats
from strategies.check.delivery import LEVEL, SCHEDULE, Delivery, Horizon, Shortfalls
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
        units = horizon.plant.dispatchable.values()
        self._has_ramps = any(unit.has_commitment or not unit.energy_limited for unit in units)
        self._deliveries: dict[tuple[int, ...], Delivery] = {}
        self._awards: list[Sequence[Obligation]] = []  # kept alive, since their ids are keys

    def shortfalls(self) -> list[Shortfall]:
        """All that can fail, each under the first promise that makes it so."""
        orders = self._promises.orders
        if not (at_worst := self.worst(orders)):
            return []
        fails = np.any(list(at_worst.values()), axis=0)
        before = self.worst(())
        # What the open orders mend at the expected prices is mended.
        remains = (
            np.any([np.zeros_like(fails), *self._expected(orders).values()], axis=0) if before else fails
        )
        found = [Shortfall(None, kind, mw * (fails & remains)) for kind, mw in before.items()]
        for count, order in enumerate(orders, 1):
            after = self.worst(orders[:count])
            for kind, mw in self._growth(before, after).items():
                found += self._split_off_risk(orders[:count], Shortfall(order, kind, mw * fails))
            before = _largest([before, after])
        return [shortfall for shortfall in found if shortfall.mw.any()]

    def adds_shortfall(self, order: OpenOrder) -> bool:
        """Whether this further order can break a promise that would be kept without it."""
        orders = self._promises.orders
        after = self.worst((*orders, order))
        return bool(after and self._growth(self.worst(orders), after))

    def worst(self, orders: Sequence[OpenOrder]) -> Shortfalls:
        """The largest shortfalls over the hardest outcomes of these orders."""
        sales = hardest_outcomes(orders, self._horizon.intervals, zigzag=self._has_ramps)
        return _largest(self._try(orders, sales, sales))

    def _expected(self, orders: Sequence[OpenOrder]) -> Shortfalls:
        zeros = np.zeros(self._horizon.intervals)
        sales = sum((order.expected_mw for order in orders if order.expected_mw is not None), zeros)
        return _largest(self._try(orders, sales[None], sales[None]))

    def _growth(self, before: Shortfalls, after: Shortfalls) -> Shortfalls:
        """The shortfalls of `after`, where they are larger than all of `before`."""
        known = sum(before.values()) + self._horizon.tolerance_mw if before else 0.0
        is_larger = sum(after.values()) > known
        return {kind: mw * is_larger for kind, mw in after.items() if (mw * is_larger).any()}

    def _split_off_risk(self, orders: Sequence[OpenOrder], shortfall: Shortfall) -> list[Shortfall]:
        """A shortfall that only some prices bring to a unit with ramps or minimum times is a curve's risk."""
        low, high = sum(order.ends_mw for order in orders)
        if not (self._has_ramps and shortfall.kind in (LEVEL, SCHEDULE) and (high > low).any()):
            return [shortfall]
        flat = [OpenOrder(ends_mw=np.zeros_like(order.ends_mw), groups=order.groups) for order in orders]
        blocks = hardest_outcomes(flat, len(low), zigzag=False)
        for ends in ((low, low), (high, high), (low, high)):  # the first two need no solver
            at_best = _largest(self._try(orders, blocks + ends[0], blocks + ends[1]))
            if shortfall.kind not in at_best:
                return [shortfall._replace(kind=CURVE_RISK)]
        certain = at_best[shortfall.kind] > 0
        return [
            shortfall._replace(mw=shortfall.mw * certain),
            shortfall._replace(kind=CURVE_RISK, mw=shortfall.mw * ~certain),
        ]

    def _try(self, orders: Sequence[OpenOrder], low_mw: Floats, high_mw: Floats) -> Iterator[Shortfalls]:
        """The shortfalls of each range of sales, [outcome, interval], with each of the orders' awards."""
        promises, is_free = self._promises, self._promises.is_free
        for order in orders:
            is_free = is_free & ~np.asarray(order.covers)
        low_mw = np.where(is_free, -np.inf, promises.position_mw + low_mw)
        high_mw = np.where(is_free, np.inf, promises.position_mw + high_mw)
        for awards in product(*(order.awards for order in orders)):
            delivery = self._delivery([obligation for award in awards for obligation in award])
            yield from map(delivery.shortfalls, low_mw, high_mw)

    def _delivery(self, awards: Sequence[Obligation]) -> Delivery:
        if (key := tuple(map(id, awards))) not in self._deliveries:
            self._awards.append(awards)
            self._deliveries[key] = Delivery(self._horizon, [*self._promises.won, *awards])
        return self._deliveries[key]


def _largest(outcomes: Iterable[Shortfalls]) -> Shortfalls:
    largest: Shortfalls = {}
    for shortfalls in outcomes:
        largest |= {kind: np.maximum(mw, largest.get(kind, 0.0)) for kind, mw in shortfalls.items()}
    return largest
