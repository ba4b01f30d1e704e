"""How a day's profit differs from what its bids expected."""

from dataclasses import dataclass

import numpy as np

from desk.jobs.book.book import TradingDay
from desk.jobs.book.position import Position
from desk.jobs.inputs.market_prices import resampled
from strategies.arrays import Floats


@dataclass(frozen=True)
class Versus:
    profit: float
    p5: float
    p95: float
    price_effect: float
    volume_effect: float


def versus_expected(
    book: TradingDay, position: Position, prices: Floats, output_mw: Floats, cost: float
) -> Versus | None:
    """Expected is the figure of the first energy bid, plus the capacity sold and each later bid's gain.

    The volume effect is the change in output at expected prices, less the change in cost. The price
    effect is the rest of the change in the output's day-ahead value, and what later trades earned over the
    day-ahead price beyond their expected gain. The remainder comes from imbalance, regulation and fees.
    """
    first, grid = book.first_order, position.grid
    if first is None or not (expected := first.expected) or first.day.grid.start > grid.start:
        return None
    own = first.day.grid
    cleared = {one.market for one in position.trades}
    later = [order for order in book.orders if order is not first and not order.day.auction.is_capacity]
    gain = sum(order.expected_gain or 0.0 for order in later if order.market in cleared)
    capacity = sum(float(one.cash_per_hour.sum()) for one in position.trades if one.is_capacity) * grid.hours
    margin = sum(float(np.sum(one.cash_per_hour - prices * one.mw)) for one in position.energy) * grid.hours
    extra_mw = resampled(output_mw, grid, own) - expected["output_mw"]
    extra_value = float(extra_mw @ expected["day_ahead_prices"]) * own.hours
    market_value = float(prices @ output_mw) * grid.hours
    profit, p5, p95 = (expected[key] + gain + capacity for key in ("profit", "profit_p5", "profit_p95"))
    price_effect = market_value - expected["market_value"] - extra_value + margin - gain
    return Versus(profit, p5, p95, price_effect, extra_value - (cost - expected["cost"]))
