"""The page of `desk bid` and `desk explain`: profiles side by side, or a capacity order's ladders."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from desk.reports.document import Record
from desk.reports.orders.curves import curves_table
from desk.reports.orders.offers import order_heading
from desk.reports.orders.profiles import format_chance, format_limits
from desk.reports.pages.page import Chart, Figure, Mark, Page, Trace, View, clock_chart, color_of
from desk.reports.tables import Columns, Table, money

_FIRST_SHOWN = 3


def orders_page(orders: Sequence[Record]) -> Page:
    return Page("Orders", list(map(_order_view, orders)))


def _order_view(order: Record) -> View:
    figures = []
    if order["expected_profit"] is not None:
        spread = f"P5 {money(order['expected_p5'])} to P95 {money(order['expected_p95'])}"
        figures.append(Figure("Expected profit", money(order["expected_profit"]), spread))
    if order["expected_gain"] is not None:
        figures.append(Figure("Expected gain", money(order["expected_gain"]), "from this auction"))
    if order["has_blocks"]:
        *profiles, no_block = order["profiles"]
        chance = f"chance that none is taken: {format_chance(no_block['chance'])}"
        figures.append(Figure("Profiles", str(len(profiles)), chance))
    charts, table = (_capacity_parts if order["is_capacity"] else _energy_parts)(order)
    notes = [*order["reasons"], *(f"Assumed: {assumption}" for assumption in order["assumptions"])]
    heading = f"{order_heading(order)}, in {order['currency']}"
    warnings = [order["held"]] if order["held"] else []
    return View(order["asset"], heading, figures, charts, [table], notes, warnings)


def _energy_parts(order: Record) -> tuple[list[Chart], Table]:
    labels, profiles, prices, has_blocks = (
        order[key] for key in ("labels", "profiles", "expected_prices", "has_blocks")
    )
    only = f"At the {'expected price' if prices else 'price cap'}"

    def traces(mark: Mark, rows: Sequence[np.ndarray]) -> list[Trace]:
        return [
            Trace(
                profile["name"] if has_blocks else only,
                mark,
                labels,
                row.round(3),
                hidden=number >= _FIRST_SHOWN,
            )
            for number, (profile, row) in enumerate(zip(profiles, rows, strict=True))
        ]

    power = traces("step", [profile["position_mw"] for profile in profiles])
    if not has_blocks:
        least, most = (order["traded_mw"] + [steps[end][1] for steps in order["curves"]] for end in (0, -1))
        power = [
            Trace("From the price floor to the cap", "range", labels, most, least),
            replace(power[0], color=0),
        ]
    hint = "Click a name to add or remove a profile." if has_blocks else ""
    charts = [clock_chart("Position after this auction", "MW", power, hint, linked=has_blocks)]
    if order["levels"] is not None:
        levels = traces("line", order["levels"])
        charts.append(clock_chart("Level", "MWh, at the end of each interval", levels, linked=has_blocks))
    if prices:
        trace = Trace(order["market"], "step", labels, prices, color=color_of(order["market"]))
        charts.append(clock_chart("Expected price", f"{order['currency']}/MWh", [trace]))
    if not has_blocks:
        return charts, curves_table(order, "Curves")
    heat = [
        Trace(
            f"{profile['name']}, {format_chance(profile['chance'])}", "heat", labels, profile["position_mw"]
        )
        for profile in profiles
    ]
    charts.insert(0, clock_chart("Every profile, with its chance", "MW, selling is positive", heat))
    return charts, _profiles_table(profiles, order["minutes"] / 60)


def _profiles_table(profiles: list[Record], hours: float) -> Table:
    columns: Columns = {
        "Profile": "name",
        "Chance": lambda profile: format_chance(profile["chance"]),
        "Limit price": format_limits,
        "Cost": "cost",
        "MWh sold": lambda profile: float(np.maximum(profile["position_mw"], 0.0).sum()) * hours,
        "MWh bought": lambda profile: float(np.maximum(-profile["position_mw"], 0.0).sum()) * hours,
        "Gain at expected prices": "surplus",
    }
    return Table.of(profiles, columns, "Profiles", decimals=1, figures=True)


def _capacity_parts(order: Record) -> tuple[list[Chart], Table]:
    unit, rows = f"{order['currency']} per MW and hour", []
    staircases: dict[str, list[Trace]] = {}
    for ladder in order["ladders"]:
        product, period, steps = ladder["product"], ladder["period"], ladder["steps"]
        mw, prices = (np.repeat([step[key] for step in steps], 2) for key in ("mw", "price"))
        staircases.setdefault(product, []).append(Trace(period, "line", [0.0, *mw[:-1]], prices))
        rows += [
            [
                f"{product} {period}",
                f"{step['mw']:,g}",
                step["price"],
                step["opportunity_cost"],
                format_chance(step["chance"]),
            ]
            for step in steps
        ]
    charts = [
        Chart(f"Price asked for {product}", unit, traces, "linear", "MW", decimals=2)
        for product, traces in staircases.items()
    ]
    headers = ["Product", "MW in total", "Price", "Opportunity cost", "Chance"]
    return charts, Table(headers, rows, f"Steps, {unit}", figures=True)
