"""The dependence between a farm's output and prices: it tends to be long when the system is."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats, known_mean
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules
from strategies.scenarios.history import ForecastHistory
from strategies.scenarios.spreads import Spreads
from strategies.scenarios.statistics import credibility
from strategies.scenarios.tree import ProductionScenarios

LEAST_DAYS = 14


@dataclass(frozen=True)
class JointDays:
    """Scenarios that take the price error, the spreads and the farm's error from the same past day."""

    prices: Floats  # [day, interval]: the delivery day's forecast with that day's error
    spread_rows: NDArray[np.intp]
    farm_rows: NDArray[np.intp]
    scores: Floats  # of the farm's forecast error; NaN where it made none that was measured
    shape_cash: Floats  # [interval]


def joint_days(
    paths: Floats, days_ago: NDArray[np.intp], spreads: Spreads, farm: ForecastHistory | None
) -> JointDays | None:
    """The past days with a price error, spreads and a farm's error, or None if there are too few.

    `days_ago` is the day of each price path's error, and 0 for an invented one.
    """
    if farm is None or spreads.days_ago is None:
        return None
    scores = farm.error_scores
    measured = len(scores) - np.flatnonzero(np.isfinite(scores).any(axis=1))
    chosen = np.isin(days_ago, np.intersect1d(measured, spreads.days_ago))
    if len(np.unique(days_ago[chosen])) < LEAST_DAYS:
        return None
    ago, prices = days_ago[chosen], paths[chosen]
    cash = np.zeros(scores.shape) if farm.shape_cash is None else farm.shape_cash
    return JointDays(
        prices + paths.mean(axis=0) - prices.mean(axis=0),
        np.searchsorted(-spreads.days_ago, -ago),
        len(scores) - ago,
        scores[len(scores) - ago],
        known_mean(cash, 0.0),
    )


def condition_on_farm_forecast(
    paths: Floats, days_ago: NDArray[np.intp], past_mw: Floats, today_mw: Floats, rules: MarketRules
) -> Floats:
    """The price paths, given a farm's forecast: prices fall when it expects much, as its neighbors do too.

    The paths' errors are regressed on the farm's forecast. Each path loses the part that its own day's
    forecast explains, and gains the delivery day's. If the price forecast knew the weather, little moves.
    """
    mw = np.vstack([past_mw, today_mw])
    known = np.isfinite(past_mw)
    departures = np.nan_to_num(
        mw - np.where(known, past_mw, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    )
    chosen = np.isin(days_ago, len(past_mw) - 1 - np.flatnonzero(known[1:].any(axis=1)))
    if len(np.unique(days_ago[chosen])) < LEAST_DAYS // 2:
        return paths
    # Recent prices already reflect recent weather, so yesterday's forecast counts the other way.
    terms = np.stack([departures[1:], departures[:-1]], axis=-1)
    past, errors = terms[len(terms) - 1 - days_ago[chosen]], paths[chosen] - paths[chosen].mean(axis=0)
    center = past.mean(axis=0)
    past = past - center
    products, moments = np.einsum("dki,dkj->dij", past, past), np.einsum("dki,dk->di", past, errors)
    slopes = np.linalg.pinv(products.sum(axis=0)) @ moments.sum(axis=0)
    share = credibility(moments @ slopes)
    # Leave each day out of its own fit, or the paths would be too narrow.
    fitted = np.linalg.pinv(products.sum(axis=0) - products) @ (moments.sum(axis=0) - moments)[..., None]
    explained = (past @ fitted)[..., 0]
    moved = paths + share * (terms[-1] - center) @ slopes
    moved[chosen] -= share * (explained - explained.mean(axis=0))
    return np.clip(moved, rules.price_floor, rules.price_cap)


def with_imbalance_shift(
    production: ProductionScenarios,
    capacities_mw: Mapping[str, float],
    farms: Mapping[str, ForecastHistory],
    past: Prices,
) -> ProductionScenarios:
    """The scenarios with each farm's error moving the imbalance price linearly, as it did in the past.

    Without this, a tree's weather and prices would be independent.
    """
    shift, spreads = np.zeros(1), past.balancing - past.day_ahead
    for name, farm in farms.items():
        mw = production.share(name) * capacities_mw[name]
        slope = _spread_per_mw(
            spreads, np.where(farm.forecast_mw > 0, farm.production_mw - farm.forecast_mw, np.nan)
        )
        shift = shift + slope * (mw - production.probabilities @ mw)
    return replace(production, imbalance_shift=shift) if shift.any() else production


def _spread_per_mw(spreads: Floats, errors_mw: Floats) -> float:
    """The regression slope of the spread on the farm's error, shrunk toward zero."""
    known = np.isfinite(spreads + errors_mw)
    days = known.any(axis=1)
    if days.sum() < LEAST_DAYS:
        return 0.0
    errors_mw = np.where(known, errors_mw - errors_mw[known].mean(), 0.0)
    daily = (errors_mw * np.nan_to_num(spreads)).sum(axis=1)[days]
    return credibility(daily) * float(daily.sum() / max((errors_mw**2).sum(), 1e-9))
