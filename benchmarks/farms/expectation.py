"""Farms' expected against realized profit: python -m benchmarks.farms.expectation [PART...]"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.measure import chosen_parts, desk, print_table, real_data
from benchmarks.profit import HEADERS, profit_row
from benchmarks.real_desks import DK1, GERMAN_YEAR, Commands, german_markets, horns_rev

# The set-up, the days and the strategies.
PARTS: dict[str, tuple[Callable[[Path], Commands], tuple[str, str], tuple[str, ...]]] = {
    "horns-rev": (
        lambda folder: horns_rev(folder, real_data(DK1)),
        ("2017-02-01", "2017-12-31"),
        ("point-forecast", "newsvendor"),
    ),
    "de-farms": (partial(german_markets, case="de-farms"), GERMAN_YEAR, ("point-forecast", "single-price")),
}


def main() -> None:
    for name in chosen_parts(PARTS):
        set_up, (first, last), strategies = PARTS[name]
        with tempfile.TemporaryDirectory() as scratch:
            for command in set_up(Path(scratch)):
                desk(*command, folder=Path(scratch))
            chosen = [f"--strategy={one}" for one in strategies]
            days = ("--from", first, "--to", last)
            run = desk("backtest", *days, *chosen, "--workers=1", "--json", folder=Path(scratch))
        title = f"{name}, {first} to {last}, in {run.cpu_seconds:.0f} CPU-seconds"
        print_table(title, HEADERS, [profit_row(result) for result in run.json["results"]])


if __name__ == "__main__":
    main()
