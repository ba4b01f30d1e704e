"""The three strategies of a virtual power plant on the example trees, beside the printed MILP."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from adapters.files.trees import tree_from_json
from benchmarks.measure import CASES, desk, print_table
from benchmarks.vpp_printed import printed_model
from strategies.errors import TimeLimitError
from strategies.scenarios.tree import ProductionScenarios, ScenarioTree
from strategies.solver import solve

PURE = (
    ("vpp-300", "passive", 30_410.25),
    ("vpp-300", "active", 29_613.79),
    ("vpp-1000", "passive", 30_837.90),
    ("vpp-1000", "active", 29_545.10),
    ("vpp-15min", "passive", 30_242.90),
)
MIXED = (
    ("vpp-300", 10, 30_640.0),
    ("vpp-300", 120, 30_665.0),
    ("vpp-1000", 60, 31_030.0),
    ("vpp-15min", 60, 30_242.90),
)


def bid(folder: Path, strategy: str, seconds: float) -> dict[str, Any]:
    """`folder` holds desk.toml and scenarios.json."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copy(folder / "desk.toml", scratch)
        options = ("--scenarios", folder / "scenarios.json", "--strategy", strategy, "--time-limit", seconds)
        run = desk("bid", "--date", "2026-06-15", *options, "--json", folder=Path(scratch))
    return dict(run.json["assets"][0], peak_mb=run.peak_mb)


def printed(case: str, seconds: float) -> float | str:
    file = tree_from_json((CASES / case / "scenarios.json").read_bytes(), case)
    assert file.production_probabilities is not None
    tree = ScenarioTree(
        file.day_ahead_probabilities,
        file.day_ahead_prices,
        file.balancing_probabilities,
        file.balancing_prices,
        ProductionScenarios(file.production_probabilities, file.production),
    )
    try:
        return solve(printed_model(tree, file.interval_minutes / 60), time_limit_seconds=seconds).objective
    except TimeLimitError:
        return "no plan"


def main() -> None:
    rows: list[list[object]] = []
    for case, strategy, reference in PURE:
        found = bid(CASES / case, strategy, 120)
        rows.append(
            [case, strategy, found["objective"], reference, found["expected_profit"], found["solve_seconds"]]
        )
    headers = ["Case", "Strategy", "Objective", "Reference", "Expected profit", "Seconds"]
    print_table("Pure strategies, EUR (target: the reference to 0.01%)", headers, rows)

    rows = []
    for case, seconds, target in MIXED:
        found = bid(CASES / case, "active-passive", seconds)
        figures = [found[key] for key in ("bound", "expected_profit", "solve_seconds")]
        rows.append(
            [
                case,
                seconds,
                found["objective"],
                target,
                *figures,
                round(found["peak_mb"]),
                printed(case, seconds),
            ]
        )
    headers = ["Case", "Limit, s", "Objective", "Target", "Bound", "Expected profit", "Seconds", "Peak MB"]
    print_table("Active-passive, EUR", [*headers, "Printed MILP in HiGHS, same limit"], rows)


if __name__ == "__main__":
    main()
