"""What a bid is expected to bring."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats, weighted_quantile
from strategies.market.prices import Prices


@dataclass(frozen=True, kw_only=True)
class Expectation:
    profit: float
    profit_p5: float
    profit_p95: float
    cvar: float
    market_value: float  # of the output, at day-ahead prices
    cost: float  # production and starts, less subsidy
    long_mwh: float
    short_mwh: float
    helping_mwh: float  # imbalance against the system's own, Mazzi (5.56)
    hurting_mwh: float
    day_ahead_prices: Floats  # [interval]
    output_mw: Floats


def conditional_value_at_risk(profit: Floats, weights: Floats, level: float) -> float:
    """The mean of the worst `1 - level` of outcomes."""
    threshold = weighted_quantile(profit, weights, 1 - level)
    return threshold - float(weights @ np.maximum(threshold - profit, 0)) / (1 - level)


def expectation_over(
    weights: Floats,
    *,
    profit: Floats,
    cost: Floats,
    prices: Prices,
    output_mw: Floats,
    imbalance_mw: Floats,
    hours: float,
    risk_level: float,
) -> Expectation:
    """`weights`, `profit` and `cost` are [scenario]; the others are [scenario, interval]."""

    def total(per_hour: Floats) -> float:
        return float(weights @ per_hour.sum(axis=1)) * hours

    alignment = imbalance_mw * np.sign(prices.balancing - prices.day_ahead)
    return Expectation(
        profit=float(weights @ profit),
        profit_p5=weighted_quantile(profit, weights, 0.05),
        profit_p95=weighted_quantile(profit, weights, 0.95),
        cvar=conditional_value_at_risk(profit, weights, risk_level),
        market_value=total(prices.day_ahead * output_mw),
        cost=float(weights @ cost),
        long_mwh=total(np.maximum(imbalance_mw, 0)),
        short_mwh=total(np.maximum(-imbalance_mw, 0)),
        helping_mwh=total(np.maximum(alignment, 0)),
        hurting_mwh=total(np.maximum(-alignment, 0)),
        day_ahead_prices=weights @ prices.day_ahead,
        output_mw=weights @ output_mw,
    )
