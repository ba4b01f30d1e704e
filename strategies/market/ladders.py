"""Bid curves for reserve capacity, which the manual calls ladders, and the obligations from winning."""

from dataclasses import dataclass, replace

from strategies.arrays import Floats
from strategies.market.auction import Auction, Product
from strategies.market.curves import paid_as_bid, reached_mw


@dataclass(frozen=True, kw_only=True)
class CapacityBidCurve:
    """A bid for one product and period: at `prices[n]` per MW and hour or above, reserve `mw[n]` in total."""

    product: str
    period: int  # counted from 0
    prices: tuple[float, ...]  # rising
    mw: tuple[float, ...]
    costs: tuple[float, ...] = ()  # each step's opportunity cost in later auctions, per MW and hour
    chances: tuple[float, ...] = ()  # of winning each step
    linked_to: str | None = None  # a product that clears first, with which it shares its first MW
    linked_mw: float = 0.0

    def after_link(self, won_mw: float) -> "CapacityBidCurve":
        """What is still offered once the linked product has won `won_mw`."""
        gone_mw = min(won_mw, self.linked_mw)
        return replace(
            self, mw=tuple(max(mw - gone_mw, 0.0) for mw in self.mw), linked_to=None, linked_mw=0.0
        )

    def won_mw(self, marginal_price: float) -> float:
        return reached_mw(zip(self.prices, self.mw, strict=True), marginal_price)

    def asked_price(self, mw: float) -> float:
        """The mean bid price of the first `mw`. MW beyond the curve count at zero."""
        return paid_as_bid(zip(self.prices, self.mw, strict=True), mw) / mw if mw else 0.0


@dataclass(frozen=True)
class Obligation:
    """Reserve capacity that was won, and must be kept available."""

    auction: Auction
    product: Product
    mw: Floats  # [interval]
