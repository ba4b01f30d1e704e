"""Past days, laid on the delivery day's intervals by the local clock."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.market.prices import Prices


@dataclass(frozen=True)
class PriceOutlook:
    """An auction's prices as they can be foreseen: a forecast, plus whole past days of its errors."""

    median: Floats  # [interval]; a vendor's forecast is taken as it is
    paths: Floats  # [path, interval], equally likely
    days_ago: NDArray[np.int64]  # [path]: 1 for the errors of the day before delivery; 0 for invented ones
    assumptions: tuple[str, ...] = ()


@dataclass(frozen=True)
class PriceHistory:
    """One row for each calendar day, oldest first; the last is the day before delivery.

    What was not known is NaN: at bidding time, the last row's later balancing prices, for one.
    """

    prices: Prices  # [day, interval]
    weekday: int  # of the delivery day; Monday is 0
    price_forecast: Floats | None = None  # for the delivery day
    farm: "ForecastHistory | None" = None  # for the bid of a lone farm
    outlook: PriceOutlook | None = None  # of the auction that is bid in, from drivers and a longer past


@dataclass(frozen=True)
class ForecastHistory:
    """Rows as in PriceHistory. Each forecast is the one known at its own day's gate closure."""

    forecast_mw: Floats  # [day, interval]
    production_mw: Floats
    median_mw: Floats | None = None  # of the imported quantiles, where the delivery day's are imported too
    shape_cash: Floats | None = None  # what the output's shape inside each interval earned as imbalance


@dataclass(frozen=True, kw_only=True)
class ScenarioSettings:
    """The `[scenarios]` table of desk.toml."""

    day_ahead: int = 10
    balancing: int = 6
    production: int = 5
    history_days: int = 60
    seed: int = 0
    holidays: str | None = None  # a country's code; by default the zone's, or else the time zone's
