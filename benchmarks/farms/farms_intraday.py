"""Two German farms that trade their morning forecast in IDA3, against day-ahead alone."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import desk, print_table
from benchmarks.real_desks import german_markets
from desk.jobs.backtest.results import bootstrap_interval

FIRST, LAST = "2024-10-01", "2025-02-28"
MARKETS = 'markets = ["day-ahead", "ida3"]'


def results(folder: Path) -> list[dict[str, Any]]:
    options = ("--from", FIRST, "--to", LAST, "--strategy=single-price", "--workers=1", "--json")
    return list(desk("backtest", *options, folder=folder).json["results"])


def row(alone: dict[str, Any], both: dict[str, Any]) -> list[object]:
    before, after = ([day["realized_profit"] for day in one["daily"]] for one in (alone, both))
    gains = np.subtract(after, before)
    low, high = bootstrap_interval(gains) or (np.nan, np.nan)
    mwh = [sum(day["long_mwh"] + day["short_mwh"] for day in one["daily"]) for one in (alone, both)]
    figures = (f"{figure:,.0f}" for figure in (*mwh, sum(before), sum(after)))
    return [alone["asset"], len(gains), *figures, f"{gains.sum():,.0f} ({low:,.0f} to {high:,.0f})"]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for command in german_markets(folder, "de-farms", MARKETS):
            desk(*command, folder=folder)
        both, settings = results(folder), folder / "desk.toml"
        settings.write_text(settings.read_text(encoding="utf-8").replace(MARKETS, ""), encoding="utf-8")
        rows = [row(*pair) for pair in zip(results(folder), both, strict=True)]
    headers = [
        "Farm",
        "Days",
        "Imbalance, MWh",
        "With IDA3",
        "Profit, EUR",
        "With IDA3",
        "Gain (95% interval)",
    ]
    print_table(f"de-farms, {FIRST} to {LAST}", headers, rows)


if __name__ == "__main__":
    main()
