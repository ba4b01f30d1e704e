"""Desks on real market data, as the wind and scenario benchmarks and their tests set them up."""

import csv
import re
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.measure import CASES, real_data

DK1 = "dk1_2017/aligned_dk1_2017_hourly.csv"
GERMANY = "de_2023/aligned_de_2023_hourly.csv"
BELGIUM = "be_2023/aligned_be_2023_15min.csv"
GERMAN_YEAR = ("2024-01-01", "2024-12-31")

Commands = list[list[str]]

_SINGLE_PRICE_DESK = """[market]
timezone = "{timezone}"
imbalance = "single"
interval_minutes = {minutes}
settlement_minutes = 15

[assets.wind]
kind = "wind"
capacity_mw = {capacity_mw}
curtailable = true
"""


def _import(file: Path, *series: str, asset: str | None = None) -> list[str]:
    owner = ["--asset", asset, "--issued", "D-1 11:00"] if asset else []
    return ["import", str(file), *owner, *(word for each in series for word in ("--series", each))]


def horns_rev(folder: Path, file: Path) -> Commands:
    """Each of these writes desk.toml, and returns the imports to run."""
    (folder / "desk.toml").write_bytes((CASES / "horns-rev" / "desk.toml").read_bytes())
    return [
        _import(file, "day-ahead-price=da_eur_mwh", "up-price=up_eur_mwh", "down-price=down_eur_mwh"),
        _import(file, "production=measured_mw", "forecast=forecast_mw", "quantiles=q*_mw", asset="horns-rev"),
    ]


def german_offshore(folder: Path, file: Path) -> Commands:
    """The source has an hour's four imbalance prices side by side; `import` takes one to a row."""
    text = _SINGLE_PRICE_DESK.format(timezone="Europe/Berlin", minutes=60, capacity_mw=8500)
    (folder / "desk.toml").write_text(text, encoding="utf-8")
    lines = ["period_start_utc,price"]
    for row in csv.DictReader(file.read_text(encoding="utf-8").splitlines()):
        for quarter in range(4):
            start = datetime.fromisoformat(row["period_start_utc"]) + timedelta(minutes=15 * quarter)
            lines.append(f"{start.isoformat()},{row[f'imbalance_q{quarter + 1}_eur_mwh']}")
    (folder / "imbalance.csv").write_text("\n".join(lines), encoding="utf-8")
    return [
        _import(file, "day-ahead-price=da_eur_mwh"),
        _import(folder / "imbalance.csv", "imbalance-price=price"),
        _import(file, "production=offshore_measured_mwh", "forecast=offshore_forecast_mwh", asset="wind"),
    ]


def belgian_wind(folder: Path, file: Path) -> Commands:
    """Its forecasts were issued after gate closure, so it shows that the job runs, not what it earns."""
    text = _SINGLE_PRICE_DESK.format(timezone="Europe/Brussels", minutes=15, capacity_mw=5300)
    (folder / "desk.toml").write_text(text, encoding="utf-8")
    return [
        _import(file, "day-ahead-price=da_eur_mwh", "imbalance-price=imbalance_eur_mwh"),
        _import(file, "production=wind_measured_mw", "forecast=wind_da18h_forecast_mw", asset="wind"),
    ]


def german_markets(folder: Path, case: str, keys: str = "", *, drivers: bool = False) -> Commands:
    """One of the cases de-battery, de-gas, de-farms and de-plant, with `keys` added to each asset."""
    text = (CASES / case / "desk.toml").read_text(encoding="utf-8")
    text = re.sub(r"^\[assets\.\w+\]\n", lambda table: f"{table[0]}{keys}\n", text, flags=re.MULTILINE)
    (folder / "desk.toml").write_text(text, encoding="utf-8")
    prices, farms, zone, reserves = (
        real_data(f"de_markets/{name}.csv") for name in ("prices", "farms", "zone", "reserves")
    )
    auctions = [f"{name}-price={name}_eur_mwh" for name in ("ida1", "ida2", "ida3") if name in keys]
    commands = [_import(prices, "day-ahead-price=da_eur_mwh", "imbalance-price=imbalance_eur_mwh", *auctions)]
    for farm in ("wind", "solar") if case in ("de-farms", "de-plant") else ():
        owner = farm if case == "de-farms" else f"plant/{farm}"
        commands.append(
            _import(farms, f"forecast={farm}_forecast_mw", f"production={farm}_measured_mw", asset=owner)
        )
        if "ida3" in keys:
            morning = _import(farms, f"forecast={farm}_morning_mw")
            commands.append([*morning, "--asset", owner, "--issued", "D 08:00"])
    if drivers:
        columns = [f"driver-{name}={name}_da_mw" for name in ("onshore", "offshore", "solar", "load")]
        commands.append([*_import(zone, *columns), "--issued", "D-1 11:00"])
    products = [name for name in ("fcr", "afrr-up", "afrr-down") if name.split("-")[0] in keys]
    if products:
        commands.append(
            _import(reserves, *(f"{one}-capacity-price={one.replace('-', '_')}" for one in products))
        )
    return commands
