"""A report's page for one day: prices, position by market, plan, meter and level."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from desk.config.market import Market
from desk.intervals import clock_labels
from desk.reports.books.settlements import account_remarks, sources_table
from desk.reports.document import Record
from desk.reports.pages.page import INK, PALE, Chart, Figure, Mark, Trace, View, clock_chart, color_of
from desk.reports.tables import interval_table, money
from strategies.arrays import Floats

PAPER = "Paper trading: these bids were made after the gate, and no money changed hands."
_PLANNED = "The plan is that of desk dispatch."
_SIMULATED = " There is no meter, so output is simulated, as in a back-test."
_PLAN_COLOR, _METER_COLOR = 1, 0
_DASHED = ("Plan", "imbalance, short")


def day_views(one_day: Record, market: Market) -> list[View]:
    """A tab for each asset that traded. One whose day cannot be shown gets the reason."""
    views = [_asset_view(day, market) for day in sorted(one_day["assets"], key=lambda day: day["asset"])]
    for asset, date, reason in ((row["asset"], row["date"], row["reason"]) for row in one_day["failures"]):
        views.append(View(asset, f"{asset}, {date}", [], [], [], warnings=[reason], group=str(date)))
    return views


def _total(parts: Mapping[str, Floats], day: Record) -> Floats:
    return sum(parts.values(), np.zeros(day["grid"].count))


def _asset_view(day: Record, market: Market) -> View:
    accounts = day["settled"]["accounts"]
    labels, currency = clock_labels(day["grid"], market.timezone), market.currency
    measured = "Simulated" if day["simulated"] else "Meter"
    columns = {f"{name} price": prices for name, prices in day["prices"].items()}
    columns |= {f"{name} MW": mw for name, mw in day["by_market"].items()}
    columns |= {f"{name} MW held": mw for name, mw in day["reserved"].items()}
    columns |= {"Plan MW": _total(day["plan"], day), f"{measured} MW": _total(day["output"], day)}
    columns |= {f"{unit} MWh at the end": mwh[1:] for unit, mwh in day["levels"].items()}
    tables = [interval_table(day["grid"], market.timezone, columns, "Each interval", hourly=False)]
    if accounts:
        tables.insert(0, replace(sources_table(day["settled"], currency), title="The day's money"))
    return View(
        day["asset"],
        f"{day['asset']}, {day['date']}, in {currency}; times are those of {market.timezone}",
        _figures(day, accounts[0] if accounts else None, measured),
        _charts(day, labels, currency, measured),
        tables,
        account_remarks(accounts),
        [PAPER] if day["paper"] else [],
        group=str(day["date"]),
    )


def _figures(day: Record, account: Record | None, measured: str) -> list[Figure]:
    def mwh(mw: Floats) -> str:
        return "-" if np.isnan(mw).all() else f"{np.nansum(mw) * day['grid'].hours:z,.1f}"

    sold, output = _total(day["by_market"], day), _total(day["output"], day)
    known, open_mw = int(np.isfinite(output).sum()), output - sold
    expected = "not settled yet" if account is None else ""
    if account and account["expected_profit"] is not None:
        expected = f"{money(account['expected_profit'])} expected"
    long, short = mwh(np.maximum(open_mw, 0)), mwh(np.maximum(-open_mw, 0))
    return [
        Figure("Realized profit", money(account["realized_profit"] if account else None), expected),
        Figure(
            "Sold, MWh", mwh(sold), f"net of {mwh(np.maximum(-sold, 0))} bought" if sold.min() < 0 else ""
        ),
        Figure("Plan, MWh", mwh(_total(day["plan"], day)), "net output, before regulation"),
        Figure(f"{measured}, MWh", mwh(output), f"{known} of {day['grid'].count} intervals"),
        Figure("Imbalance, MWh", mwh(open_mw), f"{long} long, {short} short"),
    ]


def _by_part(day: Record) -> dict[tuple[str, str, str], dict[str, Any]]:
    """The units' own quantities by unit, name and measure, and then by station or machine."""
    grouped: dict[tuple[str, str, str], dict[str, Any]] = defaultdict(dict)
    for quantity in day["quantities"]:
        part, _, name = quantity.name.rpartition("/")
        grouped[quantity.unit, name, quantity.measure][part] = quantity
    return grouped


def _charts(day: Record, labels: Sequence[str], currency: str, measured: str) -> list[Chart]:
    def traces(mark: Mark, series: Mapping[str, Floats], color: int | None = None) -> list[Trace]:
        return [
            Trace(
                name,
                mark,
                labels,
                values.round(3),
                color=color_of(name.partition(",")[0]) if color is None else color,
                dashed=name in _DASHED,
            )
            for name, values in series.items()
            if not np.isnan(values).all()
        ]

    def against_plan(mark: Mark, measures: Floats, plan: Floats) -> list[Trace]:
        return traces(mark, {measured: measures}, _METER_COLOR) + traces(mark, {"Plan": plan}, _PLAN_COLOR)

    sold = {"Position": _total(day["by_market"], day)}
    position = traces("bar", day["by_market"]) + traces("step", sold, INK)
    output = traces("bar", sold, PALE) + against_plan(
        "step", _total(day["output"], day), _total(day["plan"], day)
    )
    charts = [
        clock_chart("Prices", f"{currency}/MWh", traces("step", day["prices"])[::-1]),
        clock_chart("Position by market", "MW, selling is positive", position, stacked=True),
        clock_chart(
            "Plan and meter",
            "MW",
            output,
            (day["why_no_plan"] or _PLANNED) + (_SIMULATED if day["simulated"] else ""),
        ),
    ]
    if len(day["plan"]) > 1:
        charts.append(clock_chart("Plan by unit", "MW", traces("bar", day["plan"]), stacked=True))
    for unit, mwh in day["levels"].items():
        level = against_plan("line", mwh[1:], day["planned_levels"][unit][1:])
        charts.append(
            clock_chart(f"Level of {unit}", f"MWh at the end of each interval, from {mwh[0]:,.1f}", level)
        )
    for (unit, name, measure), parts in _by_part(day).items():
        if len(parts) == 1:
            (quantity,) = parts.values()
            lines = against_plan("step", quantity.measured, quantity.planned)
        else:  # the plan stands in for a missing meter
            known = {part: np.where(np.isnan(q.measured), q.planned, q.measured) for part, q in parts.items()}
            lines = traces("step", known)
        note = f"{measured} values where there are any, and else the plan." if len(parts) > 1 else ""
        title = "Output" if name == "mw" else name.capitalize()
        charts.append(clock_chart(f"{title} of {unit}", measure, lines, note))
    reserve_mw = {name: -mw if name.endswith("-down") else mw for name, mw in day["reserved"].items()}
    return [
        *charts,
        clock_chart("Capacity held", "MW, downward below zero", traces("bar", reserve_mw), stacked=True),
        clock_chart("Capacity prices", f"{currency} per MW and hour", traces("step", day["capacity_prices"])),
    ]
