"""The four energy auctions on German data: python -m benchmarks.markets.intraday [battery] [trip]"""

import tempfile
from pathlib import Path

from benchmarks.markets.profiles import FOUR_AUCTIONS, WINTER
from benchmarks.measure import chosen_parts, desk, print_table
from benchmarks.real_desks import german_markets


def battery(folder: Path) -> None:
    for command in german_markets(folder, "de-battery", FOUR_AUCTIONS):
        desk(*command, folder=folder)
    days = ("--from", WINTER[0], "--to", WINTER[1])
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


def main() -> None:
    parts = {"battery": battery, "trip": trip}
    for name in chosen_parts(parts):
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
