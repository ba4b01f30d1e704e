"""The check that a day's input series have no gaps."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from desk.config.delivery_day import DeliveryDay
from desk.errors import MissingDataError, MissingSeries
from desk.intervals import describe_intervals
from strategies.arrays import Floats


class Needed(NamedTuple):
    """A series, the asset that owns it if one does, and what a message calls it."""

    name: str
    asset: str = ""
    label: str = ""


def require_known(day: DeliveryDay, needed: Mapping[Needed | str, Floats], advice: str = "") -> None:
    """Raises for all gaps in the day's values, at any resolution. A plain name is a series of the market."""
    gaps, missing = [], []
    for series, values in needed.items():
        if np.isnan(values).any():
            name, asset, label = Needed(series) if isinstance(series, str) else series
            grid = day.grid.refined(day.grid.minutes * day.grid.count // len(values))
            when = describe_intervals(np.isnan(values), grid, day.terms.timezone)
            gaps.append(f"{label or name} for {when}")
            missing.append(MissingSeries(name, asset))
    if gaps:
        raise MissingDataError(f"Missing {'; '.join(gaps)}. {advice}".strip(), *missing)
