"""Settled profit against what was expected."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from desk.jobs.settling.account import Account
from desk.store.ledger import settlements
from desk.workspace import Workspace

Grouping = Literal["day", "month", "asset"]
LiveOrPaper = Literal["live", "paper"]
SOURCES = (
    "day_ahead_revenue",
    "intraday_revenue",
    "capacity_revenue",
    "balancing_revenue",
    "imbalance_revenue",
    "fees",
    "production_cost",
    "pooling_gain",
)
_SUMMED = ("expected_profit", "realized_profit", "price_effect", "volume_effect", "imbalance_effect")


@dataclass(frozen=True)
class SettledDay:
    """One asset's latest settlement of a day."""

    asset: str
    date: date
    paper: bool
    offer_id: int | None
    account: Account
    end_state: dict[str, Any]

    @property
    def side_of_range(self) -> int | None:
        """-1 if profit fell below the bid's P5, 1 if above its P95, else 0. None if none was expected."""
        low = self.account.expected_p5
        realized = self.account.realized_profit
        high = self.account.expected_p95
        return None if low is None or high is None else (realized > high) - (realized < low)


def settled_days(
    desk: Workspace, first: date | None = None, last: date | None = None, asset: str | None = None
) -> list[SettledDay]:
    with desk.store.reading() as session:
        found = settlements(session, first or date.min, last or date.max, asset)
    if asset and not found:
        desk.config.asset(asset)
    return [
        SettledDay(row.asset, row.day, row.paper, row.offer_id, Account(**row.account), row.end_state)
        for row in found
    ]


def by_book(days: Sequence[SettledDay]) -> dict[LiveOrPaper, list[SettledDay]]:
    """The live days and the paper days, on which no money changed hands. An empty list is left out."""
    books: dict[LiveOrPaper, list[SettledDay]] = {"live": [], "paper": []}
    for day in days:
        books["paper" if day.paper else "live"].append(day)
    return {book: own for book, own in books.items() if own}


def daily(days: Sequence[SettledDay], field: str) -> dict[date, float]:
    """A field of the accounts by day, summed over the assets."""
    totals: dict[date, float] = defaultdict(float)
    for day in days:
        totals[day.date] += getattr(day.account, field) or 0.0
    return {day: round(totals[day], 2) for day in sorted(totals)}


def profit_total(days: list[SettledDay]) -> dict[str, Any]:
    """The days' totals. Expected profit, the three effects and `unforecast` add up to realized profit."""
    accounts = [day.account for day in days]
    sums = {
        field: round(sum((getattr(account, field) or 0.0 for account in accounts), 0.0), 2)
        for field in _SUMMED
    }
    manual = sum((account.realized_profit for account in accounts if account.expected_profit is None), 0.0)
    paper = round(sum((day.account.realized_profit for day in days if day.paper), 0.0), 2)
    books = {"live_profit": round(sums["realized_profit"] - paper, 2), "paper_profit": paper}
    sources = {key: round(sum((getattr(account, key) for account in accounts), 0.0), 2) for key in SOURCES}
    return {
        "days": len({day.date for day in days}),
        **sums,
        "unforecast": round(manual, 2),
        **books,
        **sources,
    }


def grouped(days: Sequence[SettledDay], by: Grouping) -> dict[str, list[SettledDay]]:
    groups = defaultdict(list)
    for day in days:
        groups[{"day": f"{day.date}", "month": f"{day.date:%Y-%m}", "asset": day.asset}[by]].append(day)
    return {name: groups[name] for name in sorted(groups)}


def profit_by(days: list[SettledDay], by: Grouping) -> list[dict[str, Any]]:
    return [{by: name} | profit_total(own) for name, own in grouped(days, by).items()]
