"""Several clearings at once: designs compared, the search for an offer, and the desk's offers placed."""

import math
from functools import partial

import numpy as np

from desk.reports.clearings.single import design_name, print_heading
from desk.reports.document import Record
from desk.reports.terminal import (
    Columns,
    Table,
    format_cell,
    interval_table,
    print_table,
    say,
    say_each,
    show,
)

_BAR_WIDTH = 30
CURVE_COLUMNS = {"Offer MW": "mw", "Expected cost": "expected_cost", "Flexibility": "flexibility_cost"}


def relative_cost(design: Record) -> str | None:
    return (
        f"{design['relative_cost']:.1%}"
        if design["feasible"] and design["relative_cost"] is not None
        else None
    )


def design_remarks(comparison: Record) -> list[str]:
    """Why designs are infeasible."""
    return [
        f"{design_name(design)}: {design['reason']}" for design in comparison["designs"] if design["reason"]
    ]


def print_comparison(comparison: Record, everything: bool) -> None:
    columns: Columns = {
        "Design": "design",
        "Network": "network",
        "Energy": "energy_cost",
        "Flexibility": "flexibility_cost",
        "Total": lambda design: design["expected_cost"] if design["feasible"] else "see below",
        "Relative": lambda design: (relative_cost(design) or "-").rjust(8),
    }

    def form() -> None:
        print_table(
            Table.of(comparison["designs"], columns, f"{comparison['case']}: expected cost by market design")
        )
        say_each(design_remarks(comparison))

    show(form, everything=everything)


def print_search(search: Record, everything: bool) -> None:
    show(partial(_print_search, search), everything=everything)


def _print_search(search: Record) -> None:
    title = f"{search['case']}: myopic, {search['network']}, by the offer of {search['offer']}"
    intervals, cost = search["intervals"], format_cell(search["expected_cost"])
    if len(intervals) > 1:
        rows = [[number, best["best_mw"], best["expected_cost"]] for number, best in enumerate(intervals, 1)]
        print_table(Table(["Interval", "Best offer MW", "Expected cost"], rows, title))
        say(f"Expected cost with these offers: {cost}. --csv and --json give the curves.")
        return
    costs = [point["expected_cost"] for point in search["curves"] if not math.isnan(point["expected_cost"])]
    lowest, spread = min(costs), (max(costs) - min(costs)) or 1.0

    def bar(point: Record) -> str:
        if math.isnan(point["expected_cost"]):
            return "infeasible"
        return (
            "best" if point["best"] else "#" * round(_BAR_WIDTH * (point["expected_cost"] - lowest) / spread)
        )

    print_table(Table.of(search["curves"], {**CURVE_COLUMNS, "Above the best": bar}, title))
    say(f"The best offer is {intervals[0]['best_mw']:,.1f} MW, at an expected cost of {cost}.")


def print_placement(clearing: Record, everything: bool) -> None:
    show(*(partial(_print_placement, clearing, hourly) for hourly in (False, True)), everything=everything)


def _print_placement(clearing: Record, hourly: bool) -> None:
    placement = clearing["placement"]
    assets, grid = placement["assets"], placement["grid"]
    print_heading(clearing)
    figures = {
        "Offered MW": np.sum([asset["offered_mw"] for asset in assets], axis=0),
        "Accepted MW": np.sum([asset["accepted_mw"] for asset in assets], axis=0),
        "Price": placement["prices"],
        "Without the offers": placement["prices_without"],
        "Impact": placement["price_impact"],
    }
    title = f"The offers for {placement['date']} at node {placement['node']}"
    say()
    print_table(interval_table(grid, placement["timezone"], figures, title, hourly=hourly))
    if math.isnan(sum(placement["prices_without"])):
        say("Where no price is shown, the market cannot clear without the offers.")
    columns: Columns = {
        "Asset": "asset",
        "Sold MWh": lambda asset: sum(asset["accepted_mw"]) * grid.hours,
        "Day-ahead revenue": "day_ahead_revenue",
        "Imbalance revenue": "imbalance_revenue",
        "Costs and fees": lambda asset: asset["production_cost"] + asset["fees"],
        "Expected profit": "expected_profit",
    }
    say()
    print_table(Table.of(assets, columns, f"Profit, {placement['currency']}"))
