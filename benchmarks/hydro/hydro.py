"""Back-tests of a reservoir and a river, with every interval's water balanced by independent code.

python -m benchmarks.hydro.hydro [years] [wet-year] [river] [quarter-hours]
"""

import csv
import tempfile
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.hydro.balance import WaterBalance
from benchmarks.measure import CASES, chosen_parts, desk, print_table, real_data
from desk.api import Desk
from desk.jobs.backtest import replay

# case, strategy, first and last day, the target, and perfect foresight
RUNS = {
    "years": ("no5-reservoir", "water-value", "2016-01-01", "2019-12-31", 112_300_000, 122_487_757),
    "wet-year": ("no5-reservoir", "water-value", "2019-10-01", "2020-09-30", 10_563_377, 18_975_020),
    "river": ("se1-river", "profiles", "2024-01-01", "2024-02-25", 29_000_000, 30_106_889),
}
_INFLOW = "hydro/bulken_inflow.csv"


@contextmanager
def hydro_desk(case: str, market_keys: str = "") -> Iterator[Path]:
    """The case with its data. Imbalance has the day-ahead price, so regulation is never called."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, text = Path(scratch), (CASES / case / "desk.toml").read_text(encoding="utf-8")
        text = text.replace("[market]\n", f"[market]\n{market_keys}\n")
        text = text.replace('kind = "river"\n', 'kind = "river"\nregulation = false\n')
        (folder / "desk.toml").write_text(text, encoding="utf-8")
        series = (f"--series={name}-price=da_eur_mwh" for name in ("day-ahead", "imbalance"))
        desk("import", real_data(f"hydro/{case[:3]}_prices.csv"), *series, folder=folder)
        if case == "no5-reservoir":
            desk("import", real_data(_INFLOW), "--series", "inflow", folder=folder)
        yield folder


def balance_of(asset: str, keys: dict[str, Any], days: list[Any]) -> WaterBalance:
    """The balance of the delivered days. Inflow is taken from its source, and not from the desk."""
    stations = keys.get("units", {"": keys})
    with real_data(_INFLOW).open(encoding="utf-8") as file:
        rows = [
            (datetime.fromisoformat(start).timestamp(), float(flow))
            for start, flow in list(csv.reader(file))[1:]
        ]
    balance, (midnights, gauged) = WaterBalance(stations), np.array(rows).T
    for day in days:
        traded = day.book.day.grid
        for start in traded.starts:
            k = (start - day.grid.start) // day.grid.seconds
            flows = {}
            for name, own in stations.items():
                path = f"{asset}/{name}/" if name else f"{asset}/"
                mw, discharge, spill = (
                    day.output[key][k]
                    for key in (path + "mw" if name else asset, path + "discharge", path + "spill")
                )
                inflow = (
                    own.get("inflow_m3_per_s", 0)
                    if name
                    else gauged[np.searchsorted(midnights, start, "right") - 1]
                )
                flows[name] = mw, inflow, discharge, spill
            balance.step(flows, traded.minutes // 15)
            balance.note(
                "output without water, MW", day.output[asset][k] - sum(flow[0] for flow in flows.values())
            )
        for name, state in day.end_state[asset].stations.items():
            balance.note("the desk's level off, Mm3", abs(state.mm3 - balance.levels[name]))
            on_its_way = balance.water_mm3(name) - balance.levels[name]
            balance.note("the desk's level off, Mm3", abs(sum(state.arriving_mm3) - on_its_way))
    return balance


def backtest(case: str, strategy: str, first: str, last: str, target: int, foresight: int) -> None:
    days, replay_day = [], replay.replay_day

    def recorded(*arguments: Any) -> Any:
        result, delivered = replay_day(*arguments)
        days.append(delivered)
        return result, delivered

    with (
        hydro_desk(case) as folder,
        Desk(folder) as opened,
        mock.patch.object(replay, "replay_day", recorded),
    ):
        began = time.process_time()
        (result,) = opened.backtest(first, last, [strategy])["results"]
        seconds = time.process_time() - began
        ((asset, keys),) = tomllib.loads((folder / "desk.toml").read_text(encoding="utf-8"))["assets"].items()
    balance, score = balance_of(asset, keys, days), result["realized_profit"] + result["end_value"]
    rows: list[list[object]] = [
        ["Profit and end value, EUR", score, f"{target:,} or more"],
        ["Share of perfect foresight, %", 100 * score / foresight, ""],
        ["End value, EUR", result["end_value"], ""],
        ["Spill, Mm3", balance.spilled_mm3, ""],
        ["Imbalance, MWh", sum(day["long_mwh"] + day["short_mwh"] for day in result["daily"]), ""],
        ["Findings, and days skipped", f"{result['findings']}, {len(result['skipped'])}", "0, 0"],
        ["CPU-seconds", seconds, ""],
        *([f"Worst {fault}", f"{size:.1e}", "0"] for fault, size in balance.worst.items()),
    ]
    print_table(f"{case}, {first} to {last}", ["Figure", "Value", "Target"], rows)


def quarter_hours() -> None:
    with hydro_desk("se1-river", "interval_minutes = 15") as folder:
        run = desk("bid", "--date", "2024-01-15", folder=folder)
    rows: list[list[object]] = [["Seconds", run.seconds, "10"], ["CPU-seconds", run.cpu_seconds, ""]]
    print_table("se1-river, a bid by the quarter-hour", ["Figure", "Value", "Target"], rows)


def main() -> None:
    for part in chosen_parts([*RUNS, "quarter-hours"]):
        if part in RUNS:
            backtest(*RUNS[part])
        else:
            quarter_hours()


if __name__ == "__main__":
    main()
