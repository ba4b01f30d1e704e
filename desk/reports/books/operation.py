"""Dispatch plans and regulation offers."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from adapters.utc_text import utc_text
from desk.config.market import Market
from desk.intervals import Grid, clock_labels, utc
from desk.outcomes import Outcomes
from desk.reports.canvas import sparkline
from desk.reports.documents import assets_document
from desk.reports.orders.notices import print_assumptions
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, interval_table, print_table, say, say_wrapped, table_of
from desk.store.tables import Dispatch, Regulation


def _grid(plan: dict[str, Any]) -> Grid:
    return Grid(plan["start"], len(plan["prices"]), plan["minutes"])


def _intervals(plan: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {
            "start": utc(start),
            "price": plan["prices"][k],
            "sold_mw": plan["sold_mw"][k],
            "output_mw": round(sum(mw[k] for mw in plan["output_mw"].values()), 6),
            "deviation_mw": plan["deviation_mw"][k],
            "deviation_revenue": plan["deviation_revenue"][k],
            "units": {unit: mw[k] for unit, mw in plan["output_mw"].items()},
        }
        for k, start in enumerate(_grid(plan).starts.tolist())
    ]


def dispatch_record(dispatch: Dispatch) -> dict[str, Any]:
    plan = dispatch.plan
    copied = (
        "paper",
        "minutes",
        "sold_is_reported",
        "day_ahead_revenue",
        "fees",
        "production_cost",
        "assumptions",
    )
    by_market = plan.get("by_market", {"day-ahead": plan["day_ahead_revenue"]})
    deviation = round(sum(plan["deviation_revenue"]), 2)
    return {
        "asset": dispatch.asset,
        "date": dispatch.day,
        "version": dispatch.version,
        **{key: plan[key] for key in copied},
        "by_market": by_market,
        "deviation_revenue": deviation,
        "planned_profit": round(
            sum(by_market.values()) + deviation - plan["fees"] - plan["production_cost"], 2
        ),
        "intervals": _intervals(plan),
    }


def dispatch_csv(dispatches: Sequence[Dispatch]) -> Table:
    """A column for each unit of a virtual power plant."""
    units = dict.fromkeys(unit for one in dispatches for unit in one.plan["output_mw"] if unit != one.asset)
    records = []
    for one in dispatches:
        for interval in _intervals(one.plan):
            by_unit = interval.pop("units")
            records.append(
                {"asset": one.asset} | interval | {f"unit {unit} mw": by_unit.get(unit) for unit in units}
            )
    return table_of(records)


def print_dispatches(market: Market, dispatches: Sequence[Dispatch], everything: bool) -> None:
    def plans(hourly: bool, by_unit: bool = True) -> None:
        for one in dispatches:
            _print_plan(market, one, hourly, by_unit)

    summary = partial(_print_plans_summary, market, dispatches)
    show(
        partial(plans, False),
        partial(plans, True),
        partial(plans, True, False),
        summary,
        everything=everything,
    )


def _print_plans_summary(market: Market, dispatches: Sequence[Dispatch]) -> None:
    rows: list[list[Cell]] = []
    for one in dispatches:
        plan, hours = one.plan, one.plan["minutes"] / 60
        mw = np.sum(list(plan["output_mw"].values()), axis=0)
        energy = (float(np.sum(part)) * hours for part in (plan["sold_mw"], mw, np.abs(plan["deviation_mw"])))
        shape = sparkline(mw, min(mw.min(), 0), mw.max(), 24)
        profit = float(dispatch_record(one)["planned_profit"])
        rows.append([one.asset + " (paper)" * plan["paper"], shape, *energy, profit])
    headers = ["Asset", "Output over the day", "Sold MWh", "Output MWh", "Deviation MWh", "Planned profit"]
    print_table(Table(headers, rows, f"Plans for {dispatches[0].day}, {market.currency}", decimals=0))
    print_assumptions({one.asset: one.plan["assumptions"] for one in dispatches})
    say_wrapped("Profit is before regulation. Deviations count either way. --asset NAME lists one plan.")


def _print_plan(market: Market, dispatch: Dispatch, hourly: bool, by_unit: bool) -> None:
    record, plan = dispatch_record(dispatch), dispatch.plan
    units = plan["output_mw"]
    columns = {
        "Price": plan["prices"],
        "Sold MW": plan["sold_mw"],
        "Output MW": np.sum(list(units.values()), axis=0),
        **(units if by_unit and len(units) > 1 else {}),
        "Deviation MW": plan["deviation_mw"],
    }
    if not hourly:
        columns[f"Deviation {market.currency}"] = plan["deviation_revenue"]
    title = f"{dispatch.asset}, {dispatch.day}: plan {dispatch.version}" + " (paper)" * plan["paper"]
    print_table(interval_table(clock_labels(_grid(plan), market.timezone), columns, title, hourly=hourly))
    markets = ", ".join(f"{name} {cash:z,.0f}" for name, cash in record["by_market"].items())
    source = "the exchange's figures" if plan["sold_is_reported"] else "the orders at the published prices"
    say_wrapped(
        f"Planned profit before regulation: {record['planned_profit']:z,.0f} {market.currency} "
        f"({markets}, "
        f"deviations {record['deviation_revenue']:z,.0f} at expected prices, "
        f"costs and fees {plan['production_cost'] + plan['fees']:z,.0f}). Volumes are {source}."
    )
    for assumption in plan["assumptions"]:
        say_wrapped(f"Assumed: {assumption}")
    say()


def regulation_document(outcomes: Outcomes[Regulation]) -> dict[str, Any]:
    return assets_document(outcomes, _regulation_record) | {"warnings": outcomes.notes}


def _regulation_record(offer: Regulation) -> dict[str, Any]:
    return {
        "asset": offer.asset,
        "start": utc(offer.start),
        "minutes": offer.minutes,
        "version": offer.version,
        "paper": offer.paper,
        "up": [{"price": price, "mw": mw} for price, mw in offer.up],
        "down": [{"price": price, "mw": mw} for price, mw in offer.down],
    }


def _steps(offer: Regulation) -> list[list[Cell]]:
    return [
        [side, price, mw] for side, steps in (("up", offer.up), ("down", offer.down)) for price, mw in steps
    ]


def regulation_csv(offers: Sequence[Regulation]) -> Table:
    rows: list[list[Cell]] = [
        [one.asset, utc_text(one.start), one.minutes, *step] for one in offers for step in _steps(one)
    ]
    return Table(["asset", "start", "minutes", "direction", "price", "mw"], rows)


def print_regulation(market: Market, offers: Sequence[Regulation], everything: bool) -> None:
    def each() -> None:
        for one in offers:
            _print_steps(market, one)

    show(each, partial(_print_regulation_summary, market, offers), everything=everything)


def _print_regulation_summary(market: Market, offers: Sequence[Regulation]) -> None:
    def side(steps: Sequence[Sequence[float]]) -> list[Cell]:
        return [float(max(mw for _, mw in steps)), float(steps[0][0])] if steps else [None, None]

    rows: list[list[Cell]] = [
        [
            one.asset + " (paper)" * one.paper,
            f"{market.local(one.start):%H:%M}",
            *side(one.up),
            *side(one.down),
        ]
        for one in offers
    ]
    headers = ["Asset", "Start", "Up MW", "First price", "Down MW", "First price"]
    print_table(Table(headers, rows, f"Regulation offered, {market.currency}/MWh"))


def _print_steps(market: Market, offer: Regulation) -> None:
    start, kind = market.local(offer.start), "paper" if offer.paper else "live"
    version = f"version {offer.version}" if offer.version else "not stored"
    say(f"{offer.asset}, {start:%Y-%m-%d %H:%M %Z}, {offer.minutes} min: {version} ({kind})", "bold")
    if steps := _steps(offer):
        print_table(Table(["Direction", f"{market.currency}/MWh", "MW in total"], steps))
        say("Up is sold at the price or above; down is bought back at the price or below.")
    else:
        say("No regulation is offered in this interval.")
    say()
