"""Expected against realized profit. Live and paper money are never added up for the reader."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from desk.jobs.review.profit import (
    Book,
    Grouping,
    SettledDay,
    by_book,
    daily,
    grouped,
    profit_by,
    profit_total,
)
from desk.jobs.review.scorecard import Scorecard, scorecard_record
from desk.jobs.settling.account import money_by_source, revenue_by_market
from desk.reports.books.scorecard import print_calibration, print_scorecards
from desk.reports.books.settlements import account_remarks
from desk.reports.books.sources import sources_table
from desk.reports.charts import print_running_totals
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, day_span, format_cell, print_table, say, say_wrapped

BOOKS: dict[Book, str] = {"live": "Live trading", "paper": "Paper trading: no money changed hands"}
_COLUMNS = {
    "expected_profit": "Expected",
    "realized_profit": "Realized",
    "price_effect": "Price effect",
    "volume_effect": "Volume effect",
    "imbalance_effect": "Imbalance effect",
}
_EXTREME_DAYS = 3
_PARTS = ("extremes", "calibration", "figures", "chart", "scorecard")  # in the order in which they give way


def span(days: Sequence[SettledDay]) -> str:
    return day_span(days[0].date, days[-1].date)


def _columns(records: list[dict[str, Any]]) -> dict[str, str]:
    return _COLUMNS | ({"unforecast": "No expectation"} if any(one["unforecast"] for one in records) else {})


def profit_table(records: list[dict[str, Any]], by: str, currency: str) -> Table:
    columns = _columns(records)
    rows: list[list[Cell]] = [[one[by], *(one[field] for field in columns)] for one in records]
    if len(rows) > 1:
        rows.append(["Total", *(sum(one[field] for one in records) for field in columns)])
    headers, title = [by.capitalize(), *columns.values()], f"Expected against realized profit, {currency}"
    # Cents give way where they would push the table past 80 columns.
    width = sum(max(9, *map(len, map(format_cell, column))) + 2 for column in zip(*rows, strict=True)) - 2
    return Table(headers, rows, title, decimals=2 if width <= 80 else 0)


def extremes_table(days: Sequence[SettledDay], currency: str) -> Table:
    records = sorted(profit_by(list(days), "day"), key=lambda one: -one["realized_profit"])
    count, columns = min(_EXTREME_DAYS, len(records) // 2), _columns(records)
    ranked = [("Best", one) for one in records[:count]] + [("Worst", one) for one in records[::-1][:count]]
    rows: list[list[Cell]] = [[rank, one["day"], *(one[field] for field in columns)] for rank, one in ranked]
    return Table(["", "Day", *columns.values()], rows, f"Best and worst days, {currency}", decimals=0)


def print_cumulative(days: Sequence[SettledDay], currency: str) -> None:
    series = {name: daily(days, f"{name}_profit") for name in ("realized", "expected")}
    print_running_totals(f"Cumulative profit, {currency}", series)


def print_report(
    days: list[SettledDay], cards: list[Scorecard], by: Grouping | None, currency: str, everything: bool
) -> None:
    """Without `by`, days become months before the chart or the scorecard gives way."""

    def form(rows: Grouping, parts: Sequence[str]) -> None:
        for book, own in by_book(days).items():
            records = [scorecard_record(card) for card in cards if card.book == book]
            _print_book(book, own, records, rows, parts, currency)

    groupings: list[Grouping] = [by] if by else ["day", "month"]
    forms = [partial(form, groupings[0], _PARTS[first:]) for first in range(3)]
    forms += [
        partial(form, rows, _PARTS[first:]) for first in range(3, len(_PARTS) + 1) for rows in groupings
    ]
    show(*forms, everything=everything)


def _print_book(
    book: Book,
    days: list[SettledDay],
    records: list[dict[str, Any]],
    by: Grouping,
    parts: Sequence[str],
    currency: str,
) -> None:
    accounts = [day.account for day in days]
    say(f"{BOOKS[book]}, {span(days)}", "bold")
    print_table(profit_table(profit_by(days, by), by, currency))
    say()
    print_table(sources_table(accounts, currency))
    for remark in account_remarks(days):
        say_wrapped(remark)
    say()
    if "chart" in parts:
        print_cumulative(days, currency)
    if "extremes" in parts and (extremes := extremes_table(days, currency)).rows:
        print_table(extremes)
        say()
    if "scorecard" in parts:
        print_scorecards(records, currency, brief="figures" not in parts)
    if "calibration" in parts:
        print_calibration(records)


def _sources(days: Sequence[SettledDay]) -> dict[str, Any]:
    accounts = [day.account for day in days]
    return {"by_market": revenue_by_market(accounts), "by_source": money_by_source(accounts)}


def report_document(days: list[SettledDay], cards: list[Scorecard], by: Grouping) -> dict[str, Any]:
    return {
        "rows": [{by: name} | profit_total(own) | _sources(own) for name, own in grouped(days, by).items()],
        "total": profit_total(days) | _sources(days),
        "scorecards": [scorecard_record(card) for card in cards],
    }
