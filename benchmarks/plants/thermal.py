"""The thermal cases through `desk bid`: python -m benchmarks.plants.thermal [cases] [speed]"""

import json
import shutil
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks.baseline import released_desk
from benchmarks.measure import CASES, Run, chosen_parts, desk, print_table
from strategies.assets.plant import Plant
from strategies.errors import TimeLimitError
from strategies.market.rules import MarketRules
from strategies.problem import BidProblem
from strategies.scenarios.tree import ScenarioTree
from strategies.units.thermal.bidding import bidding_day
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.reference_milp import reference_milp
from strategies.units.thermal.unit import CostBlock, ThermalUnit

# The sequential and the co-optimized objective, and the target in seconds.
REFERENCE = {
    "thermal-10gw": (9369.16, 9767.37, 0.5),
    "thermal-20gw": (3938.02, 5511.41, 0.5),
    "thermal-30gw": (646.88, 3783.43, 0.5),
    "thermal-15min": (4589.95, 5696.86, 3.0),
}


def bid(
    case: str, strategy: str, tree: dict[str, Any] | None = None, program: Callable[..., Run] = desk
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(CASES / case, Path(scratch) / case))
        if tree:
            (folder / "scenarios.json").write_text(json.dumps(tree), encoding="utf-8")
        options = ("--date", "2026-06-15", "--scenarios", "scenarios.json", "--strategy", strategy, "--json")
        run = program("bid", *options, folder=folder)
    return run.json["assets"][0] | {"peak_mb": run.peak_mb, "cpu_seconds": run.cpu_seconds}


def tree_of(case: str) -> dict[str, Any]:
    return json.loads((CASES / case / "scenarios.json").read_text(encoding="utf-8"))


def large_tree() -> dict[str, Any]:
    """100 by 40 branches: thermal-20gw's, repeated with invented noise."""
    tree, random = tree_of("thermal-20gw"), np.random.default_rng(0)

    def copied(branch: dict[str, Any], copies: int, shift: np.ndarray) -> dict[str, Any]:
        prices = np.round(branch["prices"] + shift, 2).tolist()
        return {"probability": branch["probability"] / copies, "prices": prices}

    def with_noise(branch: dict[str, Any]) -> dict[str, Any]:
        shift = random.normal(0, 2, 24)
        balancing = [copied(each, 2, shift + random.normal(0, 2, 24)) for each in branch["balancing"] * 2]
        return copied(branch, 5, shift) | {"balancing": balancing}

    return tree | {"day_ahead": [with_noise(branch) for branch in tree["day_ahead"] * 5]}


def day_of(case: str) -> UnitDay:
    config = tomllib.loads((CASES / case / "desk.toml").read_text(encoding="utf-8"))
    (keys,), market, branches = config["assets"].values(), config["market"], tree_of(case)["day_ahead"]
    keys["blocks"] = tuple(CostBlock(**block) for block in keys["blocks"])
    unit = ThermalUnit(**keys)
    tree = ScenarioTree(
        np.array([branch["probability"] for branch in branches]),
        np.array([branch["prices"] for branch in branches]),
        np.array([[each["probability"] for each in branch["balancing"]] for branch in branches]),
        np.array([[each["prices"] for each in branch["balancing"]] for branch in branches]),
    )
    plant = Plant("thermal", {case: unit})
    rules = MarketRules(interval_hours=market["interval_minutes"] / 60, balancing=market["balancing"])
    labels = tuple(map(str, range(tree.intervals)))
    return bidding_day(
        BidProblem(plant=plant, rules=rules, state=plant.initial_state(), labels=labels, tree=tree)
    )


def milp_row(case: str, seconds: float) -> list[object]:
    day, began = day_of(case), perf_counter()
    try:
        plan, bound = reference_milp(day).best_plan(seconds)
    except TimeLimitError:
        return [case, "printed MILP", "no plan", "-", perf_counter() - began, "-", "-"]
    return [case, "printed MILP", day.mean(day.profits(plan)), bound, perf_counter() - began, "-", "-"]


def cut_row(name: str, result: dict[str, Any], target: str) -> list[object]:
    figures = [result[key] for key in ("objective", "bound", "solve_seconds")]
    return [name, "desk bid", *figures, round(result["peak_mb"]), target]


def speed() -> None:
    rows: list[list[object]] = []
    for case in ("thermal-20gw", "thermal-15min", "ccgt-15min"):
        for name, program in (("1.0.0", released_desk), ("Now", desk)):
            result = bid(case, "co-optimized", program=program)
            rows.append(
                [case, name, *(result[key] for key in ("objective", "bound", "solve_seconds", "cpu_seconds"))]
            )
    headers = ["Case", "Release", "Objective", "Bound", "Solve, s", "Whole process, CPU-s"]
    print_table("Co-optimized (target: half the time of 1.0.0, and a gap no wider)", headers, rows)


def cases(seconds: float = 30.0) -> None:
    rows: list[list[object]] = []
    results = {}
    for case, (*objectives, target) in REFERENCE.items():
        for strategy, reference in zip(("sequential", "co-optimized"), objectives, strict=True):
            results[case] = result = bid(case, strategy)
            figures = [result[key] for key in ("expected_profit", "solve_seconds")]
            rows.append([case, strategy, result["objective"], reference, *figures, target])
    headers = ["Case", "Strategy", "Objective", "Reference", "Expected profit", "Seconds", "Target"]
    print_table("The thermal cases", headers, rows)

    ccgt = bid("ccgt-15min", "co-optimized")
    gap = ccgt["bound"] / ccgt["objective"] - 1
    rows = [
        cut_row("thermal-20gw", results["thermal-20gw"], "0.5 s"),
        milp_row("thermal-20gw", seconds),
        cut_row("ccgt-15min", ccgt, f"a gap of 1% in 30 s (it is {gap:.2%})"),
        milp_row("ccgt-15min", seconds),
        cut_row("4,000 hourly branches", bid("thermal-20gw", "co-optimized", large_tree()), "5 s, 2,000 MB"),
    ]
    headers = ["Case", "Method", "Objective", "Bound", "Seconds", "Peak MB", "Target"]
    print_table(f"Co-optimized, beside the printed MILP in HiGHS for {seconds:g} s", headers, rows)


def main() -> None:
    parts: dict[str, Callable[[], None]] = {"cases": cases, "speed": speed}
    for name in chosen_parts(parts):
        parts[name]()


if __name__ == "__main__":
    main()
