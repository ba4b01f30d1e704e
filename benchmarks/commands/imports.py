"""Importing one to ten years of invented quarter-hours."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Run, desk, print_table

DESK = """[market]
timezone = "Europe/Berlin"
currency = "EUR"
interval_minutes = 15
imbalance = "single"

[assets.farm]
kind = "wind"
capacity_mw = 100
"""
LAST_DAY = np.datetime64("2025-01-01T00:00")
PERCENTS = range(5, 100, 5)
IMPORTS = {
    "prices": ["--series", "day-ahead-price", "--series", "imbalance-price"],
    "meter": ["--asset", "farm", "--series", "production"],
    "quantiles": ["--asset", "farm", "--issued", "D-1 11:00", "--series", "quantiles=q*_mw"],
}


def write_files(folder: Path, years: int) -> int:
    count = years * 35_064
    times = [f"{time}Z" for time in LAST_DAY - np.arange(count, 0, -1) * np.timedelta64(15, "m")]
    random = np.random.default_rng(7)
    draws = random.random((count, 3))
    level = 10 + 80 * draws[:, :1]
    tables = {
        "prices": (["day_ahead_eur_mwh", "imbalance_eur_mwh"], 100 * draws[:, 1:]),
        "meter": (["output_kwh"], 250 * level),
        "quantiles": (
            [f"q{percent:02}_mw" for percent in PERCENTS],
            level + np.linspace(-9, 9, len(PERCENTS)),
        ),
    }
    for name, (headers, values) in tables.items():
        line = "%s" + ",%.2f" * len(headers) + "\n"
        with (folder / f"{name}.csv").open("w") as file:
            file.write(",".join(["start", *headers]) + "\n")
            file.writelines(line % (time, *row) for time, row in zip(times, values, strict=True))
    return count


def measure(years: int) -> tuple[int, dict[str, Run]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "desk.toml").write_text(DESK)
        count = write_files(folder, years)
        runs = {name: desk("import", f"{name}.csv", *flags, folder=folder) for name, flags in IMPORTS.items()}
        return count, runs


def main() -> None:
    results = {years: measure(years) for years in (1, 10)}
    rows: list[list[object]] = []
    for name, label in (("prices", "Two prices"), ("meter", "A meter"), ("quantiles", "19 quantiles")):
        one, ten = (results[years][1][name] for years in (1, 10))
        rows.append([label, one.seconds, ten.seconds, ten.seconds / one.seconds, round(ten.peak_mb)])
    print_table(
        f"Importing quarter-hours: {results[10][0]:,} rows in ten years",
        ["File", "1 year, s", "10 years, s (target 15)", "Ratio (at most 10)", "10 years, MB (target 1,000)"],
        rows,
    )


if __name__ == "__main__":
    main()
