"""An invented fleet of any size in five zones, with seeded data and default settings and strategies."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from adapters.series import TidySeries
from benchmarks.promises.desks import as_toml
from desk.config.assets import Asset
from desk.intervals import TimeAxis, days_between
from desk.jobs.demo.synthetic import synthetic_day
from desk.jobs.importing.storing import store_series
from desk.workspace import Workspace, open_desk
from strategies.arrays import Floats

ZONES = ("DK1", "SE3", "NO2", "FI", "DE-LU")
# Of every 30 assets
MIX = (*["wind"] * 12, *["solar"] * 7, *["storage"] * 6, "thermal", "vpp", "hydro", "river", "heat")
_PORTFOLIO_SIZE = 20
_PRICE_DAYS, _OWN_DAYS, _INFLOW_DAYS = 730, 62, 3650
_SYNTHETIC_END = date(2030, 1, 16)  # the same data is laid before any delivery day
Table = dict[str, Any]


def open_day() -> date:
    """The first delivery day whose day-ahead gate is more than an hour away, in summer and in winter."""
    now = datetime.now(UTC)
    return now.date() + timedelta(days=1 if now.hour < 9 else 2)


def _unit(kind: str, random: np.random.Generator) -> Table:
    def some(low: float, high: float, digits: int | None = None) -> float:
        return round(random.uniform(low, high), digits)

    if kind == "storage":
        mw, hours, efficiency = some(5, 50), some(1, 4), some(0.9, 0.96, 2)
        keys = {"capacity_mwh": mw * hours, "charge_mw": mw, "discharge_mw": mw}
        keys |= {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
        keys |= {"initial_mwh": mw * hours / 2, "final_mwh": mw * hours / 2, "wear_cost_per_mwh": some(3, 12)}
        return {"kind": kind} | keys
    if kind == "thermal":
        least, price = some(20, 120), some(55, 95)
        keys = {"min_mw": least, "capacity_mw": 3 * least, "cost_at_min_per_hour": least * (price + 20)}
        keys |= {f"ramp_{way}_mw_per_hour": 2 * least for way in ("up", "down")}
        keys |= {
            "start_up_cost": least * some(60, 150),
            "min_up_hours": some(2, 5),
            "min_down_hours": some(1, 4),
        }
        return {"kind": kind, "blocks": [{"mw": least, "price": price + step} for step in (0, 10)]} | keys
    if kind == "hydro":
        flow, head, size = some(40, 120), some(0.4, 1.3, 2), some(5, 10)
        segments = [
            {"m3_per_s": flow, "mw": round(flow * head, 1)},
            {"m3_per_s": 20, "mw": round(18 * head, 1)},
        ]
        return {
            "kind": kind,
            "segments": segments,
            "reservoir_mm3": flow * size,
            "initial_mm3": flow * size / 2,
        }
    if kind == "river":
        count, stations = int(some(3, 6)), {}
        for place in range(count):
            volume = some(2, 12) if place else some(200, 600)
            keys = {"reservoir_mm3": volume, "initial_mm3": volume / 2, "inflow_m3_per_s": 3 if place else 35}
            below = {"to": f"station-{place + 1}", "travel_hours": some(1, 4)} if place + 1 < count else {}
            stations[f"station-{place}"] = _unit("hydro", random) | keys | below
        return {"kind": kind, "water_value_per_mwh": some(50, 80), "units": stations}
    if kind == "heat":
        mw = some(8, 20)
        engine = {"kind": "chp", "capacity_mw": mw, "min_mw": mw / 2, "heat_mw": mw + 3, "start_up_cost": 150}
        units = {
            "engine": engine | {"cost_per_mwh": some(110, 150)},
            "boiler": {"kind": "boiler", "heat_mw": 40, "cost_per_mwh": some(50, 70)},
            "pump": {"kind": "electric-heat", "heat_mw": some(4, 10), "cop": 3},
            "tank": {"kind": "heat-store", "capacity_mwh": some(150, 400), "initial_mwh": 100},
        }
        return {"kind": kind, "units": units}
    if kind == "vpp":
        return {"kind": kind, "units": {own: _unit(own, random) for own in ("wind", "thermal", "storage")}}
    return {"kind": kind, "capacity_mw": some(10, 150), "curtailable": bool(random.random() < 0.8)}


def settings(count: int, mix: Sequence[str] = MIX) -> str:
    """A desk.toml whose assets take turns among the zones, so that each zone gets every kind."""
    lines = [f'[market]\nzone = "{ZONES[0]}"\n[assets]']
    for number in range(count):
        kind, zone = mix[number % len(mix)], ZONES[(number + number // len(mix)) % len(ZONES)]
        keys = {"zone": zone, "portfolio": f"{zone}-{number // (_PORTFOLIO_SIZE * len(ZONES)) + 1}"}
        lines.append(f"{kind}-{number} = {as_toml(keys | _unit(kind, np.random.default_rng(number)))}")
    return "\n".join([*lines, ""])


def _store(zone: Workspace, owner: str | None, end: int, minutes: int = 15, **series: Floats) -> None:
    """Store series that all stop at `end`. Forecasts were issued on the morning before their day."""
    tidy = []
    for name, values in series.items():
        grid = TimeAxis(end - 60 * minutes * len(values), len(values), minutes)
        issued = (
            np.minimum(grid.starts - 40 * 3600, int(zone.now().timestamp())) if "forecast" in name else None
        )
        lengths = np.full(grid.count, minutes)
        tidy.append(TidySeries(name.replace("_", "-"), grid.starts, lengths, values.round(2), issued=issued))
    store_series(zone, tidy, origin="seeded", asset=owner)


def _store_own_series(zone: Workspace, asset: Asset, day: date, wind: dict[str, Floats]) -> None:
    """Store the forecasts up to the end of `day`, and the meters up to two days before it."""
    random, grid = np.random.default_rng(list(asset.name.encode())), zone.market.day(day).grid
    count, unmetered = 96 * _OWN_DAYS, 96 * 3
    hours, metered_end = np.arange(count) / 4, grid.end - 900 * unmetered

    def noise(scale: float) -> Floats:
        return np.interp(hours, hours[::12], random.normal(1, scale, count // 12))

    for name, farm in asset.plant.farms.items():
        forecast, production = wind["forecast"][-count:], wind["production"][-count:]
        if farm.kind == "solar":
            forecast = production = np.maximum(-np.cos(2 * np.pi * hours / 24) - 0.2, 0) * noise(0.2)
        local, owner = noise(0.1), f"{asset.name}/{name}" if asset.plant.is_virtual else asset.name
        forecast, production = (
            farm.capacity_mw * np.clip(share * local, 0, 1) for share in (forecast, production * noise(0.15))
        )
        _store(zone, owner, grid.end, forecast=forecast)
        _store(zone, owner, metered_end, production=production[:-unmetered])
    if asset.plant.kind == "heat":
        demand = random.uniform(12, 22) * (1 + 0.2 * np.sin(2 * np.pi * hours / 24)) * noise(0.05)
        _store(zone, asset.name, grid.end, heat_forecast=demand)
        _store(zone, asset.name, metered_end, heat_demand=(demand * noise(0.05))[:-unmetered])
    if asset.plant.kind == "hydro":
        days = np.arange(_INFLOW_DAYS)
        wetness = np.interp(days, days[::20], random.normal(0, 0.4, len(days[::20])))
        inflow = 35 * np.exp(wetness - 0.8 * np.cos(2 * np.pi * days / 365))
        _store(zone, asset.name, metered_end, 1440, inflow=inflow)


def create_fleet(folder: Path, count: int, day: date, mix: Sequence[str] = MIX) -> None:
    """Write a desk with all the data that its bids for `day` need."""
    (folder / "desk.toml").write_text(settings(count, mix), encoding="utf-8")
    with open_desk(folder) as whole:
        for place, zone in enumerate(whole.zones):
            last = _SYNTHETIC_END + timedelta(weeks=place)
            days = [
                synthetic_day(zone.market.day(one))
                for one in days_between(last - timedelta(_PRICE_DAYS), last)
            ]
            series = {name: np.concatenate([one[name] for one in days]) for name in days[0]}
            start = zone.market.day(day).grid.start
            _store(zone, None, start, day_ahead_price=series["day_ahead"][:-96])
            _store(
                zone, None, start - 2 * 86_400, imbalance_price=series["imbalance"][-96 * _OWN_DAYS : -96 * 3]
            )
            for asset in zone.config.assets.values():
                _store_own_series(zone, asset, day, series)
