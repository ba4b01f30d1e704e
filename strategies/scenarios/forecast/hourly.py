"""Hourly day-ahead prices: the mean of three ridge regressions on past prices, drivers and the calendar.

Prices are on an asinh scale around their recent level (Uniejewski, Weron and Ziel, 2018), so that a spike
carries little into tomorrow and years of other price levels still teach. Each regression corrects a plain
mean of yesterday and last week, which is what remains when there is little to learn from.
"""

import hashlib
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.scenarios.forecast.calendar import at_rest
from strategies.scenarios.forecast.days import coarsened, daily_mean, filled, lagged, trailing_mean
from strategies.scenarios.forecast.ridge import out_of_sample

LONGEST_DAYS = 1456
_SEASON_DAYS = 365
# A back-test asks for the same day once for each asset and strategy.
_REMEMBERED: dict[bytes, Floats] = {}
_MOST_REMEMBERED = 1600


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
        prices, drivers = past.prices[-days - level_days :], past.drivers[:, -days - level_days :]
        self.level, self.scale = trailing_mean(daily_mean(prices), level_days)[-days:], past.scale
        self._prices, self._drivers, self._days = prices, drivers, days
        self._driver_level = trailing_mean(daily_mean(drivers), level_days)[:, -days:]
        self.calendar, self.weights = past.calendar[-days:], past.weights[-days:]
        self.yesterday, self.two_back, self.week_back = (self._score(lagged(prices, k)) for k in (1, 2, 7))
        self.week, self.month = self.mean_price(7), self.mean_price(28)
        self.plain = 0.35 * self.yesterday + 0.55 * self.week
        self.targets = self._score(prices) - self.plain
        self.drivers = drivers[:, -days:] - self._driver_level
        self.drivers_yesterday = lagged(drivers, 1)[:, -days:] - self._driver_level
        self.drivers_week = self.mean_drivers(7)
        self.one = np.ones_like(self.level)

    def _score(self, prices: Floats) -> Floats:
        return np.arcsinh((prices[-self._days :] - self.level) / self.scale)

    def mean_price(self, days: int) -> Floats:
        return self._score(trailing_mean(self._prices, days))

    def mean_drivers(self, days: int, hours: int = 1) -> Floats:
        return trailing_mean(coarsened(self._drivers, hours), days)[:, -self._days :] - self._driver_level

    def own_hour(self) -> list[Floats]:
        prices = [self.yesterday, self.two_back, self.week_back, self.week, self.month]
        return [*prices, *self.drivers, *self.drivers_yesterday, *self.drivers_week]

    def fading(self, half_life: float) -> Floats:
        return (self.weights * 0.5 ** (np.arange(len(self.weights))[::-1] / half_life))[:, None]

    def prices(self, corrections: Floats) -> Floats:
        days = len(corrections)
        return self.level[-days:] + self.scale * np.sinh(self.plain[-days:] + corrections)


def hourly_forecasts(prices: Floats, drivers: Floats, calendar: Floats, days: int) -> Floats:
    """The forecasts of the last `days`, each made without that day's outcome.

    `prices` is [day, hour], with NaN where unknown, and `drivers` [driver, day, hour].
    """
    digest = hashlib.sha256(repr((drivers.shape, days)).encode())
    for values in (prices, drivers, calendar):
        digest.update(np.ascontiguousarray(values).data)
    key = digest.digest()
    if (found := _REMEMBERED.get(key)) is None:
        if len(_REMEMBERED) >= _MOST_REMEMBERED:
            _REMEMBERED.clear()
        found = _REMEMBERED[key] = _combined(_prepared(prices, drivers, calendar), days)
    return found.copy()


def _combined(past: _Past, days: int) -> Floats:
    recent = _Terms(past, 600, 21)
    forecasts = [
        _whole_day(_Terms(past, LONGEST_DAYS, 90), days),
        _hour_by_hour(recent, days),
        _all_hours_alike(recent, days),
    ]
    return np.average(
        forecasts, axis=0, weights=[0.4, 0.25, 0.35] if len(past.drivers) else [0.45, 0.35, 0.2]
    )


def _prepared(prices: Floats, drivers: Floats, calendar: Floats) -> _Past:
    weights = (np.isfinite(prices).mean(axis=1) >= 0.5).astype(float)
    weights[0] = 0  # it has no yesterday
    prices = filled(prices)
    standard = np.zeros(drivers.shape)
    for row, driver in enumerate(drivers):
        # What moved prices on a day without the driver would be put down to the other terms.
        known = np.isfinite(driver).mean(axis=1) >= 0.5
        weights *= np.where(known, 1.0, 0.1)
        driver = _with_usual_days(driver, known)
        standard[row] = 0.5 * (driver - driver[-1].mean()) / max(_swing(driver[known]), 1e-9)
    scale = max(1.6 * _swing(prices[:-1]), 0.01 * float(np.abs(prices[-28:]).mean()), 0.01)
    return _Past(prices, standard, calendar, weights, scale)


def _with_usual_days(driver: Floats, known: np.ndarray) -> Floats:
    if not known.all():
        driver = np.where(known[:, None], driver, filled(driver[known]).mean(axis=0))
    return filled(driver)


def _swing(values: Floats) -> float:
    values = values[-_SEASON_DAYS:]
    return float(np.abs(values - trailing_mean(daily_mean(values), 28)).mean())


def _bends(inputs: Floats, count: int, size: float) -> Floats:
    """Terms with a kink along fixed random directions: prices do not rise with load in a straight line."""
    random = np.random.default_rng(0)
    flat = inputs.reshape(-1, inputs.shape[-1])
    centered, directions = flat - flat.mean(axis=0), random.standard_normal((flat.shape[1], count))
    deviation = max(float(np.sqrt((centered**2).sum(axis=1).mean())), 1e-9)
    along = centered @ (directions / deviation)
    along += 0.8 * random.standard_normal(count)
    np.abs(along, out=along)
    along *= size / count**0.5
    return along.reshape(*inputs.shape[:-1], count)


def _whole_day(terms: _Terms, days: int) -> Floats:
    """Each hour from all hours of the days before and of the drivers, over years."""
    angle = 2 * np.pi * np.arange(-len(terms.one), 0) / 365.25
    season = 0.5 * np.column_stack([np.sin(angle), np.cos(angle)])
    drivers_before = coarsened(terms.drivers_yesterday, 3)
    bent = [coarsened(terms.yesterday, 3), coarsened(terms.week, 3), *1.5 * coarsened(terms.drivers, 3)]
    bent += [*0.7 * drivers_before, at_rest(terms.calendar), season]
    table = np.hstack(
        [
            *(terms.yesterday, 2 * terms.yesterday[:, -1:], terms.week),
            *(coarsened(one, 3) for one in (terms.two_back, terms.week_back, terms.month)),
            *(*terms.drivers, *drivers_before, *coarsened(terms.drivers_week, 3), *terms.mean_drivers(28, 3)),
            *(2 * terms.calendar, 3 * terms.one, season, _bends(np.hstack(bent), 60, 3)),
        ]
    )
    found = out_of_sample(table[:, None], terms.targets[:, None], terms.fading(500), 10, days)
    return terms.prices(found[:, 0])


def _hour_by_hour(terms: _Terms, days: int) -> Floats:
    """Each hour from its own past, and from a few figures of the whole day."""
    yesterday = terms.yesterday
    daily = np.hstack(
        [
            *(daily_mean(yesterday), yesterday.min(axis=1)[:, None], yesterday.max(axis=1)[:, None]),
            *(yesterday[:, -1:], *daily_mean(terms.drivers), *daily_mean(terms.drivers_yesterday)),
            *(terms.calendar, terms.one),
        ]
    )
    own = np.stack([one.T for one in terms.own_hour()], axis=-1)
    table = np.concatenate([own, np.broadcast_to(daily, (len(own), *daily.shape))], axis=-1)
    targets = terms.targets.T[..., None, None]
    found = out_of_sample(table[:, :, None], targets, terms.fading(200), 1.5, days)
    return terms.prices(found[:, :, 0, 0].T)


def _all_hours_alike(terms: _Terms, days: int) -> Floats:
    """One model for all hours. It learns from a few days, and finds the bends of the merit order."""
    hours = np.linspace(0, 24, terms.targets.shape[1], endpoint=False)
    rest, fading, angle = at_rest(terms.calendar), np.exp(-hours / 5), hours * np.pi / 12
    working_hours = [1.0, np.maximum(1 - np.abs(hours - 8) / 4, 0), np.maximum(1 - np.abs(hours - 14) / 7, 0)]
    straight = [
        *terms.own_hour(),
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
    kept = slice(-365, None)

    def stacked(columns: list[Floats]) -> Floats:
        return np.stack([one[kept] for one in np.broadcast_arrays(*columns)], axis=-1)

    table = np.concatenate([stacked(straight), _bends(stacked(bent), 60, 3.5)], axis=-1)
    weights = np.broadcast_to(terms.fading(120)[kept], table.shape[:2])
    return terms.prices(out_of_sample(table, terms.targets[kept, :, None], weights, 5, days)[..., 0])
