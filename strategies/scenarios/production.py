"""A farm's production: quantiles from its past forecast errors, their calibration, and scenarios."""

from collections.abc import Mapping

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require
from strategies.scenarios.history import ForecastHistory
from strategies.scenarios.quantiles import QuantileForecast
from strategies.scenarios.reduction import forward_selection, restore_spread, with_mean
from strategies.scenarios.statistics import (
    DEFAULT_CORRELATION_HOURS,
    correlated_scores,
    credibility,
    even_levels,
    normal_level,
    normal_score,
    stratified_levels,
)
from strategies.scenarios.tree import ProductionScenarios

LEVELS = np.arange(1, 20) / 20
DAYS_FOR_QUANTILES = 7
DAYS_FOR_CORRELATION = 14
ASSUMED_ERROR = 0.15  # standard deviation at half load, as a share of capacity
_LEAST_LEVEL = 0.1  # beyond it lies a fault of the farm or the meter, not a bias of the forecast
SAMPLES = 300  # as in Mazzi, section 6.5
SAME_KIND_CORRELATION = 0.7  # assumed: one plant's farms share most of their weather


def quantiles_from_errors(
    point_mw: Floats, history: ForecastHistory, capacity_mw: float
) -> tuple[QuantileForecast, tuple[str, ...]]:
    """Quantiles from a point forecast and the errors of past ones of like size, and any assumptions.

    A forecast of zero, such as a solar farm's night, stays zero.
    """
    require(np.isfinite(point_mw).all(), "The point forecast must be a finite number in every interval.")
    point = np.clip(point_mw, 0, capacity_mw)
    days = int(history.known.any(axis=1).sum())
    assumptions: tuple[str, ...] = ()
    if days >= DAYS_FOR_QUANTILES:
        errors = _error_quantiles(point, history)
    else:
        deviation = 2 * ASSUMED_ERROR * np.sqrt(point * (capacity_mw - point))
        errors = deviation[:, None] * normal_score(LEVELS)
        assumptions = (
            f"Forecast errors are assumed normal, {ASSUMED_ERROR:.0%} of capacity at half load: it takes "
            f"{DAYS_FOR_QUANTILES} days of past forecasts and production to measure them, and the desk "
            f"has {days}.",
        )
    mw = np.where(point[:, None] > 0, np.clip(point[:, None] + errors, 0, capacity_mw), 0.0)
    return QuantileForecast(LEVELS, mw, capacity_mw), assumptions


def correlation_hours(history: ForecastHistory, interval_hours: float) -> float:
    """The copula's range (4.17), fitted to the variance of the daily sums of past errors."""
    known, scores = history.known, history.error_scores
    if (known.sum(axis=1) > 1).sum() < DAYS_FOR_CORRELATION or np.isnan(scores).all():
        return DEFAULT_CORRELATION_HOURS
    variance = (np.nansum(scores, axis=1) ** 2).sum() / np.nanvar(scores)
    # Each pair of known intervals adds its correlation to the variance of the day's total.
    lags = np.arange(known.shape[1])
    together = known.T.astype(float) @ known
    pairs = np.bincount(np.abs(lags[:, None] - lags).ravel(), together.ravel())
    ranges = np.geomspace(0.25, 48, 60)
    return float(np.interp(variance, np.exp(-lags * interval_hours / ranges[:, None]) @ pairs, ranges))


def with_past_errors(
    sample_mw: Floats, point_mw: Floats, history: ForecastHistory, rows: np.ndarray, limit_mw: Floats
) -> Floats:
    """Output paths [row, interval]: the forecast plus the errors of past days `rows`, scaled to its size.

    Quantiles say little of their tails, where outages and storms lie. `sample_mw` is drawn from them, and
    fills in where a day has no error, or the forecast is zero or cut to the limit.
    """
    known, errors = history.known, history.errors_mw
    forecast = history.forecast_mw[known]
    centers, means, sizes = np.transpose(
        [(forecast[g].mean(), errors[g].mean(), errors[g].std() + 1e-9) for g in history.groups]
    )
    scores = np.full(known.shape, np.nan)
    scores[known] = (errors - np.interp(forecast, centers, means)) / np.interp(forecast, centers, sizes)
    size = np.interp(point_mw, centers, sizes)
    if history.median_mw is not None:  # blend the imported quantiles' width with the farm's own errors
        size = (size + sample_mw.std(axis=0)) / 2
    departures = np.where(np.isnan(scores[rows]), sample_mw - sample_mw.mean(axis=0), size * scores[rows])
    wanted = np.clip(point_mw + np.interp(point_mw, centers, means), 0, limit_mw)
    mw = np.clip(wanted + departures - departures.mean(axis=0), 0, limit_mw)
    mw = with_mean(mw, mw.mean(axis=0), wanted, 0.0, limit_mw)  # clipping moved it
    return np.where((point_mw > 0) & (point_mw < limit_mw), mw, sample_mw)


def _error_quantiles(point_mw: Floats, history: ForecastHistory) -> Floats:
    groups, errors, forecast_mw = history.groups, history.errors_mw, history.forecast_mw[history.known]
    centers = [forecast_mw[group].mean() for group in groups]
    table = np.array([np.interp(LEVELS, even_levels(len(g)), np.sort(errors[g])) for g in groups])
    return np.column_stack([np.interp(point_mw, centers, column) for column in table.T])


def median_level(history: ForecastHistory, capacity_mw: float) -> float:
    """The quantile level that output has really stayed under half of the time, shrunk toward 0.5.

    The best offer is a quantile, so a forecast that runs high or low must be corrected first.
    """
    if history.median_mw is None:
        return 0.5
    # At zero or capacity, output can miss to one side only.
    counted = (history.median_mw > 0) & (history.median_mw < capacity_mw) & np.isfinite(history.production_mw)
    if not counted.any():
        return 0.5
    sides = np.where(counted, np.sign(history.production_mw - history.median_mw), 0.0)
    daily = sides.sum(axis=1)[counted.any(axis=1)]
    level = 0.5 + credibility(daily) * float(daily.sum() / counted.sum()) / 2
    return min(max(level, _LEAST_LEVEL), 1 - _LEAST_LEVEL)


def recalibrated(forecast: QuantileForecast, level: float) -> QuantileForecast:
    """The forecast with all its levels shifted by one normal score, so that `level` becomes the median."""
    if level == 0.5:
        return forecast
    levels = normal_level(normal_score(forecast.levels) - normal_score(level))
    distinct = np.diff(levels, prepend=0.0) > 0
    return QuantileForecast(levels[distinct], forecast.mw[:, distinct], forecast.capacity_mw)


def production_scenarios(
    forecasts: Mapping[str, QuantileForecast],
    kinds: Mapping[str, str],
    interval_hours: float,
    correlation_hours: float,
    count: int,
    seed: int,
) -> ProductionScenarios:
    """Scenarios of all farms: copula samples (4.19), reduced together. Wind and sun err independently."""
    require(forecasts, "Production scenarios need the forecast of at least one wind or solar unit.")
    names, random = sorted(forecasts), np.random.default_rng(seed)
    samples = max(SAMPLES, 2 * count)
    process = (samples, len(forecasts[names[0]].mw), interval_hours, correlation_hours, random)
    weather = {kind: correlated_scores(*process) for kind in sorted({kinds[name] for name in names})}
    shared, own = np.sqrt([SAME_KIND_CORRELATION, 1 - SAME_KIND_CORRELATION])
    mw = {}
    for name in names:
        scores = shared * weather[kinds[name]] + own * correlated_scores(*process)
        mw[name] = forecasts[name].quantile(stratified_levels(scores))
    weights = np.full(samples, 1 / samples)
    rows, probabilities = forward_selection(np.hstack(list(mw.values())), weights, count)
    shares = {
        name: restore_spread(paths[rows], probabilities, paths, weights) / forecasts[name].capacity_mw
        for name, paths in mw.items()
    }
    return ProductionScenarios(probabilities, shares)
