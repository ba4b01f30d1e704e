"""A Danish heat plant's year in the day-ahead auction: python -m benchmarks.plants.heat [PART...]"""

import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.measure import CASES, chosen_parts, print_table, real_data
from desk.api import Desk
from desk.jobs.backtest import replay

CASE = CASES / "dk1-heat" / "desk.toml"
YEAR = ("2023-01-01", "2023-12-31")
HEAT_LED, FORESIGHT = 7_633_175, 5_207_659  # net costs in EUR, by a separate program
TARGETS = {"heat-led": "", "profiles": "5,430,000", "active-passive": "5,470,000"}


def town_data() -> pd.DataFrame:
    """The hourly prices, load and forecast, with each day's gas and carbon."""
    hours, fuel = (
        pd.read_csv(real_data(f"heat/{name}.csv"), index_col=0, parse_dates=True)
        for name in ("dk1_heat", "fuel")
    )
    return hours.join(fuel).ffill()


def import_town(desk: Desk, data: pd.DataFrame) -> None:
    """The day-ahead price stands in for the imbalance price."""
    columns = {"day-ahead-price": "da_eur_mwh", "imbalance-price": "da_eur_mwh", "heat-demand": "heat_mw"}
    for series, column in columns.items():
        desk.import_file(data[column].rename(None), series)
    desk.import_file(data["heat_forecast_mw"], "heat-forecast", issued="D-1 11:00")
    desk.import_file(real_data("heat/fuel.csv"), ["fuel-price", "carbon-price"])


def audit(flows: pd.DataFrame, data: pd.DataFrame, keys: dict[str, Any]) -> tuple[float, float]:
    """The largest fault in MW or MWh of any hour, and the net cost with the tank's end value.

    It rests on the case's keys, the data and the machines' outputs alone, and uses none of the unit's code.
    """
    engine, boiler, tank = (keys["units"][name] for name in ("engine", "boiler", "tank"))
    data = data.loc[flows.index]

    def fired(unit: dict[str, float]) -> pd.Series:
        carbon = unit["carbon_tonnes_per_mwh"] * data["co2_eur_tonne"]
        return unit["cost_per_mwh"] + unit["fuel_mwh_per_mwh"] * data["gas_eur_mwh"] + carbon

    def outside(values: Any, most: float) -> Any:
        return np.maximum(-values, values - most)

    running = flows["engine/mw"] / engine["min_mw"]
    faults = [abs(running - running.round()), outside(running, engine["machines"]), -flows["dumped-heat"]]
    faults.append(outside(flows["boiler/heat"], boiler["heat_mw"]))
    heat = flows["engine/mw"] * engine["heat_mw"] / engine["capacity_mw"] + flows["boiler/heat"]
    cost = flows["engine/mw"] * fired(engine) + flows["boiler/heat"] * fired(boiler)
    cost += np.diff(running, prepend=0).clip(0) * engine["start_up_cost"]
    net_mw = flows["engine/mw"]
    for name in ("electrode", "pump"):
        unit = keys["units"][name]
        made = -flows[f"{name}/mw"] * unit["cop"]
        faults.append(outside(made, unit["heat_mw"]))
        heat, cost, net_mw = heat + made, cost + made * unit["cost_per_mwh"], net_mw + flows[f"{name}/mw"]
    levels = [tank["initial_mwh"]]
    for into_tank in heat - data["heat_mw"] - flows["dumped-heat"]:
        levels.append(levels[-1] * (1 - tank["loss_per_hour"]) + into_tank)
    faults += [outside(np.array(levels), tank["capacity_mwh"]), abs(net_mw - flows["sold"])]
    cost += flows["dumped-heat"] * keys["dump_cost_per_mwh"] - net_mw * data["da_eur_mwh"]
    lacking = max(tank["initial_mwh"] - levels[-1], 0.0) * fired(boiler).iloc[-1]
    return float(max(fault.max() for fault in faults)), float(cost.sum() + lacking)


def backtest(desk: Desk, strategy: str, first: str, last: str) -> tuple[Any, pd.DataFrame]:
    """The back-test's result, and each hour's flows and position."""
    days, replay_day = [], replay.replay_day

    def watched(*arguments: Any) -> Any:
        result, delivered = replay_day(*arguments)
        flows = {key.removeprefix("town/"): mw for key, mw in delivered.output.items()}
        flows["sold"] = delivered.position.sold_mw() + delivered.activation_mw
        hours = {
            key: mw.reshape(-1, round(1 / delivered.grid.hours)).mean(axis=1) for key, mw in flows.items()
        }
        days.append((delivered.grid.starts[:: round(1 / delivered.grid.hours)], hours))
        return result, delivered

    with mock.patch.object(replay, "replay_day", watched):
        (result,) = desk.backtest(first, last, [strategy])["results"]
    tables = [pd.DataFrame(hours, pd.to_datetime(starts, unit="s", utc=True)) for starts, hours in days]
    return result, pd.concat(tables)


def _year_row(folder: Path, data: pd.DataFrame, strategy: str) -> list[object]:
    keys = tomllib.loads(CASE.read_text(encoding="utf-8"))["assets"]["town"]
    with Desk(folder) as desk:
        began = time.process_time()
        result, flows = backtest(desk, strategy, *YEAR)
        seconds = (time.process_time() - began) / result["days"]
    cost, (fault, audited) = -result["realized_profit"] - result["end_value"], audit(flows, data, keys)
    saved = 100 * (HEAT_LED - cost) / (HEAT_LED - FORESIGHT)
    figures = [saved, result["heat_cost_per_mwh"], flows["dumped-heat"].sum(), f"{fault:.0e}", audited - cost]
    return [strategy, result["days"], cost, TARGETS[strategy], *figures, result["findings"], f"{seconds:.3f}"]


def _quarter_hour_rows(folder: Path, data: pd.DataFrame) -> list[list[object]]:
    text = CASE.read_text(encoding="utf-8").replace("[market]\n", "[market]\ninterval_minutes = 15\n")
    (folder / "desk.toml").write_text(
        text.replace("[market]\n", "[market]\nsettlement_minutes = 15\n"), "utf-8"
    )
    rows: list[list[object]] = []
    with Desk(folder) as desk:
        for strategy in ("profiles", "active-passive"):
            began = time.process_time()
            desk.bid("2023-10-25", strategy=strategy)
            rows.append([strategy, time.process_time() - began, "5"])
    return rows


def main() -> None:
    parts, data = chosen_parts([*TARGETS, "quarter-hours"]), town_data()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "desk.toml").write_bytes(CASE.read_bytes())
        with Desk(folder) as desk:
            import_town(desk, data)
        headers = ["Strategy", "Days", "Net cost", "At most", "Saving, %", "Per MWh", "Dumped, MWh"]
        headers += ["Largest fault", "Audit less ledger", "Findings", "CPU-s a day"]
        print_table(
            "dk1-heat, 2023", headers, [_year_row(folder, data, name) for name in TARGETS if name in parts]
        )
        if "quarter-hours" in parts:
            rows = _quarter_hour_rows(folder, data)
            print_table("A bid by the quarter-hour", ["Strategy", "CPU-seconds", "At most"], rows)


if __name__ == "__main__":
    main()
