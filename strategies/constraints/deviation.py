"""Imbalance and what it is paid, under every scheme: Mazzi (3.106), (5.29), (5.30) and (7.20).

    revenue = sum_k (long[k] * (long price - fee) - short[k] * (short price + fee)) * h

Within a band, up to `band * |position|` of either is paid the band's price instead.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strategies.market.prices import Prices
from strategies.market.rules import MarketRules
from strategies.solver import Expression, Linear, Model, Variables


@dataclass(frozen=True, eq=False)
class Deviation:
    long_mw: Variables  # [..., interval]
    short_mw: Variables
    revenue: Expression  # [...], broadcast with the prices; less the imbalance fee

    @property
    def mw(self) -> Expression:
        return self.long_mw - self.short_mw


def has_band(rules: MarketRules) -> bool:
    return rules.imbalance in ("band-dual", "single-dual") and rules.band > 0


def add_deviation(
    model: Model,
    shape: tuple[int, ...],
    prices: Prices,
    rules: MarketRules,
    *,
    position_mw: Linear,
    most_long_mw: ArrayLike,
    most_short_mw: ArrayLike,
) -> Deviation:
    """The linear form of `market_cash`. It is exact because no scheme pays more for a larger imbalance.

    `position_mw` is the size of the day-ahead position, of which the band is a share.
    """
    long, short = model.variables(shape, upper=most_long_mw), model.variables(shape, upper=most_short_mw)
    fee = rules.imbalance_fee_per_mwh
    per_hour = long * (prices.long - fee) - short * (prices.short + fee)
    if has_band(rules):
        price = prices.day_ahead if rules.imbalance == "band-dual" else prices.balancing
        long_inside, short_inside = (model.variables(shape, upper=m) for m in (most_long_mw, most_short_mw))
        model.add(long_inside <= long)
        model.add(short_inside <= short)
        model.add((long_inside + short_inside) / rules.band <= position_mw)
        per_hour += long_inside * (price - prices.long) + short_inside * (prices.short - price)
    return Deviation(long, short, per_hour.sum(axis=-1) * rules.interval_hours)


def add_position_size(
    model: Model, sold_mw: Expression, low_mw: ArrayLike, high_mw: ArrayLike
) -> tuple[Expression, Variables]:
    """The absolute value of a position that may buy, and its binaries, 1 for selling.

    A wider band is a gain, so a plain linear form would sell and buy at once to get one.
    """
    most_bought = np.maximum(-np.asarray(low_mw), 0.0)
    selling, bought = model.binaries(sold_mw.shape), model.variables(sold_mw.shape, upper=most_bought)
    model.add(bought >= -sold_mw)
    model.add(bought <= (1 - selling) * most_bought)
    model.add(sold_mw + bought <= selling * high_mw)
    return sold_mw + 2 * bought, selling
