"""A battery's year in the German day-ahead auction, with its default strategy."""

import tempfile
from pathlib import Path

from benchmarks.markets.profiles import FORESIGHT
from benchmarks.measure import desk, print_table
from benchmarks.profit import HEADERS, profit_row
from benchmarks.real_desks import GERMAN_YEAR, german_markets


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, days = Path(scratch), ("--from", GERMAN_YEAR[0], "--to", GERMAN_YEAR[1])
        for command in german_markets(folder, "de-battery"):
            desk(*command, folder=folder)
        run = desk("backtest", *days, "--strategy", "active-passive", "--workers", 1, "--json", folder=folder)
    (result,) = run.json["results"]
    imbalance = sum(day["long_mwh"] + day["short_mwh"] for day in result["daily"])
    discharged = sum(day["delivered_mwh"] for day in result["daily"])
    rows: list[list[object]] = [
        [
            "Share of perfect foresight, %",
            100 * result["realized_profit"] / FORESIGHT["de-battery"],
            "85 to 100",
        ],
        ["Balancing revenue, EUR", result["balancing_revenue"], "0"],
        ["Imbalance, % of discharge", 100 * imbalance / discharged, "under 1"],
        ["CPU-seconds a day", run.cpu_seconds / result["days"], ""],
    ]
    print_table("de-battery, 2024", ["Figure", "Value", "Target"], rows)
    print_table("Expected against realized", HEADERS, [profit_row(result)])


if __name__ == "__main__":
    main()
