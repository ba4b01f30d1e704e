"""Rough price paths for the days after the delivery day, which give a value to the state at midnight."""

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import History

_WEEKS = 8
_FADE_PER_DAY = 0.6  # of the gap between the delivery day's prices and the past's


def later_prices(history: History, expected: Floats, days: int, paths: int) -> Floats:
    """[path, day, hour] for the `days` after the delivery day, whose prices are `expected`, [hour].

    Each path is a past run of like weekdays, moved by a fading share of the gap between the delivery day and
    the day before that run. Published prices replace it. Without any past, the delivery day repeats.
    """
    table = history.hourly("day-ahead-price", -7 * _WEEKS, 7 * _WEEKS + 1 + days)
    runs = [table[start : start + 1 + days] for start in range(7 * (_WEEKS - 1), -1, -7)]
    known = np.array([run for run in runs if np.isfinite(run).all()][:paths]).reshape(-1, 1 + days, 24)
    if len(known):
        gaps = expected.mean() - known[:, 0].mean(axis=1)
        prices = known[:, 1:] + (gaps[:, None] * _FADE_PER_DAY ** np.arange(1, days + 1))[..., None]
    else:
        prices = np.tile(
            np.interp(np.linspace(0, 1, 24), np.linspace(0, 1, len(expected)), expected), (1, days, 1)
        )
    published = table[len(table) - days :]
    return np.where(np.isnan(published), prices, published)
