"""The inputs of scenarios: past prices and forecasts, the price forecast, and the settings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.errors import require
from strategies.market.prices import Prices
from strategies.scenarios.statistics import even_levels, normal_score

_ERRORS_PER_GROUP = 100
_MOST_GROUPS = 8


@dataclass(frozen=True)
class PriceOutlook:
    """A probabilistic forecast of an auction's prices: a median, and paths that add past days' errors."""

    median: Floats  # [interval]; a vendor's forecast is taken as it is
    paths: Floats  # [path, interval], equally likely
    days_ago: NDArray[np.int64]  # [path]: 1 for the errors of the day before delivery; 0 for invented ones
    assumptions: tuple[str, ...] = ()


@dataclass(frozen=True)
class PriceHistory:
    """Past prices on the delivery day's clock times, one row a day, ending with the day before delivery.

    What was not yet known is NaN, such as the last row's later balancing prices.
    """

    prices: Prices  # [day, interval]
    weekday: int  # of the delivery day; Monday is 0
    price_forecast: Floats | None = None  # for the delivery day
    farm: "ForecastHistory | None" = None  # for the bid of a lone farm
    outlook: PriceOutlook | None = None  # the price forecast for the auction that is bid in

    @property
    def whole_forecast(self) -> Floats | None:
        """`price_forecast`, unless it has a gap."""
        given = self.price_forecast
        return given if given is not None and np.isfinite(given).all() else None


@dataclass(frozen=True)
class ForecastHistory:
    """A farm's past forecasts, each as known at its own gate, and its output. Rows as in PriceHistory."""

    forecast_mw: Floats  # [day, interval]
    production_mw: Floats
    median_mw: Floats | None = None  # of the imported quantiles, where the delivery day's are imported too
    shape_cash: Floats | None = None  # what the output's shape inside each interval earned as imbalance

    @cached_property
    def known(self) -> NDArray[np.bool_]:
        """[day, interval]: whether there is a forecast above zero, and an output to compare it with."""
        return (self.forecast_mw > 0) & np.isfinite(self.forecast_mw + self.production_mw)

    @cached_property
    def errors_mw(self) -> Floats:
        """Output less forecast wherever `known`, as a flat array."""
        return (self.production_mw - self.forecast_mw)[self.known]

    @cached_property
    def groups(self) -> list[NDArray[np.intp]]:
        """Indices into `errors_mw`, in bins by the size of the forecast, smallest first."""
        count = min(max(len(self.errors_mw) // _ERRORS_PER_GROUP, 1), _MOST_GROUPS)
        return np.array_split(np.argsort(self.forecast_mw[self.known], kind="stable"), count)

    @cached_property
    def error_scores(self) -> Floats:
        """[day, interval]: each error's rank in its group, as a normal score; or else NaN."""
        errors, scores = self.errors_mw, np.full(self.forecast_mw.shape, np.nan)
        if len(errors) and np.ptp(errors) >= 1e-9:
            ranked = np.empty(len(errors))
            for group in self.groups:
                ranked[group[np.argsort(errors[group], kind="stable")]] = normal_score(
                    even_levels(len(group))
                )
            scores[self.known] = ranked
        return scores


_MOST = {"day_ahead": 10_000, "balancing": 10_000, "production": 1000, "history_days": 3660}


@dataclass(frozen=True, kw_only=True)
class ScenarioSettings:
    """The `[scenarios]` table of desk.toml."""

    day_ahead: int = 10
    balancing: int = 6
    production: int = 5
    history_days: int = 60
    seed: int = 0
    holidays: str | None = None  # a country's code; by default the zone's, or else the time zone's

    def __post_init__(self) -> None:
        require(self.history_days >= 0, "history_days cannot be negative.")
        # Capped rather than refused: users write 99999 to ask for as many as there are.
        for key, most in _MOST.items():
            object.__setattr__(self, key, min(getattr(self, key), most))
