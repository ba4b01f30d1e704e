"""A long back-test on one core and on two."""

import tempfile
from pathlib import Path

from benchmarks.measure import CASES, desk, print_table, real_data

SWEEP = "marginal_cost=0,1,2,3,4,5,6,7,8,9"


def main() -> None:
    data, runs = real_data("dk1_2017/aligned_dk1_2017_hourly.csv"), {}
    prices = ("day-ahead-price=da_eur_mwh", "up-price=up_eur_mwh", "down-price=down_eur_mwh")
    farm = ("production=measured_mw", "forecast=forecast_mw", "quantiles=q*_mw")
    test = ("--from", "2017-02-01", "--to", "2017-12-31", "--sweep", SWEEP, "--json")
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            (folder / "desk.toml").write_bytes((CASES / "horns-rev" / "desk.toml").read_bytes())
            series = [f"--series={one}" for one in prices + farm]
            desk("import", data, "--issued", "D-1 11:00", *series, folder=folder)
            runs[workers] = desk("backtest", *test, "--workers", workers, folder=folder)
            again = desk("backtest", *test, folder=folder)
    days = sum(result["days"] for result in again.json["results"])
    rows: list[list[object]] = [
        [name, run.seconds, runs[1].seconds / run.seconds, run.json == runs[1].json]
        for name, run in (("One core", runs[1]), ("Two cores", runs[2]), ("Again, from stored days", again))
    ]
    title = f"A sweep of {days:,} farm-days (target: two cores 1.6 times as fast as one)"
    print_table(title, ["Run", "Seconds", "Speed-up", "Identical results"], rows)


if __name__ == "__main__":
    main()
