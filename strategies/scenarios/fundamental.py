"""The fundamental price model of Mazzi, section 4.3: for demos and studies, not for real prices."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require
from strategies.scenarios.quantiles import QuantileForecast
from strategies.scenarios.reduction import forward_selection
from strategies.scenarios.statistics import DEFAULT_CORRELATION_HOURS, correlated_scores, normal_level
from strategies.scenarios.tree import ScenarioTree

# fmt: off
_TABLE_6_2 = (
    322, 312, 315, 317, 340, 349, 353, 369, 394, 424, 444, 445,
    440, 429, 437, 458, 446, 423, 408, 383, 373, 346, 331, 332,
)
# fmt: on


@dataclass(frozen=True, kw_only=True)
class FundamentalMarket:
    """A market whose price is where demand meets supply. The defaults are those of tables 6.1 and 6.2.

    demand price = alpha + delta * MW        supply price = beta * MW + gamma * MW^2
    """

    wind_capacity_mw: float = 20_000.0
    demand_intercepts: tuple[float, ...] = _TABLE_6_2  # alpha, by hour of the day
    demand_slope: float = -6.67e-3  # delta
    supply_slope: float = 1e-4  # beta, in both markets
    supply_curvature: float = 2e-8  # the mean of gamma
    curvature_deviation: float = 3e-9  # its standard deviation, which table 6.1 calls a variance
    balancing_steepness: float = 4.0  # eta, which the thesis leaves open
    balancing_floor: float = -20.0  # lambda 0
    correlation_hours: float = DEFAULT_CORRELATION_HOURS

    def day_ahead_price(self, hour: Floats, wind_share: Floats, curvature: Floats) -> Floats:
        """The price where demand (4.7) meets supply (4.8), with the expected wind offered at zero (4.9)."""
        intercept = np.interp(hour, np.arange(24) + 0.5, self.demand_intercepts, period=24)
        unmet = np.maximum(intercept + self.demand_slope * wind_share * self.wind_capacity_mw, 0.0)
        mw = _supply_mw(unmet, self.supply_slope - self.demand_slope, curvature)
        return self.supply_slope * mw + curvature * mw**2

    def balancing_price(self, day_ahead: Floats, surplus_share: Floats, curvature: Floats) -> Floats:
        """The price on the steeper supply curve (4.11), (4.12). It is `day_ahead` at zero surplus."""
        steep = self.balancing_steepness * curvature
        scheduled_mw = _supply_mw(day_ahead - self.balancing_floor, self.supply_slope, steep)
        mw = np.maximum(scheduled_mw - surplus_share * self.wind_capacity_mw, 0.0)
        return self.balancing_floor + self.supply_slope * mw + steep * mw**2


@dataclass(frozen=True)
class FundamentalPaths:
    """Sampled days [path, interval]. A row of each array belongs to the same day."""

    day_ahead: Floats
    balancing: Floats
    wind_share: Floats  # of capacity, as it turned out


def fundamental_paths(
    market: FundamentalMarket, wind: QuantileForecast, interval_hours: float, count: int, seed: int
) -> FundamentalPaths:
    """Sample `count` independent days. `wind` may be of any size: it is scaled to the market's."""
    random = np.random.default_rng(seed)
    curvature, day_ahead = _sample_day_ahead(market, wind, interval_hours, count, random)
    share = _sample_wind(market, wind, interval_hours, count, random)
    balancing = market.balancing_price(day_ahead, share - wind.mean_mw / wind.capacity_mw, curvature)
    return FundamentalPaths(day_ahead, balancing, share)


def fundamental_tree(
    market: FundamentalMarket,
    wind: QuantileForecast,
    interval_hours: float,
    day_ahead: int,
    balancing: int,
    seed: int,
    samples: int = 300,
) -> ScenarioTree:
    """A tree as in section 6.5: sample and reduce day-ahead paths, then balancing paths for each."""
    require(max(day_ahead, balancing) <= samples, f"Cannot select more scenarios than the {samples} samples.")
    random, weights = np.random.default_rng(seed), np.full(samples, 1 / samples)
    curvature, prices = _sample_day_ahead(market, wind, interval_hours, samples, random)
    branches, probabilities = forward_selection(prices, weights, day_ahead)
    conditional = np.zeros((len(branches), balancing))
    balancing_prices = np.empty((*conditional.shape, prices.shape[1]))
    for i, row in enumerate(branches):
        share = _sample_wind(market, wind, interval_hours, samples, random)
        paths = market.balancing_price(prices[row], share - wind.mean_mw / wind.capacity_mw, curvature[row])
        rows, chances = forward_selection(paths, weights, balancing)
        conditional[i, : len(rows)], balancing_prices[i] = chances, paths[np.resize(rows, balancing)]
    return ScenarioTree(probabilities, prices[branches], conditional, balancing_prices)


def _supply_mw(price: Floats, slope: float, curvature: Floats) -> Floats:
    """The positive root of slope * mw + curvature * mw^2 = price."""
    return 2 * price / (slope + np.sqrt(slope**2 + 4 * curvature * price))


def _sample_day_ahead(
    market: FundamentalMarket, wind: QuantileForecast, hours: float, count: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    scores = correlated_scores(count, len(wind.mw), hours, market.correlation_hours, random)
    curvature = np.maximum(market.supply_curvature + market.curvature_deviation * scores, 0.0)  # (4.10)
    middles = (np.arange(len(wind.mw), dtype=float) + 0.5) * hours
    return curvature, market.day_ahead_price(middles, wind.mean_mw / wind.capacity_mw, curvature)


def _sample_wind(
    market: FundamentalMarket, wind: QuantileForecast, hours: float, count: int, random: np.random.Generator
) -> Floats:
    scores = correlated_scores(count, len(wind.mw), hours, market.correlation_hours, random)
    return wind.quantile(normal_level(scores)) / wind.capacity_mw
