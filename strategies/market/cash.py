"""The one definition of market money, shared by expected profit and the ledger."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules


@dataclass(frozen=True)
class MarketCash:
    """The market money of each interval. Revenues are positive when received, fees when paid."""

    day_ahead_revenue: Floats
    imbalance_revenue: Floats
    fees: Floats
    imbalance_mw: Floats  # positive is long

    @property
    def net(self) -> Floats:
        return self.day_ahead_revenue + self.imbalance_revenue - self.fees


def imbalance_revenue_per_hour(
    rules: MarketRules, prices: Prices, imbalance_mw: Floats, sold_mw: Floats
) -> Floats:
    """The pay for imbalance: Mazzi (3.97), (5.29) and (5.30). The band is a share of the position."""
    if rules.imbalance in ("single", "dual"):
        return imbalance_mw * np.where(imbalance_mw > 0, prices.long, prices.short)
    width = rules.band * np.abs(sold_mw)
    inside = np.clip(imbalance_mw, -width, width)
    outside = imbalance_mw - inside
    inside_price = prices.day_ahead if rules.imbalance == "band-dual" else prices.balancing
    return inside * inside_price + outside * np.where(outside > 0, prices.long, prices.short)


def market_cash(
    rules: MarketRules,
    prices: Prices,
    sold_mw: Floats,
    output_mw: Floats,
    activation_mw: Floats | float = 0.0,
    *,
    held_mw: Floats | float = 0.0,
    impact: float = 0.0,
) -> MarketCash:
    """All market money but the pay for regulation, which depends on the offer. Arrays broadcast.

    traded = sold_mw - held_mw            the net position, less that from earlier auctions
    imbalance = output_mw - sold_mw - activation_mw
    auction revenue = (price - impact * traded) * traded * hours
    """
    traded_mw = sold_mw - held_mw
    imbalance_mw = output_mw - sold_mw - activation_mw
    fees_per_hour = (
        rules.trade_fee_per_mwh * np.abs(traded_mw)
        + rules.imbalance_fee_per_mwh * np.abs(imbalance_mw)
        + rules.production_fee_per_mwh * np.maximum(output_mw, 0.0)
    )
    hours = rules.interval_hours
    return MarketCash(
        day_ahead_revenue=(prices.day_ahead - impact * traded_mw) * traded_mw * hours,
        imbalance_revenue=imbalance_revenue_per_hour(rules, prices, imbalance_mw, sold_mw) * hours,
        fees=fees_per_hour * hours,
        imbalance_mw=imbalance_mw,
    )
