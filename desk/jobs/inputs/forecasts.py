"""The production forecasts that a job may use."""

from dataclasses import dataclass, field, replace

import numpy as np

from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import DeliveryDay
from desk.jobs.inputs.conditions import available_mw
from desk.jobs.inputs.farm_history import forecast_history
from desk.jobs.inputs.missing import require_known
from desk.jobs.inputs.series_keys import owner_name, unit_key
from desk.store.knowledge import Knowledge
from strategies.arrays import Floats
from strategies.assets.renewable import Renewable
from strategies.scenarios.forecast_errors import correlation_hours, quantiles_from_errors
from strategies.scenarios.history import ForecastHistory
from strategies.scenarios.quantiles import QuantileForecast

# Files of one issue arrive minutes apart. Beyond this, the point forecast is a newer issue.
_SAME_ISSUE_SECONDS = 3600


@dataclass
class Forecasts:
    quantiles: dict[str, QuantileForecast] = field(default_factory=dict)
    points: dict[str, Floats] = field(default_factory=dict)
    histories: dict[str, ForecastHistory] = field(default_factory=dict)
    correlation_hours: list[float] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def gather_forecasts(
    config: Config, asset: Asset, day: DeliveryDay, knowledge: Knowledge, required: bool = True
) -> Forecasts:
    found = Forecasts()
    for unit, farm in asset.plant.of_type(Renewable).items():
        point_key, quantile_key = (unit_key(name, asset, unit) for name in ("forecast", "quantiles"))
        point_time, quantile_time = (knowledge.known_at(key, day.grid) for key in (point_key, quantile_key))
        has_point, has_quantiles = not np.isnan(point_time).any(), not np.isnan(quantile_time).any()
        if not (has_point or has_quantiles):
            if required:
                fuller = min(point_time, quantile_time, key=lambda times: np.isnan(times).sum())
                moment = f"{config.market.local(min(knowledge.moment, day.grid.end)):%Y-%m-%d %H:%M}"
                advice = f"Import `forecast` or `quantiles` issued by {moment}."
                require_known(day, {f"a forecast of {owner_name(point_key)}": fuller}, advice)
            continue
        ceiling = available_mw(asset, unit, farm, day.grid, knowledge)
        history = forecast_history(config, asset, unit, day, knowledge)
        if has_point:
            found.points[unit] = np.clip(knowledge.values(point_key, day.grid), 0, ceiling)
        if has_quantiles and not (has_point and point_time.min() > quantile_time.max() + _SAME_ISSUE_SECONDS):
            levels, mw = knowledge.quantiles(quantile_key, day.grid)
            forecast = QuantileForecast(levels, np.clip(mw, 0, farm.capacity_mw), farm.capacity_mw)
        else:
            forecast, assumed = quantiles_from_errors(found.points[unit], history, farm.capacity_mw)
            history = replace(history, median_mw=None)  # these quantiles already follow the past errors
            found.assumptions += assumed
            if has_quantiles:
                found.assumptions.append(
                    f"The point forecast of {unit} is newer than its quantiles: used it."
                )
        if (ceiling < farm.capacity_mw).any():
            forecast = replace(forecast, mw=np.minimum(forecast.mw, ceiling[:, None]))
        found.quantiles[unit], found.histories[unit] = forecast, history
        found.correlation_hours.append(correlation_hours(history, day.grid.hours))
    return found
