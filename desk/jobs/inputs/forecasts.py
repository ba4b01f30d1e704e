"""The farms' production forecasts for a day, and the history of their errors."""

from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import TimeAxis, describe_intervals
from desk.jobs.inputs.conditions import available_mw, available_parts_mw, capped_mean
from desk.jobs.inputs.history import clock_window, known_by_their_gates
from desk.jobs.inputs.market_prices import DAY_AHEAD, first_known, prices_on
from desk.jobs.inputs.missing import Needed, require_known
from desk.jobs.inputs.series_keys import owner_name, unit_key
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.scenarios.history import ForecastHistory
from strategies.scenarios.production import correlation_hours, quantiles_from_errors
from strategies.scenarios.quantiles import QuantileForecast
from strategies.scenarios.statistics import DEFAULT_CORRELATION_HOURS

# Files of one issue arrive minutes apart, and its point forecast lies within its quantiles.
_SAME_ISSUE_SECONDS = 3600
_SAME_ISSUE_SLACK = 0.02  # of capacity
# In a back-test, the real calls are kept under this name: they settle nothing, but explain the meter.
REAL_ACTIVATION = "real-activation"
_HEADROOM = 1.5  # a lasting slight derating must not wipe out the whole record
_AT_THE_LIMIT = 0.01  # as a share of the grid limit


@dataclass
class Forecasts:
    """The production forecasts of an asset's farms, by unit."""

    quantiles: dict[str, QuantileForecast] = field(default_factory=dict)
    points: dict[str, Floats] = field(default_factory=dict)
    histories: dict[str, ForecastHistory] = field(default_factory=dict)
    correlation_hours: float = DEFAULT_CORRELATION_HOURS  # the mean over the farms
    assumptions: list[str] = field(default_factory=list)


def gather_forecasts(
    config: Config, asset: Asset, day: DeliveryDay, knowledge: Knowledge, required: bool = True
) -> Forecasts:
    """Each farm's forecast: in each interval, the newer of its point forecast and its quantiles."""
    key = ("forecasts", asset.name, repr(asset.plant), day, config.scenarios.history_days, required)
    return knowledge.once(key, lambda: _read_forecasts(config, asset, day, knowledge, required))


def _read_forecasts(
    config: Config, asset: Asset, day: DeliveryDay, knowledge: Knowledge, required: bool
) -> Forecasts:
    found = Forecasts()
    for unit in asset.plant.farms:
        point_key, quantile_key = (unit_key(name, asset, unit) for name in ("forecast", "quantiles"))
        point_time, quantile_time = (knowledge.known_at(key, day.grid) for key in (point_key, quantile_key))
        either = np.fmax(point_time, quantile_time)
        if not np.isnan(either).any():
            lead = np.fmax(point_time, -np.inf) - np.fmax(quantile_time, -np.inf)
            _add_farm(found, config, asset, unit, day, knowledge, lead)
        elif required:
            moment = f"{config.market.local(min(knowledge.moment, day.grid.end)):%Y-%m-%d %H:%M}"
            advice = f"Import `forecast` or `quantiles` issued by {moment}."
            needed = Needed("forecast", asset.name, f"a forecast of {owner_name(point_key)}")
            require_known(day, {needed: either}, advice)
    if ranges := [correlation_hours(history, day.grid.hours) for history in found.histories.values()]:
        found.correlation_hours = float(np.mean(ranges))
    return found


def _add_farm(
    found: Forecasts,
    config: Config,
    asset: Asset,
    unit: str,
    day: DeliveryDay,
    knowledge: Knowledge,
    lead: Floats,
) -> None:
    """Add a farm. `lead` is the seconds by which the point forecast is newer, or ±inf if alone."""
    farm = asset.plant.farms[unit]
    capacity_mw, ceiling = farm.capacity_mw, available_parts_mw(asset, unit, farm, day.grid, knowledge)
    point_key, quantile_key = (unit_key(name, asset, unit) for name in ("forecast", "quantiles"))
    point, (levels, mw) = knowledge.values(point_key, day.grid), knowledge.quantiles(quantile_key, day.grid)
    outside = np.maximum(mw.min(axis=1) - point, point - mw.max(axis=1)) > _SAME_ISSUE_SLACK * capacity_mw
    apart = (np.abs(lead) > _SAME_ISSUE_SECONDS) | outside
    by_point, by_quantiles = apart & (lead > 0), apart & (lead < 0)
    newest = np.where(by_quantiles, knowledge.values(quantile_key, day.grid), point)
    newest = np.clip(newest, 0, ceiling.max(axis=1))
    if not np.isnan(point).all():
        found.points[unit] = capped_mean(newest, ceiling)
    history = forecast_history(config, asset, unit, day, knowledge)
    forecast = QuantileForecast(levels, np.clip(np.nan_to_num(mw), 0, capacity_mw), capacity_mw)
    if by_point.any():
        from_errors, assumed = quantiles_from_errors(newest, history, capacity_mw)
        forecast = from_errors if by_point.all() else _splice_quantiles(by_point, from_errors, forecast)
        history = replace(history, median_mw=None)  # these quantiles already follow the past errors
        found.assumptions += assumed
    for newer, what in (
        (by_point, f"The point forecast of {unit} is newer than its quantiles"),
        (by_quantiles, f"The median of the quantiles of {unit} is newer than its point forecast"),
    ):
        if (overruled := newer & np.isfinite(lead)).any():
            when = describe_intervals(overruled, day.grid, day.terms.timezone)
            found.assumptions.append(f"{what}: used it for {when}.")
    if (ceiling < capacity_mw).any():
        forecast = replace(forecast, mw=capped_mean(forecast.mw.T, ceiling).T)
    found.quantiles[unit], found.histories[unit] = forecast, history


def _splice_quantiles(
    chosen: np.ndarray, first: QuantileForecast, second: QuantileForecast
) -> QuantileForecast:
    """`first` in the chosen intervals, and `second` in the others."""
    levels = np.union1d(first.levels.round(9), second.levels.round(9))
    mw = np.where(chosen, first.quantile(levels[:, None]), second.quantile(levels[:, None]))
    return replace(first, levels=levels, mw=mw.T)


def forecast_history(
    config: Config, asset: Asset, unit: str, day: DeliveryDay, knowledge: Knowledge
) -> ForecastHistory:
    """A farm's unconstrained past output, and its forecasts as known at each day's gate."""
    count = config.scenarios.history_days
    window, index = clock_window(config.market, day, count)
    first, last = day.date - timedelta(days=count), day.date - timedelta(days=1)

    def as_at_each_gate(name: str) -> Floats:
        rows = knowledge.rows(unit_key(name, asset, unit), window.start, window.end)
        in_time = known_by_their_gates(config.market, rows, first, last, day.auction.gate_minutes)
        return in_time.mean_on(window)

    median = as_at_each_gate("quantiles")
    forecast = first_known(as_at_each_gate("forecast"), median)
    production = knowledge.values(unit_key("production", asset, unit), window)
    constrained = _is_constrained(asset, unit, window, knowledge, forecast, day.terms.production_fee_per_mwh)
    production = np.where(constrained, np.nan, production)
    shape = _shape_cash(asset, day, window, knowledge) if asset.is_farm else None
    shape = None if shape is None else np.where(np.isnan(production), np.nan, shape)[index]
    return ForecastHistory(forecast[index], production[index], median[index], shape)


def _shape_cash(asset: Asset, day: DeliveryDay, window: TimeAxis, knowledge: Knowledge) -> Floats | None:
    """The imbalance cash from the output's shape within each traded interval, in which the sale is flat."""
    fine = window.refined(day.settlement_grid.minutes)
    if fine == window or day.terms.imbalance != "single":
        return None
    meter = knowledge.values(unit_key("production", asset, asset.name), fine).reshape(window.count, -1)
    prices = prices_on(knowledge, fine, day.terms).balancing.reshape(meter.shape)
    return np.asarray((prices * (meter - meter.mean(axis=1, keepdims=True))).sum(axis=1) * fine.hours)


def _is_constrained(
    asset: Asset, unit: str, window: TimeAxis, knowledge: Knowledge, forecast: Floats, fee_per_mwh: float
) -> np.ndarray:
    """Where an outage, a call, a low price or the grid set the output, so that it shows no forecast error."""
    farm = asset.plant.farms[unit]
    limit = available_mw(asset, unit, farm, window, knowledge)
    constrained = (limit < farm.capacity_mw) & ~(limit > forecast * _HEADROOM)
    if farm.curtailable or asset.is_farm:
        for name in ("activation", REAL_ACTIVATION):
            constrained |= _is_nonzero(knowledge, SeriesKey(name, asset.name), window)
    if farm.curtailable:
        constrained |= knowledge.values(DAY_AHEAD, window) < farm.always_runs_from + fee_per_mwh
        constrained |= _is_at_grid_limit(asset, window, knowledge)
    return constrained


def _is_nonzero(knowledge: Knowledge, key: SeriesKey, window: TimeAxis) -> np.ndarray:
    """Whether the series is not zero in any part of each interval. A gap counts as zero."""
    rows = knowledge.rows(key, window.start, window.end)
    if not len(rows.starts):
        return np.zeros(window.count, bool)
    return np.asarray(np.append(rows.values, 0.0)[rows.in_force(window)].any(axis=1))


def _is_at_grid_limit(asset: Asset, window: TimeAxis, knowledge: Knowledge) -> np.ndarray:
    if asset.plant.grid_limit_mw is None:
        return np.zeros(window.count, bool)
    meters = [knowledge.values(unit_key("production", asset, unit), window) for unit in asset.plant.units]
    at_limit = np.abs(np.sum(meters, axis=0) / asset.plant.grid_limit_mw - 1) <= _AT_THE_LIMIT
    return np.asarray(at_limit)
