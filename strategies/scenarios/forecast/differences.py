"""Forecast prices as a difference from a base: an auction from an earlier one, quarter-hours from hours."""

from collections.abc import Sequence

import numpy as np

from strategies.arrays import Floats
from strategies.scenarios.forecast.days import coarsened, exponential_mean, ramps, within_hours
from strategies.scenarios.forecast.ridge import k_fold_ridge

# Half-lives in days: of the three means of past differences, and of a day's weight in the regression.
_LATEST, _RECENT, _LASTING, _MEMORY = 1.0, 10.0, 40.0, 40.0
_PENALTY = 20.0
_ORDINARY = 2.0  # mean differences; a spike beyond this must not set the coefficients
# Prior coefficients of the first three terms, for an hourly base and for one of the same resolution.
_PRIOR_FROM_HOURS, _PRIOR = (0.9, 0.5, 0.3), (0.5, 0.1, 0.3)


def refined_forecasts(
    prices: Floats, base: Floats, others: Sequence[Floats], drivers: Sequence[Floats], days: int
) -> Floats:
    """Out-of-sample forecasts of the last `days` of `prices`, each from that day's `base`.

    `others` are further prices of the same days, and `drivers` holds what has moved since `base` was set. All
    are [day, interval] for whole days, with NaN where unknown.
    """
    parts = base.shape[1] // 24
    differences = prices - base
    known = np.isfinite(differences)
    size = max(float(np.abs(differences[known]).mean()), 1e-6) if known.any() else 1.0

    def anomaly(values: Floats) -> Floats:
        """The values less their recent mean, whose effect the recent differences already carry."""
        values = values - exponential_mean(np.where(known, values, np.nan), _RECENT)
        return np.where(np.isnan(values), 0.0, values)

    damped = 3 * size * np.arcsinh(differences / (3 * size))
    latest, recent, lasting = (exponential_mean(damped, memory) for memory in (_LATEST, _RECENT, _LASTING))
    steps = within_hours(base, parts)
    line = anomaly(ramps(base, parts) - steps)
    shape = within_hours(recent, parts)
    slope = np.abs(np.gradient(coarsened(np.nan_to_num(base), parts), axis=1)).repeat(parts, axis=1)
    steep = np.log((slope + size) / (exponential_mean(slope, _RECENT) + size))
    mean = np.nan_to_num(base).mean(axis=1, keepdims=True)
    terms = [
        *(shape, line, recent - shape, latest - recent, within_hours(latest - recent, parts)),
        *(lasting - recent, within_hours(lasting - recent, parts), shape * steep, anomaly(steps)),
        anomaly(3 * size * np.arcsinh((base - mean) / (10 * size))),
        *(part for series in others for part in _hourly_and_subhourly(anomaly(series - base), parts)),
        *(
            size * _standardize(part)
            for driver in drivers
            for part in _hourly_and_subhourly(anomaly(driver), parts)
        ),
    ]
    table = np.nan_to_num(np.stack(terms), copy=False) / size
    prior = _PRIOR if np.nan_to_num(steps[-1]).round(6).any() else _PRIOR_FROM_HOURS
    by_prior = np.tensordot(prior, table[: len(prior)], 1)
    targets = np.nan_to_num(differences) / size - by_prior
    weights = known * 0.5 ** (np.arange(len(base))[::-1, None] / _MEMORY) / parts
    weights /= np.maximum(np.abs(targets) / _ORDINARY, 1)
    found = k_fold_ridge(table, targets, weights, _PENALTY, days)
    return base[-days:] + size * (by_prior[-days:] + found)


def _hourly_and_subhourly(values: Floats, parts: int) -> list[Floats]:
    """The hourly means and the departures from them, leaving out either if it is zero."""
    inner = within_hours(values, parts)
    return [part for part in (values - inner, inner) if np.abs(part).max() > 1e-6]


def _standardize(values: Floats) -> Floats:
    return values / float(np.sqrt((values[values.any(axis=1)] ** 2).mean()))
