"""Converts a day between resolutions: reserve periods, hours and quarter-hours."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Conditions
from strategies.market.ladders import Obligation
from strategies.problem import BidProblem


def in_equal_parts(values: Floats, count: int, merge: Callable[..., Floats] = np.mean) -> Floats:
    """The same stretch of time in `count` intervals, on the last axis."""
    if count >= values.shape[-1]:
        return np.repeat(values, count // values.shape[-1], axis=-1)
    return merge(values.reshape(*values.shape[:-1], count, -1), axis=-1)


def by_interval(by_period: Floats, edges_hours: Sequence[float], count: int) -> Floats:
    """Values by reserve period, spread over `count` intervals."""
    starts = np.arange(count) * edges_hours[-1] / count
    return by_period[..., np.searchsorted(edges_hours, starts + 1e-9) - 1]


def on_intervals(obligations: Sequence[Obligation], count: int) -> list[Obligation]:
    return [replace(won, mw=in_equal_parts(won.mw, count, np.max)) for won in obligations]


def without_reserve(problem: BidProblem, hours: float) -> BidProblem:
    """The problem on intervals of this length, as if no capacity had been won."""
    ratio, conditions = problem.rules.interval_hours / hours, problem.conditions
    count = round(len(problem.labels) * ratio)
    fuel, carbon, tariff, next_day = (
        None if prices is None else in_equal_parts(prices, round(len(prices) * ratio))
        for prices in (
            conditions.fuel_price,
            conditions.carbon_price,
            conditions.grid_tariff,
            problem.next_day_prices,
        )
    )
    availability = {
        name: in_equal_parts(mw, count, np.min) for name, mw in conditions.availability_mw.items()
    }
    return replace(
        problem,
        rules=replace(problem.rules, interval_hours=hours),
        labels=tuple(problem.labels[int(k / ratio)] for k in range(count)),
        conditions=Conditions(
            availability,
            fuel,
            carbon,
            series=conditions.map_series(lambda values: in_equal_parts(values, count)),
            histories=conditions.histories,
            grid_tariff=tariff,
        ),
        next_day_prices=next_day,
        held_mw=0.0,
        tree=None,
        price_paths=None,
    )
