"""A month's back-test of a virtual power plant in western Denmark, with every interval audited."""

import csv
import io
import json
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.measure import CASES, desk, print_table, real_data
from benchmarks.real_desks import DK1
from desk.cli.main import main as desk_main
from desk.jobs.settling.account import Account
from desk.jobs.settling.delivery import Delivered
from desk.jobs.settling.settlement import compute_settlement
from desk.store.entries import Entry

STRATEGIES = ("active-passive", "active", "passive")
SCALE = 50 / 160  # Horns Rev, scaled to the plant's wind farm


@dataclass
class Audit:
    """Checks the plant of vpp-300, hour by hour, with arithmetic of its own."""

    level_mwh: float = 40.0
    engine_mw: float = 0.0
    energy_errors_mwh: list[float] = field(default_factory=list)
    money_errors: list[float] = field(default_factory=list)
    offered_hours: int = 0
    missed_hours: int = 0  # regulation was offered, and the plant deviated all the same

    def compute_settlement(self, *arguments: Any) -> list[tuple[list[Entry], Account]]:
        ((entries, account),) = compute_settlement(*arguments)
        starts = sorted({entry.start for entry in entries})
        for k, start in enumerate(starts):
            self._check(arguments[0][0], k, [entry for entry in entries if entry.start == start])
        self.money_errors.append(abs(sum(entry.amount for entry in entries) / 100 - account.realized_profit))
        return [(entries, account)]

    def _check(self, day: Delivered, k: int, lines: list[Entry]) -> None:
        wind, engine, battery = (day.output[unit][k] for unit in ("wind", "engine", "battery"))
        self.level_mwh -= battery / 0.9 if battery > 0 else battery * 0.9
        booked = sum(line.mwh for line in lines if line.kind in ("day-ahead", "balancing", "imbalance"))
        beyond = (-self.level_mwh, self.level_mwh - 80, abs(battery) - 30, -engine, engine - 70)
        ramp = abs(engine - self.engine_mw) - 30
        self.energy_errors_mwh.append(max(abs(wind + engine + battery - booked), ramp, *beyond))
        self.engine_mw = engine

        prices, sold, called = day.prices[k], day.position.sold_mw()[k], day.activation_mw[k]
        imbalance = wind + engine + battery - sold - called
        money = sold * prices.day_ahead + called * (prices.up if called > 0 else prices.down) - 45 * engine
        money += imbalance * (prices.long if imbalance > 0 else prices.short)
        self.money_errors.append(abs(float(money) - sum(line.amount for line in lines) / 100))
        offered = bool(day.offers[k].up or day.offers[k].down)
        self.offered_hours += offered
        self.missed_hours += bool(offered and abs(imbalance) > 0.1)


def set_up(folder: Path, data: Path) -> None:
    (folder / "desk.toml").write_bytes((CASES / "vpp-300" / "desk.toml").read_bytes())
    rows = list(csv.DictReader(data.read_text(encoding="utf-8").splitlines()))
    with (folder / "scaled.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        for row in rows:
            writer.writerow(
                row | {key: float(mw) * SCALE for key, mw in row.items() if key.endswith("_mw") and mw}
            )
    prices = ("day-ahead-price=da_eur_mwh", "up-price=up_eur_mwh", "down-price=down_eur_mwh")
    farm = ("production=measured_mw", "forecast=forecast_mw", "quantiles=q*_mw")
    desk("import", "scaled.csv", *(f"--series={one}" for one in prices), folder=folder)
    owner = ("--asset", "plant/wind", "--issued", "D-1 11:00")
    desk("import", "scaled.csv", *owner, *(f"--series={one}" for one in farm), folder=folder)


def audited(strategy: str, first: str = "2017-06-01", last: str = "2017-06-30") -> list[object]:
    """Runs `desk backtest` in this process, with the audit listening in."""
    audit, output = Audit(), io.StringIO()
    with tempfile.TemporaryDirectory() as scratch:
        set_up(Path(scratch), real_data(DK1))
        options = ["--desk", scratch, "--from", first, "--to", last, "--strategy", strategy, "--workers", "1"]
        began = time.perf_counter()
        with (
            mock.patch.object(sys, "argv", ["desk", "backtest", *options, "--json"]),
            mock.patch("desk.jobs.backtest.replay.compute_settlement", audit.compute_settlement),
            redirect_stdout(output),
            redirect_stderr(io.StringIO()),
            suppress(SystemExit),
        ):
            desk_main()
        seconds = time.perf_counter() - began
    (result,) = json.loads(output.getvalue())["results"]
    errors = (f"{np.max(audit.energy_errors_mwh):.6f}", f"{np.max(audit.money_errors):.3f}")
    figures = (result["days"], len(result["skipped"]), result["expected_profit"], result["realized_profit"])
    return [strategy, *figures, audit.offered_hours, audit.missed_hours, *errors, seconds]


def main() -> None:
    real_data(DK1)
    began = time.perf_counter()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        rows = list(pool.map(audited, STRATEGIES))
    headers = [
        "Strategy",
        "Days",
        "Skipped",
        "Expected, EUR",
        "Realized, EUR",
        "Hours offered",
        "Of those, deviated",
    ]
    headers += ["Worst energy error, MWh", "Worst money error, EUR", "Seconds"]
    title = f"June 2017 in DK1: {time.perf_counter() - began:.0f} s for all three (target: 600 s)"
    print_table(title, headers, rows)


if __name__ == "__main__":
    main()
