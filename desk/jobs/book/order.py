"""Orders: what an asset offers in one auction for one day, or in the balancing market."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from desk.config.delivery_day import DeliveryDay
from strategies.arrays import Floats
from strategies.market.blocks import Block, alternatives
from strategies.market.curves import OfferCurve, conforming_curve
from strategies.market.ladders import CapacityBidCurve
from strategies.market.regulation import RegulationOffer

NOISE_MW = 1e-6


@dataclass(frozen=True)
class Order:
    """An asset's curves, blocks or capacity bids for one auction. It is stored as an `OrderVersion`."""

    day: DeliveryDay  # as its auction sees it
    curves: tuple[OfferCurve, ...] = ()  # as sent: in a later auction, the change in the position
    blocks: tuple[Block, ...] = ()
    ladders: tuple[CapacityBidCurve, ...] = ()
    paper: bool = True
    strategy: str | None = None  # none for a trader's own
    policy: Mapping[str, Floats] = field(default_factory=dict)
    supplied_tree: bytes | None = None
    expected: Mapping[str, Any] | None = None  # an Expectation's fields
    expected_gain: float | None = None
    offer_id: int | None = None  # where it is stored
    stands_down: bool = False  # the asset is to sell nothing on this day, regulation included
    remark: str | None = None  # where this is not the version in force, but what the exchange got

    @property
    def market(self) -> str:
        return self.day.market

    @property
    def ends_mw(self) -> Floats:
        """[interval, end]: the least and the most that its curves and blocks can sell."""
        ends = np.zeros((self.day.grid.count, 2))
        if self.curves:
            ends += [(curve.mw[0], curve.mw[-1]) for curve in self.curves]
        for group in alternatives(self.blocks):
            families = [np.array([block.mw for block in family]) for family in group]
            ends[:, 0] += np.min([mw.clip(max=0).sum(axis=0) for mw in families], axis=0)
            ends[:, 1] += np.max([mw.clip(min=0).sum(axis=0) for mw in families], axis=0)
        return ends


@dataclass(frozen=True)
class Cut:
    """A reduction of an order whose blocks the exchange refused. Blocks are given by name."""

    kept: Collection[str] = ()
    ungrouped: Collection[str] = ()  # those of the kept blocks that leave their group
    fixed: Collection[str] = ()  # moved into the curves, to trade at any price

    def apply(self, order: Order) -> Order:
        curves = order.curves
        if fixed := [block.mw for block in order.blocks if block.name in self.fixed]:
            curves = tuple(
                conforming_curve(curve.prices, np.add(curve.mw, mw), order.day.rules)
                for curve, mw in zip(curves, np.sum(fixed, axis=0), strict=True)
            )
        # A block's chance held only beside all the others.
        blocks = tuple(
            replace(block, group=None if block.name in self.ungrouped else block.group, chance=None)
            for block in order.blocks
            if block.name in self.kept
        )
        return replace(order, curves=curves, blocks=blocks)


@dataclass(frozen=True)
class RegulationOrder:
    """A regulation offer for one interval, which has a gate of its own."""

    start: int
    minutes: int
    offer: RegulationOffer
    is_answered: bool = False  # by the operator, who then sends a document for each call
