"""What an asset offers in one auction for one day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from desk.config.market import DeliveryDay
from strategies.arrays import Floats
from strategies.market.blocks import Block
from strategies.market.curves import OfferCurve
from strategies.market.ladders import Ladder
from strategies.market.regulation import RegulationOffer


@dataclass(frozen=True)
class Order:
    day: DeliveryDay  # as its auction sees it
    curves: tuple[OfferCurve, ...] = ()  # as sent: in a later auction, the change in the position
    blocks: tuple[Block, ...] = ()
    ladders: tuple[Ladder, ...] = ()
    paper: bool = True
    strategy: str | None = None  # none for a trader's own
    policy: Mapping[str, Floats] = field(default_factory=dict)
    supplied_tree: bytes | None = None
    expected: Mapping[str, Any] | None = None  # an Expectation's fields
    expected_gain: float | None = None
    offer_id: int | None = None  # where it is stored

    @property
    def market(self) -> str:
        return self.day.market


@dataclass(frozen=True)
class RegulationOrder:
    """The balancing market takes an order for each interval, at a gate of its own."""

    start: int
    minutes: int
    offer: RegulationOffer
    is_answered: bool = False  # by the operator, who then sends a document for each call
