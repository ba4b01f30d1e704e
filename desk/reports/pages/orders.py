"""The page of `desk bid` and `desk explain`: profiles side by side, or a capacity order's ladders."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from desk.config.market import Market
from desk.intervals import clock_labels
from desk.reports.books.scorecard import money
from desk.reports.orders.curves import curves_table
from desk.reports.orders.ladders import period_labels, steps_of
from desk.reports.orders.profiles import Profile, levels_mwh, percent, profiles_of
from desk.reports.pages.page import Chart, Figure, Page, Trace, View, write_page
from desk.reports.terminal import Cell, Table
from desk.store.orders.offers import grid_of, ladders_of
from desk.store.tables import Offer

_FIRST_SHOWN = 3


def write_orders(path: Path, market: Market, offers: Sequence[Offer]) -> None:
    write_page(path, Page("Orders", [_view(market, offer) for offer in offers]))


def _view(market: Market, offer: Offer) -> View:
    result, figures = offer.result, []
    if expected := result.get("expected"):
        spread = f"P5 {money(expected['profit_p5'])} to P95 {money(expected['profit_p95'])}"
        figures.append(Figure("Expected profit", money(expected["profit"]), spread))
    if result.get("expected_gain") is not None:
        figures.append(Figure("Expected gain", money(result["expected_gain"]), "from this auction"))
    if offer.blocks:
        *profiles, fallback = profiles_of(offer)
        figures.append(
            Figure("Profiles", str(len(profiles)), f"chance that none is taken: {percent(fallback.chance)}")
        )
    charts, tables = (_energy if any(offer.steps) else _capacity)(market, offer)
    heading = f"{offer.asset}, {offer.day}, {offer.market}: {offer.strategy}, version {offer.version}"
    heading += f", in {market.currency}"
    notes = [*result.get("reasons", ()), *(f"Assumed: {one}" for one in result.get("assumptions", ()))]
    return View(offer.asset, heading, figures, charts, tables, notes, [offer.held] if offer.held else [])


def _energy(market: Market, offer: Offer) -> tuple[list[Chart], list[Table]]:
    labels, profiles = clock_labels(grid_of(offer), market.timezone), profiles_of(offer)
    prices = (offer.result.get("expected") or {}).get("day_ahead_prices")
    positions = np.array([one.position_mw for one in profiles])

    def compared(title: str, unit: str, rows: np.ndarray, note: str = "") -> Chart:
        traces = [
            Trace(
                one.name if offer.blocks else "curves",
                "step",
                labels,
                row.round(3),
                hidden=number >= _FIRST_SHOWN,
            )
            for number, (one, row) in enumerate(zip(profiles, rows, strict=True))
        ]
        return Chart(title, unit, traces, "category", decimals=1, note=note, wide=True, linked=True)

    hint = "Click a name to add or remove a profile." if offer.blocks else "At the expected prices."
    charts = [compared("Power", "MW", positions, hint)]
    if (levels := levels_mwh(offer, positions)) is not None:
        charts.append(compared("Level", "MWh, at the end of each interval", levels))
    if prices:
        trace = Trace("expected", "step", labels, prices, color=7)
        charts.append(
            Chart("Expected price", f"{market.currency}/MWh", [trace], "category", decimals=2, wide=True)
        )
    if not offer.blocks:
        return charts, [curves_table(market, offer)]
    heat = [
        Trace(f"{one.name}, {percent(one.chance)}", "heat", labels, list(one.position_mw)) for one in profiles
    ]
    charts.insert(0, Chart("Every profile, with its chance", "MW", heat, "category", decimals=1, wide=True))
    return charts, [_profiles_table(offer, profiles, prices)]


def _profiles_table(offer: Offer, profiles: list[Profile], prices: list[float] | None) -> Table:
    hours, rows = offer.minutes / 60, list[list[Cell]]()
    for one in profiles:
        sold, bought = (float(np.maximum(sign * one.position_mw, 0.0).sum()) * hours for sign in (1, -1))
        surplus = (
            float(sum(block.surplus(np.array(prices), hours) for block in one.blocks)) if prices else None
        )
        rows.append([one.name, percent(one.chance), one.limits or None, one.cost, sold, bought, surplus])
    headers = [
        "Profile",
        "Chance",
        "Limit price",
        "Cost",
        "MWh sold",
        "MWh bought",
        "Gain at expected prices",
    ]
    return Table(headers, rows, "Profiles", decimals=1, figures=True)


def _twice(values: Sequence[float]) -> list[float]:
    return [value for value in values for _ in range(2)]


def _capacity(market: Market, offer: Offer) -> tuple[list[Chart], list[Table]]:
    ladders, periods, charts = ladders_of(offer), period_labels(market, offer), []
    unit = f"{market.currency} per MW and hour"
    for product in dict.fromkeys(one.product for one in ladders):
        traces = [
            Trace(periods[one.period], "line", _twice((0.0, *one.mw))[1:-1], _twice(one.prices))
            for one in ladders
            if one.product == product
        ]
        charts.append(Chart(f"Price asked for {product}", unit, traces, "linear", "MW", decimals=2))
    rows: list[list[Cell]] = [
        [f"{one.product} {periods[one.period]}", f"{mw:,g}", price, cost, percent(chance)]
        for one in ladders
        for mw, price, cost, chance in steps_of(one)
    ]
    headers = ["Product", "MW in total", "Price", "Opportunity cost", "Chance"]
    return charts, [Table(headers, rows, f"Steps, {unit}", figures=True)]
