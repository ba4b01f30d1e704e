"""Forecast hourly day-ahead prices by three ridge regressions on past prices, drivers and the calendar.

A price p becomes asinh((p - level) / scale), around its recent level (Uniejewski, Weron and Ziel, 2018), so
that spikes weigh little and years of other levels stay useful. Each regression corrects a naive mean of
yesterday and last week, which is what remains with little history. The three results are averaged.
"""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.scenarios.forecast.days import (
    coarsened,
    daily_mean,
    forward_fill,
    lagged,
    rest_day_weight,
    trailing_mean,
)
from strategies.scenarios.forecast.ridge import cached_fit, k_fold_ridge, leave_one_out_ridge

LONGEST_DAYS = 1456
_SEASON_DAYS = 365
_WEIGHT_WITHOUT_A_DRIVER = 0.1  # what it did that day would be put down to the other terms
_BEYOND = 1.0  # in asinh units past all prices seen; a wild driver must not send the forecast to the cap
_SPIKE = 4.0  # times the usual departure from the level
_SHARPNESS = 8  # a regression that lately erred 9% more than another counts half as much


@dataclass(frozen=True)
class _TrainingData:
    """Prices and regressors with their gaps filled. Days that were mostly gaps have no weight."""

    prices: Floats  # [day, hour]
    drivers: Floats  # [driver, day, hour], in units of their usual swing
    calendar: Floats  # [day, term]
    weights: Floats  # [day]
    scale: float  # of prices


class _Terms:
    """The regressors and targets of the last `days`, each relative to the mean of its `level_days` before."""

    def __init__(self, data: _TrainingData, days: int, level_days: int) -> None:
        reach = days + max(level_days, 28)
        self._prices, self._drivers, self._days = data.prices[-reach:], data.drivers[:, -reach:], days
        self._level, self._scale = trailing_mean(daily_mean(self._prices), level_days)[-days:], data.scale
        self._driver_level = trailing_mean(daily_mean(self._drivers), level_days)[:, -days:]
        self.calendar, self._weights = data.calendar[-days:], data.weights[-days:]
        self.yesterday, self.week = self.prices_before(1), self.mean_prices(7)
        self._naive = 0.35 * self.yesterday + 0.55 * self.week
        self.targets = self._score(self._prices) - self._naive
        self.intercept = np.ones_like(self._level)

    def prices_before(self, days: int, hours: int = 1) -> Floats:
        return self._score(lagged(coarsened(self._prices, hours), days))

    def mean_prices(self, days: int, hours: int = 1) -> Floats:
        return self._score(trailing_mean(coarsened(self._prices, hours), days))

    def drivers_before(self, days: int, hours: int = 1) -> Floats:
        return lagged(coarsened(self._drivers, hours), days)[:, -self._days :] - self._driver_level

    def mean_drivers(self, days: int, hours: int = 1) -> Floats:
        return trailing_mean(coarsened(self._drivers, hours), days)[:, -self._days :] - self._driver_level

    def decaying_weights(self, half_life: float) -> Floats:
        return self._weights * 0.5 ** (np.arange(len(self._weights))[::-1] / half_life)

    def to_prices(self, corrections: Floats) -> Floats:
        """The prices that a regression's corrections to the naive forecast stand for."""
        days = len(corrections)
        seen = self._naive + self.targets
        scores = np.clip(self._naive[-days:] + corrections, seen.min() - _BEYOND, seen.max() + _BEYOND)
        return np.asarray(self._level[-days:] + self._scale * np.sinh(scores))

    def _score(self, prices: Floats) -> Floats:
        return np.arcsinh((prices[-self._days :] - self._level) / self._scale)


class _HourTerms(_Terms):
    """Adds the regressors of the same hour, which the hour-by-hour and the pooled model share."""

    def __init__(self, data: _TrainingData, days: int, level_days: int) -> None:
        super().__init__(data, days, level_days)
        self.drivers, self.drivers_yesterday = self.drivers_before(0), self.drivers_before(1)
        self.drivers_week = self.mean_drivers(7)
        lags = [self.yesterday, self.prices_before(2), self.prices_before(7)]
        prices = [*lags, self.week, self.mean_prices(28)]
        self.own_hour = [*prices, *self.drivers, *self.drivers_yesterday, *self.drivers_week]


def hourly_forecasts(prices: Floats, drivers: Floats, calendar: Floats, days: int) -> Floats:
    """The forecasts of the last `days`, each made without that day's outcome.

    `prices` is [day, hour], with NaN where unknown, and `drivers` [driver, day, hour].
    """
    return cached_fit(
        lambda: _ensemble_forecasts(_training_data(prices, drivers, calendar), days),
        prices,
        drivers,
        calendar,
        days,
    )


def _ensemble_forecasts(data: _TrainingData, days: int) -> Floats:
    recent = _HourTerms(data, days=400, level_days=28)
    lasting = _Terms(data, days=LONGEST_DAYS, level_days=180)
    forecasts = np.array(
        [
            _whole_day_model(lasting, days),
            _hour_by_hour_model(recent, days),
            _pooled_hours_model(recent, days),
        ]
    )
    errors = np.abs(forecasts - data.prices[-days:]).mean(axis=2) @ data.weights[-days:] + 1e-9
    return np.average(forecasts, axis=0, weights=(errors.min() / errors) ** _SHARPNESS)


def _training_data(prices: Floats, drivers: Floats, calendar: Floats) -> _TrainingData:
    weights = (np.isfinite(prices).mean(axis=1) >= 0.5).astype(float)
    weights[0] = 0  # it has no yesterday
    prices = _clip_spikes(forward_fill(prices))
    standard = np.zeros(drivers.shape)
    for row, driver in enumerate(drivers):
        known = np.isfinite(driver).mean(axis=1) >= 0.5
        weights *= np.where(known, 1.0, _WEIGHT_WITHOUT_A_DRIVER)
        driver = _fill_with_mean_day(driver, known)
        standard[row] = 0.5 * (driver - driver[-1].mean()) / max(_mean_deviation(driver[known]), 1e-9)
    scale = max(1.4 * _mean_deviation(prices[:-1]), 0.01 * float(np.abs(prices[-28:]).mean()), 0.01)
    return _TrainingData(prices, standard, calendar, weights, scale)


def _clip_spikes(prices: Floats) -> Floats:
    """Prices without spikes, one of which would lift the means of weeks and bend the regressions."""
    level = trailing_mean(np.median(prices, axis=1, keepdims=True), 14)
    departures = np.abs(prices - level)
    lately = trailing_mean(np.median(departures, axis=1, keepdims=True), 7)
    usual, daily_peak = np.quantile(departures[-_SEASON_DAYS:], [0.75, 0.98])
    reach = np.maximum(_SPIKE * np.maximum(lately, usual), np.maximum(1.25 * daily_peak, np.abs(level) / 2))
    return np.clip(prices, level - reach, level + reach)


def _fill_with_mean_day(driver: Floats, known: np.ndarray) -> Floats:
    if not known.all():
        driver = np.where(known[:, None], driver, forward_fill(driver[known]).mean(axis=0))
    return forward_fill(driver)


def _mean_deviation(values: Floats) -> float:
    values = values[-_SEASON_DAYS:]
    return float(np.abs(values - trailing_mean(daily_mean(values), 28)).mean())


def _random_kinks(inputs: Floats, size: float, out: Floats) -> Floats:
    """Fill `out[term, case]` with |w @ inputs[input, case] + b| for fixed random w and b.

    These terms let a linear model follow the bends of the merit order.
    """
    random, count = np.random.default_rng(0), len(out)
    centered = inputs - inputs.mean(axis=1, keepdims=True)
    directions = random.standard_normal((len(inputs), count))
    deviation = max(float(np.sqrt((centered**2).sum(axis=0).mean())), 1e-9)
    weights = np.vstack([directions / deviation, 0.8 * random.standard_normal(count)]) * (size / count**0.5)
    np.matmul(weights.T, np.vstack([centered, np.ones(inputs.shape[1])]), out=out)
    return np.abs(out, out=out)


def _whole_day_model(terms: _Terms, days: int) -> Floats:
    """Forecast each hour from all hours of the days before and of the drivers, fitted on years."""
    angle = 2 * np.pi * np.arange(-len(terms.intercept), 0) / 365.25
    season = 0.5 * np.column_stack([np.sin(angle), np.cos(angle)])
    drivers, before = terms.drivers_before(0), terms.drivers_before(1, 3)
    kinked = [coarsened(terms.yesterday, 3), coarsened(terms.week, 3), *1.5 * coarsened(drivers, 3)]
    kinked += [*0.7 * before, rest_day_weight(terms.calendar), season]
    if len(drivers) > 3:
        drivers = 2**0.5 * coarsened(drivers, 2)  # the time to solve grows with the cube of the terms
    kinks = _random_kinks(np.hstack(kinked).T, 3.0, np.empty((100, len(season)))).T
    table = np.hstack(
        [
            *(terms.yesterday, 2 * terms.yesterday[:, -1:], terms.week),
            *(terms.prices_before(2, 3), terms.prices_before(7, 3), terms.mean_prices(28, 3)),
            *(*drivers, *before, *terms.mean_drivers(7, 6), *terms.mean_drivers(28, 6)),
            *(2 * terms.calendar, 3 * terms.intercept, season, kinks),
        ]
    )
    return terms.to_prices(
        leave_one_out_ridge(
            table, terms.targets, terms.decaying_weights(half_life=500), penalty=7.0, days=days
        )
    )


def _hour_by_hour_model(terms: _HourTerms, days: int) -> Floats:
    """Forecast each hour from its own past, and from a few figures of the whole day."""
    yesterday = terms.yesterday
    daily = np.hstack(
        [
            *(daily_mean(yesterday), yesterday.min(axis=1)[:, None], yesterday.max(axis=1)[:, None]),
            *(yesterday[:, -1:], *daily_mean(terms.drivers), *daily_mean(terms.drivers_yesterday)),
            *(terms.calendar, terms.intercept),
        ]
    )
    table = np.empty((yesterday.shape[1], len(terms.own_hour) + daily.shape[1], len(daily)))
    table[:, : len(terms.own_hour)] = np.transpose(terms.own_hour, (2, 0, 1))
    table[:, len(terms.own_hour) :] = daily.T
    found = leave_one_out_ridge(
        table.swapaxes(1, 2),
        terms.targets.T[..., None],
        terms.decaying_weights(half_life=200),
        penalty=1.0,
        days=days,
    )
    return terms.to_prices(found[..., 0].T)


def _pooled_hours_model(terms: _HourTerms, days: int) -> Floats:
    """Forecast all hours by one regression, which needs only a few days of history."""
    hours = np.linspace(0, 24, terms.targets.shape[1], endpoint=False)
    rest, fading, angle = rest_day_weight(terms.calendar), np.exp(-hours / 5), hours * np.pi / 12
    working_hours = np.maximum([1 + 0 * hours, 1 - np.abs(hours - 8) / 4, 1 - np.abs(hours - 14) / 7], 0)
    linear = [
        *terms.own_hour,
        *terms.mean_drivers(28),
        (terms.yesterday - terms.week)[:, -1:] * fading,
        *(terms.drivers_yesterday - terms.drivers_week)[..., -1:] * fading,
        *(day * shape for day in (rest, lagged(rest, 1)) for shape in working_hours),
        *(daily_mean(terms.yesterday), daily_mean(terms.week), terms.intercept),
        *daily_mean(np.vstack([terms.drivers, terms.drivers_yesterday, terms.drivers_week])),
    ]
    kinked = [terms.yesterday, terms.week, daily_mean(terms.yesterday), *1.5 * terms.drivers, rest]
    kinked += [*0.7 * terms.drivers_yesterday, *0.7 * terms.drivers_week, *0.7 * daily_mean(terms.drivers)]
    kinked += [0.5 * np.sin(angle), 0.5 * np.cos(angle)]
    kept = slice(-240, None)
    targets = terms.targets[kept]
    # This table is the forecast's largest, so each term is written once, in one piece.
    table, inputs = np.empty((len(linear) + 70, *targets.shape)), np.empty((len(kinked), *targets.shape))
    for row, column in (*zip(table, linear, strict=False), *zip(inputs, kinked, strict=True)):
        row[:] = column[kept] if column.ndim > 1 else column
    _random_kinks(inputs.reshape(len(kinked), -1), 3.5, table[len(linear) :].reshape(-1, targets.size))
    weights = np.broadcast_to(terms.decaying_weights(half_life=120)[kept, None], targets.shape)
    return terms.to_prices(k_fold_ridge(table, targets, weights, penalty=3.0, days=days))
