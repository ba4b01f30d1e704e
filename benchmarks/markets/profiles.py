"""Block orders on German prices: python -m benchmarks.markets.profiles [battery gas intraday speed]"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.baseline import released_desk
from benchmarks.measure import Run, chosen_parts, desk, print_table
from benchmarks.real_desks import GERMAN_YEAR, german_markets

WINTER = ("2024-10-01", "2025-02-28")
FOUR_AUCTIONS = 'markets = ["day-ahead", "ida1", "ida2", "ida3"]'
# Computed independently: for the battery day by day, and for the gas unit over the year as one.
FORESIGHT = {"de-battery": 682_493, "de-gas": 36_209_047}
_HEADERS = [
    "Run",
    "Days",
    "Realized",
    "Of perfect foresight",
    "Expected over realized",
    "In P5 to P95",
    "CPU-s a day",
]


@contextmanager
def german_desk(case: str, keys: str = "", *, drivers: bool = False) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        for command in german_markets(Path(scratch), case, keys, drivers=drivers):
            desk(*command, folder=Path(scratch))
        yield Path(scratch)


def backtest(folder: Path, days: tuple[str, str], strategy: str, *options: str) -> Run:
    span = ("--from", days[0], "--to", days[1])
    return desk("backtest", *span, "--strategy", strategy, *options, "--workers=1", "--json", folder=folder)


def _row(label: str, run: Run, foresight: float | None = None) -> list[Any]:
    (result,) = run.json["results"]
    realized, days = result["realized_profit"], result["daily"]
    inside = sum(
        day["expected_p5"] - 0.01 <= day["realized_profit"] <= day["expected_p95"] + 0.01 for day in days
    )
    return [
        label,
        len(days),
        f"{realized:,.0f}",
        f"{realized / foresight:.1%}" if foresight else "",
        f"{result['expected_profit'] / realized - 1:+.1%}",
        f"{inside / len(days):.0%}",
        run.cpu_seconds / len(days),
    ]


def battery() -> None:
    rows = []
    for drivers, counts in ((False, (1, 3, 8, 12, 24)), (True, (24,))):
        with german_desk("de-battery", drivers=drivers) as folder:
            for count in counts:
                run = backtest(
                    folder,
                    GERMAN_YEAR,
                    "profiles",
                    f"--sweep=market.max_linked_profiles={count}",
                    "--sweep=market.max_linked_groups=1",
                )
                rows.append(_row(f"{count} profiles" + ", drivers" * drivers, run, FORESIGHT["de-battery"]))
    print_table("de-battery, 2024, EUR (targets: 660,000; 667,000 with drivers; 0.2 s)", _HEADERS, rows)


def gas() -> None:
    with german_desk("de-gas") as folder:
        rows = [
            _row(name, backtest(folder, GERMAN_YEAR, name), FORESIGHT["de-gas"])
            for name in ("profiles", "sequential")
        ]
    print_table("de-gas, 2024, EUR (targets: 35,300,000; 0.2 s)", _HEADERS, rows)


def intraday() -> None:
    with german_desk("de-battery", FOUR_AUCTIONS) as folder:
        rows = [_row("profiles", backtest(folder, WINTER, "profiles"))]
    print_table(f"de-battery in four auctions, {' to '.join(WINTER)}, EUR (target: 408,000)", _HEADERS, rows)


def speed() -> None:
    rows: list[list[object]] = []
    for case, target in (("de-battery", 3), ("de-gas", 3), ("de-plant", 10)):
        with tempfile.TemporaryDirectory() as now, tempfile.TemporaryDirectory() as then:
            seconds: list[object] = []
            for run, folder, options in (
                (desk, Path(now), ["--strategy=profiles"]),
                (released_desk, Path(then), []),
            ):
                commands, file = german_markets(folder, case), folder / "desk.toml"
                text = file.read_text(encoding="utf-8").replace("interval_minutes = 15\n", "")
                file.write_text(
                    text.replace("[market]\n", "[market]\ninterval_minutes = 15\n"), encoding="utf-8"
                )
                for command in commands:
                    run(*command, folder=folder)
                try:
                    seconds.append(run("bid", "--date=2024-06-12", *options, folder=folder).seconds)
                except RuntimeError:
                    if run is desk:
                        raise
                    seconds.append("no bid")
            rows.append([case, *seconds, target])
    headers = ["Case", "`profiles`", "1.0.0, default strategy", "Target"]
    print_table("One bid by the quarter-hour, seconds for the whole process", headers, rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (battery, gas, intraday, speed)}
    for name in chosen_parts(parts):
        parts[name]()
