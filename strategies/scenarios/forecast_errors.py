"""What a farm's past forecast errors say about tomorrow's."""

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require
from strategies.scenarios.history import ForecastHistory
from strategies.scenarios.quantiles import QuantileForecast
from strategies.scenarios.statistics.copula import DEFAULT_CORRELATION_HOURS, even_levels
from strategies.scenarios.statistics.normal import normal_score

LEVELS = np.arange(1, 20) / 20
DAYS_FOR_QUANTILES = 7
DAYS_FOR_CORRELATION = 14
ASSUMED_ERROR = 0.15  # standard deviation at half load, as a share of capacity
_ERRORS_PER_GROUP = 100
_MOST_GROUPS = 8


def quantiles_from_errors(
    point_mw: Floats, history: ForecastHistory, capacity_mw: float
) -> tuple[QuantileForecast, tuple[str, ...]]:
    """The point forecast plus the errors of past forecasts of like size, and what had to be assumed.

    A forecast of zero, such as a solar farm's night, stays zero.
    """
    require(np.isfinite(point_mw).all(), "The point forecast must be a finite number in every interval.")
    point = np.clip(point_mw, 0, capacity_mw)
    known = _known(history)
    days = int(known.any(axis=1).sum())
    assumptions: tuple[str, ...] = ()
    if days >= DAYS_FOR_QUANTILES:
        errors = _error_quantiles(point, history.forecast_mw[known], history.production_mw[known])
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
    """The range of (4.17) under which a day's errors add up to as wide a total as they did."""
    known = _known(history)
    if (known.sum(axis=1) > 1).sum() < DAYS_FOR_CORRELATION:
        return DEFAULT_CORRELATION_HOURS
    scores = error_scores(history)
    if np.isnan(scores).all():
        return DEFAULT_CORRELATION_HOURS
    variance = (np.nansum(scores, axis=1) ** 2).sum() / np.nanvar(scores)
    # Each pair of known intervals adds its correlation to the variance of the day's total.
    lags = np.arange(known.shape[1])
    together = np.einsum("dk,dl->kl", known.astype(float), known.astype(float))
    pairs = np.bincount(np.abs(lags[:, None] - lags).ravel(), together.ravel())
    ranges = np.geomspace(0.25, 48, 60)
    return float(np.interp(variance, np.exp(-lags * interval_hours / ranges[:, None]) @ pairs, ranges))


def with_past_errors(
    sample_mw: Floats, point_mw: Floats, history: ForecastHistory, rows: np.ndarray, limit_mw: Floats
) -> Floats:
    """[row, interval]: the forecast with these days' errors, each scaled from its own forecast's size.

    Quantiles say little of their tails, where outages and storms lie. `sample_mw` is drawn from them, and
    fills in where a day has no error, or the forecast is zero or cut to the limit.
    """
    known = _known(history)
    forecast, errors = history.forecast_mw[known], (history.production_mw - history.forecast_mw)[known]
    centers, means, sizes = np.transpose(
        [(forecast[g].mean(), errors[g].mean(), errors[g].std() + 1e-9) for g in _groups(forecast)]
    )
    scores = np.full(known.shape, np.nan)
    scores[known] = (errors - np.interp(forecast, centers, means)) / np.interp(forecast, centers, sizes)
    size = np.interp(point_mw, centers, sizes)
    if history.median_mw is not None:  # imported quantiles know the day, and the past knows the farm
        size = (size + sample_mw.std(axis=0)) / 2
    departures = np.where(np.isnan(scores[rows]), sample_mw - sample_mw.mean(axis=0), size * scores[rows])
    wanted = np.clip(point_mw + np.interp(point_mw, centers, means), 0, limit_mw)
    mw = np.clip(wanted + departures - departures.mean(axis=0), 0, limit_mw)
    # Clipping moved the mean.
    mean = mw.mean(axis=0)
    edge = np.where(wanted < mean, 0.0, limit_mw)
    share = np.divide(wanted - mean, edge - mean, out=np.zeros(len(mean)), where=np.abs(edge - mean) > 1e-9)
    return np.where((point_mw > 0) & (point_mw < limit_mw), mw + share * (edge - mw), sample_mw)


def error_scores(history: ForecastHistory) -> Floats:
    """[day, interval]: each error's rank among forecasts of like size, as a normal score; or else NaN."""
    known, scores = _known(history), np.full(history.forecast_mw.shape, np.nan)
    forecast = history.forecast_mw[known]
    errors = history.production_mw[known] - forecast
    if not known.any() or np.ptp(errors) < 1e-9:
        return scores
    ranked = np.empty(len(errors))
    for group in _groups(forecast):
        ranked[group[np.argsort(errors[group], kind="stable")]] = normal_score(even_levels(len(group)))
    scores[known] = ranked
    return scores


def _known(history: ForecastHistory) -> np.ndarray:
    return (history.forecast_mw > 0) & np.isfinite(history.forecast_mw + history.production_mw)


def _groups(forecast_mw: Floats) -> list[np.ndarray]:
    """Positions of forecasts of like size, smallest first."""
    count = min(max(len(forecast_mw) // _ERRORS_PER_GROUP, 1), _MOST_GROUPS)
    return np.array_split(np.argsort(forecast_mw, kind="stable"), count)


def _error_quantiles(point_mw: Floats, forecast_mw: Floats, production_mw: Floats) -> Floats:
    groups, errors = _groups(forecast_mw), production_mw - forecast_mw
    centers = [forecast_mw[group].mean() for group in groups]
    table = np.array([np.interp(LEVELS, even_levels(len(g)), np.sort(errors[g])) for g in groups])
    return np.column_stack([np.interp(point_mw, centers, column) for column in table.T])
