"""Netting: a portfolio pays for its net imbalance and its summed orders, and its assets share the bills."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from desk.intervals import Ints
from strategies.arrays import Floats
from strategies.market.cash import imbalance_revenue_per_hour
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules


@dataclass(frozen=True)
class Imbalance:
    """One asset's imbalance in each netting interval, and the fees that net with other assets' too."""

    mw: Floats  # positive is long
    sold_mw: Floats  # a band is a share of it
    # By auction, [interval, quarter-hour]: the trade fee per hour on its own volume, negative where it buys.
    auction_fees: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def gross_fees_per_hour(self) -> Floats:
        """The auctions' fees of an asset that stands alone."""
        return sum((np.abs(fees).mean(axis=1) for fees in self.auction_fees.values()), np.zeros(len(self.mw)))


@dataclass(frozen=True)
class Share:
    """One asset's share of the portfolio's imbalance bill and fees, in minor units for each interval."""

    revenue: Ints
    fee: Floats  # rounded with the asset's other fees if it stands alone, and else already whole


def minor(amounts: Floats) -> Ints:
    """Round to whole minor units, with halves away from zero, after removing floating-point noise."""
    scaled = np.round(amounts, 6)
    return np.trunc(scaled + np.copysign(0.5, scaled)).astype(np.int64)


def shares(rules: MarketRules, prices: Prices, members: Sequence[Imbalance], units: int) -> list[Share]:
    """Split the portfolio's imbalance bill and its auctions' fees among its members.

    Imbalances that cancel out are exchanged at a neutral price, free of the fee. The rest falls on the assets
    whose imbalance has the sign of the net, in proportion to its size. Each auction's fee is shared likewise.
    """
    mw, per_mw = np.array([member.mw for member in members]), rules.interval_hours * units
    net = np.round(mw.sum(axis=0), 9)
    revenue = imbalance_revenue_per_hour(
        rules, prices, net, np.sum([member.sold_mw for member in members], axis=0)
    )
    fee = rules.imbalance_fee_per_mwh * np.abs(net) * per_mw
    if len(members) == 1:
        return [Share(minor(revenue * per_mw), fee + members[0].gross_fees_per_hour * per_mw)]
    weights = _shares_of_net(mw)
    neutral = _neutral_price(rules, prices)
    revenues = _apportion(
        (mw * neutral + weights * (revenue - net * neutral)) * per_mw, minor(revenue * per_mw)
    )
    exact_fees = weights * fee
    for market in sorted({market for member in members for market in member.auction_fees}):
        signed = np.array(np.broadcast_arrays(*(member.auction_fees.get(market, 0.0) for member in members)))
        exact_fees += (_shares_of_net(signed) * np.abs(signed.sum(axis=0))).mean(axis=-1) * per_mw
    fees = _apportion(exact_fees, minor(exact_fees.sum(axis=0)))
    return [Share(own, own_fee.astype(float)) for own, own_fee in zip(revenues, fees, strict=True)]


def depends_on_others(rules: MarketRules, prices: Prices, own: Imbalance) -> bool:
    """Whether the other members' imbalances can change an asset's share, by more than its rounding."""
    in_band = prices.day_ahead if rules.imbalance == "band-dual" else prices.long
    has_spread = (np.array([prices.long, prices.short, in_band]) != _neutral_price(rules, prices)).any(axis=0)
    return bool((np.round(own.mw, 9) != 0)[has_spread | (rules.imbalance_fee_per_mwh > 0)].any())


def _shares_of_net(amounts: Floats) -> Floats:
    """[asset, ...]: each one's share among those whose amount has the sign of the sum."""
    causing = np.where(amounts * np.round(amounts.sum(axis=0), 9) > 0, np.abs(amounts), 0.0)
    return causing / np.maximum(causing.sum(axis=0), 1e-300)


def pooling_gains(
    rules: MarketRules, prices: Prices, members: Sequence[Imbalance], units: int
) -> list[tuple[int, int]]:
    """For each member, in minor units: the revenue gained and the fee saved, over settling alone."""
    netted = zip(members, shares(rules, prices, members, units), strict=True)
    return [pooling_gain(rules, prices, own, share, units) for own, share in netted]


def pooling_gain(
    rules: MarketRules, prices: Prices, own: Imbalance, share: Share, units: int
) -> tuple[int, int]:
    (alone,) = shares(rules, prices, [own], units)
    return int((share.revenue - alone.revenue).sum()), int((minor(alone.fee) - minor(share.fee)).sum())


def _neutral_price(rules: MarketRules, prices: Prices) -> Floats:
    """Under a single price, that price. Where long and short differ, the day-ahead price between them."""
    if rules.imbalance == "single-dual":
        return prices.balancing
    return np.clip(
        prices.day_ahead, np.minimum(prices.long, prices.short), np.maximum(prices.long, prices.short)
    )


def _apportion(exact: Floats, totals: Ints) -> Ints:
    """Round `exact[asset, interval]` to integers that add up to `totals`, by the largest remainder method."""
    exact = np.round(exact, 6)
    whole = np.floor(exact).astype(np.int64)
    rank = np.argsort(np.argsort(whole - exact, axis=0, kind="stable"), axis=0)
    even_share, rest = np.divmod(totals - whole.sum(axis=0), len(exact))
    return whole + even_share + (rank < rest)
