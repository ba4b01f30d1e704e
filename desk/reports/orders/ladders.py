"""A capacity order's ladders: each step's price, opportunity cost and chance of winning."""

from collections.abc import Callable, Sequence

import numpy as np

from desk.reports.charts import SHADES, glyphs, shade
from desk.reports.document import Record
from desk.reports.orders.profiles import format_chance
from desk.reports.tables import Cell, Columns, Table, format_cell
from desk.reports.terminal import print_table, say, say_wrapped

_BAR_COLUMNS = 10


def print_ladders(order: Record, steps: bool = False, brief: bool = False) -> None:
    ladders, unit = order["ladders"], f"{order['currency']} per MW and hour"
    if not ladders:
        say("No capacity is offered.")
    elif steps:
        listed: Columns = {
            "Product": "product",
            "Period": "period",
            "MW@price (opportunity cost, chance)": _in_words,
        }
        print_table(Table.of(ladders, listed, f"Capacity offered, {unit}"))
    elif brief:
        print_table(_side_by_side(ladders, f"Capacity offered, first step to last, {unit}"))
        say("--steps lists every step.")
    else:
        most_mw = max(map(_total_mw, ladders))
        columns: Columns = {
            "Product": lambda ladder: f"{ladder['product']} {ladder['period']}",
            "Ladder": lambda ladder: _bar(ladder["steps"], most_mw),
            "MW": lambda ladder: f"{_total_mw(ladder):,g}",
            "Price": lambda ladder: _span(ladder, "price"),
            "Gives up": lambda ladder: _span(ladder, "opportunity_cost"),
            "Chance": lambda ladder: _span(ladder, "chance", format_chance),
        }
        title = f"Capacity offered, from the first step to the last, {unit}"
        print_table(Table.of(ladders, columns, title, figures=True))
        say_wrapped(glyphs(f"{SHADES} the darker, the likelier to win. --steps lists every step."))
    say()


def _side_by_side(ladders: Sequence[Record], title: str) -> Table:
    """A row for each period, since an hourly auction of two products has 48 ladders."""
    products = list(dict.fromkeys(ladder["product"] for ladder in ladders))
    periods: dict[str, dict[str, list[Cell]]] = {}
    for ladder in sorted(ladders, key=lambda ladder: ladder["start"]):
        cells = [f"{_total_mw(ladder):,g}", _span(ladder, "price"), _span(ladder, "chance", format_chance)]
        periods.setdefault(ladder["period"], {})[ladder["product"]] = [*cells]
    rows = [
        [period, *(cell for name in products for cell in own.get(name, [None] * 3))]
        for period, own in periods.items()
    ]
    headers = [header for name in products for header in (f"{name} MW", "Price", "Chance")]
    return Table(["Period", *headers], rows, title, figures=True)


def capacity_summary(orders: Sequence[Record]) -> Table:
    """A row for each asset's capacity order."""
    columns: Columns = {
        "Asset": "asset",
        "No.": lambda order: order["version"] or None,
        "Most MW": lambda order: max(map(_total_mw, order["ladders"]), default=0.0),
        "Expected revenue": "expected_revenue",
        "Expected gain": "expected_gain",
        "Held": lambda order: "over a limit" if order["held"] else None,
    }
    return Table.of(
        orders,
        columns,
        "Capacity offered in {market} for {date}, {currency}".format_map(orders[0]),
        decimals=0,
    )


def _total_mw(ladder: Record) -> float:
    return ladder["steps"][-1]["mw"]


def _in_words(ladder: Record) -> str:
    """Each step as MW@price(opportunity cost,chance). A trader's own ladder has neither of the last two."""
    return "  ".join(
        f"{step['mw']:g}@{step['price']:.2f}"
        + (
            ""
            if (cost := step["opportunity_cost"]) is None
            else f"({cost:.2f},{format_chance(step['chance'])})"
        )
        for step in ladder["steps"]
    )


def _span(ladder: Record, field: str, write: Callable[[float], str] = format_cell) -> str | None:
    """A field's values at the first step and the last, such as "3.00-8.50"."""
    ends = (ladder["steps"][end][field] for end in (0, -1))
    return "-".join(dict.fromkeys(write(value) for value in ends if value is not None)) or None


def _bar(steps: Sequence[Record], most_mw: float) -> str:
    """A ladder as a bar: its length is the MW offered, and its shade the chance of winning."""
    mw = (np.arange(_BAR_COLUMNS) + 0.5) * most_mw / _BAR_COLUMNS
    shades = [*(shade(1.0 if step["chance"] is None else step["chance"]) for step in steps), "·"]
    return glyphs("".join(shades[index] for index in np.searchsorted([step["mw"] for step in steps], mw)))
