"""The newsvendor offer: the quantity with the highest expected profit, under each imbalance scheme.

    marginal profit(q) = L * (1 + b) * (1 - F((1 + b) * q)) - S * (1 - b) * F((1 - b) * q)

q is the offer, F the distribution function of output, L and S the expected penalties for being long and
short, and b the tolerance band. With no band it is zero at F(q) = L / (L + S). The code adds fees and spread.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from strategies.arrays import Floats, weighted_quantile
from strategies.market.rules import MarketRules
from strategies.scenarios.quantiles import QuantileForecast

_HALVINGS = 30
_NO_GAIN = 1e-9  # per MWh


class Distribution(Protocol):
    """The distribution of what a farm can deliver in each interval."""

    def quantile(self, level: float, /) -> Floats: ...

    def cdf(self, mw: Floats, /) -> Floats: ...


@dataclass(frozen=True)
class LimitedForecast:
    """A quantile forecast, capped at `limit_mw`."""

    forecast: QuantileForecast
    limit_mw: Floats

    def quantile(self, level: float | Floats) -> Floats:
        return np.minimum(self.forecast.quantile(level), self.limit_mw)

    def cdf(self, mw: Floats) -> Floats:
        return np.where(mw >= self.limit_mw, 1.0, self.forecast.cdf(mw))


@dataclass(frozen=True)
class OutputPaths:
    """Scenarios of a farm's output."""

    probabilities: Floats  # [path]
    mw: Floats  # [path, interval]

    def quantile(self, level: float) -> Floats:
        return np.array([weighted_quantile(column, self.probabilities, level) for column in self.mw.T])

    def cdf(self, mw: Floats) -> Floats:
        return self.probabilities @ (self.mw <= mw)


@dataclass(frozen=True)
class Penalties:
    """The expected imbalance penalties per MWh, against the day-ahead price."""

    long: float  # lost on surplus, the size of Mazzi (5.21)
    short: float  # lost on shortfall, (5.22)
    spread: float  # the balancing price less the day-ahead price, (5.42)


def marginal_profit(mw: Floats, output: Distribution, penalties: Penalties, rules: MarketRules) -> Floats:
    """What one more MW sold adds per hour: (5.14), (5.24), (5.35) or (5.41), before `trading_cost`."""
    gain = np.zeros(mw.shape)
    if rules.imbalance_fee_per_mwh:
        gain += rules.imbalance_fee_per_mwh * (1 - 2 * output.cdf(mw))
    if rules.imbalance == "single":
        return gain - penalties.spread
    band = 0.0 if rules.imbalance == "dual" else rules.band
    above = (1 + band) * (1 - output.cdf((1 + band) * mw))
    below = (1 - band) * output.cdf((1 - band) * mw)
    gain += penalties.long * above - penalties.short * below
    if rules.imbalance == "single-dual":
        gain += penalties.spread * (above + below - 1)
    return gain


def trading_cost(traded_mw: Floats, rules: MarketRules, impact: float) -> Floats:
    """The hourly cost of selling one more MW: the fee, and the lower price for all that is traded."""
    return np.copysign(rules.trade_fee_per_mwh, traded_mw) + 2 * impact * traded_mw


def newsvendor_level(penalties: Penalties, rules: MarketRules) -> float | None:
    """The level of the best quantile, (5.28) with fees. None where every offer earns the same."""
    long, short = (penalties.long, penalties.short)
    if rules.imbalance == "single":
        long, short = -penalties.spread, penalties.spread
    gain = long + rules.imbalance_fee_per_mwh - rules.trade_fee_per_mwh
    total = long + short + 2 * rules.imbalance_fee_per_mwh
    if total > _NO_GAIN:
        return gain / total
    return None if abs(gain) <= _NO_GAIN else float(np.copysign(np.inf, gain))


def best_offer_mw(
    output: Distribution,
    penalties: Penalties,
    rules: MarketRules,
    low_mw: Floats,
    high_mw: Floats,
    *,
    usual_mw: Floats | None = None,
    held_mw: Floats | float = 0.0,
    impact: float = 0.0,
) -> Floats:
    """The offer at which the falling marginal profit passes zero: (5.28), (5.39) and (5.48).

    Among equally good offers it is the one nearest `usual_mw`, by default the median.
    """
    usual_mw = output.quantile(0.5) if usual_mw is None else usual_mw
    if (rules.imbalance in ("single", "dual") or rules.band == 0) and not (impact or np.any(held_mw)):
        level = newsvendor_level(penalties, rules)
        if level is None:
            return np.clip(usual_mw, low_mw, high_mw)
        if not 0 <= level <= 1:
            return low_mw if level < 0 else high_mw
        return np.clip(output.quantile(level), low_mw, high_mw)
    low, high = low_mw, high_mw
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        gain = marginal_profit(middle, output, penalties, rules)
        gain -= trading_cost(middle - held_mw, rules, impact)
        more = np.where(np.abs(gain) <= _NO_GAIN, middle < usual_mw, gain > 0)
        low, high = np.where(more, middle, low), np.where(more, high, middle)
    return (low + high) / 2
