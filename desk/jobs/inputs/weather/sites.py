"""The `weather-NAME` series of each site: loading their long history, and laying them out by the hour."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from datetime import date

import numpy as np
from sqlmodel import Session, col, select

from adapters.series import is_weather
from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import Market
from desk.jobs.inputs.history import METER_SERIES, learning_start
from desk.jobs.inputs.market_prices import DAY_AHEAD
from desk.jobs.inputs.series_keys import unit_key
from desk.store.knowledge import Knowledge, Rows, SeriesKey
from desk.store.series import load_rows
from desk.store.tables import Series
from strategies.arrays import Floats
from strategies.scenarios.weather.features import Hours, with_wind_vectors

Owner = tuple[str, str]  # the asset and the unit, as in a SeriesKey


def owner_of(asset: Asset, unit: str) -> Owner:
    return unit_key("", asset, unit)[1:]


def weather_keys(knowledge: Knowledge) -> dict[Owner, list[SeriesKey]]:
    """The loaded weather series, by site."""
    keys = defaultdict(list)
    for key in sorted(key for key in knowledge.series if is_weather(key.name)):
        keys[key.asset, key.unit].append(key)
    return dict(keys)


def with_weather_history(
    session: Session, config: Config, knowledge: Knowledge, assets: Collection[str], first: date, end: int
) -> Knowledge:
    """The knowledge plus what farms with weather learn from: their meters, and every site's weather."""
    sites, own = weather_keys(knowledge), [config.assets[name] for name in assets if name in config.assets]
    learners = {a.name for a in own if any(owner_of(a, unit) in sites for unit in a.plant.farms)}
    if not learners:
        return knowledge
    series, start = dict(knowledge.series), learning_start(config, first)
    for stored in session.exec(select(Series).order_by(col(Series.id))).all():
        key = SeriesKey(stored.name, stored.asset, stored.unit)
        if is_weather(key.name) or key == DAY_AHEAD or (key.asset in learners and key.name in METER_SERIES):
            rows = load_rows(session, stored, start, end, knowledge.batch)
            if len(rows.starts) > len(series[key].starts if key in series else ()):
                series[key] = rows
    return replace(knowledge, series=series, memo={}, cache_folder=session.info.get("cache_folder"))


class WeatherWindow:
    """A run of delivery days, each with its weather as at its day-ahead gate.

    Later runs are more accurate, and a model that learned from them would be too sure. Only a last day that
    `is_open` has the newest forecast.
    """

    def __init__(self, market: Market, knowledge: Knowledge, first: date, last: date, is_open: bool) -> None:
        self.grid, self._knowledge = market.grid(first, last, 60), knowledge
        self._midnights = market.midnights(first, last)
        self._gates = market.daily_moments(first, last, market.day(last).auction.gate_minutes).astype(float)
        if is_open:
            self._gates[-1] = np.inf
        ends = self._midnights[np.searchsorted(self._midnights, self.grid.starts, side="right")]
        self.hours = Hours(self.grid.starts, (ends - self.grid.start) // 3600 - 1)

    def site(self, keys: Collection[SeriesKey]) -> dict[str, Floats]:
        """One site's weather, [hour], as the model takes it."""
        return with_wind_vectors({key.name.removeprefix("weather-"): self._hourly(key) for key in keys})

    def _hourly(self, key: SeriesKey) -> Floats:
        rows = self._knowledge.rows(key, self.grid.start, self.grid.end)
        day = np.maximum(np.searchsorted(self._midnights, rows.starts, side="right") - 1, 0)
        if not (in_time := rows.known_at <= self._gates[day]).all():
            rows = rows[in_time]
        if not key.name.startswith("weather-direction"):
            return rows.mean_on(self.grid)
        east, north = (_applied(rows, wave).mean_on(self.grid) for wave in (np.sin, np.cos))
        return np.degrees(np.arctan2(east, north))


def _applied(degrees: Rows, wave: np.ufunc) -> Rows:
    return replace(degrees, values=wave(np.radians(degrees.values)))
