"""A gas unit through DK1's prices of 2017: python -m benchmarks.plants.thermal_year [FROM TO]"""

import sys
import tempfile
from pathlib import Path

from benchmarks.measure import desk, print_table, real_data
from benchmarks.profit import HEADERS, profit_row

# An invented unit. At full output it costs 30 a MWh, and the year's mean price was 30.08.
DESK = """
[market]
timezone = "Europe/Copenhagen"
currency = "EUR"
interval_minutes = 60
imbalance = "dual"
balancing = "uniform"

[assets.gas]
kind = "thermal"
min_mw = 40
capacity_mw = 120
ramp_up_mw_per_hour = 40
ramp_down_mw_per_hour = 40
cost_at_min_per_hour = 1400
blocks = [{ mw = 40, price = 25 }, { mw = 40, price = 30 }]
start_up_cost = 800
shut_down_cost = 100
min_up_hours = 3
min_down_hours = 2
"""
SERIES = ("day-ahead-price=da_eur_mwh", "up-price=up_eur_mwh", "down-price=down_eur_mwh")


def main() -> None:
    data = real_data("dk1_2017/aligned_dk1_2017_hourly.csv")
    first, last = sys.argv[1:] or ("2017-01-01", "2017-12-31")
    rows: list[list[object]] = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "desk.toml").write_text(DESK, encoding="utf-8")
        desk("import", data, *(f"--series={one}" for one in SERIES), folder=folder)
        for strategy in ("marginal-cost", "sequential", "co-optimized"):
            options = ("--from", first, "--to", last, "--strategy", strategy, "--json")
            run = desk("backtest", *options, folder=folder)
            (result,) = run.json["results"]
            rows.append([*profit_row(result), run.seconds])
    title = f"A gas unit in DK1, {first} to {last} (targets: an excess within 5%, and 300 s for a year)"
    print_table(title, [*HEADERS, "Seconds"], rows)


if __name__ == "__main__":
    main()
