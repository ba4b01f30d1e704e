"""Naming what is missing."""

import numpy as np

from desk.config.delivery_day import DeliveryDay
from desk.errors import MissingDataError
from desk.intervals import describe_intervals
from strategies.arrays import Floats


def require_known(day: DeliveryDay, needed: dict[str, Floats], advice: str = "") -> None:
    """`needed` maps a description to the day's values, at any resolution."""
    gaps = []
    for name, values in needed.items():
        if np.isnan(values).any():
            grid = day.grid.refined(day.grid.minutes * day.grid.count // len(values))
            gaps.append(f"{name} for {describe_intervals(np.isnan(values), grid, day.terms.timezone)}")
    if gaps:
        raise MissingDataError(f"Missing {'; '.join(gaps)}. {advice}".strip())
