"""Offers of reserve capacity, and what winning them obliges a plant to."""

from dataclasses import dataclass

from strategies.arrays import Floats
from strategies.market.auction import Auction, Product
from strategies.market.curves import paid_as_bid, reached_mw


@dataclass(frozen=True, kw_only=True)
class CapacityBidCurve:
    """For one product and period: at `prices[n]` per MW and hour or above, hold `mw[n]` in total."""

    product: str
    period: int  # counted from 0
    prices: tuple[float, ...]  # rising
    mw: tuple[float, ...]
    costs: tuple[float, ...] = ()  # what each step gives up in later auctions, per MW and hour
    chances: tuple[float, ...] = ()  # of winning each step

    def won_mw(self, marginal_price: float) -> float:
        return reached_mw(zip(self.prices, self.mw, strict=True), marginal_price)

    def asked_price(self, mw: float) -> float:
        """The mean over the first `mw`: what they earn as bid. MW beyond the ladder earn nothing."""
        return paid_as_bid(zip(self.prices, self.mw, strict=True), mw) / mw if mw else 0.0


@dataclass(frozen=True)
class Obligation:
    """Capacity that was won, and must be kept."""

    auction: Auction
    product: Product
    mw: Floats  # [interval]
