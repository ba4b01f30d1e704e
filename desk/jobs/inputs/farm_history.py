"""A farm's past forecasts beside what it could have produced."""

from datetime import timedelta

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import Grid
from desk.jobs.inputs.conditions import available_mw
from desk.jobs.inputs.day_tables import known_by_their_gates
from desk.jobs.inputs.history import clock_window
from desk.jobs.inputs.market_prices import DAY_AHEAD, first_known, prices_on
from desk.jobs.inputs.series_keys import unit_key
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.renewable import Renewable
from strategies.scenarios.history import ForecastHistory

# In a back-test, the real calls are kept under this name: they settle nothing, but explain the meter.
REAL_ACTIVATION = "real-activation"
_HEADROOM = 1.5  # a lasting slight derating must not wipe out the whole record
_AT_THE_LIMIT = 0.01  # as a share of the grid limit


def forecast_history(
    config: Config, asset: Asset, unit: str, day: DeliveryDay, knowledge: Knowledge
) -> ForecastHistory:
    """Each forecast as it was known at its own day's gate of the auction that `day` is seen by."""
    count = config.scenarios.history_days
    window, index = clock_window(config.market, day, count)
    first, last = day.date - timedelta(days=count), day.date - timedelta(days=1)

    def as_at_each_gate(name: str) -> Floats:
        rows = knowledge.rows(unit_key(name, asset, unit), window.start, window.end)
        return known_by_their_gates(config.market, rows, first, last, day.auction.gate_minutes).mean_on(
            window
        )

    median = as_at_each_gate("quantiles")
    forecast = first_known(as_at_each_gate("forecast"), median)
    production = knowledge.values(unit_key("production", asset, unit), window)
    held = _held_back(asset, unit, window, knowledge, forecast, day.terms.production_fee_per_mwh)
    production = np.where(held, np.nan, production)
    shape = _shape_cash(asset, day, window, knowledge) if asset.is_farm else None
    shape = None if shape is None else np.where(np.isnan(production), np.nan, shape)[index]
    return ForecastHistory(forecast[index], production[index], median[index], shape)


def _shape_cash(asset: Asset, day: DeliveryDay, window: Grid, knowledge: Knowledge) -> Floats | None:
    """An hourly sale is flat, but the sun rises within the hour, for the whole system at once."""
    fine = window.refined(day.settlement_grid.minutes)
    if fine == window or day.terms.imbalance != "single":
        return None
    meter = knowledge.values(unit_key("production", asset, asset.name), fine).reshape(window.count, -1)
    prices = prices_on(knowledge, fine, day.terms).balancing.reshape(meter.shape)
    return np.asarray((prices * (meter - meter.mean(axis=1, keepdims=True))).sum(axis=1) * fine.hours)


def _held_back(
    asset: Asset, unit: str, window: Grid, knowledge: Knowledge, forecast: Floats, fee_per_mwh: float
) -> np.ndarray:
    """Where something other than the weather set the output, so that the forecast made no error."""
    farm = asset.plant.of_type(Renewable)[unit]
    limit = available_mw(asset, unit, farm, window, knowledge)
    held = (limit < farm.capacity_mw) & ~(limit > forecast * _HEADROOM)
    if farm.curtailable or asset.is_farm:
        for name in ("activation", REAL_ACTIVATION):
            held |= _is_nonzero(knowledge, SeriesKey(name, asset.name), window)
    if farm.curtailable:
        held |= knowledge.values(DAY_AHEAD, window) < farm.always_runs_from + fee_per_mwh
        held |= _at_the_grid_limit(asset, window, knowledge)
    return held


def _is_nonzero(knowledge: Knowledge, key: SeriesKey, window: Grid) -> np.ndarray:
    """In any part of each interval. Calls are often listed only where there was one."""
    rows = knowledge.rows(key, window.start, window.end)
    if not len(rows.starts):
        return np.zeros(window.count, bool)
    return np.asarray(np.append(rows.values, 0.0)[rows.in_force(window)].any(axis=1))


def _at_the_grid_limit(asset: Asset, window: Grid, knowledge: Knowledge) -> np.ndarray:
    if asset.plant.grid_limit_mw is None:
        return np.zeros(window.count, bool)
    meters = [knowledge.values(unit_key("production", asset, unit), window) for unit in asset.plant.units]
    at_limit = np.abs(np.sum(meters, axis=0) / asset.plant.grid_limit_mw - 1) <= _AT_THE_LIMIT
    return np.asarray(at_limit)
