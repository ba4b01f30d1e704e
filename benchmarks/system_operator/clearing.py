"""Clearing on IEEE 118: against PyPSA, and with 100 wind scenarios."""

import json
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import ROOT, desk, print_table, run
from benchmarks.system_operator import cases
from desk.clearing.cases.case_file import read_case
from desk.clearing.designs import clear

PYPSA = ROOT / "build" / "pypsa"
REPEATS = 3


def pypsa_python() -> Path:
    """PyPSA brings its own HiGHS, which may clash with that of OR-Tools, so it lives apart."""
    python = PYPSA / "bin" / "python"
    if not any(PYPSA.glob("lib/*/site-packages/pypsa")):
        print("Installing PyPSA in build/pypsa.", file=sys.stderr)
        venv.create(PYPSA, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "pypsa>=1.4,<2"], check=True)
    return python


def run_pypsa(folder: Path, job: dict[str, Any], repeats: int) -> tuple[dict[str, Any], float]:
    path = folder / "job.json"
    path.write_text(json.dumps(job | {"network": str(cases.IEEE_118), "repeats": repeats}), encoding="utf-8")
    seconds = run(pypsa_python(), Path(__file__).with_name("with_pypsa.py"), path).seconds
    return json.loads(path.with_suffix(".answer").read_text(encoding="utf-8")), seconds


def against_pypsa(folder: Path) -> None:
    wind = dict(zip(cases.WIND_NODES, cases.wind_mw(100).T.tolist(), strict=True))
    workloads = [
        ("1 interval", cases.IEEE_118, [1.0], {}),
        ("24 intervals", cases.write_day(folder / "day.toml", 24), cases.load_factors(24), {}),
        ("100 wind outcomes", cases.write_wind(folder / "wind.toml", 100), [1.0] * 100, wind),
    ]
    agreement: list[list[object]] = []
    times: list[list[object]] = []
    for label, path, factors, wind_mw in workloads:
        job = {"load_factors": factors, "wind_mw": wind_mw}
        theirs, _ = run_pypsa(folder, job, REPEATS)
        seconds = []
        for _ in range(REPEATS):
            began = time.perf_counter()
            ours = clear(read_case(path), "wait-and-see")
            seconds.append(time.perf_counter() - began)
        cost, gaps = float(ours.costs.sum()), np.abs(ours.prices.reshape(len(factors), -1) - theirs["prices"])
        if abs(cost - theirs["cost"]) > 1e-7 * cost:
            raise SystemExit(f"{label}: the cost is {cost}, but PyPSA's is {theirs['cost']}.")
        agreeing = f"{(gaps < 1e-4).sum():,} of {gaps.size:,}"
        agreement.append([label, cost, theirs["cost"], agreeing, f"{gaps.max():.0e}"])
        whole = (
            desk("clear", path, "--design", "wait-and-see", "--json").seconds,
            run_pypsa(folder, job, 1)[1],
        )
        for measured, (mine, other) in {
            "read, build, solve": (min(seconds), theirs["seconds"]),
            "whole process": whole,
        }.items():
            times.append([label, measured, mine, other, mine / other, "0.50 or less"])
    headers = ["Case", "Cost", "PyPSA's cost", "Prices that agree", "Largest price gap"]
    print_table(f"IEEE 118 against PyPSA {theirs['version']}: results", headers, agreement)
    headers = ["Case", "Measured", "desk, s", "PyPSA, s", "Ratio", "Target"]
    print_table("IEEE 118 against PyPSA: time", headers, times)


def with_wind_scenarios(folder: Path) -> None:
    rows: list[list[object]] = []
    for label, path in {
        "linear, firm loads": cases.write_wind(folder / "firm.toml", 100),
        "linear, load shedding": cases.write_wind(folder / "shedding.toml", 100, shedding=True),
        "quadratic, load shedding": cases.write_wind(
            folder / "curved.toml", 100, shedding=True, wind_slope=0.05
        ),
    }.items():
        done = desk("clear", path, "--design", "stochastic", "--network", "nodal", "--json")
        myopic = clear(read_case(path), "myopic", priced=False).expected_cost
        rows.append([label, done.seconds, done.peak_mb, "10 s, 1,000 MB", done.json["expected_cost"], myopic])
    headers = ["Offers", "Whole process, s", "Peak MB", "Target", "Expected cost", "Myopic cost"]
    print_table("IEEE 118 with 100 wind scenarios, stochastic and nodal", headers, rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        with_wind_scenarios(Path(folder))
        against_pypsa(Path(folder))


if __name__ == "__main__":
    main()
