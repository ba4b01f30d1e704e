"""Open-Meteo ensembles: each member through a power model, then quantiles over the members."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from adapters.errors import expected_layout, require
from adapters.series import TidySeries
from adapters.services.http import check_address
from adapters.services.records import within
from adapters.services.secrets import secret
from adapters.services.source import Query
from adapters.utc_text import seconds_of, utc_text

Floats = NDArray[np.float64]

_PERCENTS = tuple(float(percent) for percent in range(5, 100, 5))
_CUSTOMER_URL = "https://customer-ensemble-api.open-meteo.com"
_METERS_PER_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6}
_SHEAR_EXPONENT = 1 / 7
_CELL_WARMING_PER_W_M2 = 25 / 800  # cells at 45 °C in air of 20 °C under 800 W/m²
_POWER_LOSS_PER_DEGREE = 0.004


@dataclass(frozen=True, kw_only=True)
class WindModel:
    """A wind farm's output as a share of its capacity, from the wind speed."""

    power_curve: tuple[tuple[float, float], ...]  # (m/s, share of capacity); nothing outside it
    height_m: Literal[10, 80, 100, 120] = 100  # of the forecast
    hub_height_m: float | None = None

    def __post_init__(self) -> None:
        speeds = [speed for speed, _ in self.power_curve]
        rising = len(speeds) > 1 and all(slower < faster for slower, faster in pairwise(speeds))
        require(rising, "power_curve needs two or more [m/s, share] points, with rising speeds.")
        shares = all(0 <= share <= 1 for _, share in self.power_curve)
        require(shares, "power_curve gives shares of capacity from 0 to 1, not MW.")
        require(self.hub_height_m is None or self.hub_height_m > 0, "hub_height_m must be above zero.")

    def share(self, speed_m_s: Floats) -> Floats:
        at_hub = speed_m_s * ((self.hub_height_m or self.height_m) / self.height_m) ** _SHEAR_EXPONENT
        speeds, shares = np.array(self.power_curve).T
        return np.asarray(np.interp(at_hub, speeds, shares, left=0.0, right=0.0))


@dataclass(frozen=True, kw_only=True)
class SolarModel:
    """A solar farm's output as a share of its capacity, from irradiance and temperature."""

    tilt: float
    azimuth: float = 0.0  # 0 is south, -90 east, 90 west
    dc_ac_ratio: float = 1.0
    losses: float = 0.14

    def __post_init__(self) -> None:
        require(0 <= self.tilt <= 90, "tilt is from 0 (flat) to 90 degrees.")
        require(-180 <= self.azimuth <= 180, "azimuth is from -180 to 180 degrees: 0 is south, -90 east.")
        require(self.dc_ac_ratio > 0, "dc_ac_ratio must be above zero.")
        require(0 <= self.losses < 1, "losses is a share from 0 to below 1: 0.14 is 14%.")

    def share(self, irradiance_w_m2: Floats, air_celsius: Floats) -> Floats:
        """Linear in irradiance and cell temperature about 1000 W/m² and 25 °C, clipped at the inverter."""
        cell_celsius = air_celsius + _CELL_WARMING_PER_W_M2 * irradiance_w_m2
        direct_current = irradiance_w_m2 / 1000 * (1 - _POWER_LOSS_PER_DEGREE * (cell_celsius - 25))
        return np.clip(direct_current * self.dc_ac_ratio * (1 - self.losses), 0.0, 1.0)


@dataclass(frozen=True, kw_only=True)
class OpenMeteo:
    """The `open-meteo` source."""

    series: ClassVar[tuple[str, ...]] = ("quantiles", "forecast")

    latitude: float
    longitude: float
    model: str = "ecmwf_ifs025_ensemble"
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
        require((self.wind is None) != (self.solar is None), "give one table, either wind or solar.")
        require(
            self.token_env or self.base_url != _CUSTOMER_URL,
            "token_env is missing. It names the environment variable that holds your Open-Meteo API key.",
        )

    def fetch(self, query: Query) -> Iterator[TidySeries]:
        """The farm's quantiles and mean for the hours to come. They are issued now: the reply has no time."""
        require(query.capacity_mw, "open-meteo needs a wind or solar asset, for its capacity.")
        start = max(query.start, query.now)
        if start >= query.end:
            return
        with expected_layout("Open-Meteo"):
            reply = query.http.get(
                f"{self.base_url.rstrip('/')}/v1/ensemble", self._parameters(start, query.end)
            ).json()
            times = [seconds_of(stamp) - reply["utc_offset_seconds"] for stamp in reply["hourly"]["time"]]
            if len(times) < 2:
                return
            require((np.diff(times) == 3600).all(), "Open-Meteo's reply is not hourly.")
            mw = (query.capacity_mw or 0.0) * self._hourly_shares(reply)
            # Members differ in how far they reach, and a few stragglers are no distribution.
            known = np.isfinite(mw).sum(axis=0) > len(mw) / 2
            starts, mw = np.array(times[:-1], dtype=np.int64)[known], mw[:, known]
        if known.any():
            minutes, issued = np.full(len(starts), 60), np.full(len(starts), query.now)
            quantiles = np.nanpercentile(mw, _PERCENTS, axis=0).T
            yield within(
                TidySeries("quantiles", starts, minutes, quantiles, _PERCENTS, issued), start, query.end
            )
            yield within(
                TidySeries("forecast", starts, minutes, np.nanmean(mw, axis=0), (), issued), start, query.end
            )

    def _parameters(self, start: int, end: int) -> dict[str, str | float]:
        parameters: dict[str, str | float] = {
            "latitude": self.latitude,
            "longitude": self.longitude,
            "models": self.model,
            "cell_selection": self.cell,
            "timezone": "GMT",
            "start_date": utc_text(start, "%Y-%m-%d"),
            "end_date": utc_text(end, "%Y-%m-%d"),  # the last hour needs the value at its end
        }
        if self.wind:
            parameters |= {"hourly": f"wind_speed_{self.wind.height_m}m", "wind_speed_unit": "ms"}
        if self.solar:
            parameters["hourly"] = "global_tilted_irradiance,temperature_2m"
            parameters |= {"tilt": self.solar.tilt, "azimuth": self.solar.azimuth}
        return parameters | ({"apikey": secret(self.token_env)} if self.token_env else {})

    def _hourly_shares(self, reply: dict[str, Any]) -> Floats:
        """Output as a share of capacity, by [member, hour], for the hours between the reply's times."""
        if self.wind:
            variable = f"wind_speed_{self.wind.height_m}m"
            speeds = self._members(reply, variable)
            unit = reply["hourly_units"][variable]
            require(unit in _METERS_PER_SECOND, f"Open-Meteo gave wind speeds in {unit}, not m/s.")
            return _mean_of_ends(self.wind.share(speeds * _METERS_PER_SECOND[unit]))
        assert self.solar
        # Irradiance is the mean of the hour before its time.
        irradiance = self._members(reply, "global_tilted_irradiance")[:, 1:]
        return self.solar.share(irradiance, _mean_of_ends(self._members(reply, "temperature_2m")))

    def _members(self, reply: dict[str, Any], variable: str) -> Floats:
        """One weather variable, by [member, time]."""
        names = sorted(name for name in reply["hourly"] if re.fullmatch(rf"{variable}(_member\d+)?", name))
        members = np.array([reply["hourly"][name] for name in names], dtype=float)
        require(np.isfinite(members).any(), f"Open-Meteo has no {variable} from {self.model} for these days.")
        require(len(members) > 1, f"{self.model} gave one member only. Choose an ensemble model.")
        return members


def _mean_of_ends(instants: Floats) -> Floats:
    """Each hour's mean, from the values at its start and its end."""
    return (instants[:, :-1] + instants[:, 1:]) / 2
