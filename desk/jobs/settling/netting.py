"""Imbalance as the operator settles it: on the net of a portfolio, and each asset's share of that bill."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from desk.intervals import Ints
from strategies.arrays import Floats
from strategies.market.cash import imbalance_revenue_per_hour
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules


@dataclass(frozen=True)
class Imbalance:
    """One asset's, in each interval that the operator nets over."""

    mw: Floats  # positive is long
    sold_mw: Floats  # a band is a share of it


@dataclass(frozen=True)
class Share:
    """Of the portfolio's bill, in minor units for each interval."""

    revenue: Ints
    fee: Floats  # rounded with the asset's other fees if it stands alone, and else already whole


def minor(amounts: Floats) -> Ints:
    """Halves round away from zero, after the noise of binary fractions is taken off."""
    scaled = np.round(amounts, 6)
    return np.trunc(scaled + np.copysign(0.5, scaled)).astype(np.int64)


def shares(rules: MarketRules, prices: Prices, members: Sequence[Imbalance], units: int) -> list[Share]:
    """What cancels out within the portfolio changes hands at a neutral price, free of the fee.

    The rest of the bill falls on the assets that err the same way as the net, by their size.
    """
    mw, per_mw = np.array([one.mw for one in members]), rules.interval_hours * units
    net = np.round(mw.sum(axis=0), 9)
    revenue = imbalance_revenue_per_hour(rules, prices, net, np.sum([one.sold_mw for one in members], axis=0))
    fee = rules.imbalance_fee_per_mwh * np.abs(net) * per_mw
    if len(members) == 1:
        return [Share(minor(revenue * per_mw), fee)]
    causing = np.where(mw * net > 0, np.abs(mw), 0.0)
    weights = causing / np.maximum(causing.sum(axis=0), 1e-300)
    neutral = _neutral_price(rules, prices)
    revenues = _apportioned(
        (mw * neutral + weights * (revenue - net * neutral)) * per_mw, minor(revenue * per_mw)
    )
    fees = _apportioned(weights * fee, minor(fee))
    return [Share(own, own_fee.astype(float)) for own, own_fee in zip(revenues, fees, strict=True)]


def pooling_gains(
    rules: MarketRules, prices: Prices, members: Sequence[Imbalance], units: int
) -> list[tuple[int, int]]:
    """For each member, in minor units: the revenue gained and the fee saved, over settling alone."""
    gains = []
    for own, share in zip(members, shares(rules, prices, members, units), strict=True):
        (alone,) = shares(rules, prices, [own], units)
        gains.append(
            (int((share.revenue - alone.revenue).sum()), int((minor(alone.fee) - minor(share.fee)).sum()))
        )
    return gains


def _neutral_price(rules: MarketRules, prices: Prices) -> Floats:
    """Under a single price, that price. Where long and short differ, the day-ahead price between them."""
    if rules.imbalance == "single-dual":
        return prices.balancing
    return np.clip(
        prices.day_ahead, np.minimum(prices.long, prices.short), np.maximum(prices.long, prices.short)
    )


def _apportioned(exact: Floats, totals: Ints) -> Ints:
    """Whole numbers near `exact[asset, interval]` that add up to `totals`: the largest remainders go up."""
    exact = np.round(exact, 6)
    whole = np.floor(exact).astype(np.int64)
    rank = np.argsort(np.argsort(whole - exact, axis=0, kind="stable"), axis=0)
    each, rest = np.divmod(totals - whole.sum(axis=0), len(exact))
    return whole + each + (rank < rest)
