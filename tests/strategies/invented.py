"""Invented prices and forecasts, and a farm's problem made of them."""

import numpy as np

from strategies.assets.plant import Plant
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules
from strategies.problem import BidProblem, BidSettings
from strategies.scenarios.history import PriceHistory
from strategies.scenarios.quantiles import QuantileForecast
from strategies.scenarios.statistics import normal_score
from strategies.units.renewable.unit import Renewable

LEVELS = np.arange(1, 20) / 20


def normal_forecast(mean_mw, deviation_mw=12.0, capacity_mw=100.0):
    mw = np.asarray(mean_mw, float)[:, None] + deviation_mw * normal_score(LEVELS)
    return QuantileForecast(LEVELS, np.clip(mw, 0, capacity_mw), capacity_mw)


def history_of(day_ahead, spread=np.nan, scheme="dual", weekday=2, **more):
    return PriceHistory(Prices.from_balancing(day_ahead, day_ahead + spread, scheme), weekday, **more)


def noisy_history(intervals=4, scheme="dual", up=5.0, down=5.0, level=40.0, days=60, seed=0, **more):
    """Up, down and no regulation a third of the time each, with these mean sizes."""
    random, shape = np.random.default_rng(seed), (days, intervals)
    spread = random.choice([-down, 0.0, up], shape) * random.exponential(size=shape)
    return history_of(level + 8 * random.standard_normal(shape), spread, scheme, **more)


def farm_problem(rules=None, unit=None, settings=None, mean_mw=(20, 45, 60, 80), grid_limit_mw=None, **more):
    rules = rules or MarketRules()
    plant = Plant("wind", {"farm": Renewable(capacity_mw=100, **(unit or {}))}, grid_limit_mw)
    more.setdefault("history", noisy_history(len(mean_mw), rules.imbalance))
    more.setdefault("forecasts", {"farm": normal_forecast(mean_mw)})
    return BidProblem(
        plant=plant,
        rules=rules,
        state=plant.initial_state(),
        labels=tuple(map(str, range(len(mean_mw)))),
        settings=BidSettings(**(settings or {})),
        **more,
    )


def top_mw(bid):
    return np.array([curve.mw[-1] for curve in bid.curves])
