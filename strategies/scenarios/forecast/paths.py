"""From a forecast and its past errors to equally likely days of prices."""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.market.prices import price_level
from strategies.market.rules import MarketRules
from strategies.scenarios.forecast.days import daily_mean
from strategies.scenarios.history import PriceOutlook
from strategies.scenarios.statistics import DEFAULT_CORRELATION_HOURS, correlated_scores

ERROR_DAYS = 120
DAYS_FOR_ERRORS = 7
_FEWEST_PATHS = 30
_ASSUMED_PATHS = 60
_SIZE_HALF_LIFE_DAYS, _SHAPE_HALF_LIFE_DAYS = 4.0, 14.0
_LASTING_SHARE = 0.3  # of the errors' size, which does not follow the latest days
_LEVELS = np.linspace(0.01, 0.99, 41)


@dataclass(frozen=True)
class ForecastRecord:
    """A forecast beside what came of it, for days in a row. NaN where unknown."""

    forecasts: Floats  # [day, interval]; the last is the delivery day's
    outcomes: Floats

    @property
    def scored(self) -> np.ndarray:
        """[day]: whether at least half of its errors are known."""
        return np.asarray(np.isfinite(self.outcomes - self.forecasts).mean(axis=1) >= 0.5)

    @property
    def scored_rows(self) -> np.ndarray:
        return np.flatnonzero(self.scored)[-ERROR_DAYS:]

    @property
    def is_enough(self) -> bool:
        """The first day of a history has nothing to be forecast from."""
        return int(self.scored.sum()) >= DAYS_FOR_ERRORS - 1

    def at(self, intervals: np.ndarray) -> "ForecastRecord":
        return ForecastRecord(self.forecasts[:, intervals], self.outcomes[:, intervals])


def assumed_outlook(center: Floats, share: float, rules: MarketRules, seed: int) -> PriceOutlook:
    """Prices that vary by `share` of their level."""
    errors = share * price_level(center) * _noise(_ASSUMED_PATHS, len(center), rules, seed)
    return PriceOutlook(center, center + errors - errors.mean(axis=0), np.zeros(_ASSUMED_PATHS, np.int64))


def measured_outlook(center: Floats, record: ForecastRecord, rules: MarketRules, seed: int) -> PriceOutlook:
    """One path for each scored day. Their mean is `center`."""
    rows = record.scored_rows
    errors, days_ago = _as_for_today(
        np.nan_to_num(record.outcomes - record.forecasts)[rows], record, rules, seed
    )
    return PriceOutlook(center, center + errors, days_ago)


def shaped_outlook(record: ForecastRecord, rules: MarketRules, seed: int) -> PriceOutlook:
    """The same around a median forecast, with paths that lean and bunch as prices have.

    Errors are taken on an asinh scale, so that an ordinary day does not get a wild day's.
    """
    rows, center = record.scored_rows, record.forecasts[-1]
    forecasts = np.where(np.isnan(record.forecasts), center, record.forecasts)[rows]
    outcomes = np.where(np.isnan(record.outcomes[rows]), forecasts, record.outcomes[rows])
    level = float(np.median(outcomes[-60:]))
    scale = max(3 * float(np.abs(outcomes[-60:] - level).mean()), 0.01 * price_level(outcomes))
    scores, today, actual = (np.arcsinh((one - level) / scale) for one in (forecasts, center, outcomes))
    errors, days_ago = _as_for_today(_in_todays_shape(actual - scores, scores, today), record, rules, seed)
    paths = level + scale * np.sinh(today + errors)
    if len(rows) < _FEWEST_PATHS:
        return PriceOutlook(center, paths, days_ago)
    # Real prices gather, as at zero, where forecasts plus other days' errors would not. Move them there.
    past = actual - scores - (actual - scores).mean(axis=0)
    mixed = scores + np.array([np.roll(past, k * len(rows) // 5, axis=0) for k in range(1, 5)])
    drawn = level + scale * np.sinh(_quantiles(mixed))
    moves = _quantiles(outcomes) - drawn
    moved = np.interp(paths, drawn, moves)
    median = center + np.interp(center, drawn, moves) / 2  # the moves are noisy, and a median has only one
    return PriceOutlook(median, paths + moved - moved.mean(), days_ago)


def within_limits(outlook: PriceOutlook, rules: MarketRules) -> PriceOutlook:
    median, paths = (
        np.clip(one, rules.price_floor, rules.price_cap) for one in (outlook.median, outlook.paths)
    )
    return replace(outlook, median=median, paths=paths)


def with_assumptions(outlook: PriceOutlook, *assumptions: str) -> PriceOutlook:
    return replace(outlook, assumptions=(*assumptions, *outlook.assumptions))


def _noise(count: int, intervals: int, rules: MarketRules, seed: int) -> Floats:
    random = np.random.default_rng(seed)
    return correlated_scores(count, intervals, rules.interval_hours, DEFAULT_CORRELATION_HOURS, random)


def _in_todays_shape(errors: Floats, forecasts: Floats, today: Floats) -> Floats:
    """A day that swung more than was forecast lends that to today's peaks and troughs."""

    def shape(prices: Floats) -> Floats:
        swings = prices - daily_mean(prices)
        return swings / np.maximum(np.sqrt(daily_mean(swings**2)), 1e-9)

    return errors + daily_mean(errors * shape(forecasts)) * (shape(today) - shape(forecasts))


def _quantiles(values: Floats) -> Floats:
    return np.sort(values, axis=None)[(_LEVELS * values.size).astype(int)]


def _as_for_today(
    errors: Floats, record: ForecastRecord, rules: MarketRules, seed: int
) -> tuple[Floats, np.ndarray]:
    """Past errors without their mean and at today's size, and how many days ago each was made."""
    days_ago = len(record.forecasts) - 1 - record.scored_rows
    sizes = np.abs(daily_mean(errors)), np.abs(errors - daily_mean(errors))
    of_level, of_shape = (_volatility(one, rules.interval_hours) for one in sizes)
    if (lacking := _FEWEST_PATHS - len(errors)) > 0:
        # A bid on a handful of days would take their accidents for rules.
        usual = np.sqrt(_smoothed((errors**2).mean(axis=0), rules.interval_hours))
        errors = np.vstack([errors, usual * _noise(lacking, errors.shape[1], rules, seed)])
        days_ago = np.pad(days_ago, (0, lacking))
    errors = errors - errors.mean(axis=0)
    return of_level * daily_mean(errors) + of_shape * (errors - daily_mean(errors)), days_ago


def _volatility(sizes: Floats, interval_hours: float) -> Floats:
    """[interval]: how large errors have lately been, against all. Sunny noons come and go with the season."""
    if not sizes.any():
        return np.ones(sizes.shape[1])
    ago, daily = np.arange(len(sizes))[::-1], sizes.mean(axis=1)
    lately = np.average(daily, weights=0.5 ** (ago / _SIZE_HALF_LIFE_DAYS)) / daily.mean()
    recent = np.average(sizes, axis=0, weights=0.5 ** (ago / _SHAPE_HALF_LIFE_DAYS))
    recent, usual = (
        _smoothed(one, interval_hours) + 1e-6 * daily.mean() for one in (recent, sizes.mean(axis=0))
    )
    return np.asarray(
        (_LASTING_SHARE + (1 - _LASTING_SHARE) * lately) * recent / usual / (recent / usual).mean()
    )


def _smoothed(values: Floats, interval_hours: float) -> Floats:
    """Over about two hours either way."""
    hours = np.arange(len(values)) * interval_hours
    weights = np.exp(-((hours[:, None] - hours) ** 2) / 8)
    return np.asarray(weights @ values / weights.sum(axis=1))
