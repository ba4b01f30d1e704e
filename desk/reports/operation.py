"""Dispatch plans and regulation offers."""

from collections.abc import Sequence
from typing import Any

from adapters.utc_text import utc_text
from desk.config.market import Market
from desk.intervals import Grid, clock_labels, utc
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped, table_of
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


def print_dispatch(market: Market, dispatch: Dispatch) -> None:
    record, plan = dispatch_record(dispatch), dispatch.plan
    units = list(plan["output_mw"]) if len(plan["output_mw"]) > 1 else []
    rows: list[list[Cell]] = [
        [
            label,
            *(one[key] for key in ("price", "sold_mw", "output_mw")),
            *(one["units"][unit] for unit in units),
            *(one[key] for key in ("deviation_mw", "deviation_revenue")),
        ]
        for label, one in zip(clock_labels(_grid(plan), market.timezone), record["intervals"], strict=True)
    ]
    headers = [
        "Start",
        "Price",
        "Sold MW",
        "Output MW",
        *units,
        "Deviation MW",
        f"Deviation {market.currency}",
    ]
    title = f"{dispatch.asset}, {dispatch.day}: plan {dispatch.version}" + " (paper)" * plan["paper"]
    print_table(Table(headers, rows, title))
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


def regulation_record(offer: Regulation) -> dict[str, Any]:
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


def print_regulation(market: Market, offer: Regulation) -> None:
    start, kind = market.local(offer.start), "paper" if offer.paper else "live"
    say(
        f"{offer.asset}, {start:%Y-%m-%d %H:%M %Z}, {offer.minutes} min: version {offer.version} ({kind})",
        "bold",
    )
    if steps := _steps(offer):
        print_table(Table(["Direction", f"{market.currency}/MWh", "MW in total"], steps))
        say("Up is sold at the price or above; down is bought back at the price or below.")
    else:
        say("No regulation is offered in this interval.")
    say()
