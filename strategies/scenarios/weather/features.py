"""What a farm's model sees of the weather: a table [hour, feature], and a typical power curve."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from strategies.arrays import Floats, Indices

Site = Mapping[str, Floats]  # one place's weather by name, [hour], with NaN where unknown

CLEAR_SKY_DAYS = 15
_DARK_W_M2 = 1.0
_HUB_HEIGHT_M = 100
_SHEAR_EXPONENT = 1 / 7
_TYPICAL_WIND_CURVE = ((2.5, 0), (4, 0.06), (6, 0.22), (8, 0.47), (10, 0.72), (12, 0.87), (15, 0.93))
_TYPICAL_SHARE_PER_W_M2 = 0.85 / 1000
_PERIODS_HOURS = (24, 12, 24 * 365.25)


@dataclass(frozen=True)
class Hours:
    """Consecutive hours of whole delivery days."""

    starts: Indices  # seconds since 1970
    day_ends: Indices  # the index of the last hour of each hour's day

    def shifted(self, values: Floats, by: int) -> Floats:
        """The value `by` hours later, or the hour's own if that is unknown. No day sees the next one."""
        moved = values[np.clip(np.arange(len(values)) + by, 0, self.day_ends)]
        return np.where(np.isnan(moved), values, moved)

    def mean(self, values: Floats, first: int, last: int) -> Floats:
        """The mean from `first` to `last` hours later."""
        return np.asarray(np.mean([self.shifted(values, by) for by in range(first, last + 1)], axis=0))


@dataclass(frozen=True)
class Features:
    """The inputs of a farm's model. Its own columns begin with the quantity that drives it."""

    hours: Hours
    table: np.ndarray  # [hour, column]
    sites: Indices  # [column]: -1 for the clock, 0 for the farm's own weather, and from 1 for other sites
    curve: Floats  # the share that a typical farm would give; zero if the weather has no wind or radiation
    is_dark: np.ndarray  # a solar farm's nights

    @property
    def is_known(self) -> np.ndarray:
        """The hours for which the farm has weather."""
        return np.isfinite(self.table[:, np.argmax(self.sites == 0)])


def with_wind_vectors(site: Site) -> dict[str, Floats]:
    """The weather with the wind of each height as `speed`, and the `east` and `north` parts of its heading.

    So u and v continue a history of speed and direction, and 359 degrees lies next to 1.
    """
    found = {name: site[name] for name in site if not re.fullmatch(r"(u|v|speed|direction)\d+", name)}
    for height in {re.sub(r"\D", "", name) for name in site.keys() - found.keys()}:
        unknown = np.full(len(next(iter(site.values()))), np.nan)
        u, v, speed, degrees = (site.get(name + height, unknown) for name in ("u", "v", "speed", "direction"))
        heading = np.where(np.isnan(degrees), np.arctan2(u, v), np.radians(degrees + 180))
        speed = np.where(np.isnan(speed), np.hypot(u, v), speed)
        parts = {"speed": speed, "east": np.sin(heading), "north": np.cos(heading)}
        found |= {name + height: values for name, values in parts.items() if np.isfinite(values).any()}
    return dict(sorted(found.items()))


def _heights(site: Site) -> list[int]:
    """The heights with a wind speed, beginning with the nearest to a hub's."""
    heights = [int(name[5:]) for name in site if re.fullmatch(r"speed[1-9]\d*", name)]
    return sorted(heights, key=lambda height: (abs(height - _HUB_HEIGHT_M), height))


def driver_of(site: Site, is_solar: bool) -> str | None:
    """The name of the quantity that a power curve takes, if the site has it."""
    if is_solar:
        return "radiation" if "radiation" in site else None
    return next((f"speed{height}" for height in _heights(site)), None)


def typical_share(site: Site, is_solar: bool) -> Floats:
    """The output of a typical farm. The site must have a driver."""
    if is_solar:
        return np.clip(site["radiation"] * _TYPICAL_SHARE_PER_W_M2, 0, 1)
    height = _heights(site)[0]
    at_hub = site[f"speed{height}"] * (_HUB_HEIGHT_M / height) ** _SHEAR_EXPONENT
    return np.asarray(np.interp(at_hub, *np.transpose(_TYPICAL_WIND_CURVE)))


def features_of(hours: Hours, own: Site, others: Sequence[Site], is_solar: bool) -> Features:
    """The features of a farm. Sites are as `with_wind_vectors` gives them, and `others` have a driver."""
    count, columns_of = len(hours.starts), _solar_columns if is_solar else _wind_columns
    angles = [2 * np.pi * hours.starts / (3600 * period) for period in _PERIODS_HOURS]
    clock = [wave(angle) for angle in angles for wave in (np.sin, np.cos)] + [hours.starts / 43_200 % 2]
    curve, is_dark = np.zeros(count), np.zeros(count, bool)
    if driver_of(own, is_solar):
        own_columns, curve = columns_of(hours, own, True), typical_share(own, is_solar)
        is_dark = own["radiation"] <= _DARK_W_M2 if is_solar else is_dark
    else:
        own_columns = [hours.shifted(values, by) for values in own.values() for by in (0, -2, -1, 1, 2)]
    blocks = [clock, own_columns, *(columns_of(hours, site, False) for site in others)]
    table = np.array([column for block in blocks for column in block], np.float32).T
    sites = np.repeat(np.arange(len(blocks)) - 1, [len(block) for block in blocks])
    return Features(hours, table, sites, np.where(is_dark, 0.0, curve), is_dark)


def _wind_columns(hours: Hours, site: Site, is_own: bool) -> list[Floats]:
    """Speed, shear and heading, with the hours around: a forecast is often right but early or late."""
    main, *rest = _heights(site)
    speed, lower = site[f"speed{main}"], [site[f"speed{height}"] for height in rest]
    heading = [site[name] for name in (f"east{main}", f"north{main}") if name in site]
    if not is_own:
        return [speed, *lower[-1:], *heading, hours.mean(speed, -3, -1), hours.mean(speed, 1, 3)]
    curve = typical_share(site, False)
    columns = [speed, curve, hours.mean(curve, -2, 2)]
    columns += [hours.shifted(speed, by) for by in (-3, -2, -1, 1, 2, 3)]
    columns += [hours.mean(speed, *span) for span in ((-1, 1), (-3, 3), (-9, -4), (4, 9))]
    for level in lower:
        columns += [speed / (level + 0.3), hours.mean(level, -1, 1)]
    for part in heading:
        columns += [part * speed, hours.shifted(part, -2), hours.shifted(part, 2)]
    if len(heading) == 2:  # twice the angle: a row of turbines shades itself from both ends
        east, north = heading
        columns += [2 * east * north, north**2 - east**2]
    return columns + [values for values in site.values() if values is not speed]


def _solar_columns(hours: Hours, site: Site, is_own: bool) -> list[Floats]:
    """Radiation, its ratio to that of a clear sky, and all other weather, with the hours around."""
    radiation = site["radiation"]
    clear = _clear_sky(radiation)
    clearness = radiation / (clear + 20)
    wind = [name for name in site if re.fullmatch(r"(speed|east|north)\d+", name)]
    sky = [values for name, values in site.items() if name not in wind]
    if not is_own:
        return [radiation, clearness, *(hours.mean(values, -1, 1) for values in sky)]
    columns = [radiation, clear, clearness, hours.mean(radiation, -3, 3) / (hours.mean(clear, -3, 3) + 20)]
    columns += [hours.shifted(values, by) for values in (radiation, clearness) for by in (-1, 1)]
    columns += [hours.mean(values, -2, 2) for values in sky]
    return columns + [values for values in site.values() if values is not radiation]


def _clear_sky(radiation: Floats) -> Floats:
    """The most radiation at this time of day in the last `CLEAR_SKY_DAYS`. It needs no coordinates."""
    reach = 24 * (CLEAR_SKY_DAYS - 1)
    padded = np.concatenate([np.full(reach, np.nan), np.maximum(radiation, 0)])
    return np.asarray(np.fmax.reduce(sliding_window_view(padded, reach + 1)[:, ::24], axis=1))
