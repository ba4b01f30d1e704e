"""Records the orders, plans and ledgers of every kind of asset in every market, to compare two versions.

    python -m benchmarks.unchanged before.json                      record
    python -m benchmarks.unchanged after.json before.json [ASSET]   record, and list what differs

It uses the public API alone, so it also runs on an earlier release: put that first on PYTHONPATH.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from desk.api import Desk

FIRST, DAYS = "2026-03-10", ("2026-03-10", "2026-03-11")
MARKET = """
[market]
timezone = "Europe/Berlin"
interval_minutes = 60
imbalance = "dual"
trade_fee_per_mwh = 0.1
max_linked_profiles = 12
auctions.fcr = { product = "capacity", gate = "D-1 08:00", results = "D-1 08:30", period_hours = 4, \
symmetric = true, storage_mw_per_mw = 1.25, storage_mwh_per_mw = 0.415 }
auctions.afrr = { product = "capacity", gate = "D-1 09:00", results = "D-1 09:30", period_hours = 4, \
pricing = "pay-as-bid", offered_as_energy = true, storage_mwh_per_mw = 1 }
auctions.ida1 = { gate = "D-1 15:00", results = "D-1 15:20" }
auctions.ida3 = { gate = "D 10:00", results = "D 10:20", from_hour = 12 }
[scenarios]
day_ahead = 4
balancing = 2
production = 2
history_days = 20
"""
FARM = 'kind = "wind"\ncapacity_mw = 50\ncurtailable = true\nmarginal_cost = 3\n'
GAS = """kind = "thermal"
min_mw = 40
capacity_mw = 120
ramp_up_mw_per_hour = 40
ramp_down_mw_per_hour = 40
cost_at_min_per_hour = 1200
blocks = [{ mw = 40, price = 15 }, { mw = 40, price = 35 }]
fuel_mwh_per_mwh = 1
start_up_cost = 800
min_up_hours = 3
"""
STORE = """kind = "storage"
capacity_mwh = 20
charge_mw = 10
discharge_mw = 10
charge_efficiency = 0.95
discharge_efficiency = 0.9
wear_cost_per_mwh = 2
initial_mwh = 10
"""
ENERGY = 'markets = ["day-ahead", "ida1", "ida3"]\n'
ALL = 'markets = ["fcr", "afrr", "day-ahead", "ida1", "ida3"]\nfcr_mw = 4\nafrr_mw = 4\n'
PROFILES = 'strategy = "profiles"\n'
UNITS = (
    f"[assets.a.units.wind]\n{FARM}[assets.a.units.gas]\n{GAS}[assets.a.units.store]\n{STORE}final_mwh = 10\n"
)
PLANT = 'kind = "vpp"\ngrid_limit_mw = 150\nregulation_mw = 20\n'
ASSETS = {
    "farm": FARM + ENERGY,
    "gas by curves": GAS + ALL + "regulation_mw = 20\n",
    "gas by profiles": GAS + ALL + PROFILES + "regulation_mw = 20\n",
    "battery by curves": STORE + ALL + "final_mwh = 10\n",
    "battery with a final value": STORE + ENERGY + "final_value_per_mwh = 40\nregulation = false\n",
    "battery by profiles": STORE + ALL + PROFILES + "final_mwh = 10\ngrid_limit_mw = 9\n",
    "plant by curves": PLANT + ALL + UNITS,
    "plant by profiles": PLANT + ALL + PROFILES + UNITS,
}
UNSTABLE = ("seconds", "solve_seconds", "created_at", "settled_at")


def invented_series() -> dict[str, pd.Series]:
    index = pd.date_range("2026-02-10", "2026-03-14", freq="h", tz="Europe/Berlin", inclusive="left")
    random, count = np.random.default_rng(0), len(index)
    prices = 45 + 35 * np.sin(np.arange(count) * np.pi / 12 - 2) + random.normal(0, 12, count)
    imbalance, wind = prices + random.normal(0, 20, count), 25 + 20 * np.sin(np.arange(count) / 9)
    values = {
        "day-ahead-price": prices,
        "ida1-price": prices + random.normal(0, 8, count),
        "ida3-price": prices + random.normal(0, 12, count),
        "up-price": np.maximum(prices, imbalance),
        "down-price": np.minimum(prices, imbalance),
        "fuel-price": np.full(count, 20.0),
        "forecast": wind,
        "production": np.clip(wind + random.normal(0, 5, count), 0, 50),
    }
    for name in ("fcr", "afrr-up", "afrr-down"):
        values[f"{name}-capacity-price"] = np.repeat(random.uniform(2, 40, count // 4), 4)
    return {name: pd.Series(column.round(2), index) for name, column in values.items()}


def record(asset: str, folder: Path) -> dict:
    (folder / "desk.toml").write_text(f"{MARKET}[assets.a]\ntime_limit_seconds = 60\n{asset}")
    farm = "a/wind" if "units.wind" in asset else "a" if FARM in asset else None
    with Desk(folder) as desk:
        for name, series in invented_series().items():
            if name not in ("forecast", "production"):
                desk.import_file(series, name)
            elif farm:
                desk.import_file(series, name, asset=farm, issued="D-1 07:00" if name == "forecast" else None)
        markets = ["fcr", "afrr"] if ALL in asset else []
        found = {market: desk.bid(FIRST, market=market) for market in [*markets, "day-ahead", "ida1", "ida3"]}
        found["plan"] = desk.dispatch(FIRST)
        if asset != FARM + ENERGY:
            found["regulation"] = desk.balance(f"{FIRST}T15:10", dry_run=True)
        found["ledger"] = desk.settle(FIRST, lines=True)
        found["report"] = desk.report(FIRST, FIRST, full=True)
        found["back-test"] = desk.backtest(*DAYS)
    return found


def differences(before, after, path=""):
    if isinstance(before, dict) and isinstance(after, dict):
        for key in (key for key in before if key not in UNSTABLE):
            yield from differences(before[key], after.get(key), f"{path}/{key}")
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for number, pair in enumerate(zip(before, after, strict=True)):
            yield from differences(*pair, f"{path}/{number}")
    elif isinstance(before, int | float) and isinstance(after, int | float):
        if abs(before - after) > 0.005:
            yield f"{path}: {before} -> {after}"
    elif before != after:
        yield f"{path}: {str(before)[:100]} -> {str(after)[:100]}"


def main(output: str, earlier: str | None = None, only: str = "") -> int:
    warnings.simplefilter("ignore")
    results, changed = {}, 0
    for name, asset in ASSETS.items():
        if only not in name:
            continue
        with tempfile.TemporaryDirectory() as folder:
            results[name] = json.loads(json.dumps(record(asset, Path(folder)), default=str))
        if earlier:
            found = list(differences(json.loads(Path(earlier).read_text())[name], results[name]))
            print(f"{name}: {len(found)} differences", *found[:5], sep="\n  ", flush=True)
            changed += len(found)
    Path(output).write_text(json.dumps(results))
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
