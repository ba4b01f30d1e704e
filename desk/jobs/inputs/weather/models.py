"""When a farm's model is fitted, on what, and the cache that spares a later bid the fit.

A model depends only on stored series and settings, and its file is named by a digest of those. So the cache
is never stale, and deleting it loses nothing but time.
"""

import hashlib
import tempfile
import time
import zipfile
from collections import OrderedDict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from desk.config.assets import Asset
from desk.config.market import Market
from desk.jobs.inputs.free_output import free_share
from desk.jobs.inputs.history import LEARNING_DAYS, METER_SERIES
from desk.jobs.inputs.market_prices import DAY_AHEAD
from desk.jobs.inputs.series_keys import unit_key
from desk.jobs.inputs.weather.sites import Owner, WeatherWindow, weather_keys
from desk.store.knowledge import Knowledge
from strategies.scenarios import weather
from strategies.scenarios.weather.features import Features, Site, features_of
from strategies.scenarios.weather.model import WeatherModel, fit_farm_model

_DAILY_FITS_DAYS, _WEEKLY_FITS_DAYS = 28, 120  # up to so much history; then each month
_KEPT_SECONDS = 100 * 86_400
_IN_MEMORY = 32
_MODELS: OrderedDict[str, WeatherModel | None] = OrderedDict()


@dataclass(frozen=True)
class Learner:
    """A farm, and the weather that its model takes: what is known for the day that is to be forecast."""

    market: Market
    asset: Asset
    unit: str
    quantities: Mapping[Owner, tuple[str, ...]]  # by site, beginning with the farm's own

    def features(self, window: WeatherWindow, sites: Mapping[Owner, Site]) -> Features:
        unknown = np.full(window.grid.count, np.nan)
        own, *others = (
            {name: sites[owner].get(name, unknown) for name in names}
            for owner, names in self.quantities.items()
        )
        return features_of(window.hours, own, others, self.asset.plant.farms[self.unit].follows_sun)

    def model_for(self, day: date, knowledge: Knowledge) -> WeatherModel | None:
        """The model that forecasts this day. None while there is too little to learn from."""
        if (span := self._training_days(day, knowledge)) is None:
            return None
        digest = self._digest(*span, knowledge)
        if digest not in _MODELS:
            path = knowledge.cache_folder and knowledge.cache_folder / f"farm-{digest}.npz"
            if (model := _read_model(path)) is None and (model := self._fit(*span, knowledge)) and path:
                _write_model(path, model)
            _MODELS[digest] = model
            if len(_MODELS) > _IN_MEMORY:
                _MODELS.popitem(last=False)
        return _MODELS[digest]

    def _training_days(self, day: date, knowledge: Knowledge) -> tuple[date, date] | None:
        """The first and last day to learn from. They end two days before a fit's first day of use."""
        if np.isfinite(knowledge.moment):
            day = min(day, self.market.date_at(knowledge.moment) + timedelta(days=1))
        month = day.replace(day=1)
        reach = self.market.grid(month - timedelta(days=LEARNING_DAYS), day, 60)
        own, meter = next(iter(self.quantities)), unit_key("production", self.asset, self.unit)
        metered, *forecast = (
            knowledge.rows(key, reach.start, reach.end).starts.min(initial=reach.end)
            for key in (meter, *weather_keys(knowledge)[own])
        )
        first = self.market.date_at(max(metered, min(forecast), reach.start))
        week = day.replace(day=min((day.day - 1) // 7, 3) * 7 + 1)
        if (month - first).days > _WEEKLY_FITS_DAYS:
            day = month
        elif (week - first).days > _DAILY_FITS_DAYS:
            day = week
        last = day - timedelta(days=2)
        return (first, last) if first < last else None

    def _fit(self, first: date, last: date, knowledge: Knowledge) -> WeatherModel | None:
        window, keys = WeatherWindow(self.market, knowledge, first, last, False), weather_keys(knowledge)
        features = self.features(window, {owner: window.site(keys[owner]) for owner in self.quantities})
        terms = self.market.day(last).terms
        return fit_farm_model(features, free_share(self.asset, self.unit, window.grid, terms, knowledge))

    def _digest(self, first: date, last: date, knowledge: Knowledge) -> str:
        """A digest of all that `_fit` reads. Rows are summed, since hashing them would take too long."""
        span, plant, day = self.market.grid(first, last, 60), self.asset.plant, self.market.day(last)
        farm, sites = plant.farms[self.unit], weather_keys(knowledge)
        settings = (self.unit, farm, plant.grid_limit_mw, day.terms, day.gate_closure, span, self.quantities)
        digest = hashlib.sha256(_code_digest() + repr(settings).encode())
        keys = [key for owner in self.quantities for key in sites[owner]]
        keys += sorted(k for k in knowledge.series if k.asset == self.asset.name and k.name in METER_SERIES)
        for key in [*keys, DAY_AHEAD] if farm.curtailable else keys:
            if len((rows := knowledge.rows(key, span.start, span.end)).starts):
                sums = [rows.values.sum(), rows.values @ (rows.starts - span.start), rows.known_at.sum()]
                digest.update(repr((key, len(rows.starts), rows.minutes.sum(), sums)).encode())
        return digest.hexdigest()[:32]


@cache
def _code_digest() -> bytes:
    """A digest of the source that a model depends on, so that no file outlives an upgrade."""
    here = Path(__file__).parent
    files = [*Path(weather.__path__[0]).glob("*.py"), *here.glob("*.py"), here.parent / "free_output.py"]
    return hashlib.sha256(b"".join(sorted(path.read_bytes() for path in files))).digest()


def _read_model(path: Path | None) -> WeatherModel | None:
    """The model in a file. None if it is absent or damaged."""
    if path:
        unreadable = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)
        with suppress(*unreadable), path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return WeatherModel.from_arrays(arrays)
    return None


def _write_model(path: Path, model: WeatherModel) -> None:
    """Stores a model and drops old ones. Where that fails, as on another machine, it is fitted again."""
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        for old in path.parent.glob("farm-*"):
            if old.stat().st_mtime < time.time() - _KEPT_SECONDS:
                old.unlink(missing_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            np.savez(draft := Path(folder) / path.name, **model.to_arrays())
            draft.replace(path)
