"""What every file reader and service adapter returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

PRICE_SERIES = ("day-ahead-price", "up-price", "down-price", "imbalance-price", "long-price", "short-price")
PRICE_FORECAST_SERIES = ("price-forecast",)
# Per MWh of fuel and per tonne. Often one value a day.
COMMODITY_SERIES = ("fuel-price", "carbon-price")
# In MW. `availability` is the most a unit can produce, for outages and derating.
ASSET_SERIES = ("forecast", "quantiles", "production", "sold", "activation", "availability")
SERIES_NAMES = PRICE_SERIES + PRICE_FORECAST_SERIES + COMMODITY_SERIES + ASSET_SERIES
FORECAST_SERIES = ("forecast", "quantiles", "price-forecast")


@dataclass(frozen=True)
class TidySeries:
    """Values for intervals that are sorted and do not overlap. A missing value has no row.

    Power is the interval's mean in MW, and prices are per MWh. Where `issued` is given, an interval
    may occur once for each issue time; the rows are then sorted by start and then by issue time.
    """

    name: str
    starts: NDArray[np.int64]  # seconds since 1970, UTC
    minutes: NDArray[np.int64]
    values: NDArray[np.float64]  # [interval]; for `quantiles`, [interval, percent]
    percents: tuple[float, ...] = ()  # rising; `quantiles` only
    issued: NDArray[np.int64] | None = None  # seconds since 1970 for each row, where the source says
    currency: str | None = None  # where the source says
