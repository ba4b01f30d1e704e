"""The terminal layout of `desk demo`."""

import shlex
from dataclasses import replace

import numpy as np

from desk.reports.books.profit import profit_table
from desk.reports.books.settlements import sources_table
from desk.reports.charts import glyphs, power_strip, sparkline
from desk.reports.document import Record
from desk.reports.tables import Table
from desk.reports.terminal import print_table, say, say_wrapped
from strategies.market.auction import DAY_AHEAD

NEXT_COMMANDS = {
    "desk offers --asset quay": "tomorrow's block orders",
    "desk offers --asset quay --market fcr": "its bids for reserve capacity",
    "desk position --asset quay --date yesterday": "what it traded in each auction",
    "desk offers --asset north-shore": "the wind farm's offer, and why",
    "desk dispatch --asset peaker --date today": "the gas unit's operating plan",
    "desk dispatch --asset dale --date today": "the river's flows and levels",
    "desk run --once": "all that is due now, in every market",
    "desk report --asset quay --html report.html": "the week, with charts",
}
_COLUMNS = 48
_BIDS = {"Asset": "asset", "Kind": "kind", "Strategy": "strategy"}
_BIDS |= {"Expected": "expected_profit", "P5": "expected_p5", "P95": "expected_p95"}


def print_demo(demo: Record, currency: str) -> None:
    say_wrapped(
        f"A demo desk is in {demo['folder']}. All its prices, forecasts and meter values are synthetic, "
        f"so its profits say nothing of a real market. It traded the last {demo['traded_days']} days "
        "on paper: each bid used only what was known at its gate, and no money changed hands."
    )
    say()
    if battery := demo["battery"]:
        for day in battery["last_day"]:
            print_table(_day_table(day, currency))
            say(glyphs("░▒▓█ more and more MW sold or held   - bought   · nothing\n"))
        print_table(
            replace(sources_table(battery, currency), title=f"What it earned, {battery['span']}", decimals=0)
        )
        say("A battery's production-cost is its wear.\n")
    print_table(replace(profit_table(demo["rows"], "asset", currency), decimals=0))
    say()
    print_table(Table.of(demo["assets"], _BIDS, f"Tomorrow's day-ahead bids, {currency}", decimals=0))
    say()
    say(f"Next, after cd {shlex.quote(demo['folder'])}:", "bold")
    for command, purpose in NEXT_COMMANDS.items():
        say(f"  {command:{max(map(len, NEXT_COMMANDS))}}  {purpose}")


def _day_table(day: Record, currency: str) -> Table:
    """A strip of the day for each market, in the order of the gates."""
    prices, levels = day["prices"][DAY_AHEAD], day["levels"][day["asset"]][1:]
    traded = {f"{name}, held": mw for name, mw in day["reserved"].items()} | day["by_market"]
    most = max(float(np.abs(mw).max()) for mw in traded.values())
    strips = [
        ("Price", sparkline(prices, prices.min(), prices.max(), _COLUMNS), prices.round(), f"{currency}/MWh"),
        *((name, power_strip(mw, most, _COLUMNS), mw.round(1), "MW") for name, mw in traded.items()),
        ("Level", sparkline(levels, 0.0, levels.max(), _COLUMNS), levels.round(), "MWh"),
    ]
    rows = [
        [name, strip, f"{values.min():zg} to {values.max():zg} {unit}"]
        for name, strip, values, unit in strips
    ]
    clock = "".join(f"{hour:02}:00".ljust(_COLUMNS // 4) for hour in range(0, 24, 6))
    return Table(["", clock, "Range"], rows, f"The battery {day['asset']} in every market, on {day['date']}")
