"""Telling an edge from luck."""

import math

import numpy as np

from strategies.arrays import Floats

CONFIDENCE = 0.95
FEWEST_DAYS = 14
_RESAMPLES = 2000


def bootstrap_interval(daily_gains: Floats, seed: int = 0) -> tuple[float, float] | None:
    """For the sum of the gains, by circular block bootstrap. None where there are too few days.

    Weather and prices persist for days, so whole blocks are drawn: about a week long for a year of data.
    """
    days = len(daily_gains)
    if days < FEWEST_DAYS:
        return None
    block = math.ceil(days ** (1 / 3))
    starts = np.random.default_rng(seed).integers(days, size=(_RESAMPLES, math.ceil(days / block), 1))
    drawn = (starts + np.arange(block)).reshape(_RESAMPLES, -1)[:, :days] % days
    low, high = np.quantile(daily_gains[drawn].sum(axis=1), [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)
