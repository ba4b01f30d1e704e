"""Settled profit against what was expected."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from desk.jobs.accounts import Account
from desk.store.ledger import settlements
from desk.workspace import Desk

Grouping = Literal["day", "month", "asset"]
_SUMMED = ("expected_profit", "realized_profit", "price_effect", "volume_effect", "imbalance_effect")


@dataclass(frozen=True)
class SettledDay:
    asset: str
    date: date
    paper: bool
    offer_id: int
    account: Account


def settled_days(
    desk: Desk, first: date | None = None, last: date | None = None, asset: str | None = None
) -> list[SettledDay]:
    with desk.store.reading() as session:
        found = settlements(session, first or date.min, last or date.max, asset)
    if asset and not found:
        desk.config.asset(asset)
    return [SettledDay(one.asset, one.day, one.paper, one.offer_id, Account(**one.account)) for one in found]


def profit_total(days: list[SettledDay]) -> dict[str, Any]:
    """Expected profit, the three effects and `unforecast` add up to realized profit."""
    accounts = [day.account for day in days]
    sums = {field: round(sum((getattr(one, field) or 0.0 for one in accounts), 0.0), 2) for field in _SUMMED}
    manual = sum((one.realized_profit for one in accounts if one.expected_profit is None), 0.0)
    return {"days": len({day.date for day in days}), **sums, "unforecast": round(manual, 2)}


def profit_by(days: list[SettledDay], by: Grouping) -> list[dict[str, Any]]:
    groups = defaultdict(list)
    for day in days:
        groups[{"day": f"{day.date}", "month": f"{day.date:%Y-%m}", "asset": day.asset}[by]].append(day)
    return [{by: name} | profit_total(groups[name]) for name in sorted(groups)]
