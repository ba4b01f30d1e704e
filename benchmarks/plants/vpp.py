"""Virtual power plants: python -m benchmarks.plants.vpp [cases] [plant] [regulation] [printed]"""

import shutil
import tempfile
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from adapters.files.trees import tree_from_json
from benchmarks.baseline import released_desk
from benchmarks.measure import CASES, Run, chosen_parts, desk, print_table, real_data
from benchmarks.plants.vpp_printed import printed_model
from benchmarks.real_desks import german_markets
from strategies.errors import TimeLimitError
from strategies.scenarios.tree import ProductionScenarios, ScenarioTree
from strategies.solver.solving import solve

CASES_AND_TARGETS = (
    ("vpp-300", "passive", 30, 30_410.25),
    ("vpp-300", "active", 30, 29_613.79),
    ("vpp-1000", "passive", 30, 30_837.90),
    ("vpp-1000", "active", 30, 29_545.10),
    ("vpp-15min", "passive", 30, 30_242.90),
    ("vpp-300", "active-passive", 3, 30_640.0),
    ("vpp-1000", "active-passive", 15, 31_030.0),
    ("vpp-15min", "active-passive", 30, 30_242.90),
)
DAYS = [date(2024, 1, 17) + timedelta(days=37 * n) for n in range(10)]
_PLANT_HEADERS = ["Release", "Day", "Objective, EUR", "Gap", "Solve, s", "Peak MB"]
PROGRAMS: dict[str, Callable[..., Run]] = {"Now": desk, "1.0.0": released_desk}


def figures(program: Callable[..., Run], folder: Path, *options: object) -> list[object]:
    """Objective, gap to the bound, seconds of solving and peak MB."""
    try:
        run = program("bid", *options, "--json", folder=folder)
    except RuntimeError as error:
        if "time ran out" not in " ".join(str(error).split()):
            raise
        return ["no plan", "", "", ""]
    (found,) = run.json["assets"]
    gap = f"{1 - found['objective'] / found['bound']:.2%}"
    return [found["objective"], gap, found["solve_seconds"], round(run.peak_mb)]


def headers() -> list[str]:
    return [f"{name}: {one}" for name in PROGRAMS for one in ("objective", "gap", "s", "MB")]


def bid(folder: Path, strategy: str, seconds: float) -> dict[str, Any]:
    """`folder` holds desk.toml and scenarios.json."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copy(folder / "desk.toml", scratch)
        run = desk("bid", *_options(folder, strategy, seconds), "--json", folder=Path(scratch))
    return dict(run.json["assets"][0])


def _options(folder: Path, strategy: str, seconds: float) -> tuple[object, ...]:
    tree = ("--date", "2026-06-15", "--scenarios", folder / "scenarios.json")
    return (*tree, "--strategy", strategy, "--time-limit", seconds)


def cases(scratch: Path) -> None:
    rows: list[list[object]] = []
    for case, strategy, seconds, target in CASES_AND_TARGETS:
        rows.append([case, strategy, seconds, target])
        for program in PROGRAMS.values():
            folder = Path(tempfile.mkdtemp(dir=scratch))
            shutil.copy(CASES / case / "desk.toml", folder)
            rows[-1] += figures(program, folder, *_options(CASES / case, strategy, seconds))
    print_table("The thesis's plant, EUR", ["Case", "Strategy", "Limit, s", "Target", *headers()], rows)


def _plant_rows(scratch: Path, name: str, days: list[date], regulates: bool = False) -> list[list[object]]:
    folder, program = Path(tempfile.mkdtemp(dir=scratch)), PROGRAMS[name]
    for command in german_markets(folder, "de-plant", "regulation = true" if regulates else ""):
        program(*command, folder=folder)
    if regulates:
        prices = [f"--series={side}-price=imbalance_eur_mwh" for side in ("up", "down")]
        program("import", real_data("de_markets/prices.csv"), *prices, folder=folder)
    return [[name, day, *figures(program, folder, "--date", day)] for day in days]


def plant(scratch: Path) -> None:
    """Release 1.0.0 always values regulation and takes its whole limit, so it bids on two days only."""
    rows = _plant_rows(scratch, "Now", DAYS) + _plant_rows(scratch, "1.0.0", DAYS[:2])
    print_table("de-plant, default strategy", _PLANT_HEADERS, rows)


def regulation(scratch: Path) -> None:
    """For this timing only, the imbalance price stands in for the up and down prices."""
    print_table("de-plant with regulation", _PLANT_HEADERS, _plant_rows(scratch, "Now", DAYS, regulates=True))


def _printed_objective(case: str, seconds: float) -> float | str:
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


def printed(_: Path) -> None:
    rows: list[list[object]] = [
        [case, seconds, _printed_objective(case, seconds)]
        for case, strategy, seconds, _target in CASES_AND_TARGETS
        if strategy == "active-passive"
    ]
    print_table("The thesis's MILP in HiGHS", ["Case", "Limit, s", "Objective, EUR"], rows)


def main() -> None:
    parts = {"cases": cases, "plant": plant, "regulation": regulation, "printed": printed}
    for name in chosen_parts(parts):
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
