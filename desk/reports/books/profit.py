"""`desk report`: expected against realized profit. Live and paper money are never added up."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from desk.reports.books.scorecard import calibration_table, print_scorecards
from desk.reports.books.settlements import account_remarks, sources_table
from desk.reports.charts import print_running_totals
from desk.reports.document import Record
from desk.reports.tables import Table, flat_table, format_cell
from desk.reports.terminal import print_table, say, say_each, show

_BOOKS = {"live": "Live trading", "paper": "Paper trading: no money changed hands"}
_COLUMNS = {
    "expected_profit": "Expected",
    "realized_profit": "Realized",
    "price_effect": "Price effect",
    "volume_effect": "Volume effect",
    "imbalance_effect": "Imbalance effect",
}
_EXTREME_DAYS = 3
_PARTS = (
    "extremes",
    "calibration",
    "figures",
    "chart",
    "scorecard",
)  # in the order in which they are dropped


def daily(total: Record, field: str) -> dict[date, float]:
    """One figure of a total, day by day."""
    return {date.fromisoformat(day["day"]): day[field] for day in total["per_day"]}


def profit_csv(report: Record) -> Table:
    nested = ("by_market", "by_source")
    return flat_table([{key: row[key] for key in row if key not in nested} for row in report["rows"]])


def _columns(totals: Sequence[Record]) -> dict[str, str]:
    return _COLUMNS | ({"unforecast": "No expectation"} if any(row["unforecast"] for row in totals) else {})


def profit_table(totals: Sequence[Record], by: str, currency: str) -> Table:
    """A row for each day, month or asset, and their sum."""
    columns = _columns(totals)
    rows = [[total[by], *(total[field] for field in columns)] for total in totals]
    if len(rows) > 1:
        rows.append(["Total", *(sum(total[field] for total in totals) for field in columns)])
    headers, title = [by.capitalize(), *columns.values()], f"Expected against realized profit, {currency}"
    # Cents are dropped where they would push the table past 80 columns.
    width = sum(max(9, *map(len, map(format_cell, column))) + 2 for column in zip(*rows, strict=True)) - 2
    return Table(headers, rows, title, decimals=2 if width <= 80 else 0)


def extremes_table(total: Record, currency: str) -> Table:
    """The best and the worst days."""
    days = sorted(total["per_day"], key=lambda day: -day["realized_profit"])
    count, columns = min(_EXTREME_DAYS, len(days) // 2), _columns(days)
    ranked = [("Best", day) for day in days[:count]] + [("Worst", day) for day in days[::-1][:count]]
    rows = [[rank, day["day"], *(day[field] for field in columns)] for rank, day in ranked]
    return Table(["", "Day", *columns.values()], rows, f"Best and worst days, {currency}", decimals=0)


def print_report(report: Record, by: str | None, currency: str, everything: bool) -> None:
    """Print each book. Without `by`, days become months before the chart or the scorecard is dropped."""
    if not (books := report["total"]["books"]):
        say("Nothing is settled for those days. See: desk settle --help")
        return

    def form(grouping: str, parts: Sequence[str]) -> None:
        for book, total in books.items():
            say(f"{_BOOKS[book]}, {total['span']}", "bold")
            cards = [card for card in report["scorecards"] if card["book"] == book]
            _print_book(total, cards, grouping, parts, currency)

    groupings = [by] if by else ["day", "month"]
    forms = [partial(form, groupings[0], _PARTS[first:]) for first in range(3)]
    forms += [
        partial(form, rows, _PARTS[first:]) for first in range(3, len(_PARTS) + 1) for rows in groupings
    ]
    show(*forms, everything=everything)


def _print_book(total: Record, cards: list[Record], by: str, parts: Sequence[str], currency: str) -> None:
    print_table(profit_table(total[f"per_{by}"], by, currency))
    say()
    print_table(sources_table(total, currency))
    say_each(account_remarks(total["accounts"]))
    say()
    if "chart" in parts:
        series = {name: daily(total, f"{name}_profit") for name in ("realized", "expected")}
        print_running_totals(f"Cumulative profit, {currency}", series)
    if "extremes" in parts and (extremes := extremes_table(total, currency)).rows:
        print_table(extremes)
        say()
    if "scorecard" in parts:
        print_scorecards(cards, currency, brief="figures" not in parts)
    if "calibration" in parts and (calibration := calibration_table(cards)).rows:
        print_table(calibration)
        say()
