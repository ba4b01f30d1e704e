"""A plain forecast of day-ahead prices: the usual ones for the type of day, plus what carries over."""

import numpy as np

from strategies.arrays import Floats
from strategies.scenarios.history import PriceHistory
from strategies.scenarios.shrinkage import credibility

# How much of each recent departure from the usual prices carries into tomorrow: yesterday's level and
# shape, last week's level and shape, and yesterday's last hour, for the whole day and fading. This prior
# is rounded from DK1 in January 2017 and Germany in the first half of 2023; a desk's history corrects it.
_PRIOR_CARRIED = np.array([0.8, 0.1, 0.2, 0.5, 0.6, 0.4])
_PRIOR_DAYS = 30
_FADING_HOURS = 6.0
_DAYS_FOR_WEATHER = 7


def forecast_and_errors(
    history: PriceHistory, interval_hours: float, farm_mw: Floats | None = None
) -> tuple[Floats, Floats]:
    """The delivery day's forecast, and its errors on the past days that are at least half known.

    `farm_mw` is the delivery day's forecast of the farm in `history`.
    """
    prices = history.prices.day_ahead
    known = np.isfinite(prices)
    if not known.any():
        return np.zeros(prices.shape[1]), prices[:0]
    usual, alike = _usual(prices, history.weekday)
    terms = _recent_departures(prices - usual[:-1], interval_hours)
    carried = _carried(terms[:-1][known], (prices - usual[:-1])[known], int(known.any(axis=1).sum()))
    forecasts = usual + terms @ carried
    if farm_mw is not None and history.farm is not None and np.isfinite(history.farm.forecast_mw).any():
        output_mw = np.vstack([history.farm.forecast_mw, farm_mw])
        # Recent prices already reflect recent weather, so only what is new in it counts.
        departures = output_mw - _usual(output_mw[:-1], history.weekday)[0]
        news = np.nan_to_num(departures - _recent_departures(departures[:-1], interval_hours) @ carried)
        forecasts += news * _price_per_mw(prices - forecasts[:-1], news[:-1])
    # A day helped to set its own usual prices, so it lies closer to them than tomorrow will.
    errors = (prices - forecasts[:-1]) * np.sqrt((alike + 1) / np.maximum(alike - 1, 1))[:-1, None]
    return forecasts[-1], np.where(known, errors, 0.0)[known.mean(axis=1) >= 0.5]


def _usual(values: Floats, weekday: int) -> tuple[Floats, Floats]:
    """Means of each day's type (working day, Saturday, Sunday) and the days behind each mean.

    The last row is the delivery day's.
    """
    known = np.isfinite(values)
    values, counts = np.where(known, values, 0.0), known.sum(axis=0)
    overall = np.where(counts > 0, values.sum(axis=0) / np.maximum(counts, 1), values.sum() / counts.sum())
    types = np.maximum((weekday + np.arange(-len(values), 1)) % 7 - 4, 0)
    members = (types[:-1] == np.arange(3)[:, None]).astype(float)
    alike = members @ known
    means = np.where(alike > 0, members @ values / np.maximum(alike, 1), overall)
    return means[types], alike.max(axis=1)[types]


def _recent_departures(departures: Floats, interval_hours: float) -> Floats:
    """[day, interval, term]: the terms of the prior before each day, and before the delivery day."""
    days, intervals = departures.shape
    totals = np.cumsum(np.vstack([np.zeros((8, intervals)), np.nan_to_num(departures)]), axis=0)
    yesterday, week = totals[7:] - totals[6:-1], (totals[7:] - totals[:-7]) / 7
    terms = np.empty((days + 1, intervals, len(_PRIOR_CARRIED)))
    for first, recent in ((0, yesterday), (2, week)):
        terms[..., first] = recent.mean(axis=1, keepdims=True)
        terms[..., first + 1] = recent - terms[..., first]
    unusual_shape = terms[..., 1] - terms[..., 3]
    terms[..., 4] = unusual_shape[:, -max(round(1 / interval_hours), 1) :].mean(axis=1, keepdims=True)
    terms[..., 5] = terms[..., 4] * np.exp(-np.arange(intervals) * interval_hours / _FADING_HOURS)
    return terms


def _carried(terms: Floats, departures: Floats, days: int) -> Floats:
    """Ridge regression toward the prior."""
    products = terms.T @ terms
    products += np.diag(np.diag(products) * _PRIOR_DAYS / days + 1e-9)
    return _PRIOR_CARRIED + np.linalg.solve(products, terms.T @ (departures - terms @ _PRIOR_CARRIED))


def _price_per_mw(errors: Floats, news_mw: Floats) -> float:
    """Prices fall when a farm expects much, since its neighbors do too: a shrunk regression."""
    news_mw = np.where(np.isfinite(errors) & (np.abs(news_mw) > 1e-9), news_mw, 0.0)
    products = (news_mw * np.nan_to_num(errors)).sum(axis=1)[news_mw.any(axis=1)]
    if len(products) < _DAYS_FOR_WEATHER:
        return 0.0
    return credibility(products) * float(products.sum() / (news_mw**2).sum())
