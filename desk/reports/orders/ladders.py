"""A capacity order's ladders: what each step asks, gives up and is likely to win."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np

from desk.config.market import Market
from desk.intervals import clock_labels
from desk.jobs.book.stored import stored_config
from desk.reports.canvas import SHADES, glyphs, shade
from desk.reports.orders.profiles import percent
from desk.reports.terminal import Cell, Table, format_cell, print_table, say, say_wrapped
from desk.store.orders.offers import grid_of, ladders_of
from desk.store.tables import Offer
from strategies.market.ladders import CapacityBidCurve

_BAR_COLUMNS = 10


def period_labels(market: Market, offer: Offer) -> list[str]:
    grid = grid_of(offer)
    labels = (*clock_labels(grid, market.timezone), "24:00")
    periods = stored_config(offer).market.day(offer.day, offer.market).periods
    firsts = [(one.start - grid.start) // grid.seconds for one in periods]
    return [
        f"{labels[first]}-{labels[end]}" for first, end in zip(firsts, [*firsts[1:], grid.count], strict=True)
    ]


def steps_of(ladder: CapacityBidCurve) -> list[tuple[float, float, float | None, float | None]]:
    """MW in total, price, opportunity cost and chance. A trader's own ladder has neither of the last two."""
    return list(zip_longest(ladder.mw, ladder.prices, ladder.costs, ladder.chances))


def print_ladders(market: Market, offer: Offer, steps: bool = False, brief: bool = False) -> None:
    ladders, periods = ladders_of(offer), period_labels(market, offer)
    unit = f"{market.currency} per MW and hour"
    if not ladders:
        say("No capacity is offered.")
    elif steps:
        rows: list[list[Cell]] = [[one.product, periods[one.period], _in_words(one)] for one in ladders]
        headers = ["Product", "Period", "MW@price (opportunity cost, chance)"]
        print_table(Table(headers, rows, f"Capacity offered, {unit}"))
    elif brief:
        print_table(_side_by_side(ladders, periods, f"Capacity offered, first step to last, {unit}"))
        say("--steps lists every step.")
    else:
        most = max(one.mw[-1] for one in ladders)
        rows = [
            [
                f"{one.product} {periods[one.period]}",
                _bar(one, most),
                f"{one.mw[-1]:,g}",
                _span(one.prices, format_cell),
                _span(one.costs, format_cell),
                _span(one.chances, percent),
            ]
            for one in ladders
        ]
        headers = ["Product", "Ladder", "MW", "Price", "Gives up", "Chance"]
        print_table(
            Table(headers, rows, f"Capacity offered, from the first step to the last, {unit}", figures=True)
        )
        say_wrapped(glyphs(f"{SHADES} the darker, the likelier to win. --steps lists every step."))
    say()


def _side_by_side(ladders: Sequence[CapacityBidCurve], periods: Sequence[str], title: str) -> Table:
    """A row for each period, since an hourly auction of two products has 48 ladders."""
    products = list(dict.fromkeys(one.product for one in ladders))
    cells: dict[tuple[int, str], list[Cell]] = {
        (one.period, one.product): [
            f"{one.mw[-1]:,g}",
            _span(one.prices, format_cell),
            _span(one.chances, percent),
        ]
        for one in ladders
    }
    rows: list[list[Cell]] = [
        [periods[period], *(cell for name in products for cell in cells.get((period, name), [None] * 3))]
        for period in sorted({one.period for one in ladders})
    ]
    headers = [header for name in products for header in (f"{name} MW", "Price", "Chance")]
    return Table(["Period", *headers], rows, title, figures=True)


def print_ladders_summary(market: Market, offers: Sequence[Offer]) -> None:
    rows: list[list[Cell]] = [
        [
            offer.asset,
            offer.version or None,
            max((one.mw[-1] for one in ladders_of(offer)), default=0.0),
            offer.result.get("expected_revenue"),
            offer.result.get("expected_gain"),
            "over a limit" if offer.held else None,
        ]
        for offer in offers
    ]
    title = f"Capacity offered in {offers[0].market} for {offers[0].day}, {market.currency}"
    print_table(
        Table(["Asset", "No.", "Most MW", "Expected revenue", "Expected gain", "Held"], rows, title, 0)
    )


def _in_words(ladder: CapacityBidCurve) -> str:
    return "  ".join(
        f"{mw:g}@{price:.2f}" + ("" if cost is None else f"({cost:.2f},{percent(chance)})")
        for mw, price, cost, chance in steps_of(ladder)
    )


def _span(values: Sequence[float], written: Callable[[float], str]) -> str | None:
    return "-".join(dict.fromkeys(written(value) for value in (*values[:1], *values[-1:]))) or None


def _bar(ladder: CapacityBidCurve, most_mw: float) -> str:
    mw = (np.arange(_BAR_COLUMNS) + 0.5) * most_mw / _BAR_COLUMNS
    chances = ladder.chances or [1.0] * len(ladder.mw)
    shades = [*map(shade, chances), "·"]
    return glyphs("".join(shades[step] for step in np.searchsorted(ladder.mw, mw)))
