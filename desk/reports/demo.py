"""What `desk demo` shows."""

from typing import Any

from desk.jobs.bidding.placing import Placed
from desk.jobs.demo.build import TRADED_DAYS
from desk.jobs.review.profit import profit_by, settled_days
from desk.reports.books.profit import profit_table
from desk.reports.orders.records import offer_record
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped
from desk.workspace import Desk


def demo_document(desk: Desk, bids: list[Placed]) -> dict[str, Any]:
    return {
        "synthetic": True,
        "folder": str(desk.folder),
        "assets": [offer_record(placed.offer, placed.is_in_force) for placed in bids],
        "rows": profit_by(settled_days(desk), "asset"),
    }


def print_demo(desk: Desk, bids: list[Placed]) -> None:
    currency = desk.market.currency
    say_wrapped(
        f"A demo desk is in {desk.folder}. All its prices, forecasts and meter values are synthetic. "
        f"It bid for the last {TRADED_DAYS} days on paper, and settled them."
    )
    say()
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
    print_table(Table(headers, rows, f"Tomorrow's bids, {currency}", decimals=0))
    say()
    print_table(profit_table(profit_by(settled_days(desk), "asset"), "asset", currency))
    say()
    say(f"Next, in {desk.folder}:")
    say("  desk offers --asset north-shore    tomorrow's curves, and why")
    say("  desk dispatch --date today         the operating plans")
    say("  desk report --html report.html     the report, with charts")
