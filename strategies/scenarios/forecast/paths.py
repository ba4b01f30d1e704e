"""From a forecast and its past errors to equally likely days of prices."""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.market.rules import MarketRules
from strategies.scenarios.copula import DEFAULT_CORRELATION_HOURS, correlated_scores
from strategies.scenarios.history import PriceOutlook

ERROR_DAYS = 120
DAYS_FOR_ERRORS = 7
_FEWEST_PATHS = 30
_ASSUMED_PATHS = 60
_VOLATILITY_HALF_LIFE_DAYS = 7.0


@dataclass(frozen=True)
class Record:
    """A forecast beside what came of it, for days in a row. NaN where unknown."""

    forecasts: Floats  # [day, interval]; the last is the delivery day's
    outcomes: Floats

    @property
    def scored(self) -> np.ndarray:
        """[day]: whether at least half of its errors are known."""
        return np.asarray(np.isfinite(self.outcomes - self.forecasts).mean(axis=1) >= 0.5)

    @property
    def is_enough(self) -> bool:
        """The first day of a history has nothing to be forecast from."""
        return int(self.scored.sum()) >= DAYS_FOR_ERRORS - 1

    def at(self, intervals: np.ndarray) -> "Record":
        return Record(self.forecasts[:, intervals], self.outcomes[:, intervals])


def price_level(prices: Floats) -> float:
    """A scale for what must be assumed, which stays above zero when prices do not."""
    return max(float(np.abs(prices).mean()), 1.0)


def assumed_outlook(center: Floats, share: float, rules: MarketRules, seed: int) -> PriceOutlook:
    """Prices that vary by `share` of their level."""
    errors = share * price_level(center) * _noise(_ASSUMED_PATHS, len(center), rules, seed)
    return PriceOutlook(center, center + errors - errors.mean(axis=0), np.zeros(_ASSUMED_PATHS, np.int64))


def measured_outlook(
    center: Floats, record: Record, rules: MarketRules, seed: int, *, keep_mean: bool = False
) -> PriceOutlook:
    """One path for each scored day. With `keep_mean`, `center` is their mean; otherwise their median."""
    rows = np.flatnonzero(record.scored)[-ERROR_DAYS:]
    errors = _at_recent_volatility(np.nan_to_num(record.outcomes - record.forecasts)[rows])
    days_ago = len(record.forecasts) - 1 - rows
    if (lacking := _FEWEST_PATHS - len(rows)) > 0:
        # A bid on a handful of days would take their accidents for rules.
        noise = _noise(lacking, len(center), rules, seed)
        errors = np.vstack([errors, np.sqrt((errors**2).mean()) * noise])
        days_ago = np.pad(days_ago, (0, lacking))
    return PriceOutlook(center, center + errors - errors.mean(axis=0), days_ago)


def within_limits(outlook: PriceOutlook, rules: MarketRules) -> PriceOutlook:
    median, paths = (
        np.clip(one, rules.price_floor, rules.price_cap) for one in (outlook.median, outlook.paths)
    )
    return replace(outlook, median=median, paths=paths)


def noted(outlook: PriceOutlook, *assumptions: str) -> PriceOutlook:
    return replace(outlook, assumptions=(*assumptions, *outlook.assumptions))


def _noise(count: int, intervals: int, rules: MarketRules, seed: int) -> Floats:
    random = np.random.default_rng(seed)
    return correlated_scores(count, intervals, rules.interval_hours, DEFAULT_CORRELATION_HOURS, random)


def _at_recent_volatility(errors: Floats) -> Floats:
    if not errors.any():
        return errors
    sizes = np.abs(errors).mean(axis=1)
    recency = 0.5 ** (np.arange(len(errors))[::-1] / _VOLATILITY_HALF_LIFE_DAYS)
    return errors * (np.average(sizes, weights=recency) / sizes.mean())
