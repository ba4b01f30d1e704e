"""Rough price paths for the days after the delivery day, which give a value to the state at midnight."""

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import History

HISTORY_DAYS = 56  # that `later_prices` reads
_FADE_PER_DAY = 0.6  # of the gap between the delivery day's prices and the past's


def hourly(prices: Floats) -> Floats:
    """One day's prices as 24 means, whatever its intervals."""
    return np.repeat(prices, 24).reshape(24, -1).mean(axis=1)


def later_prices(history: History | None, expected: Floats, days: int, paths: int) -> Floats:
    """[path, day, hour] for the `days` after the delivery day, whose prices are `expected`, [interval].

    Each path is a past run of like weekdays, moved by a fading share of the gap between the delivery day and
    the day before that run. Published prices replace it, and `expected` too. Without any past, the delivery
    day repeats.
    """
    table = np.full((HISTORY_DAYS + 1 + days, 24), np.nan)
    if history:
        table = history.hourly("day-ahead-price", -HISTORY_DAYS, len(table))
    today = table[HISTORY_DAYS] if np.isfinite(table[HISTORY_DAYS]).all() else hourly(expected)
    runs = [table[start : start + 1 + days] for start in range(HISTORY_DAYS - 7, -1, -7)]
    known = np.array([run for run in runs if np.isfinite(run).all()][:paths]).reshape(-1, 1 + days, 24)
    if len(known):
        gaps = today.mean() - known[:, 0].mean(axis=1)
        prices = known[:, 1:] + (gaps[:, None] * _FADE_PER_DAY ** np.arange(1, days + 1))[..., None]
    else:
        prices = np.tile(today, (1, days, 1))
    published = table[len(table) - days :]
    return np.where(np.isnan(published), prices, published)
