"""Expected against realized profit over a year: python -m benchmarks.markets.expectation [PART...]"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measure import chosen_parts, desk, print_table, real_data
from benchmarks.plants.thermal_year import DESK, SERIES
from benchmarks.real_desks import DK1, Commands, german_markets, horns_rev

HEADERS = [
    "Asset",
    "Strategy",
    "Days",
    "Realized, EUR",
    "Expected, EUR",
    "Excess",
    "Under P5",
    "Within",
    "Over P95",
]
GERMAN_YEAR = ("2024-01-01", "2024-12-31")


def danish_gas(folder: Path) -> Commands:
    (folder / "desk.toml").write_text(DESK, encoding="utf-8")
    return [["import", str(real_data(DK1)), *(f"--series={one}" for one in SERIES)]]


# The set-up, the days and the strategies.
PARTS: dict[str, tuple[Callable[[Path], Commands], tuple[str, str], tuple[str, ...]]] = {
    "horns-rev": (
        lambda folder: horns_rev(folder, real_data(DK1)),
        ("2017-02-01", "2017-12-31"),
        ("point-forecast", "newsvendor"),
    ),
    "de-farms": (partial(german_markets, case="de-farms"), GERMAN_YEAR, ("point-forecast", "single-price")),
    "dk1-gas": (danish_gas, ("2017-01-01", "2017-12-31"), ("co-optimized",)),
    "de-gas": (partial(german_markets, case="de-gas"), GERMAN_YEAR, ("co-optimized",)),
    "de-battery": (partial(german_markets, case="de-battery"), GERMAN_YEAR, ("active-passive",)),
}


def profit_row(result: dict[str, Any]) -> list[object]:
    days, realized, expected = result["daily"], result["realized_profit"], result["expected_profit"]
    under = sum(day["realized_profit"] < day["expected_p5"] for day in days) / len(days)
    over = sum(day["realized_profit"] > day["expected_p95"] for day in days) / len(days)
    money = [f"{realized:,.0f}", f"{expected:,.0f}", f"{expected / realized - 1:+.1%}"]
    shares = [f"{share:.1%}" for share in (under, 1 - under - over, over)]
    return [result["asset"], f"`{result['strategy']}`", result["days"], *money, *shares]


def main() -> None:
    for name in chosen_parts(PARTS):
        set_up, (first, last), strategies = PARTS[name]
        with tempfile.TemporaryDirectory() as scratch:
            for command in set_up(Path(scratch)):
                desk(*command, folder=Path(scratch))
            chosen = [f"--strategy={one}" for one in strategies]
            run = desk(
                "backtest",
                "--from",
                first,
                "--to",
                last,
                *chosen,
                "--workers=1",
                "--json",
                folder=Path(scratch),
            )
        title = f"{name}, {first} to {last}, in {run.cpu_seconds:.0f} CPU-seconds"
        print_table(title, HEADERS, [profit_row(result) for result in run.json["results"]])


if __name__ == "__main__":
    main()
