"""A day's offer curves: as a picture, as a grid of quantities, and step by step."""

import itertools
from collections.abc import Sequence

import numpy as np

from desk.config.market import Market
from desk.intervals import clock_labels
from desk.reports.canvas import SHADES, Canvas, per_column, shade
from desk.reports.terminal import Cell, Table, format_cell, line_width, say, say_wrapped
from desk.store.orders.offers import curves_of, grid_of
from desk.store.tables import Offer
from strategies.arrays import Floats
from strategies.market.curves import accepted_mw


def likely_mw(offer: Offer) -> Floats:
    """What the curves sell at the expected prices; without an expectation, the most that they sell."""
    if expected := offer.result.get("expected"):
        return accepted_mw(curves_of(offer), np.array(expected["day_ahead_prices"]))
    return most_mw(offer)


def most_mw(offer: Offer) -> Floats:
    return np.array([steps[-1][1] for steps in offer.steps])


def _step_prices(offer: Offer) -> list[float]:
    return sorted({price for steps in offer.steps for price, _ in steps[1:]})


def print_curves(market: Market, offer: Offer, brief: bool = False) -> None:
    """Exact where one quantity an interval says it all. Otherwise a map, and the likely quantities."""
    labels, prices = clock_labels(grid_of(offer), market.timezone), _step_prices(offer)
    unit = f"{market.currency}/MWh"
    if not prices:
        _print_grid("MW offered at any price", labels, most_mw(offer))
    elif len(prices) == 1 and not any(steps[0][1] for steps in offer.steps):
        _print_grid(f"MW offered from {prices[0]:,.2f} {unit} up, and nothing below", labels, most_mw(offer))
    else:
        _print_map(offer, labels, unit)
        where = "expected price" if offer.result.get("expected") else "price cap"
        if not brief:
            _print_grid(f"MW sold at the {where}", labels, likely_mw(offer))
        count = sum(map(len, offer.steps))
        say_wrapped(f"The curves have {count:,} steps. --steps, --csv and --json give them all.")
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


def _print_map(offer: Offer, labels: Sequence[str], unit: str) -> None:
    """Each column is one curve: the higher the price, the darker, as more is sold."""
    expected = (offer.result.get("expected") or {}).get("day_ahead_prices", [])
    # Far steps would squeeze the prices that are likely into one row.
    steps = [price for curve in offer.steps for price, _ in curve[1:]]
    reach = np.quantile(steps, [0.05, 0.95], method="nearest")
    if expected:
        spread = max(np.ptp(expected), abs(np.mean(expected)) / 2, 10)
        reach = np.append(reach.clip(min(expected) - spread, max(expected) + spread), expected)
    margin = max(np.ptp(reach) / 20, 1.0)
    canvas = Canvas(min(reach) - margin, max(reach) + margin)
    prices = np.broadcast_to(canvas.levels[:, None], (len(canvas.levels), len(labels)))
    mw = per_column(accepted_mw(curves_of(offer), prices), canvas.columns)
    most = max(float(most_mw(offer).max()), 0.0)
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


def in_words(steps: Sequence[Sequence[float]]) -> str:
    if len(steps) == 1:
        return f"{steps[0][1]:.10g} at any price"
    return ", ".join([f"{steps[0][1]:.10g}", *(f"{mw:.10g}@{price:.10g}" for price, mw in steps[1:])])


def curves_table(market: Market, offer: Offer) -> Table:
    """Every step. Intervals in a row with the same curve share a line."""
    labels = (*clock_labels(grid_of(offer), market.timezone), "24:00")
    chances = offer.result.get("active_probability")
    described = [
        (in_words(steps), *([f"{chances[k]:.0%}"] if chances else [])) for k, steps in enumerate(offer.steps)
    ]
    rows: list[list[Cell]] = []
    for cells, group in itertools.groupby(range(len(described)), key=described.__getitem__):
        run = list(group)
        rows.append([f"{labels[run[0]]}-{labels[run[-1] + 1]}", *cells])
    heading = f"MW at the floor, then MW@price from each price up ({market.currency}/MWh)"
    return Table(["Interval", heading, *(["Active"] if chances else [])], rows)
