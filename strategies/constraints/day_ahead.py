"""The day-ahead offer curve, Mazzi (3.44) and (6.23)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Floats
from strategies.market.curves import PRICE_NOISE
from strategies.market.rules import MarketRules
from strategies.scenarios.tree import ScenarioTree
from strategies.solver import Expression, Model, Rows, Variables


@dataclass(frozen=True, eq=False)
class DayAheadOffer:
    mw: Variables  # [i, interval]; negative buys
    revenue: Expression  # [i], less the trade fee
    order: Rows  # [i - 1, interval]: in order of price, each quantity less the one before is not negative


def add_rising_with_price(model: Model, mw: Expression, prices: Floats, axis: int) -> Rows:
    """Along `axis`, a higher price takes no less, and an equal price takes the same."""
    order = np.argsort(prices, axis=axis, kind="stable")
    lower, upper = (np.delete(order, end, axis=axis) for end in (-1, 0))
    rise = mw.take_along_axis(upper, axis) - mw.take_along_axis(lower, axis)
    tied = np.diff(np.take_along_axis(prices, order, axis), axis=axis) <= PRICE_NOISE
    model.add(rise[tied] <= 0)
    return model.add(rise >= 0)


def add_day_ahead_curve(
    model: Model, tree: ScenarioTree, rules: MarketRules, low_mw: ArrayLike, high_mw: ArrayLike
) -> DayAheadOffer:
    """The limits are numbers or [interval]."""
    prices = tree.day_ahead_prices
    mw = model.variables(prices.shape, low_mw, high_mw)
    traded: Expression = mw
    if rules.trade_fee_per_mwh and np.min(np.asarray(low_mw)) < 0:
        bought = model.variables(prices.shape, upper=np.maximum(-np.asarray(low_mw), 0))
        model.add(bought >= -mw)
        traded = mw + 2 * bought
    revenue = (mw * prices - traded * rules.trade_fee_per_mwh).sum(axis=-1) * rules.interval_hours
    return DayAheadOffer(mw, revenue, add_rising_with_price(model, mw, prices, axis=0))
