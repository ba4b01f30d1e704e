"""The farms' production forecasts for a day, and the history of their errors."""

from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import TimeAxis, describe_intervals
from desk.jobs.inputs.conditions import available_mw, available_parts_mw, capped_mean
from desk.jobs.inputs.free_output import is_curtailed
from desk.jobs.inputs.history import clock_window, known_by_their_gates
from desk.jobs.inputs.market_prices import first_known, prices_on
from desk.jobs.inputs.missing import Needed, require_known
from desk.jobs.inputs.series_keys import owner_name, unit_key
from desk.jobs.inputs.weather.forecast import FarmForecast, naive_forecast, own_forecast
from desk.jobs.inputs.weather.sites import weather_keys
from desk.store.knowledge import Knowledge
from strategies.arrays import Floats
from strategies.scenarios.history import ForecastHistory
from strategies.scenarios.production import correlation_hours, quantiles_from_errors
from strategies.scenarios.quantiles import QuantileForecast
from strategies.scenarios.statistics import DEFAULT_CORRELATION_HOURS

# Files of one issue arrive minutes apart, and its point forecast lies within its quantiles.
_SAME_ISSUE_SECONDS = 3600
_SAME_ISSUE_SLACK = 0.02  # of capacity
_HEADROOM = 1.5  # a lasting slight derating must not wipe out the whole record


@dataclass
class Forecasts:
    """The production forecasts of an asset's farms, by unit."""

    quantiles: dict[str, QuantileForecast] = field(default_factory=dict)
    points: dict[str, Floats] = field(default_factory=dict)
    histories: dict[str, ForecastHistory] = field(default_factory=dict)
    correlation_hours: float = DEFAULT_CORRELATION_HOURS  # the mean over the farms
    assumptions: list[str] = field(default_factory=list)


def gather_forecasts(
    config: Config, asset: Asset, day: DeliveryDay, knowledge: Knowledge, required: bool = True
) -> Forecasts:
    """Each farm's forecast, from the source that the asset's `forecast` key chooses."""
    settings = (repr(asset.plant), asset.trading.forecast, config.scenarios.history_days)
    key = ("forecasts", asset.name, *settings, day, required)
    return knowledge.once(key, lambda: _read_forecasts(config, asset, day, knowledge, required))


def _read_forecasts(
    config: Config, asset: Asset, day: DeliveryDay, knowledge: Knowledge, required: bool
) -> Forecasts:
    found = Forecasts()
    for unit in asset.plant.farms:
        sources = ForecastSources(config, asset, unit, day, knowledge)
        if forecast := sources.chosen():
            found.quantiles[unit], found.histories[unit] = forecast.quantiles, forecast.history
            found.assumptions += forecast.assumptions
            if forecast.point is not None:
                found.points[unit] = forecast.point
        elif required:
            sources.raise_missing()
    if ranges := [correlation_hours(history, day.grid.hours) for history in found.histories.values()]:
        found.correlation_hours = float(np.mean(ranges))
    return found


@dataclass
class ForecastSources:
    """One farm's forecasts for an auction, by source. Each is None unless it covers every interval."""

    config: Config
    asset: Asset
    unit: str
    day: DeliveryDay
    knowledge: Knowledge

    @cached_property
    def _issue_times(self) -> list[Floats]:
        """When the vendor's point forecast and quantiles became known, [interval]."""
        keys = (unit_key(name, self.asset, self.unit) for name in ("forecast", "quantiles"))
        return [self.knowledge.known_at(key, self.day.grid) for key in keys]

    @cached_property
    def _gaps(self) -> np.ndarray:
        """Where the vendor has no forecast."""
        return np.asarray(np.isnan(np.fmax(*self._issue_times)))

    @cached_property
    def _imported(self) -> FarmForecast:
        """The vendor's forecast, with zero in its gaps."""
        point_time, quantile_time = (np.fmax(times, -np.inf) for times in self._issue_times)
        lead = point_time - np.where(self._gaps, 0.0, quantile_time)
        return _vendor_forecast(self.config, self.asset, self.unit, self.day, self.knowledge, lead)

    @property
    def vendor(self) -> FarmForecast | None:
        return None if self._gaps.any() else self._imported

    @cached_property
    def own(self) -> FarmForecast | None:
        arguments = (self.config, self.asset, self.unit, self.day, self.knowledge)
        if (own := own_forecast(*arguments, self.vendor)) is None:
            return None
        output = forecast_history(*arguments, own.history.forecast_mw)
        return replace(own, history=replace(output, median_mw=own.history.median_mw))

    @property
    def combined(self) -> FarmForecast | None:
        return self.vendor and self.own and self.vendor.mixed_with(self.own, 0.5)

    @property
    def naive(self) -> FarmForecast | None:
        past = forecast_history(self.config, self.asset, self.unit, self.day, self.knowledge)
        return naive_forecast(self.asset, self.unit, self.day, self.knowledge, past.production_mw)

    def chosen(self) -> FarmForecast | None:
        """The forecast that the asset's key asks for, or else the one that there is, with a note."""
        wanted, name = self.asset.trading.forecast, owner_name(unit_key("", self.asset, self.unit))
        forecast: FarmForecast | None = getattr(self, wanted)
        if forecast or wanted == "naive":
            return forecast
        if forecast := self.vendor:
            note = f"The weather of {name} does not cover the day: used the vendor's forecast."
        elif forecast := self.own:
            note = f"The forecast of {name} is the desk's own, from the weather."
            if not self._gaps.all():
                when = describe_intervals(self._gaps, self.day.grid, self.day.terms.timezone)
                note = f"The vendor's forecast of {name} lacks {when}: used the desk's own there."
                share = {"vendor": 1.0, "combined": 0.5, "own": 0.0}[wanted]
                forecast = forecast.mixed_with(self._imported, np.where(self._gaps, 0.0, share))
        return forecast and replace(forecast, assumptions=(note, *forecast.assumptions))

    def raise_missing(self) -> None:
        """Raises for the gaps of a farm that has no forecast."""
        key, grid = unit_key("forecast", self.asset, self.unit), self.day.grid
        moment = f"{self.config.market.local(min(self.knowledge.moment, grid.end)):%Y-%m-%d %H:%M}"
        advice, gaps = f"Import `forecast` or `quantiles` issued by {moment}.", self._gaps
        if self.asset.trading.forecast == "naive" and self.naive is None:
            advice, gaps = "The naive forecast needs `production` of the days before.", np.ones_like(gaps)
        elif key[1:] in weather_keys(self.knowledge):
            advice += " The desk's own needs the farm's wind or radiation for the whole day, issued by then."
        needed = Needed("forecast", self.asset.name, f"a forecast of {owner_name(key)}")
        require_known(self.day, {needed: np.where(gaps, np.nan, 0.0)}, advice)


def _vendor_forecast(
    config: Config, asset: Asset, unit: str, day: DeliveryDay, knowledge: Knowledge, lead: Floats
) -> FarmForecast:
    """In each interval, the newer of the imported point forecast and quantiles.

    `lead` is the seconds by which the point forecast is newer, or ±inf if only one is known.
    """
    farm = asset.plant.farms[unit]
    capacity_mw, ceiling = farm.capacity_mw, available_parts_mw(asset, unit, farm, day.grid, knowledge)
    point_key, quantile_key = (unit_key(name, asset, unit) for name in ("forecast", "quantiles"))
    point, (levels, mw) = knowledge.values(point_key, day.grid), knowledge.quantiles(quantile_key, day.grid)
    outside = np.maximum(mw.min(axis=1) - point, point - mw.max(axis=1)) > _SAME_ISSUE_SLACK * capacity_mw
    apart = (np.abs(lead) > _SAME_ISSUE_SECONDS) | outside
    by_point, by_quantiles = apart & (lead > 0), apart & (lead < 0)
    newest = np.where(by_quantiles, knowledge.values(quantile_key, day.grid), point)
    newest = np.clip(np.nan_to_num(newest), 0, ceiling.max(axis=1))
    assumptions: list[str] = []
    history = forecast_history(config, asset, unit, day, knowledge)
    forecast = QuantileForecast(levels, np.clip(np.nan_to_num(mw), 0, capacity_mw), capacity_mw)
    if by_point.any():
        from_errors, assumed = quantiles_from_errors(newest, history, capacity_mw)
        forecast = from_errors if by_point.all() else _splice_quantiles(by_point, from_errors, forecast)
        history = replace(history, median_mw=None)  # these quantiles already follow the past errors
        assumptions += assumed
    for newer, what in (
        (by_point, f"The point forecast of {unit} is newer than its quantiles"),
        (by_quantiles, f"The median of the quantiles of {unit} is newer than its point forecast"),
    ):
        if (overruled := newer & np.isfinite(lead)).any():
            when = describe_intervals(overruled, day.grid, day.terms.timezone)
            assumptions.append(f"{what}: used it for {when}.")
    if (ceiling < capacity_mw).any():
        forecast = replace(forecast, mw=capped_mean(forecast.mw.T, ceiling).T)
    point_mw = None if np.isnan(point).all() else capped_mean(newest, ceiling)
    return FarmForecast(forecast, point_mw, history, tuple(assumptions))


def _splice_quantiles(
    chosen: np.ndarray, first: QuantileForecast, second: QuantileForecast
) -> QuantileForecast:
    """`first` in the chosen intervals, and `second` in the others."""
    levels = np.union1d(first.levels.round(9), second.levels.round(9))
    mw = np.where(chosen, first.quantile(levels[:, None]), second.quantile(levels[:, None]))
    return replace(first, levels=levels, mw=mw.T)


def forecast_history(
    config: Config,
    asset: Asset,
    unit: str,
    day: DeliveryDay,
    knowledge: Knowledge,
    own_mw: Floats | None = None,
) -> ForecastHistory:
    """A farm's unconstrained past output, and the vendor's forecasts as known at each day's gate.

    `own_mw`, [day, interval], takes the place of those forecasts.
    """
    count = config.scenarios.history_days
    window, index = clock_window(config.market, day, count)
    first, last = day.date - timedelta(days=count), day.date - timedelta(days=1)

    def as_at_each_gate(name: str) -> Floats:
        rows = knowledge.rows(unit_key(name, asset, unit), window.start, window.end)
        in_time = known_by_their_gates(config.market, rows, first, last, day.auction.gate_minutes)
        return in_time.mean_on(window)

    if own_mw is None:
        median = as_at_each_gate("quantiles")
        forecast = first_known(as_at_each_gate("forecast"), median)
    else:
        median = forecast = np.full(window.count, np.nan)
        forecast[index] = own_mw
    production = knowledge.values(unit_key("production", asset, unit), window)
    constrained = _is_constrained(asset, unit, window, knowledge, forecast, day.terms.production_fee_per_mwh)
    production = np.where(constrained, np.nan, production)
    shape = _shape_cash(asset, day, window, knowledge) if asset.is_farm else None
    shape = None if shape is None else np.where(np.isnan(production), np.nan, shape)[index]
    return ForecastHistory(forecast[index], production[index], median[index], shape)


def _shape_cash(asset: Asset, day: DeliveryDay, window: TimeAxis, knowledge: Knowledge) -> Floats | None:
    """The imbalance cash from the output's shape within each traded interval, in which the sale is flat."""
    fine = window.refined(day.settlement_grid.minutes)
    if fine == window or day.terms.imbalance != "single":
        return None
    meter = knowledge.values(unit_key("production", asset, asset.name), fine).reshape(window.count, -1)
    prices = prices_on(knowledge, fine, day.terms).balancing.reshape(meter.shape)
    return np.asarray((prices * (meter - meter.mean(axis=1, keepdims=True))).sum(axis=1) * fine.hours)


def _is_constrained(
    asset: Asset, unit: str, window: TimeAxis, knowledge: Knowledge, forecast: Floats, fee_per_mwh: float
) -> np.ndarray:
    """Where an outage, a call, a low price or the grid set the output, so that it shows no forecast error."""
    farm = asset.plant.farms[unit]
    limit = available_mw(asset, unit, farm, window, knowledge)
    constrained = (limit < farm.capacity_mw) & ~(limit > forecast * _HEADROOM)
    return np.asarray(constrained | is_curtailed(asset, unit, window, knowledge, fee_per_mwh))
