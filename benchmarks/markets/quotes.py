"""Continuous trading on real prices: python -m benchmarks.markets.quotes [battery trip farms speed]"""

import compileall
import time
import tomllib
from collections import Counter, defaultdict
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
from benchmarks.measure import ROOT, chosen_parts, desk, print_table, real_data
from desk.jobs.backtest import replay
from desk.jobs.backtest.results import TrialResult, differences
from desk.jobs.backtest.run import backtest
from desk.jobs.operating.activation import activation_trades
from desk.jobs.settling.delivery import Delivered
from desk.store.knowledge import Knowledge, SeriesKey
from desk.workspace import open_desk
from strategies.arrays import Floats

AUTUMN = (date(2024, 10, 1), date(2024, 12, 31))
DAY = "2024-11-13"
_BATTERY = f"""markets = {["afrr", *ENERGY, "continuous"]}
strategy = "profiles"
regulation = false
afrr_mw = 10
max_cycles_per_day = 1.5
price_impact = {{ day-ahead = 0.003, ida1 = 0.02, ida2 = 0.1, ida3 = 0.25 }}"""
_CALLS = [f"afrr-{side}-activation=afrr_{side}_mw" for side in ("up", "down")]
_CALLS += [f"{side}-price=afrr_{side}_eur_mwh" for side in ("up", "down")]
_Days = dict[str, list[tuple[Delivered, Knowledge]]]  # by asset
_RECENT = 9  # quarter-hours: the present one, and the two hours before


def _import(folder: Path, file: str, *series: str) -> None:
    desk("import", real_data(file), *(f"--series={name}" for name in series), folder=folder)


@contextmanager
def _with_index(case: str, keys: str) -> Iterator[Path]:
    with german_desk(case, keys) as folder:
        _import(folder, "de_markets/continuous.csv", "continuous-price=id1_eur_mwh")
        yield folder


def _replayed(folder: Path, days: tuple[date, date], strategy: str) -> tuple[list[TrialResult], _Days]:
    """A back-test's results, and what each asset delivered on each day with all that was known."""
    seen, replay_day = defaultdict(list), replay.replay_day

    def watched(stretch: replay.Stretch, *arguments: Any) -> tuple[replay.DayResult, Delivered]:
        result, day = replay_day(stretch, *arguments)
        seen[stretch.asset].append((day, stretch.knowledge))
        return result, day

    with open_desk(folder) as opened, mock.patch.object(replay, "replay_day", watched):
        # No solve is cut short, so a busy machine gives the same result.
        return backtest(opened, *days, [strategy], time_limit=600, workers=1), seen


def _won_mw(days: list[Delivered], product: str) -> Floats:
    won = (
        [own.mw for own in day.position.trades if own.product and own.product.name == product] for day in days
    )
    return np.concatenate([sum(mw, np.zeros(day.grid.count)) for mw, day in zip(won, days, strict=True)])


def _uncovered(keys: dict[str, Any], days: list[Delivered], *, strict: bool) -> np.ndarray:
    """The quarter-hours that lack 1 MW beside the schedule or 1 MWh in store for each MW won, either way.

    It restates the ledger's rule from the output alone: recent calls count as held, and 5% may be the
    meter's error. `strict` allows neither.
    """
    mw, called = (np.concatenate([getattr(day, key) for day in days]) for key in ("output_mw", "met_mw"))
    stored = np.where(mw > 0, -mw / keys["discharge_efficiency"], -mw * keys["charge_efficiency"]) / 4
    level = keys["initial_mwh"] + np.append(0.0, np.cumsum(stored))
    mwh = {
        "up": np.minimum(level[:-1], level[1:]) * keys["discharge_efficiency"],
        "down": keys["capacity_mwh"] - np.maximum(level[:-1], level[1:]),
    }
    is_short = np.zeros(len(mw), bool)
    for side, sign, most_mw in (("up", 1, keys["discharge_mw"]), ("down", -1, keys["charge_mw"])):
        given = np.maximum(sign * called, 0) / 4
        recent = [0.0 if strict else given[max(k + 1 - _RECENT, 0) : k + 1].sum() for k in range(len(mw))]
        held, won = (
            np.minimum(most_mw - sign * (mw - called), mwh[side] + recent),
            _won_mw(days, f"afrr-{side}"),
        )
        is_short |= (won > 0) & (held < won * (1.0 if strict else 0.95) - 1e-6)
    return is_short


def _fills_mwh(day: Delivered) -> Floats:
    return sum(own.mw for own in day.position.trades if own.market == "continuous") * np.full(
        1, day.grid.hours
    )


def battery(days: tuple[date, date] = AUTUMN) -> None:
    with _with_index("de-battery", _BATTERY) as folder:
        _import(folder, "de_markets/afrr_activation.csv", *_CALLS)
        (keys,) = tomllib.loads((folder / "desk.toml").read_text(encoding="utf-8"))["assets"].values()
        began = time.process_time()
        (result,), seen = _replayed(folder, days, "profiles")
        seconds = time.process_time() - began
    delivered, count = [day for day, _ in seen["battery"]], len(result.accounts)
    unpaid = np.concatenate(
        [sum(day.unheld_reserve(known).mw.values(), 0 * day.met_mw) > 0 for day, known in seen["battery"]]
    )
    restated, strict = (_uncovered(keys, delivered, strict=strict) for strict in (False, True))
    up, down = (_won_mw(delivered, f"afrr-{side}") for side in ("up", "down"))
    imbalance, discharged = (
        result.total("long_mwh") + result.total("short_mwh"),
        result.total("delivered_mwh"),
    )
    figures = {
        "Days": count,
        "Discharged, MWh": discharged,
        "Called, MWh": sum(float(np.abs(day.activation_mw).sum()) * day.grid.hours for day in delivered),
        "Traded continuously, MWh": sum(float(np.abs(_fills_mwh(day)).sum()) for day in delivered),
        "Imbalance, MWh": f"{imbalance:.2f} ({imbalance / discharged:.2%})",
        "Mean aFRR won, MW up and down": f"{up.mean():.1f} and {down.mean():.1f}",
        "Quarter-hours with reserve": np.count_nonzero(up + down),
        "Not paid in full": unpaid.sum(),
        "Uncovered by the restated rule": restated.sum(),
        "On which the two differ": (restated != unpaid).sum(),
        "Uncovered with no allowance": strict.sum(),
        "Cycles a day": sum(result.usage(day)["cycles"] for day in result.accounts) / count,
        "CPU-seconds a day": seconds / count,
    }
    title = f"de-battery, {days[0]} to {days[1]} (targets: imbalance under 1%, 99% covered)"
    print_table(title, ["Figure", "Value"], [list(pair) for pair in figures.items()])
    sources: Counter[str] = Counter()
    for account in result.accounts.values():
        sources.update(account.by_market)
    sources.update(
        {"calls": result.total("balancing_revenue"), "imbalance": result.total("imbalance_revenue")}
    )
    sources.update({"wear and fees": -result.total("production_cost") - result.total("fees")})
    sources.update({"total": result.total("realized_profit")})
    print_table("Profit by source, EUR", list(sources), [[f"{cash:,.0f}" for cash in sources.values()]])
    _print_calls_and_fills(delivered)


def _print_calls_and_fills(days: list[Delivered]) -> None:
    """The energy that calls move and that continuous trades move back, each way with its mean price."""
    calls = [
        activation_trades(day.book, day.prices, day.offers, day.booked_activation_mw, day.inferred)[0]
        for day in days
    ]
    fills = [own for day in days for own in day.position.trades if own.market == "continuous"]
    rows: list[list[object]] = []
    for name, trades in (("Calls", calls), ("Continuous", fills)):
        mw, cash = (np.concatenate([getattr(own, key) for own in trades]) for key in ("mw", "cash_per_hour"))
        for side, chosen in (("sold", mw > 0), ("bought", mw < 0)):
            rows.append([f"{name}, {side}", abs(mw[chosen].sum()) / 4, cash[chosen].sum() / mw[chosen].sum()])
    print_table("Energy by direction", ["", "MWh", "Mean price"], rows)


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
            results, seen = _replayed(folder, days, "single-price")
            runs.append(results)
    for pair in zip(*runs, strict=True):
        (gain,) = differences(list(pair))
        low, high = gain.interval or (np.nan, np.nan)
        figures = [run.total("long_mwh") + run.total("short_mwh") for run in pair]
        figures += [run.total("realized_profit") for run in pair]
        by_day = np.array([_gain_of_fills(*day) for day in seen[pair[0].asset]])
        traded, spread, prices = by_day.sum(axis=0)
        parts = [traded, spread, prices, np.sort(by_day[:, 2])[:5].sum(), gain.gain - spread - prices]
        rows.append([pair[0].asset, gain.days, *(f"{figure:,.0f}" for figure in (*figures, *parts))])
        rows[-1].insert(6, f"{gain.gain:,.0f} ({low:,.0f} to {high:,.0f})")
    headers = ["Farm", "Days", "Imbalance, MWh", "With quotes", "Profit, EUR", "With quotes"]
    headers += ["Gain (95% interval)", "Traded, MWh", "Spread", "Index less imbalance price"]
    headers += ["Its five worst days", "Rest"]
    print_table(f"de-farms, {days[0]} to {days[1]} (target: less imbalance)", headers, rows)


def _gain_of_fills(day: Delivered, knowledge: Knowledge) -> tuple[float, float, float]:
    """The MWh filled, their spread, and what the index gains on the imbalance price. No ledger is read."""
    index, imbalance = (
        knowledge.values(SeriesKey(f"{name}-price"), day.grid) for name in ("continuous", "imbalance")
    )
    mwh = _fills_mwh(day)
    traded = float(np.abs(mwh).sum())
    return traded, -traded * day.book.day.terms.continuous_spread, float(np.nansum(mwh * (index - imbalance)))


def _timed(name: str, folder: Path, day: str, target: str) -> list[object]:
    """A quote at 15:30, with today's and tomorrow's positions."""
    for ahead in (0, 1):
        desk("bid", "--date", date.fromisoformat(day) + timedelta(days=ahead), folder=folder)
    runs = [desk("quote", "--at", f"{day}T15:30", "--json", folder=folder) for _ in range(3)]
    seconds = [median(getattr(run, key) for run in runs) for key in ("seconds", "cpu_seconds")]
    return [name, len(runs[0].json["assets"][0]["orders"]), *seconds, target]


def speed() -> None:
    for package in ("desk", "strategies", "adapters"):  # as pip does when it installs them
        compileall.compile_dir(ROOT / package, quiet=1)
    with german_desk("de-battery", 'strategy = "profiles"') as folder:
        rows = [_timed("de-battery", folder, DAY, "2 s")]
    with hydro_desk("se1-river") as folder:
        rows.append(_timed("se1-river", folder, "2023-01-17", "5 s"))
    print_table("One quote, whole process", ["Asset", "Orders", "Seconds", "CPU-seconds", "Target"], rows)


PARTS = {"battery": battery, "trip": trip, "farms": farms, "speed": speed}

if __name__ == "__main__":
    for part in chosen_parts(PARTS):
        PARTS[part]()
