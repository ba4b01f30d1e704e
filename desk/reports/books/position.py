"""A portfolio's position: sold, expected and open."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from desk.config.market import Market
from desk.intervals import clock_labels
from desk.reports.charts import Canvas, per_column
from desk.reports.document import Record
from desk.reports.terminal import (
    Cell,
    Table,
    flat_table,
    local_time,
    mark_paper,
    print_table,
    say,
    say_each,
    say_wrapped,
    show,
)
from desk.wording import first_few

_ROWS = 8
_OPEN_NOISE_MW = 0.05


def position_csv(position: Record) -> Table:
    """A row for each interval, with a column for each market and reserve product."""
    rows = [
        {"portfolio": own["portfolio"]} | interval
        for own in position["portfolios"]
        for interval in own["intervals"]
    ]
    parts = [
        {f"{name} mw": mw for name, mw in (row.pop("by_market") | row.pop("reserved_mw")).items()}
        for row in rows
    ]
    zeros = {name: 0.0 for part in parts for name in part}
    return flat_table([row | zeros | part for row, part in zip(rows, parts, strict=True)])


def print_position(position: Record, market: Market, everything: bool) -> None:
    def each_portfolio() -> None:
        for portfolio in position["portfolios"]:
            _print_portfolio(portfolio, market)

    show(each_portfolio, partial(_print_summary, position["portfolios"]), everything=everything)


def _print_summary(portfolios: Sequence[Record]) -> None:
    """Print a row for each portfolio, the most open first."""
    rows = []
    for portfolio in sorted(portfolios, key=lambda portfolio: -abs(portfolio["most_open"]["mw"])):
        energy = [
            float(portfolio[f"{name}_mw"].sum()) * portfolio["grid"].hours
            for name in ("sold", "expected", "open")
        ]
        rows.append([mark_paper(portfolio["portfolio"], portfolio), *energy, portfolio["most_open"]["mw"]])
    headers = ["Portfolio", "Sold MWh", "Expected MWh", "Open MWh", "Largest open MW"]
    print_table(Table(headers, rows, decimals=1))
    say("Open is positive when long. --asset NAME draws one asset's day.")


def _print_portfolio(portfolio: Record, market: Market) -> None:
    name, grid = portfolio["portfolio"], portfolio["grid"]
    labels = clock_labels(grid, market.timezone)
    members = f" ({first_few(portfolio['assets'], 4)})" if list(portfolio["assets"]) != [name] else ""
    both = np.array([portfolio["sold_mw"], portfolio["expected_mw"]])
    canvas = Canvas(min(both.min(), 0), max(both.max(), 1), rows=8)
    sold, expected = per_column(both, canvas.columns)
    canvas.dots(expected, "·")
    canvas.line(sold)
    title = mark_paper(f"{name}{members}, {market.date_at(grid.start)}: position, MW", portfolio)
    canvas.show(title, canvas.spaced(labels), "── sold   ·· expected, where it differs")
    print_table(_means_table(portfolio, (*labels, "24:00")))
    say_each(portfolio["notes"])
    say_wrapped(_describe_most_open(portfolio["most_open"], market, labels))
    say()


def _means_table(portfolio: Record, labels: Sequence[str]) -> Table:
    """Mean MW over each three hours."""
    grid = portfolio["grid"]
    columns = portfolio["by_market"] | {
        name: portfolio[f"{name.lower()}_mw"] for name in ("Sold", "Expected", "Open")
    }
    columns |= {f"{name} held": mw for name, mw in portfolio["reserved_mw"].items()}
    size = grid.count * 3 // round(grid.count * grid.hours)
    rows: list[list[Cell]] = [
        [f"{labels[first]}-{labels[after]}", *(float(mw[first:after].mean()) for mw in columns.values())]
        for first, after in pairwise([*range(0, size * _ROWS, size), grid.count])
    ]
    return Table(["Mean MW", *columns], rows, decimals=1)


def _describe_most_open(most: Record, market: Market, labels: Sequence[str]) -> str:
    if abs(mw := most["mw"]) < _OPEN_NOISE_MW:
        return "Nothing is open."
    remedy = "No auction is left for it."
    if most["market"]:
        remedy = f"The next gate for it is {most['market']}, at {local_time(market, most['gate_closure'])}."
    side = "long" if mw > 0 else "short"
    return f"Most open: {abs(mw):,.1f} MW {side} at {labels[most['interval']]}. {remedy}"
