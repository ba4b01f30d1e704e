"""Continuous trading on real prices: python -m benchmarks.markets.quotes [battery trip farms speed]"""

import time
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path
from statistics import median
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.hydro.hydro import hydro_desk
from benchmarks.markets.profiles import german_desk
from benchmarks.markets.reserves import ENERGY
from benchmarks.measure import chosen_parts, desk, print_table, real_data
from desk.jobs.backtest import replay
from desk.jobs.backtest.results import differences
from desk.jobs.backtest.run import backtest
from desk.jobs.settling.delivery import Delivered
from desk.workspace import open_desk

AUTUMN = (date(2024, 10, 1), date(2024, 12, 31))
DAY = "2024-11-13"
# Of its 10 MW it offers 8, since it needs the rest to trade back what is called.
_BATTERY = f"""markets = {["afrr", *ENERGY, "continuous"]}
strategy = "profiles"
regulation = false
afrr_mw = 8
max_cycles_per_day = 1.5
price_impact = {{ day-ahead = 0.003, ida1 = 0.02, ida2 = 0.1, ida3 = 0.25 }}"""
_CALLS = [f"afrr-{side}-activation=afrr_{side}_mw" for side in ("up", "down")]
_CALLS += [f"{side}-price=afrr_{side}_eur_mwh" for side in ("up", "down")]
_RECOVERY = 8  # quarter-hours


def _import(folder: Path, file: str, *series: str) -> None:
    desk("import", real_data(file), *(f"--series={name}" for name in series), folder=folder)


@contextmanager
def _with_index(case: str, keys: str) -> Iterator[Path]:
    with german_desk(case, keys) as folder:
        _import(folder, "de_markets/continuous.csv", "continuous-price=id1_eur_mwh")
        yield folder


def _coverage(keys: dict[str, Any], days: list[Delivered]) -> list[int]:
    """Quarter-hours with reserve, and those short of it: with the last two hours' calls as held, and without.

    The rule is restated here: 1 MW beside the schedule and 1 MWh in store for each MW, each way.
    """
    mw, called = (np.concatenate([getattr(day, key) for day in days]) for key in ("output_mw", "met_mw"))
    awards = [{won.product.name: won.mw for won in day.position.obligations(day.grid)} for day in days]
    up, down = (
        np.concatenate(
            [own.get(name, np.zeros(day.grid.count)) for own, day in zip(awards, days, strict=True)]
        )
        for name in ("afrr-up", "afrr-down")
    )
    stored = np.where(mw > 0, -mw / keys["discharge_efficiency"], -mw * keys["charge_efficiency"]) / 4
    level = keys["initial_mwh"] + np.append(0.0, np.cumsum(stored))
    energy = np.minimum(level[:-1], level[1:]) * keys["discharge_efficiency"]
    room = keys["capacity_mwh"] - np.maximum(level[:-1], level[1:])
    recent = [
        np.convolve(np.maximum(side * called, 0) / 4, np.ones(_RECOVERY))[: len(mw)] for side in (1, -1)
    ]
    counts = [int((up + down > 0).sum())]
    for given, taken in (recent, (0.0, 0.0)):
        held_up = np.minimum(keys["discharge_mw"] - (mw - called), energy + given)
        held_down = np.minimum(keys["charge_mw"] + (mw - called), room + taken)
        counts.append(int(((up > 0) & (held_up < up - 0.1) | (down > 0) & (held_down < down - 0.1)).sum()))
    return counts


def battery(days: tuple[date, date] = AUTUMN) -> None:
    delivered, unpaid, replay_day = [], [], replay.replay_day

    def watched(stretch: replay.Stretch, *arguments: Any) -> tuple[replay.DayResult, Delivered]:
        result, day = replay_day(stretch, *arguments)
        delivered.append(day)
        unpaid.append(np.count_nonzero(sum(day.unheld_reserve(stretch.knowledge).mw.values())))
        return result, day

    with _with_index("de-battery", _BATTERY) as folder:
        _import(folder, "de_markets/afrr_activation.csv", *_CALLS)
        (keys,) = tomllib.loads((folder / "desk.toml").read_text(encoding="utf-8"))["assets"].values()
        began = time.process_time()
        with open_desk(folder) as opened, mock.patch.object(replay, "replay_day", watched):
            (result,) = backtest(opened, *days, ["profiles"], workers=1)
    count, imbalance = len(result.accounts), result.total("long_mwh") + result.total("short_mwh")
    discharged, coverage = result.total("delivered_mwh"), _coverage(keys, delivered)
    called = sum(float(np.abs(day.activation_mw).sum()) * day.grid.hours for day in delivered)
    headers = ["Days", "Discharged, MWh", "Called", "Imbalance", "Share", "Quarter-hours with reserve"]
    headers += ["Uncovered", "With no time to recover", "Not paid in full", "Cycles a day", "CPU-s a day"]
    cycles = sum(result.usage(day)["cycles"] for day in result.accounts) / count
    row = [
        count,
        discharged,
        called,
        imbalance,
        f"{imbalance / discharged:.2%}",
        *coverage,
        sum(unpaid),
        cycles,
    ]
    title = f"de-battery, {days[0]} to {days[1]} (targets: imbalance under 1%, 99% covered)"
    print_table(title, headers, [[*row, (time.process_time() - began) / count]])
    sources: Counter[str] = Counter()
    for account in result.accounts.values():
        sources.update(account.by_market)
    sources.update(
        {"calls": result.total("balancing_revenue"), "imbalance": result.total("imbalance_revenue")}
    )
    sources.update({"wear and fees": -result.total("production_cost") - result.total("fees")})
    sources.update({"total": result.total("realized_profit")})
    print_table("Profit by source, EUR", list(sources), [[f"{cash:,.0f}" for cash in sources.values()]])


def _trip(folder: Path, mw: float) -> None:
    """From 14:00 to midnight, and known from then."""
    rows = [f"{DAY} {hour}:00,{mw}" for hour in range(14, 24)]
    (folder / "outage.csv").write_text("\n".join(["time,availability (MW)", *rows]), encoding="utf-8")
    desk("import", "outage.csv", "--series", "availability", "--issued", f"{DAY}T14:00", folder=folder)


def trip() -> None:
    """The quote at the trip, and again once its orders are imported as fills."""
    at = ("--at", f"{DAY}T14:00", "--json")
    with _with_index("de-gas", 'strategy = "profiles"') as folder:
        desk("bid", "--date", DAY, folder=folder)
        (portfolio,) = desk("position", "--date", DAY, "--json", folder=folder).json["portfolios"]
        sold_mw = np.repeat([interval["sold_mw"] for interval in portfolio["intervals"]], 4)
        _trip(folder, 0)
        orders = desk("quote", *at, folder=folder).json["assets"][0]["orders"]
        rows = ["trade id,trade time,delivery start,delivery end,side,MW,price"]
        for number, order in enumerate(orders):
            start = datetime.fromisoformat(order["start"])
            span = f"{start.isoformat()},{(start + timedelta(minutes=order['minutes'])).isoformat()}"
            rows.append(f"{number},{DAY}T14:00+01:00,{span},{order['side']},{order['mw']},150")
        (folder / "fills.csv").write_text("\n".join(rows), encoding="utf-8")
        desk("import", "fills.csv", "--series", "trades", folder=folder)
        left = desk("quote", *at, folder=folder).json["assets"][0]["orders"]
    bought = sum(order["mw"] * order["minutes"] / 60 for order in orders if order["side"] == "buy")
    headers = ["Sold from 14:15, MWh", "Quoted to buy", "First order", "Orders left after the fills"]
    row = [float(sold_mw[14 * 4 + 1 :].sum() / 4), bought, orders[0]["start"], len(left)]
    print_table(f"de-gas trips at 14:00 on {DAY} (target: all from the first open interval)", headers, [row])


def farms(days: tuple[date, date] = AUTUMN) -> None:
    """Both runs have the morning's forecast, and only quotes can use it."""
    choices, rows = [["day-ahead"], ["day-ahead", "continuous"]], []
    with _with_index("de-farms", "") as folder:
        for farm in ("wind", "solar"):
            morning = ("--series", f"forecast={farm}_morning_mw", "--asset", farm, "--issued", "D 08:00")
            desk("import", real_data("de_markets/farms.csv"), *morning, folder=folder)
        text, runs = (folder / "desk.toml").read_text(encoding="utf-8"), []
        for markets in choices:
            keys = text.replace("curtailable", f"markets = {markets}\ncurtailable")
            (folder / "desk.toml").write_text(keys, encoding="utf-8")
            with open_desk(folder) as opened:
                runs.append(backtest(opened, *days, ["single-price"], workers=1))
    for pair in zip(*runs, strict=True):
        (gain,) = differences(list(pair))
        low, high = gain.interval or (np.nan, np.nan)
        figures = [run.total("long_mwh") + run.total("short_mwh") for run in pair]
        figures += [run.total("realized_profit") for run in pair]
        cells = (f"{figure:,.0f}" for figure in figures)
        rows.append([pair[0].asset, gain.days, *cells, f"{gain.gain:,.0f} ({low:,.0f} to {high:,.0f})"])
    headers = [
        "Farm",
        "Days",
        "Imbalance, MWh",
        "With quotes",
        "Profit, EUR",
        "With quotes",
        "Gain (95% interval)",
    ]
    print_table(f"de-farms, {days[0]} to {days[1]} (target: less imbalance)", headers, rows)


def _timed(name: str, folder: Path, day: str, target: str) -> list[object]:
    """A quote at 15:30, with today's and tomorrow's positions."""
    for ahead in (0, 1):
        desk("bid", "--date", date.fromisoformat(day) + timedelta(days=ahead), folder=folder)
    runs = [desk("quote", "--at", f"{day}T15:30", "--json", folder=folder) for _ in range(3)]
    seconds = [median(getattr(run, key) for run in runs) for key in ("seconds", "cpu_seconds")]
    return [name, len(runs[0].json["assets"][0]["orders"]), *seconds, target]


def speed() -> None:
    with german_desk("de-battery", 'strategy = "profiles"') as folder:
        rows = [_timed("de-battery", folder, DAY, "2 s")]
    with hydro_desk("se1-river") as folder:
        rows.append(_timed("se1-river", folder, "2023-01-17", "5 s"))
    print_table("One quote, whole process", ["Asset", "Orders", "Seconds", "CPU-seconds", "Target"], rows)


PARTS = {"battery": battery, "trip": trip, "farms": farms, "speed": speed}

if __name__ == "__main__":
    for part in chosen_parts(PARTS):
        PARTS[part]()
