"""What `desk demo` shows."""

import shlex
from dataclasses import replace
from typing import Any

import numpy as np

from desk.jobs.bidding.placing import Placed
from desk.jobs.demo.build import TRADED_DAYS
from desk.jobs.review.day import AssetDay, asset_days
from desk.jobs.review.profit import SettledDay, profit_by, settled_days
from desk.reports.books.profit import profit_table, span
from desk.reports.books.sources import sources_table
from desk.reports.canvas import glyphs, sparkline
from desk.reports.orders.profiles import power_strip
from desk.reports.orders.records import offer_record
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped
from desk.workspace import Desk
from strategies.market.auction import DAY_AHEAD

NEXT_COMMANDS = {
    "desk offers --asset quay": "tomorrow's block orders",
    "desk offers --asset quay --market fcr": "its bids for reserve capacity",
    "desk position --asset quay --date yesterday": "what it traded in each auction",
    "desk offers --asset north-shore": "the wind farm's offer, and why",
    "desk dispatch --asset peaker --date today": "the gas unit's operating plan",
    "desk report --asset quay --html report.html": "the week, with charts",
}
_BATTERY = "quay"
_COLUMNS = 48


def demo_document(desk: Desk, bids: list[Placed]) -> dict[str, Any]:
    return {
        "synthetic": True,
        "folder": str(desk.folder),
        "assets": [offer_record(placed.offer, placed.is_in_force) for placed in bids],
        "rows": profit_by(settled_days(desk), "asset"),
    }


def print_demo(desk: Desk, bids: list[Placed]) -> None:
    currency, days = desk.market.currency, settled_days(desk)
    say_wrapped(
        f"A demo desk is in {desk.folder}. All its prices, forecasts and meter values are synthetic, "
        f"so its profits say nothing of a real market. It traded the last {TRADED_DAYS} days on paper: "
        "each bid used only what was known at its gate, and no money changed hands."
    )
    say()
    _print_battery(desk, [day for day in days if day.asset == _BATTERY])
    print_table(replace(profit_table(profit_by(days, "asset"), "asset", currency), decimals=0))
    say()
    print_table(_bids_table(desk, bids))
    say()
    say(f"Next, after cd {shlex.quote(str(desk.folder))}:", "bold")
    for command, purpose in NEXT_COMMANDS.items():
        say(f"  {command:{max(map(len, NEXT_COMMANDS))}}  {purpose}")


def _print_battery(desk: Desk, days: list[SettledDay]) -> None:
    if not days:
        return
    currency = desk.market.currency
    for day in asset_days(desk, days[-1].date, _BATTERY).done:
        print_table(_day_table(day, currency))
        say(glyphs("░▒▓█ more and more MW sold or held   - bought   · nothing"))
        say()
    accounts = [day.account for day in days]
    print_table(replace(sources_table(accounts, currency), title=f"What it earned, {span(days)}", decimals=0))
    say("A battery's production-cost is its wear.")
    say()


def _day_table(day: AssetDay, currency: str) -> Table:
    """A strip of the day for each market, in the order of the gates."""
    prices, levels = day.prices[DAY_AHEAD], day.levels[_BATTERY][1:]
    traded = {f"{name}, held": mw for name, mw in day.reserved.items()} | day.by_market
    most = max(float(np.abs(mw).max()) for mw in traded.values())
    strips = [
        ("Price", sparkline(prices, prices.min(), prices.max(), _COLUMNS), prices.round(), f"{currency}/MWh"),
        *((name, power_strip(mw, most, _COLUMNS), mw.round(1), "MW") for name, mw in traded.items()),
        ("Level", sparkline(levels, 0.0, levels.max(), _COLUMNS), levels.round(), "MWh"),
    ]
    rows: list[list[Cell]] = [
        [name, strip, f"{values.min():zg} to {values.max():zg} {unit}"]
        for name, strip, values, unit in strips
    ]
    clock = "".join(f"{hour:02}:00".ljust(_COLUMNS // 4) for hour in range(0, 24, 6))
    return Table(["", clock, "Range"], rows, f"The battery {_BATTERY} in every market, on {day.date}")


def _bids_table(desk: Desk, bids: list[Placed]) -> Table:
    rows: list[list[Cell]] = [
        [
            placed.offer.asset,
            desk.config.asset(placed.offer.asset).plant.kind,
            placed.offer.strategy,
            *(placed.offer.result["expected"][key] for key in ("profit", "profit_p5", "profit_p95")),
        ]
        for placed in bids
    ]
    headers = ["Asset", "Kind", "Strategy", "Expected", "P5", "P95"]
    return Table(headers, rows, f"Tomorrow's day-ahead bids, {desk.market.currency}", decimals=0)
