"""Hourly day-ahead prices: three ridge regressions, averaged, on past prices, drivers and the calendar.

Prices are on an asinh scale around their recent level (Uniejewski, Weron and Ziel, 2018), so that a spike
carries little into tomorrow and years of other price levels still teach. Each regression corrects a plain
mean of yesterday and last week, which is what remains when there is little to learn from.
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
class _Past:
    """Gaps are filled, and the days with many have no weight."""

    prices: Floats  # [day, hour]
    drivers: Floats  # [driver, day, hour], in units of their usual swing
    calendar: Floats  # [day, term]
    weights: Floats  # [day]
    scale: float  # of prices


class _Terms:
    """The last `days`, around each one's level of the `level_days` before."""

    def __init__(self, past: _Past, days: int, level_days: int) -> None:
        reach = days + max(level_days, 28)
        self._prices, self._drivers, self._days = past.prices[-reach:], past.drivers[:, -reach:], days
        self._level, self._scale = trailing_mean(daily_mean(self._prices), level_days)[-days:], past.scale
        self._driver_level = trailing_mean(daily_mean(self._drivers), level_days)[:, -days:]
        self.calendar, self._weights = past.calendar[-days:], past.weights[-days:]
        self.yesterday, self.week = self.prices_before(1), self.mean_prices(7)
        self._plain = 0.35 * self.yesterday + 0.55 * self.week
        self.targets = self._score(self._prices) - self._plain
        self.one = np.ones_like(self._level)

    def prices_before(self, days: int, hours: int = 1) -> Floats:
        return self._score(lagged(coarsened(self._prices, hours), days))

    def mean_prices(self, days: int, hours: int = 1) -> Floats:
        return self._score(trailing_mean(coarsened(self._prices, hours), days))

    def drivers_before(self, days: int, hours: int = 1) -> Floats:
        return lagged(coarsened(self._drivers, hours), days)[:, -self._days :] - self._driver_level

    def mean_drivers(self, days: int, hours: int = 1) -> Floats:
        return trailing_mean(coarsened(self._drivers, hours), days)[:, -self._days :] - self._driver_level

    def fading(self, half_life: float) -> Floats:
        return self._weights * 0.5 ** (np.arange(len(self._weights))[::-1] / half_life)

    def corrected(self, corrections: Floats) -> Floats:
        days = len(corrections)
        seen = self._plain + self.targets
        scores = np.clip(self._plain[-days:] + corrections, seen.min() - _BEYOND, seen.max() + _BEYOND)
        return np.asarray(self._level[-days:] + self._scale * np.sinh(scores))

    def _score(self, prices: Floats) -> Floats:
        return np.arcsinh((prices[-self._days :] - self._level) / self._scale)


class _HourTerms(_Terms):
    """With what the two narrow models share."""

    def __init__(self, past: _Past, days: int, level_days: int) -> None:
        super().__init__(past, days, level_days)
        self.drivers, self.drivers_yesterday = self.drivers_before(0), self.drivers_before(1)
        self.drivers_week = self.mean_drivers(7)
        prices = [
            self.yesterday,
            self.prices_before(2),
            self.prices_before(7),
            self.week,
            self.mean_prices(28),
        ]
        self.own_hour = [*prices, *self.drivers, *self.drivers_yesterday, *self.drivers_week]


def hourly_forecasts(prices: Floats, drivers: Floats, calendar: Floats, days: int) -> Floats:
    """The forecasts of the last `days`, each made without that day's outcome.

    `prices` is [day, hour], with NaN where unknown, and `drivers` [driver, day, hour].
    """
    return cached_fit(
        lambda: _combined(_prepared(prices, drivers, calendar), days), prices, drivers, calendar, days
    )


def _combined(past: _Past, days: int) -> Floats:
    recent = _HourTerms(past, days=400, level_days=28)
    lasting = _Terms(past, days=LONGEST_DAYS, level_days=180)
    forecasts = np.array(
        [_whole_day(lasting, days), _hour_by_hour(recent, days), _all_hours_alike(recent, days)]
    )
    errors = np.abs(forecasts - past.prices[-days:]).mean(axis=2) @ past.weights[-days:] + 1e-9
    return np.average(forecasts, axis=0, weights=(errors.min() / errors) ** _SHARPNESS)


def _prepared(prices: Floats, drivers: Floats, calendar: Floats) -> _Past:
    weights = (np.isfinite(prices).mean(axis=1) >= 0.5).astype(float)
    weights[0] = 0  # it has no yesterday
    prices = _tamed(forward_fill(prices))
    standard = np.zeros(drivers.shape)
    for row, driver in enumerate(drivers):
        known = np.isfinite(driver).mean(axis=1) >= 0.5
        weights *= np.where(known, 1.0, _WEIGHT_WITHOUT_A_DRIVER)
        driver = _with_usual_days(driver, known)
        standard[row] = 0.5 * (driver - driver[-1].mean()) / max(_swing(driver[known]), 1e-9)
    scale = max(1.4 * _swing(prices[:-1]), 0.01 * float(np.abs(prices[-28:]).mean()), 0.01)
    return _Past(prices, standard, calendar, weights, scale)


def _tamed(prices: Floats) -> Floats:
    """Spikes are cut off: one would otherwise lift the means of weeks, and bend the regressions to itself."""
    level = trailing_mean(np.median(prices, axis=1, keepdims=True), 14)
    departures = np.abs(prices - level)
    lately = trailing_mean(np.median(departures, axis=1, keepdims=True), 7)
    usual, daily_peak = np.quantile(departures[-_SEASON_DAYS:], [0.75, 0.98])
    reach = np.maximum(_SPIKE * np.maximum(lately, usual), np.maximum(1.25 * daily_peak, np.abs(level) / 2))
    return np.clip(prices, level - reach, level + reach)


def _with_usual_days(driver: Floats, known: np.ndarray) -> Floats:
    if not known.all():
        driver = np.where(known[:, None], driver, forward_fill(driver[known]).mean(axis=0))
    return forward_fill(driver)


def _swing(values: Floats) -> float:
    values = values[-_SEASON_DAYS:]
    return float(np.abs(values - trailing_mean(daily_mean(values), 28)).mean())


def _bends(inputs: Floats, size: float, out: Floats) -> Floats:
    """Terms with a kink along fixed random directions: prices do not rise with load in a straight line.

    `inputs` is [input, case], and `out` [term, case].
    """
    random, count = np.random.default_rng(0), len(out)
    centered, directions = (
        inputs - inputs.mean(axis=1, keepdims=True),
        random.standard_normal((len(inputs), count)),
    )
    deviation = max(float(np.sqrt((centered**2).sum(axis=0).mean())), 1e-9)
    weights = np.vstack([directions / deviation, 0.8 * random.standard_normal(count)]) * (size / count**0.5)
    np.matmul(weights.T, np.vstack([centered, np.ones(inputs.shape[1])]), out=out)
    return np.abs(out, out=out)


def _whole_day(terms: _Terms, days: int) -> Floats:
    """Each hour from all hours of the days before and of the drivers, over years."""
    angle = 2 * np.pi * np.arange(-len(terms.one), 0) / 365.25
    season = 0.5 * np.column_stack([np.sin(angle), np.cos(angle)])
    drivers, before = terms.drivers_before(0), terms.drivers_before(1, 3)
    bent = [coarsened(terms.yesterday, 3), coarsened(terms.week, 3), *1.5 * coarsened(drivers, 3)]
    bent += [*0.7 * before, rest_day_weight(terms.calendar), season]
    if len(drivers) > 3:
        drivers = 2**0.5 * coarsened(drivers, 2)  # the time to solve grows with the cube of the terms
    bends = _bends(np.hstack(bent).T, 3.0, np.empty((100, len(season)))).T
    table = np.hstack(
        [
            *(terms.yesterday, 2 * terms.yesterday[:, -1:], terms.week),
            *(terms.prices_before(2, 3), terms.prices_before(7, 3), terms.mean_prices(28, 3)),
            *(*drivers, *before, *terms.mean_drivers(7, 6), *terms.mean_drivers(28, 6)),
            *(2 * terms.calendar, 3 * terms.one, season, bends),
        ]
    )
    return terms.corrected(
        leave_one_out_ridge(table, terms.targets, terms.fading(half_life=500), penalty=7.0, days=days)
    )


def _hour_by_hour(terms: _HourTerms, days: int) -> Floats:
    """Each hour from its own past, and from a few figures of the whole day."""
    yesterday = terms.yesterday
    daily = np.hstack(
        [
            *(daily_mean(yesterday), yesterday.min(axis=1)[:, None], yesterday.max(axis=1)[:, None]),
            *(yesterday[:, -1:], *daily_mean(terms.drivers), *daily_mean(terms.drivers_yesterday)),
            *(terms.calendar, terms.one),
        ]
    )
    table = np.empty((yesterday.shape[1], len(terms.own_hour) + daily.shape[1], len(daily)))
    table[:, : len(terms.own_hour)], table[:, len(terms.own_hour) :] = (
        np.transpose(terms.own_hour, (2, 0, 1)),
        daily.T,
    )
    found = leave_one_out_ridge(
        table.swapaxes(1, 2), terms.targets.T[..., None], terms.fading(half_life=200), penalty=1.0, days=days
    )
    return terms.corrected(found[..., 0].T)


def _all_hours_alike(terms: _HourTerms, days: int) -> Floats:
    """One model for all hours. It learns from a few days, and finds the bends of the merit order."""
    hours = np.linspace(0, 24, terms.targets.shape[1], endpoint=False)
    rest, fading, angle = rest_day_weight(terms.calendar), np.exp(-hours / 5), hours * np.pi / 12
    working_hours = np.maximum([1 + 0 * hours, 1 - np.abs(hours - 8) / 4, 1 - np.abs(hours - 14) / 7], 0)
    straight = [
        *terms.own_hour,
        *terms.mean_drivers(28),
        (terms.yesterday - terms.week)[:, -1:] * fading,
        *(terms.drivers_yesterday - terms.drivers_week)[..., -1:] * fading,
        *(day * shape for day in (rest, lagged(rest, 1)) for shape in working_hours),
        *(daily_mean(terms.yesterday), daily_mean(terms.week), terms.one),
        *daily_mean(np.vstack([terms.drivers, terms.drivers_yesterday, terms.drivers_week])),
    ]
    bent = [terms.yesterday, terms.week, daily_mean(terms.yesterday), *1.5 * terms.drivers, rest]
    bent += [*0.7 * terms.drivers_yesterday, *0.7 * terms.drivers_week, *0.7 * daily_mean(terms.drivers)]
    bent += [0.5 * np.sin(angle), 0.5 * np.cos(angle)]
    kept = slice(-240, None)
    targets = terms.targets[kept]
    # This table is the forecast's largest, so each term is written once, in one piece.
    table, inputs = np.empty((len(straight) + 70, *targets.shape)), np.empty((len(bent), *targets.shape))
    for row, column in (*zip(table, straight, strict=False), *zip(inputs, bent, strict=True)):
        row[:] = column[kept] if column.ndim > 1 else column
    _bends(inputs.reshape(len(bent), -1), 3.5, table[len(straight) :].reshape(-1, targets.size))
    weights = np.broadcast_to(terms.fading(half_life=120)[kept, None], targets.shape)
    return terms.corrected(k_fold_ridge(table, targets, weights, penalty=3.0, days=days))
