"""A day's offer curves: as a picture, as a grid of quantities, and step by step."""

import itertools
from collections.abc import Sequence

import numpy as np

from desk.reports.charts import SHADES, Canvas, per_column, shade
from desk.reports.document import Record
from desk.reports.tables import Table, format_cell
from desk.reports.terminal import line_width, say, say_wrapped
from strategies.arrays import Floats
from strategies.market.curves import OfferCurve, accepted_mw


def print_curves(order: Record, brief: bool = False) -> None:
    """Print a grid of MW where one quantity an interval says it all; else a map and the likely quantities."""
    curves, labels, unit = order["curves"], order["labels"], f"{order['currency']}/MWh"
    prices = sorted({price for steps in curves for price, _ in steps[1:]})
    if not prices:
        _print_grid("MW offered at any price", labels, order["most_mw"])
    elif len(prices) == 1 and not any(steps[0][1] for steps in curves):
        _print_grid(
            f"MW offered from {prices[0]:,.2f} {unit} up, and nothing below", labels, order["most_mw"]
        )
    else:
        _print_map(order, unit)
        where = "expected price" if order["expected_prices"] else "price cap"
        if not brief:
            _print_grid(f"MW sold at the {where}", labels, order["likely_mw"])
        say_wrapped(
            f"The curves have {sum(map(len, curves)):,} steps. --steps, --csv and --json give them all."
        )
    say()


def _print_grid(title: str, labels: Sequence[str], mw: Floats) -> None:
    decimals = next((places for places in (1, 2) if np.allclose(mw, mw.round(places), rtol=0)), 3)
    cells = [format_cell(value, decimals) for value in mw.tolist()]
    width = max(map(len, cells)) + 2
    span = len(labels[0]) + max(map(len, labels)) + 2
    across = next((count for count in (8, 6, 4) if span + count * width <= line_width()), 2)
    ends = (*labels, "24:00")
    say(title, "bold")
    for first in range(0, len(cells), across):
        heading = f"{labels[first]}-{ends[min(first + across, len(cells))]}".ljust(span)
        say(heading + "".join(cell.rjust(width) for cell in cells[first : first + across]))


def _print_map(order: Record, unit: str) -> None:
    """Chart MW sold by time and price. Each column is one curve: the more it sells, the darker."""
    labels, expected = order["labels"], order["expected_prices"]
    # Far steps would squeeze the prices that are likely into one row.
    steps = [price for curve in order["curves"] for price, _ in curve[1:]]
    reach = np.quantile(steps, [0.05, 0.95], method="nearest")
    if expected:
        spread = max(np.ptp(expected), abs(np.mean(expected)) / 2, 10)
        reach = np.append(reach.clip(min(expected) - spread, max(expected) + spread), expected)
    margin = max(np.ptp(reach) / 20, 1.0)
    canvas = Canvas(min(reach) - margin, max(reach) + margin)
    prices = np.broadcast_to(canvas.levels[:, None], (len(canvas.levels), len(labels)))
    curves = tuple(OfferCurve(*zip(*curve, strict=True)) for curve in order["curves"])
    mw = per_column(accepted_mw(curves, prices), canvas.columns)
    most = max(float(order["most_mw"].max()), 0.0)
    for (row, column), value in np.ndenumerate(mw):
        if value > 1e-9:
            canvas.put(row, column, shade(value / most))
        elif value < -1e-9:
            canvas.put(row, column, "-")
    legend = ["- buys"] if mw.min() < -1e-9 else []
    if most:
        limits = "  ".join(f"{glyph} {most * k / 4:,.1f}" for k, glyph in enumerate(SHADES, 1))
        legend.append(f"sells up to {limits} MW")
    if expected:
        likely = per_column(np.array(expected), canvas.columns)
        for column in range(1, canvas.columns, 3):
            canvas.put(canvas.row(likely[column]), column, "o")
        legend.append("o expected price")
    canvas.show(f"Offer curves by price, {unit}", canvas.spaced(labels), "  ".join(legend))


def curve_in_words(steps: Sequence[Sequence[float]]) -> str:
    """Such as "0, 20@35.5": MW at the floor, then MW@price for each step."""
    if len(steps) == 1:
        return f"{steps[0][1]:.10g} at any price"
    return ", ".join([f"{steps[0][1]:.10g}", *(f"{mw:.10g}@{price:.10g}" for price, mw in steps[1:])])


def curves_table(order: Record, title: str = "") -> Table:
    """Every step. Consecutive intervals with the same curve share a row."""
    labels, chances, rows = (*order["labels"], "24:00"), order["active_probability"], []
    described = [
        (curve_in_words(steps), *([f"{chances[k]:.0%}"] if chances else []))
        for k, steps in enumerate(order["curves"])
    ]
    for cells, group in itertools.groupby(range(len(described)), key=described.__getitem__):
        run = list(group)
        rows.append([f"{labels[run[0]]}-{labels[run[-1] + 1]}", *cells])
    heading = f"MW at the floor, then MW@price from each price up ({order['currency']}/MWh)"
    return Table(["Interval", heading, *(["Active"] if chances else [])], rows, title)
