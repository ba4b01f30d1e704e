"""The desk's own forecast of a farm for an auction, and the naive one that it is compared with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import TimeAxis
from desk.jobs.inputs.conditions import available_mw
from desk.jobs.inputs.free_output import free_share
from desk.jobs.inputs.history import clock_window
from desk.jobs.inputs.series_keys import owner_name, unit_key
from desk.jobs.inputs.weather.models import Learner
from desk.jobs.inputs.weather.sites import Owner, WeatherWindow, owner_of, weather_keys
from desk.store.knowledge import ANY_OWNER, Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.scenarios.history import ForecastHistory
from strategies.scenarios.production import quantiles_from_errors
from strategies.scenarios.quantiles import QuantileForecast
from strategies.scenarios.weather.features import CLEAR_SKY_DAYS, Features, Site, driver_of
from strategies.scenarios.weather.model import FEWEST_DAYS, WeatherModel, learned_weight
from strategies.scenarios.weather.shaping import (
    LEVELS,
    MEDIAN,
    TYPICAL_PERSISTENCE,
    given_latest_error,
    normal_scores,
    within_hours,
)

_RECENT_HOURS = 49  # the delivery day and the one before


@dataclass(frozen=True)
class FarmForecast:
    """A farm's forecast for one auction, from any source."""

    quantiles: QuantileForecast
    point: Floats | None  # MW
    history: ForecastHistory
    assumptions: tuple[str, ...] = ()

    def mixed_with(self, second: "FarmForecast", weight: Floats | float) -> "FarmForecast":
        """The weighted mean of the two, quantile by quantile. `weight` is that of `second`, [interval]."""

        def mean(first_mw: Floats, second_mw: Floats) -> Floats:
            mixed = (1 - weight) * first_mw + weight * second_mw
            return np.where(np.isnan(first_mw), second_mw, np.where(np.isnan(second_mw), first_mw, mixed))

        both = (self, second)
        mw = mean(*(source.quantiles.quantile(LEVELS[:, None]) for source in both))
        point = mean(*(s.quantiles.quantile(0.5) if s.point is None else s.point for s in both))
        past = mean(self.history.forecast_mw, second.history.forecast_mw)
        return FarmForecast(
            replace(self.quantiles, levels=LEVELS, mw=mw.T),
            point,
            replace(self.history, forecast_mw=past, median_mw=np.full(past.shape, np.nan)),
            self.assumptions + second.assumptions,
        )


def own_forecast(
    config: Config,
    asset: Asset,
    unit: str,
    day: DeliveryDay,
    knowledge: Knowledge,
    imported: FarmForecast | None,
) -> FarmForecast | None:
    """The forecast from the weather, or None if the farm's weather does not cover the day.

    With little history it leans on the `imported` forecast, which may be the user's power curve, or else on a
    typical curve. Its history has forecasts alone, and no output.
    """
    knowledge.note_read(unit_key("weather-*", asset, unit), day.grid.start, day.grid.end)
    keys, own, farm = weather_keys(knowledge), owner_of(asset, unit), asset.plant.farms[unit]
    if own not in keys:
        return None
    knowledge.note_read(SeriesKey("weather-*", ANY_OWNER), day.grid.start, day.grid.end)  # a new site's too
    past, places = clock_window(config.market, day, config.scenarios.history_days)
    first = day.date - timedelta(days=config.scenarios.history_days + CLEAR_SKY_DAYS)
    window = WeatherWindow(config.market, knowledge, first, day.date, is_open=True)
    sites = {owner: window.site(keys[owner]) for owner in dict.fromkeys([own, *keys])}
    if not (quantities := _known_quantities(sites, window.grid, day.grid, farm.follows_sun)):
        return None
    learner, name = Learner(config.market, asset, unit, quantities), owner_name(unit_key("", asset, unit))
    features, model = learner.features(window, sites), learner.model_for(day.date, knowledge)
    has_curve = driver_of(dict.fromkeys(quantities[own], features.curve), farm.follows_sun) is not None
    if model is None and not has_curve:
        return None
    weight = learned_weight(model.days, farm.follows_sun) if model else 0.0
    weight = weight if has_curve else 1.0
    free = partial(free_share, asset, unit, window.grid, day.terms, knowledge)
    hourly, points = _hourly_shares(features, model, 1.0 if imported and model else weight, free)
    parts, recent = 60 // day.grid.minutes, window.grid[-_RECENT_HOURS:].refined(day.grid.minutes)
    shares = np.sort(within_hours(hourly, parts), axis=1)
    today = shares[(day.grid.starts - recent.start) // recent.seconds]
    if not day.auction.is_day_ahead:
        metered = free_share(asset, unit, recent, day.terms, knowledge)
        today = _corrected_by_meter(today, day.grid, shares, metered, recent, model)
    mw = today * available_mw(asset, unit, farm, day.grid, knowledge)[:, None]
    past_mw = (
        farm.capacity_mw * within_hours(points, parts)[(past.starts - window.grid.start) // past.seconds]
    )
    # No past medians: the model is calibrated already, and bids must not correct it again.
    unknown = np.full(places.shape, np.nan)
    history = ForecastHistory(past_mw[places], production_mw=unknown, median_mw=unknown)
    forecast = FarmForecast(QuantileForecast(LEVELS, mw, farm.capacity_mw), mw[:, MEDIAN], history)
    if weight < 1 and imported:
        forecast = forecast.mixed_with(imported, 1 - weight)
    return replace(forecast, assumptions=_assumptions(name, model, weight, imported is not None, has_curve))


def _known_quantities(
    sites: Mapping[Owner, Site], window: TimeAxis, grid: TimeAxis, is_solar: bool
) -> dict[Owner, tuple[str, ...]]:
    """By site, the weather that covers `grid`. The first site is the farm's own; without it, none counts."""
    hours, found = (grid.starts - window.start) // 3600, {}
    for place, (owner, site) in enumerate(sites.items()):
        known = {name: values for name, values in site.items() if np.isfinite(values[hours]).all()}
        # A farm that has had wind speeds must not be forecast from the temperature on a day that lacks them.
        needs_driver = place > 0 or driver_of(site, is_solar)
        if driver_of(known, is_solar) or (known and not needs_driver):
            found[owner] = tuple(known)
        elif place == 0:
            return {}
    return found


def _hourly_shares(
    features: Features, model: WeatherModel | None, weight: float, free: Callable[[], Floats]
) -> tuple[Floats, Floats]:
    """The quantiles of the last hours, [hour, level], and every hour's point forecast, to measure errors by.

    The model has the `weight`. The typical curve has the rest, with the errors it made against `free` output.
    """
    is_known, points = features.is_known[-_RECENT_HOURS:], features.curve
    hours = len(points) - _RECENT_HOURS + np.flatnonzero(is_known)
    shares = np.where(is_known[:, None], np.zeros(len(LEVELS)), np.nan)
    if model:
        shares[is_known] = weight * model.quantiles(features, hours)
        points = weight * model.held_out_points(features) + (1 - weight) * points
    if weight < 1:
        errors = ForecastHistory(
            *(share[len(share) % 24 :].reshape(-1, 24) for share in (features.curve, free()))
        )
        by_curve, _ = quantiles_from_errors(features.curve[hours], errors, 1.0)
        shares[is_known] += (1 - weight) * by_curve.quantile(LEVELS[:, None]).T
    return shares, np.where(features.is_known, points, np.nan)


def _corrected_by_meter(
    today: Floats,
    grid: TimeAxis,
    shares: Floats,
    metered: Floats,
    recent: TimeAxis,
    model: WeatherModel | None,
) -> Floats:
    """The day's quantiles given the newest free meter value, which night does not count as.

    `shares` are the quantiles of the `recent` intervals, and `metered` their output.
    """
    if not len(telling := np.flatnonzero(np.isfinite(metered) & (shares[:, -1] > 0))):
        return today
    newest = telling[-1]
    persistence = model.persistence if model else TYPICAL_PERSISTENCE
    leads = (grid.starts - recent.starts[newest]) / 3600
    correlations = np.where(leads > 0, np.interp(leads, np.arange(len(persistence)), persistence), 0.0)
    score = float(normal_scores(shares[newest], np.asarray(metered[newest])))
    return given_latest_error(today, score, correlations)


def _assumptions(
    name: str, model: WeatherModel | None, weight: float, has_imported: bool, has_curve: bool
) -> tuple[str, ...]:
    curve = "its stored power curve or vendor's forecast" if has_imported else "a typical power curve"
    if model is None:
        return (
            f"The forecast of {name} leans wholly on {curve}. Learning takes {FEWEST_DAYS} days of "
            "production, with weather that was issued before each day's gate.",
        )
    if weight < 1:
        return (
            f"The forecast of {name} leans {1 - weight:.0%} on {curve}: it has {model.days} days of history.",
        )
    return () if has_curve else (f"The weather of {name} has no wind speed or radiation under a known name.",)


def naive_forecast(
    asset: Asset, unit: str, day: DeliveryDay, knowledge: Knowledge, production_mw: Floats
) -> FarmForecast | None:
    """The quantiles of past output, [day, interval], at each time of day. None if some time has none."""
    counts, farm = np.isfinite(production_mw).sum(axis=0), asset.plant.farms[unit]
    if not counts.all():
        return None
    ranks = np.clip(LEVELS * (counts[:, None] + 1) - 1, 0, counts[:, None] - 1)
    ordered = np.clip(np.sort(production_mw, axis=0).T, 0, farm.capacity_mw)
    mw = np.array(
        [np.interp(r, np.arange(n), row[:n]) for r, n, row in zip(ranks, counts, ordered, strict=True)]
    )
    past_mw = np.broadcast_to(mw[:, MEDIAN], production_mw.shape)
    mw = mw * available_mw(asset, unit, farm, day.grid, knowledge)[:, None] / farm.capacity_mw
    history = ForecastHistory(past_mw, production_mw)
    return FarmForecast(QuantileForecast(LEVELS, mw, farm.capacity_mw), mw[:, MEDIAN], history)
