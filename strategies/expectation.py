"""The expected result of a bid, and measures of risk."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from strategies.arrays import Floats, weighted_quantile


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


def risk_adjusted(mean: Any, cvar: Any, weight: float) -> Any:
    """The objective `(1 - weight) * mean + weight * CVaR`, of numbers, arrays or a model's expressions."""
    return (1 - weight) * mean + weight * cvar


def tail_weights(profit: Floats, weights: Floats, level: float) -> Floats:
    """The scenario weights under which the mean is the CVaR. Scenarios are on the last axis."""
    order = np.argsort(profit, axis=-1, kind="stable")
    reached = np.minimum(np.cumsum(weights[order], axis=-1) / (1 - level), 1.0)
    tail = np.empty(profit.shape)
    np.put_along_axis(tail, order, np.diff(reached, axis=-1, prepend=0.0), axis=-1)
    return tail
