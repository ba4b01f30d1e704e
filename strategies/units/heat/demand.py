"""A forecast of the hourly heat load from its own past, and from the temperature if that is known.

Each past day gives 24 examples, with what was known at the same lead as now. The load is regressed on its
recent values and on heating degrees, and the weights are drawn towards the plain profile of the last week.
"""

import numpy as np

from strategies.arrays import Floats, known_mean
from strategies.assets.conditions import History

PAST_DAYS = 60
TEMPERATURE = "weather-temperature"
_BASE_CELSIUS = 17.0  # above this, no house is heated
_INERTIA_HOURS = 12
_FEWEST_DAYS = 7
_HALF_LIFE_DAYS = 30.0
_RIDGE = 0.3  # in days of examples
_STALE_DAYS = 14


def forecast_load(history: History, meter: str) -> Floats | None:
    """[hour]: the delivery day's load by the series `meter`. None without a whole day of recent values."""
    load = history.hourly(meter, -PAST_DAYS, PAST_DAYS).ravel()
    known = np.flatnonzero(np.isfinite(load))
    if len(known) < 24 or known[-1] < len(load) - 24 * _STALE_DAYS:
        return None
    targets = np.arange(24 * (PAST_DAYS + 1)).reshape(-1, 24)  # the last row is the delivery day
    cuts = (targets[:, :1] - (len(load) - known[-1])).astype(np.intp)  # each day's last known hour
    same_hour = cuts - (cuts - targets) % 24

    def past(values: Floats, hours: np.ndarray) -> Floats:
        return np.where(hours >= 0, values[np.maximum(hours, 0)], np.nan)

    def mean(values: Floats, last: np.ndarray, count: int, step: int = 1) -> Floats:
        """The mean of those that are known among `count` values up to `last`."""
        return known_mean(past(values, last[..., None] - step * np.arange(count)), axis=-1)

    day_mean, week_mean = mean(load, cuts, 24), mean(load, cuts, 168)
    profile = mean(load, same_hour, 7, 24) - week_mean
    plain = day_mean + np.nan_to_num(profile)
    latest = mean(load, cuts, 3) - sum(mean(load, cuts - lag, 7, 24) for lag in range(3)) / 3 + week_mean
    features = [week_mean - day_mean, latest - day_mean, past(load, same_hour) - plain, profile]
    like_weekdays = targets - 168 * ((targets - cuts + 167) // 168)
    features.append(
        mean(load, like_weekdays, 3, 168) - mean(load, like_weekdays + 12, 24 * 15)[:, :1] - profile
    )
    degrees = np.maximum(_BASE_CELSIUS - history.hourly(TEMPERATURE, -PAST_DAYS, PAST_DAYS + 1).ravel(), 0.0)
    if np.isfinite(degrees[-24:]).all():
        before = mean(degrees, cuts, 24)
        features += [degrees[targets] - before, mean(degrees, targets, _INERTIA_HOURS) - before]
        features += [
            mean(degrees, same_hour, 7, 24) - mean(degrees, cuts, 168),
            mean(degrees, cuts, 168) - before,
        ]
    table = np.nan_to_num(np.stack(np.broadcast_arrays(*features), axis=-1))
    errors = load.reshape(-1, 24) - plain[:-1]
    return np.maximum(plain[-1] + _regressed(table[:-1], errors, table[-1]), 0.0)


def _regressed(features: Floats, errors: Floats, now: Floats) -> Floats:
    """Ridge regression of `errors`, [day, hour], with recent days weighed most. Returns its fit for `now`."""
    usable = np.isfinite(errors)
    if usable.sum() < 24 * _FEWEST_DAYS:
        return np.zeros(len(now))
    weights = (0.5 ** (np.arange(len(errors))[::-1, None] / _HALF_LIFE_DAYS) * usable)[usable]
    rows = features[usable]
    normal = rows.T @ (rows * weights[:, None])
    ridge = np.diag(np.diag(normal) * _RIDGE * 24 / weights.sum() + 1e-9)
    return np.asarray(now @ np.linalg.solve(normal + ridge, rows.T @ (weights * errors[usable])))
