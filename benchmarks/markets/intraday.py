"""The four energy auctions on German data, and everyday commands beside release 1.0.0.

python -m benchmarks.markets.intraday [battery] [trip] [commands]
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.baseline import released_desk
from benchmarks.measure import Run, chosen_parts, desk, print_table, real_data
from benchmarks.real_desks import DK1, german_markets, horns_rev

ALL_AUCTIONS = 'markets = ["day-ahead", "ida1", "ida2", "ida3"]'
_REPEATS = 3


def battery(folder: Path) -> None:
    for command in german_markets(folder, "de-battery", ALL_AUCTIONS):
        desk(*command, folder=folder)
    days = ("--from", "2024-10-01", "--to", "2025-02-28")
    run = desk("backtest", *days, "--strategy", "active-passive", "--workers", 1, "--json", folder=folder)
    (result,) = run.json["results"]
    imbalance = sum(day["long_mwh"] + day["short_mwh"] for day in result["daily"])
    discharged = sum(day["delivered_mwh"] for day in result["daily"])
    figures = {
        "Days": result["days"],
        "Realized, EUR (target: 380,000)": result["realized_profit"],
        "Expected, EUR": result["expected_profit"],
        **{f"{name}, EUR": cash for name, cash in result["by_market"].items()},
        "Imbalance, EUR": result["imbalance_revenue"],
        "Wear, EUR": -result["production_cost"],
        "Imbalance, % of discharge (target: 1)": 100 * imbalance / discharged,
        "CPU-seconds a day (target: 1)": run.cpu_seconds / result["days"],
    }
    print_table(
        "de-battery in four auctions, default strategy", ["Figure", "Value"], list(map(list, figures.items()))
    )


def trip(folder: Path) -> None:
    day, rows = "2024-11-13", []
    for name, markets in (("Day-ahead alone", ""), ("With IDA3", 'markets = ["day-ahead", "ida3"]')):
        (own := folder / name).mkdir()
        for command in german_markets(own, "de-gas", markets):
            desk(*command, folder=own)
        (own / "trip.csv").write_text(
            "start,mw\n" + "".join(f"{day}T{hour:02}:00,0\n" for hour in range(8, 24))
        )
        desk("import", "trip.csv", "--series", "availability=mw", "--issued", f"{day}T08:00", folder=own)
        days = ("--from", day, "--to", day, "--strategy", "co-optimized")
        ((account,),) = (
            one["daily"] for one in desk("backtest", *days, "--json", folder=own).json["results"]
        )
        money = (
            account["by_market"].get("ida3", 0.0),
            account["imbalance_revenue"],
            account["realized_profit"],
        )
        rows.append([name, account["short_mwh"], *money])
    headers = ["Markets", "Short, MWh", "IDA3, EUR", "Imbalance, EUR", "Realized, EUR"]
    print_table(f"de-gas trips at 08:00 on {day}", headers, rows)


def commands(folder: Path) -> None:
    """The least of a few runs, each after the one before has stored its result."""
    day = ("--date", "2017-06-15")
    everyday = [
        ("--help",),
        ("bid", *day),
        ("offers", *day),
        ("export", *day),
        ("dispatch", *day),
        ("settle", *day),
        ("report",),
        ("status",),
    ]
    month = ("backtest", "--from", "2017-06-01", "--to", "2017-06-30", "--workers", "1")
    programs: dict[str, Callable[..., Run]] = {"1.0.0": released_desk, "Now": desk}
    seconds: dict[str, list[float]] = {}
    for name, program in programs.items():
        (own := folder / name).mkdir()
        imports = sum(program(*command, folder=own).seconds for command in horns_rev(own, real_data(DK1)))
        seconds.setdefault("import, a year", []).append(imports)
        for command in everyday:
            least = min(program(*command, folder=own).seconds for _ in range(_REPEATS))
            seconds.setdefault(command[0], []).append(least)
        seconds.setdefault("backtest, a month", []).append(program(*month, folder=own).seconds)
    print_table(
        "Horns Rev, whole process, seconds",
        ["Command", *programs],
        [[name, *times] for name, times in seconds.items()],
    )


def main() -> None:
    parts = {"battery": battery, "trip": trip, "commands": commands}
    for name in chosen_parts(parts):
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
