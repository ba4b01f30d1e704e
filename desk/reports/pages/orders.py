"""The page of `desk bid` and `desk explain`: profiles side by side, or a capacity order's ladders."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from desk.config.market import Market
from desk.intervals import clock_labels
from desk.reports.books.scorecard import money
from desk.reports.orders.curves import curves_table
from desk.reports.orders.ladders import period_labels, steps_of
from desk.reports.orders.offers import heading
from desk.reports.orders.profiles import Profile, levels_mwh, percent, profiles_of
from desk.reports.pages.page import Chart, Figure, Mark, Page, Trace, View, clock_chart, color_of, write_page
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
    notes = [*result.get("reasons", ()), *(f"Assumed: {one}" for one in result.get("assumptions", ()))]
    return View(
        offer.asset,
        f"{heading(offer)}, in {market.currency}",
        figures,
        charts,
        tables,
        notes,
        [offer.held] if offer.held else [],
    )


def _energy(market: Market, offer: Offer) -> tuple[list[Chart], list[Table]]:
    labels, profiles = clock_labels(grid_of(offer), market.timezone), profiles_of(offer)
    prices = (offer.result.get("expected") or {}).get("day_ahead_prices")
    positions = np.array([one.position_mw for one in profiles])
    names = (
        [one.name for one in profiles]
        if offer.blocks
        else [f"At the {'expected price' if prices else 'price cap'}"]
    )

    def compared(mark: Mark, rows: np.ndarray) -> list[Trace]:
        return [
            Trace(name, mark, labels, row.round(3), hidden=number >= _FIRST_SHOWN)
            for number, (name, row) in enumerate(zip(names, rows, strict=True))
        ]

    power, linked = compared("step", positions), bool(offer.blocks)
    if not offer.blocks:
        held = np.array(offer.inputs.get("held_mw", 0.0))
        least, most = (held + [steps[end][1] for steps in offer.steps] for end in (0, -1))
        power = [
            Trace("From the price floor to the cap", "range", labels, most, least.tolist()),
            replace(power[0], color=0),
        ]
    hint = "Click a name to add or remove a profile." * linked
    charts = [clock_chart("Position after this auction", "MW", power, hint, linked=linked)]
    if (levels := levels_mwh(offer, positions)) is not None:
        charts.append(
            clock_chart("Level", "MWh, at the end of each interval", compared("line", levels), linked=linked)
        )
    if prices:
        trace = Trace(offer.market, "step", labels, prices, color=color_of(offer.market))
        charts.append(clock_chart("Expected price", f"{market.currency}/MWh", [trace]))
    if not offer.blocks:
        return charts, [replace(curves_table(market, offer), title="Curves")]
    heat = [
        Trace(f"{one.name}, {percent(one.chance)}", "heat", labels, list(one.position_mw)) for one in profiles
    ]
    charts.insert(0, clock_chart("Every profile, with its chance", "MW, selling is positive", heat))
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
