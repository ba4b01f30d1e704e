"""The offer curve in a model, Mazzi (3.44) and (6.23).

    q[i, k] >= q[j, k] where price[i, k] >= price[j, k]
    revenue[i] = sum_k (price[i, k] * t - fee * |t| - impact * t^2) * h,   t = q[i, k] - position[k]

q is the MW sold in price scenario i and interval k, and h is an interval's hours.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Floats
from strategies.market.curves import PRICE_NOISE
from strategies.market.rules import MarketRules
from strategies.scenarios.tree import ScenarioTree
from strategies.solver import Expression, Model, Variables

_TANGENTS = 24  # on either side


@dataclass(frozen=True, eq=False)
class DayAheadOffer:
    mw: Variables  # [i, interval]; negative buys
    revenue: Expression  # [i], less the trade fee


def add_rising_with_price(model: Model, mw: Expression, prices: Floats, axis: int) -> None:
    """Along `axis`, a higher price takes no less, and an equal price takes the same."""
    order = np.argsort(prices, axis=axis, kind="stable")
    lower, upper = (np.delete(order, end, axis=axis) for end in (-1, 0))
    rise = mw.take_along_axis(upper, axis) - mw.take_along_axis(lower, axis)
    tied = np.diff(np.take_along_axis(prices, order, axis), axis=axis) <= PRICE_NOISE
    model.add(rise[tied] <= 0)
    model.add(rise >= 0)


def add_day_ahead_curve(
    model: Model,
    tree: ScenarioTree,
    rules: MarketRules,
    low_mw: ArrayLike,
    high_mw: ArrayLike,
    *,
    held_mw: Floats | float = 0.0,
    impact: float = 0.0,
    flat: bool = False,
) -> DayAheadOffer:
    """Add the MW sold in each price scenario, and their revenue.

    The limits are numbers or [interval], and are those of the whole position. `held_mw` counts at the mean
    price; the fee and the price `impact` fall on what is traded beyond it. A `flat` curve has one quantity
    for all prices, so its `mw` is [1, interval].
    """
    prices = tree.day_ahead_prices
    mw = model.variables(prices[:1].shape if flat else prices.shape, low_mw, high_mw)
    room = (np.maximum(np.subtract(high_mw, held_mw), 0), np.maximum(np.subtract(held_mw, low_mw), 0))
    traded = mw - held_mw
    per_hour = traded * prices + held_mw * tree.mean_prices
    per_hour -= _add_trading_cost(model, traded, room, rules.trade_fee_per_mwh, impact)
    revenue = per_hour.sum(axis=-1) * rules.interval_hours
    add_rising_with_price(model, mw, prices[: mw.shape[0]], axis=0)
    return DayAheadOffer(mw, revenue)


def _add_trading_cost(
    model: Model, traded: Expression, room_mw: tuple[Floats, Floats], fee: float, impact: float
) -> Expression:
    """`fee * |traded| + impact * traded ** 2` per hour. `room_mw` is the most to sell, and to buy.

    The square is made of tangents, so it is never too high, and a bound on profit stays a bound.
    """
    if not impact:
        if not (fee and room_mw[1].any()):
            return traded * fee
        bought = model.variables(traded.shape, upper=room_mw[1])
        model.add(bought >= -traded)
        return (traded + 2 * bought) * fee
    points = np.arange(_TANGENTS + 1) / _TANGENTS
    widths = np.where(points % 1 == 0, 0.5, 1.0) / _TANGENTS
    sides = [np.asarray(room)[..., None] for room in room_mw]
    sold, bought = (model.variables((*traded.shape, len(points)), upper=room * widths) for room in sides)
    model.add(traded == (sold - bought).sum(axis=-1))
    slopes = [fee + 2 * impact * room * points for room in sides]
    return (sold * slopes[0] + bought * slopes[1]).sum(axis=-1)
