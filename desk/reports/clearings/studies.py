"""Several clearings at once: designs compared, the search for an offer, and the desk's offers placed."""

import math
from functools import partial
from typing import TYPE_CHECKING

from desk.intervals import utc
from desk.reports.clearings.document import Document, rounded
from desk.reports.clearings.single import heading, print_violations
from desk.reports.screen import show
from desk.reports.terminal import (
    Cell,
    Table,
    format_cell,
    interval_table,
    print_table,
    say,
    say_wrapped,
    table_of,
)

if TYPE_CHECKING:
    from desk.jobs.simulating.placement import Placement

_BAR_WIDTH = 30


def print_comparison(document: Document) -> None:
    rows: list[list[Cell]] = []
    for one in document["designs"]:
        cost, flexibility, relative = one["expected_cost"], one["flexibility_cost"], one["relative_cost"]
        share = f"{relative:.1%}".rjust(8) if one["feasible"] and relative is not None else "-".rjust(8)
        total = cost if one["feasible"] else "see below"
        rows.append([one["design"], one["network"], cost - flexibility, flexibility, total, share])
    headers = ["Design", "Network", "Energy", "Flexibility", "Total", "Relative"]
    print_table(Table(headers, rows, f"{document['case']}: expected cost by market design"))
    for one in document["designs"]:
        if one["reason"]:
            say_wrapped(f"{', '.join(filter(None, (one['design'], one['network'])))}: {one['reason']}")


def search_csv(document: Document) -> Table:
    return table_of(
        [
            {"interval": number, **point, "best": int(point["mw"] == rounded(interval["best_mw"]))}
            for number, interval in enumerate(document["intervals"], 1)
            for point in interval["curve"]
        ]
    )


def print_search(document: Document, everything: bool) -> None:
    show(partial(_print_search, document), everything=everything)


def _print_search(document: Document) -> None:
    title = f"{document['case']}: myopic, {document['network']}, by the offer of {document['offer']}"
    intervals, cost = document["intervals"], format_cell(document["expected_cost"])
    if len(intervals) > 1:
        best = [[number, one["best_mw"], one["expected_cost"]] for number, one in enumerate(intervals, 1)]
        print_table(Table(["Interval", "Best offer MW", "Expected cost"], best, title))
        say(f"Expected cost with these offers: {cost}. --csv and --json give the curves.")
        return
    costs = [
        point["expected_cost"] for point in intervals[0]["curve"] if not math.isnan(point["expected_cost"])
    ]
    lowest, spread = min(costs), (max(costs) - min(costs)) or 1.0
    rows: list[list[Cell]] = []
    for point in intervals[0]["curve"]:
        if math.isnan(point["expected_cost"]):
            bar = "infeasible"
        elif point["mw"] == rounded(intervals[0]["best_mw"]):
            bar = "best"
        else:
            bar = "#" * round(_BAR_WIDTH * (point["expected_cost"] - lowest) / spread)
        rows.append([*point.values(), bar])
    print_table(Table(["Offer MW", "Expected cost", "Flexibility", "Above the best"], rows, title))
    say(f"The best offer is {intervals[0]['best_mw']:,.1f} MW, at an expected cost of {cost}.")


def placement_records(placement: "Placement") -> list[Document]:
    day = placement.day
    prices = {
        "price": placement.prices,
        "price_without": placement.prices_without,
        "price_impact": placement.prices - placement.prices_without,
    }
    return [
        {"asset": one.offer.asset, "time": day.labels[k]}
        | {"offered_mw": rounded(one.offered_mw[k]), "accepted_mw": rounded(one.accepted_mw[k])}
        | {name: rounded(values[k]) for name, values in prices.items()}
        | {"start": utc(start)}
        for one in placement.assets
        for k, start in enumerate(day.grid.starts.tolist())
    ]


def print_placement(placement: "Placement", everything: bool) -> None:
    show(*(partial(_print_placement, placement, hourly) for hourly in (False, True)), everything=everything)


def _print_placement(placement: "Placement", hourly: bool) -> None:
    say_wrapped(heading(placement.clearing), "bold")
    print_violations(placement.clearing)
    columns = {
        "Offered MW": sum(one.offered_mw for one in placement.assets),
        "Accepted MW": sum(one.accepted_mw for one in placement.assets),
        "Price": placement.prices,
        "Without the offers": placement.prices_without,
        "Impact": placement.prices - placement.prices_without,
    }
    title = f"The offers for {placement.day.date} at node {placement.node}"
    say()
    print_table(interval_table(placement.day.labels, columns, title, hourly=hourly))
    if math.isnan(placement.prices_without.sum()):
        say("Where no price is shown, the market cannot clear without the offers.")
    money: list[list[Cell]] = [
        [
            one.offer.asset,
            float(one.accepted_mw.sum() * placement.day.grid.hours),
            one.day_ahead_revenue,
            one.imbalance_revenue,
            one.production_cost + one.fees,
            one.expected_profit,
        ]
        for one in placement.assets
    ]
    headers = [
        "Asset",
        "Sold MWh",
        "Day-ahead revenue",
        "Imbalance revenue",
        "Costs and fees",
        "Expected profit",
    ]
    say()
    print_table(Table(headers, money, f"Profit, {placement.day.terms.currency}"))
