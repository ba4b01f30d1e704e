"""Turn a point forecast and its past errors into equally likely price paths."""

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
# In typical errors: from where an error is damped, and from where it is a spike.
_DAMPED_FROM, _SPIKE_FROM = 3.5, 8.0
_WILDEST_DAY = 3.0  # in median days: the most that one day counts towards the recent volatility
_LEVELS = np.linspace(0.01, 0.99, 41)


@dataclass(frozen=True)
class ForecastRecord:
    """Forecasts and their outcomes on consecutive days. NaN where unknown."""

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
        """Whether errors can be measured. A history's first day has no forecast, so one fewer will do."""
        return int(self.scored.sum()) >= DAYS_FOR_ERRORS - 1

    def at(self, intervals: np.ndarray) -> "ForecastRecord":
        return ForecastRecord(self.forecasts[:, intervals], self.outcomes[:, intervals])


def assumed_outlook(center: Floats, share: float, rules: MarketRules, seed: int) -> PriceOutlook:
    """Paths around `center` with invented errors, whose deviation is `share` of the price level."""
    errors = share * price_level(center) * _correlated_noise(_ASSUMED_PATHS, len(center), rules, seed)
    return PriceOutlook(center, center + errors - errors.mean(axis=0), np.zeros(_ASSUMED_PATHS, np.int64))


def measured_outlook(center: Floats, record: ForecastRecord, rules: MarketRules, seed: int) -> PriceOutlook:
    """Paths around `center`, which is their mean, with the errors of one scored day each."""
    rows = record.scored_rows
    errors, days_ago = _rescale_errors(
        np.nan_to_num(record.outcomes - record.forecasts)[rows], record, rules, seed
    )
    return PriceOutlook(center, center + errors, days_ago)


def shaped_outlook(record: ForecastRecord, rules: MarketRules, seed: int) -> PriceOutlook:
    """Paths around the record's median forecast, with the skew and the clusters that real prices have.

    Errors are taken on an asinh scale, so that an ordinary day does not get a wild day's. A past spike comes
    back, on its one path, only where today's forecast is at least as extreme as its own day's was.
    """
    rows, center = record.scored_rows, record.forecasts[-1]
    forecasts = np.where(np.isnan(record.forecasts), center, record.forecasts)[rows]
    outcomes = np.where(np.isnan(record.outcomes[rows]), forecasts, record.outcomes[rows])
    level = float(np.median(outcomes[-60:]))
    scale = max(3 * float(np.abs(outcomes[-60:] - level).mean()), 0.01 * price_level(outcomes))
    scores, today, actual = (np.arcsinh((prices - level) / scale) for prices in (forecasts, center, outcomes))
    errors, days_ago = _rescale_errors(_reshape_errors(actual - scores, scores, today), record, rules, seed)
    reach = _SPIKE_FROM * _typical_size(actual - scores)
    spikes = outcomes - level - scale * np.sinh(np.clip(actual, scores - reach, scores + reach))
    spikes = np.pad(
        np.where(spikes * (center - forecasts) > 0, spikes, 0.0), ((0, len(errors) - len(rows)), (0, 0))
    )
    paths = level + scale * np.sinh(today + errors) + spikes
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
        np.clip(prices, rules.price_floor, rules.price_cap) for prices in (outlook.median, outlook.paths)
    )
    return replace(outlook, median=median, paths=paths)


def with_assumptions(outlook: PriceOutlook, *assumptions: str) -> PriceOutlook:
    return replace(outlook, assumptions=(*assumptions, *outlook.assumptions))


def _correlated_noise(count: int, intervals: int, rules: MarketRules, seed: int) -> Floats:
    random = np.random.default_rng(seed)
    return correlated_scores(count, intervals, rules.interval_hours, DEFAULT_CORRELATION_HOURS, random)


def _reshape_errors(errors: Floats, forecasts: Floats, today: Floats) -> Floats:
    """The errors, with the part that scaled their own day's price shape moved onto today's shape."""

    def shape(prices: Floats) -> Floats:
        swings = prices - daily_mean(prices)
        return swings / np.maximum(np.sqrt(daily_mean(swings**2)), 1e-9)

    return errors + daily_mean(errors * shape(forecasts)) * (shape(today) - shape(forecasts))


def _quantiles(values: Floats) -> Floats:
    return np.sort(values, axis=None)[(_LEVELS * values.size).astype(int)]


def _rescale_errors(
    errors: Floats, record: ForecastRecord, rules: MarketRules, seed: int
) -> tuple[Floats, np.ndarray]:
    """Past errors, centered and scaled to the recent volatility, and how many days ago each was made.

    Large errors are damped first, or one wild day would widen every path for a week.
    """
    errors = _damp(errors)
    days_ago = len(record.forecasts) - 1 - record.scored_rows
    sizes = np.abs(daily_mean(errors)), np.abs(errors - daily_mean(errors))
    level_factor, shape_factor = (_volatility(size, rules.interval_hours) for size in sizes)
    if (lacking := _FEWEST_PATHS - len(errors)) > 0:
        # Invented errors keep a bid from overfitting a handful of days.
        usual = np.sqrt(_smooth((errors**2).mean(axis=0), rules.interval_hours))
        errors = np.vstack([errors, usual * _correlated_noise(lacking, errors.shape[1], rules, seed)])
        days_ago = np.pad(days_ago, (0, lacking))
    errors = errors - errors.mean(axis=0)
    return level_factor * daily_mean(errors) + shape_factor * (errors - daily_mean(errors)), days_ago


def _damp(errors: Floats) -> Floats:
    """The errors with the large ones made smaller, and the spread of the days that are not wild kept."""
    bend, sizes = _DAMPED_FROM * _typical_size(errors), np.abs(errors).mean(axis=1)
    damped = bend * np.arcsinh(errors / bend)
    is_ordinary = np.abs(errors / bend).max(axis=1) <= _SPIKE_FROM / _DAMPED_FROM
    is_ordinary &= sizes <= _WILDEST_DAY * np.median(sizes)
    if not damped[is_ordinary].any():
        return damped
    return damped * float(np.linalg.norm(errors[is_ordinary]) / np.linalg.norm(damped[is_ordinary]))


def _typical_size(errors: Floats) -> Floats:
    """[interval]: the mean error of the median day, or more at a time of day that errs more on most days."""
    sizes = np.abs(errors)
    return np.maximum(np.median(sizes, axis=0), max(np.median(sizes.mean(axis=1)), sizes.mean() / 4, 1e-9))


def _volatility(sizes: Floats, interval_hours: float) -> Floats:
    """[interval]: the size of recent errors relative to all, by time of day, which shifts with the season."""
    if not sizes.any():
        return np.ones(sizes.shape[1])
    largest = _WILDEST_DAY * max(np.median(daily_mean(sizes)), sizes.mean() / 4)
    sizes = sizes * largest / np.maximum(daily_mean(sizes), largest)
    ago, daily = np.arange(len(sizes))[::-1], sizes.mean(axis=1)
    lately = np.average(daily, weights=0.5 ** (ago / _SIZE_HALF_LIFE_DAYS)) / daily.mean()
    recent = np.average(sizes, axis=0, weights=0.5 ** (ago / _SHAPE_HALF_LIFE_DAYS))
    recent, usual = (
        _smooth(size, interval_hours) + 1e-6 * daily.mean() for size in (recent, sizes.mean(axis=0))
    )
    return np.asarray(
        (_LASTING_SHARE + (1 - _LASTING_SHARE) * lately) * recent / usual / (recent / usual).mean()
    )


def _smooth(values: Floats, interval_hours: float) -> Floats:
    """A Gaussian moving average, with a standard deviation of two hours."""
    hours = np.arange(len(values)) * interval_hours
    weights = np.exp(-((hours[:, None] - hours) ** 2) / 8)
    return np.asarray(weights @ values / weights.sum(axis=1))
