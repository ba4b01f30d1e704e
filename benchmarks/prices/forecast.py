"""The price forecast, through `desk forecast` with default settings. Name parts to run only those."""

import csv
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from benchmarks.baseline import released_desk
from benchmarks.measure import Run, desk, print_table, real_data
from benchmarks.real_desks import Commands, german_markets

# Of Lago et al. (2021). No setting was chosen on these days.
TEST_PERIODS = {"DE": ("2016-01-04", "2017-12-31"), "NP": ("2016-12-27", "2018-12-24")}
INTRADAY_PERIOD = ("2024-10-01", "2025-02-28")
_FARM = '[assets.farm]\nkind = "wind"\ncapacity_mw = 100\n'


@contextmanager
def desk_of(set_up: Callable[[Path], Commands], command: Callable[..., Run] = desk) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        for words in set_up(Path(name)):
            command(*words, folder=Path(name))
        yield Path(name)


def open_benchmark(market: str, drivers: bool = True) -> Callable[[Path], Commands]:
    """The files' clock is UTC, which has no country, so the forecast knows no public holidays."""
    file = str(real_data(f"price_benchmark/{market}.csv"))

    def set_up(folder: Path) -> Commands:
        text = f'[market]\ntimezone = "UTC"\nimbalance = "single"\n\n{_FARM}'
        (folder / "desk.toml").write_text(text, encoding="utf-8")
        series = ["--series", "driver-one=exog1", "--series", "driver-two=exog2", "--issued", "D-1 11:00"]
        return [["import", file, "--series", "day-ahead-price=price"], ["import", file, *series]][
            : 1 + drivers
        ]

    return set_up


def forecast(folder: Path, first: object, last: object, *more: str) -> Run:
    return desk("forecast", "--from", first, "--to", last, "--json", *more, folder=folder)


def scored(run: Run) -> list[object]:
    document = run.json
    errors = {one["forecast"]: f"{one['mae']:.3f}" for one in document["scores"]}
    return [errors["own"], errors["naive"], f"{document['inside_p10_p90']:.1%}"]


def published_errors(market: str) -> list[str]:
    with real_data(f"price_benchmark/{market}.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["lear_ensemble"]]
    return [
        f"{np.mean([abs(float(row[model]) - float(row['price'])) for row in rows]):.3f}"
        for model in ("lear_ensemble", "dnn_ensemble")
    ]


def published() -> None:
    rows: list[list[object]] = []
    for market, period in TEST_PERIODS.items():
        with desk_of(open_benchmark(market)) as folder:
            rows.append([market, *scored(forecast(folder, *period)), *published_errors(market)])
    headers = ["Market", "Desk", "Naive", "In P10 to P90", "LEAR ensemble", "DNN ensemble"]
    print_table("Price forecast: mean absolute error on the open benchmark, EUR/MWh", headers, rows)


def germany() -> None:
    """The drivers have no issue times, and may be from after the gate."""
    rows: list[list[object]] = []
    for drivers in (False, True):

        def set_up(folder: Path, drivers: bool = drivers) -> Commands:
            return german_markets(folder, "de-battery", drivers=drivers)

        with desk_of(set_up) as folder:
            run = forecast(folder, "2024-01-01", "2024-12-31")
        rows.append(["Wind, solar and load" if drivers else "None", *scored(run)])
    print_table("Price forecast: Germany 2024, EUR/MWh", ["Drivers", "Desk", "Naive", "In P10 to P90"], rows)


def intraday() -> None:
    names, keys = ("ida1", "ida2", "ida3"), 'markets = ["day-ahead", "ida1", "ida2", "ida3"]'
    with desk_of(lambda folder: german_markets(folder, "de-battery", keys)) as folder:
        rows = [[name, *scored(forecast(folder, *INTRADAY_PERIOD, "--market", name))] for name in names]
    title = "Price forecast: Germany's intraday auctions, {} to {}, no drivers".format(*INTRADAY_PERIOD)
    print_table(title, ["Auction", "Desk", "The auction before", "In P10 to P90"], rows)


def speed() -> None:
    """A farm's solve takes no time, so its bid shows the most of the forecast."""
    last, days = date.fromisoformat(TEST_PERIODS["DE"][1]), 60

    def bid(command: Callable[..., Run], folder: Path) -> Run:
        lines = ["start,mw", *(f"{last}T{hour:02}:00Z,50" for hour in range(24))]
        (folder / "farm.csv").write_text("\n".join(lines), encoding="utf-8")
        command("import", "farm.csv", "--series", "forecast", "--issued", "D-1 11:00", folder=folder)
        runs = [command("bid", "--date", last, folder=folder) for _ in range(3)]
        return min(runs, key=lambda run: run.cpu_seconds)

    with desk_of(open_benchmark("DE")) as folder:
        one, many = (forecast(folder, last - timedelta(days=more), last) for more in (0, days))
        now = bid(desk, folder)
    with desk_of(open_benchmark("DE", drivers=False), released_desk) as folder:
        before = bid(released_desk, folder)
    each = [(many.seconds - one.seconds) / days, (many.cpu_seconds - one.cpu_seconds) / days]
    rows: list[list[object]] = [
        ["A day in a run of days", *(f"{seconds:.3f}" for seconds in each)],
        ["A farm's bid", now.seconds, now.cpu_seconds],
        ["The same in 1.0.0", before.seconds, before.cpu_seconds],
    ]
    title = "Price forecast: time, with four years of hours and two drivers"
    print_table(title, ["Run", "Seconds", "CPU-seconds"], rows)


PARTS = {part.__name__: part for part in (published, germany, intraday, speed)}


def main() -> None:
    for name in [word for word in sys.argv[1:] if word in PARTS] or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
