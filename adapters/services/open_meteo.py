"""Open-Meteo: a site's weather from an ensemble, and from the archive of earlier forecasts for past days.

With a power model, each member also passes through that, which gives quantiles of the farm's output.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from adapters.errors import expected_layout, require
from adapters.series import TidySeries
from adapters.services.http import check_address
from adapters.services.power_models import Floats, SolarModel, WindModel
from adapters.services.records import within
from adapters.services.secrets import secret
from adapters.services.source import Query
from adapters.utc_text import seconds_of, utc_text

_PERCENTS = tuple(float(percent) for percent in range(5, 100, 5))
_CUSTOMER_URL = "https://customer-ensemble-api.open-meteo.com"
_METERS_PER_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6}
_OUTPUT = ("quantiles", "forecast")
_VARIABLES = {
    "weather-radiation": "shortwave_radiation",
    "weather-temperature": "temperature_2m",
    "weather-cloud-cover": "cloud_cover",
    **{
        f"weather-{part}{m}": f"wind_{part}_{m}m"
        for part in ("speed", "direction")
        for m in (10, 80, 100, 120)
    },
}
_SKY = tuple(_VARIABLES)[:3]
# The archive has, for each time, the newest run that began 24, 48, ... hours before it. The first is too
# late for the day-ahead gate. Times between a model's steps are interpolated, and so draw on the next run.
_ARCHIVE_SUFFIX, _ARCHIVE_LEAD_SECONDS = "_previous_day2", 48 * 3600
_RUN_SECONDS, _PUBLICATION_SECONDS = 6 * 3600, 8 * 3600  # ECMWF's open data take up to 7:40
_ARCHIVE_DAYS_PER_REQUEST = 92
_POLL_REACH_SECONDS = 7 * 86_400


@dataclass(frozen=True)
class _Reply:
    """A reply's hourly table. Values are by [member, hour], for the hours between its times."""

    body: dict[str, Any]
    suffix: str = ""

    @property
    def starts(self) -> np.ndarray:
        times = [seconds_of(stamp) - self.body["utc_offset_seconds"] for stamp in self.body["hourly"]["time"]]
        require((np.diff(times) == 3600).all(), "Open-Meteo's reply is not hourly.")
        return np.array(times[:-1], dtype=np.int64)

    def instants(self, variable: str) -> Floats:
        """One variable by [member, time], with speeds in m/s. It has no members if the reply lacks it."""
        hourly, variable = self.body["hourly"], variable + self.suffix
        names = sorted(name for name in hourly if re.fullmatch(rf"{variable}(_member\d+)?", name))
        members = np.array([hourly[name] for name in names], dtype=float).reshape(-1, len(hourly["time"]))
        if not variable.startswith("wind_speed") or np.isnan(members).all():
            return members
        unit = self.body["hourly_units"][variable]
        require(unit in _METERS_PER_SECOND, f"Open-Meteo gave wind speeds in {unit}, not m/s.")
        return members * _METERS_PER_SECOND[unit]

    def mean(self, variable: str) -> Floats:
        """[hour]: the members' mean, in the desk's unit."""
        members = self.instants(variable)
        if variable.startswith("wind_direction"):
            east, north = (
                _mean_of_members(_mean_of_ends(wave(np.radians(members)))) for wave in (np.sin, np.cos)
            )
            return np.degrees(np.arctan2(east, north)).round(6) % 360
        if variable == "shortwave_radiation":  # the mean of the hour before its time
            return _mean_of_members(members[:, 1:])
        return _mean_of_members(_mean_of_ends(members)) / (100 if variable == "cloud_cover" else 1)


@dataclass(frozen=True, kw_only=True)
class OpenMeteo:
    """The `open-meteo` source."""

    latitude: float
    longitude: float
    series: tuple[str, ...] = ()  # by default, what suits the power model, or any farm
    model: str = "ecmwf_ifs025_ensemble"
    archive_model: str | None = None  # by default, `model` without "_ensemble" or "_eps"
    cell: Literal["land", "sea", "nearest"] = "nearest"
    wind: WindModel | None = None
    solar: SolarModel | None = None
    token_env: str | None = None
    base_url: str = _CUSTOMER_URL

    def __post_init__(self) -> None:
        check_address(self.base_url, "base_url")
        require(
            abs(self.latitude) <= 90 and abs(self.longitude) <= 180, "latitude or longitude is out of range."
        )
        require(re.fullmatch(r"\w+", self.model), "model names one ensemble, such as ecmwf_ifs025_ensemble.")
        require(
            re.fullmatch(r"\w*", self.archive_model or ""), "archive_model names one, such as ecmwf_ifs025."
        )
        require(not (self.wind and self.solar), "give one table, either wind or solar.")
        require(
            self.token_env or self.base_url != _CUSTOMER_URL,
            "token_env is missing. It names the environment variable that holds your Open-Meteo API key.",
        )
        output = _OUTPUT if self.wind or self.solar else ()
        heights = sorted({10, self.wind.height_m if self.wind else 100}, reverse=True)
        wind = tuple(f"weather-{part}{height}" for height in heights for part in ("speed", "direction"))
        usual = wind if self.wind else _SKY if self.solar else wind + _SKY
        object.__setattr__(self, "series", self.series or output + usual)
        for name in self.series:
            advice = (
                "It needs a wind or solar table." if name in _OUTPUT else f"It has {', '.join(_VARIABLES)}."
            )
            require(name in (*output, *_VARIABLES), f"open-meteo cannot give {name}. {advice}")

    def fetch(self, query: Query) -> Iterator[TidySeries]:
        """The hours to come, and the past ones too unless the query is a routine poll around today."""
        if query.end > (start := max(query.start, query.now)):
            yield from (within(series, start, query.end) for series in self._coming(query, start))
        if query.end <= query.now or query.start < query.now - _POLL_REACH_SECONDS:
            for first, end in query.spans(_ARCHIVE_DAYS_PER_REQUEST):
                if first < (end := min(end, query.now)):
                    yield from (within(series, first, end) for series in self._past(query, first, end))

    @property
    def _weather(self) -> dict[str, str]:
        """The service's variable for each weather series that is wanted."""
        return {name: _VARIABLES[name] for name in self.series if name in _VARIABLES}

    def _coming(self, query: Query, start: int) -> list[TidySeries]:
        """The ensemble's forecast. It is issued now: the reply has no time."""
        wants_output = any(name in _OUTPUT for name in self.series)
        require(
            query.capacity_mw or not wants_output, "open-meteo needs a wind or solar asset, for its capacity."
        )
        variables = list(self._weather.values())
        parameters = self._parameters(self.model, start, query.end)
        if self.wind:
            variables.append(f"wind_speed_{self.wind.height_m}m")
        if self.solar:
            variables += ["global_tilted_irradiance", "temperature_2m"]
            parameters |= {"tilt": self.solar.tilt, "azimuth": self.solar.azimuth}
        parameters["hourly"] = ",".join(dict.fromkeys(variables))
        with expected_layout("Open-Meteo"):
            reply = _Reply(query.http.get(f"{self.base_url.rstrip('/')}/v1/ensemble", parameters).json())
            if not len(starts := reply.starts):
                return []
            issued, found = np.full(len(starts), query.now), []
            if wants_output:
                mw = (query.capacity_mw or 0.0) * self._hourly_shares(reply)
                mean = _mean_of_members(mw)
                quantiles = np.nanpercentile(np.where(np.isnan(mean), 0.0, mw), _PERCENTS, axis=0).T
                quantiles[np.isnan(mean)] = np.nan
                found = [
                    _series("quantiles", starts, quantiles, issued),
                    _series("forecast", starts, mean, issued),
                ]
            found += [_series(name, starts, reply.mean(v), issued) for name, v in self._weather.items()]
        return [series for series in found if series.name in self.series and len(series.starts)]

    def _past(self, query: Query, start: int, end: int) -> list[TidySeries]:
        """The weather as it was forecast two days before, from the Previous Runs API."""
        if not self._weather:
            return []
        parameters = self._parameters(
            self.archive_model or re.sub("_(ensemble|eps)$", "", self.model), start, end
        )
        parameters["hourly"] = ",".join(variable + _ARCHIVE_SUFFIX for variable in self._weather.values())
        address = self.base_url.replace("ensemble-api.", "previous-runs-api.").rstrip("/")
        with expected_layout("Open-Meteo"):
            reply = _Reply(query.http.get(f"{address}/v1/forecast", parameters).json(), _ARCHIVE_SUFFIX)
            if not len(starts := reply.starts):
                return []
            next_run = (starts // _RUN_SECONDS + 1) * _RUN_SECONDS  # at or after the hour's end
            issued = next_run - _ARCHIVE_LEAD_SECONDS + _PUBLICATION_SECONDS
            found = [_series(name, starts, reply.mean(v), issued) for name, v in self._weather.items()]
        return [series for series in found if len(series.starts)]

    def _parameters(self, model: str, start: int, end: int) -> dict[str, str | float]:
        return {
            "latitude": self.latitude,
            "longitude": self.longitude,
            "models": model,
            "cell_selection": self.cell,
            "timezone": "GMT",
            "wind_speed_unit": "ms",
            "start_date": utc_text(start, "%Y-%m-%d"),
            "end_date": utc_text(end, "%Y-%m-%d"),  # the last hour needs the value at its end
            **({"apikey": secret(self.token_env)} if self.token_env else {}),
        }

    def _hourly_shares(self, reply: _Reply) -> Floats:
        """Output as a share of capacity, by [member, hour]."""

        def members(variable: str) -> Floats:
            found = reply.instants(variable)
            require(
                np.isfinite(found).any(), f"Open-Meteo has no {variable} from {self.model} for these days."
            )
            require(len(found) > 1, f"{self.model} gave one member only. Choose an ensemble model.")
            return found

        if self.wind:
            return _mean_of_ends(self.wind.share(members(f"wind_speed_{self.wind.height_m}m")))
        assert self.solar
        irradiance = members("global_tilted_irradiance")[:, 1:]  # the mean of the hour before its time
        return self.solar.share(irradiance, _mean_of_ends(members("temperature_2m")))


def _series(name: str, starts: np.ndarray, values: Floats, issued: np.ndarray) -> TidySeries:
    """The hours that have a value."""
    known = np.isfinite(values.reshape(len(starts), -1)).all(axis=1)
    percents = _PERCENTS if values.ndim > 1 else ()
    return TidySeries(name, starts[known], np.full(known.sum(), 60), values[known], percents, issued[known])


def _mean_of_members(members: Floats) -> Floats:
    """[hour]: NaN unless most members have a value. They differ in how far they reach."""
    counts = np.isfinite(members).sum(axis=0)
    return np.asarray(np.nansum(members, axis=0) / np.where(counts > len(members) / 2, counts, np.nan))


def _mean_of_ends(instants: Floats) -> Floats:
    """Each hour's mean, from the values at its start and its end."""
    return (instants[:, :-1] + instants[:, 1:]) / 2
