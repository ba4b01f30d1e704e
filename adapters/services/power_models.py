"""Power models that the user describes: a farm's output as a share of its capacity, from the weather."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from adapters.errors import require

Floats = NDArray[np.float64]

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
