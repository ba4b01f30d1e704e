"""`desk clear` in the terminal: one clearing, designs compared, a search, or the desk's offers placed.

Arrays are [interval, name], or for real time [interval, scenario, name].
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from desk.reports.document import Record
from desk.reports.tables import Columns, Table, format_cell, interval_table
from desk.reports.terminal import print_table, say, say_each, say_wrapped, show
from strategies.arrays import Floats

RULE_TITLES = {"two_settlement": "day-ahead plus deviations", "real_time": "real-time price alone"}
MOST_VIOLATIONS = 5
_FEWER_ROWS = (20, 5)
_SCENARIO_COLUMNS = 4
_Part = Callable[[Record, int | None], None]  # prints a section, with at most so many rows
_NamedColumns = list[tuple[str, Floats]]
_BAR_WIDTH = 30
CURVE_COLUMNS = {"Offer MW": "mw", "Expected cost": "expected_cost", "Flexibility": "flexibility_cost"}


def design_name(clearing: Record) -> str:
    """Such as "myopic, zonal"."""
    return ", ".join(filter(None, (clearing["design"], clearing["network"])))


def settlement_rules(clearing: Record) -> list[str]:
    """The rules that apply: without a day-ahead market, only the real-time price."""
    return list(RULE_TITLES) if clearing["network"] else ["real_time"]


def _print_heading(clearing: Record) -> None:
    """Print the case's name, design and size, and why real time is infeasible if it is."""
    sizes = {
        "node": len(clearing["nodes"]),
        "scenario": len(clearing["probabilities"]),
        "interval": clearing["intervals"],
    }
    counts = ", ".join(f"{count:,} {noun}{'' if count == 1 else 's'}" for noun, count in sizes.items())
    say_wrapped(f"{clearing['case']}: {design_name(clearing)} ({counts})", "bold")
    say_each(clearing["violations"][:MOST_VIOLATIONS])
    if (more := len(clearing["violations"]) - MOST_VIOLATIONS) > 0:
        say(f"And {more} more; --json lists them all.")


def print_clearing(clearing: Record, everything: bool) -> None:
    def form(most_rows: int | None, *parts: _Part) -> None:
        _print_totals(clearing)
        for part in parts:
            part(clearing, most_rows)

    settlements: list[_Part] = [partial(_print_settlement, rule) for rule in settlement_rules(clearing)]
    main = [_print_dispatch, _print_flows, *settlements[:1]]
    whole: list[_Part] = [_print_intervals, _print_dispatch, _print_zones, _print_flows, *settlements]
    forms = [partial(form, rows, *parts) for parts in (whole, main) for rows in _FEWER_ROWS]
    if clearing["intervals"] > 1:
        forms.insert(len(_FEWER_ROWS), partial(form, _FEWER_ROWS[-1], _print_intervals, _print_dispatch))
    show(partial(form, None, *whole), *forms, everything=everything)


def _print_totals(clearing: Record) -> None:
    _print_heading(clearing)
    if clearing["network"] and np.isnan(clearing["schedule"]["dispatch_mw"]).any():
        say("No day-ahead schedule serves every scenario.")
    if clearing["feasible"]:
        cost, flexibility = format_cell(clearing["expected_cost"]), format_cell(clearing["flexibility_cost"])
        say(f"Expected cost {cost}, of which flexibility {flexibility}.")
        if clearing["shed_mwh"] > 0.005:
            say(f"Expected load shed: {clearing['shed_mwh']:,.2f} MWh.")
    if abs(overbooking_mw := clearing["schedule"]["overbooking_mw"].mean()) > 0.005:
        word = "overbooked" if overbooking_mw > 0 else "underbooked"
        mean = " on average" if clearing["intervals"] > 1 else ""
        say(f"The schedule is {word} by {abs(overbooking_mw):,.2f} MW{mean}.")
    if clearing["intervals"] > 1:
        say("Where no interval is named, MW and prices are means, and money is the total.")


def _print_intervals(clearing: Record, _: int | None) -> None:
    if clearing["intervals"] == 1:
        return
    weights, prices = clearing["probabilities"], clearing["schedule"]["price"]
    costs, real_time = (clearing["real_time"][quantity][:, : len(weights)] for quantity in ("cost", "price"))
    columns = {"Interval": np.arange(1, len(costs) + 1), "Expected cost": costs.sum(axis=-1) @ weights}
    if clearing["network"]:
        columns |= {"Day-ahead min": prices.min(axis=1), "Day-ahead max": prices.max(axis=1)}
    columns |= {"Real-time min": real_time.min(axis=(1, 2)), "Real-time max": real_time.max(axis=(1, 2))}
    columns["Full lines"] = clearing["congested"][:, 1:].any(axis=1).sum(axis=1)
    rows = list(zip(*(values.tolist() for values in columns.values()), strict=True))
    say()
    print_table(Table(list(columns), rows, "Cost and prices by interval"))


def _print_dispatch(clearing: Record, most: int | None) -> None:
    for title, quantity in (("Dispatch, MW", "dispatch_mw"), ("Nodal prices", "price")):
        _print_columns(title, clearing["names"][quantity], _market_columns(clearing, quantity), most)


def _print_zones(clearing: Record, most: int | None) -> None:
    _print_columns(
        "Zonal prices", clearing["names"]["zone_price"], _market_columns(clearing, "zone_price"), most
    )


def _print_flows(clearing: Record, most: int | None) -> None:
    """Print every line's flow, or of many lines the congested ones."""
    lines, full = clearing["names"]["flow_mw"], clearing["congested"].any(axis=(0, 1))
    shown = np.flatnonzero(full | (len(lines) <= (most or len(lines))))
    names = [f"{lines[line]} *" if full[line] else lines[line] for line in shown]
    title = "Flows, MW (* congested in some market)" if full.any() else "Flows, MW"
    _print_columns(
        title, names, [(name, mw[shown]) for name, mw in _market_columns(clearing, "flow_mw")], most
    )
    if lines and not full.any() and np.isfinite(clearing["real_time"]["flow_mw"]).all():
        say("No line is congested.")


def _print_settlement(rule: str, clearing: Record, most: int | None) -> None:
    weights, real_time = clearing["probabilities"], clearing["real_time"]
    profit, surplus, uplift = (
        real_time[f"{rule}_{name}"].sum(axis=0) for name in ("profit", "operator_surplus", "uplift")
    )
    totals = {"Operator's surplus": surplus, "Uplift per interval": uplift.sum(axis=1)}
    if clearing["intervals"] > 1:
        totals["Uplift, pooled"] = clearing["uplift_pooled"][rule]
    money = np.column_stack([profit, *totals.values()])
    columns = _scenario_columns(clearing, money)
    if 1 < len(weights) <= _SCENARIO_COLUMNS:
        columns.insert(0, ("Expected", weights @ money[: len(weights)]))
    names = [*clearing["names"]["cost"], *totals]
    _print_columns(f"Profit: {RULE_TITLES[rule]}", names, columns, most, always=len(totals))
    if len(weights) > 1 and np.isfinite(long_run := clearing["uplift_long_run"][rule]):
        say(f"Uplift in the long run, when losses are pooled: {format_cell(long_run)}.")


def _market_columns(clearing: Record, quantity: str) -> _NamedColumns:
    """A quantity's mean over the intervals, day-ahead and in each scenario."""
    day_ahead = [("Day-ahead", clearing["schedule"][quantity].mean(axis=0))] if clearing["network"] else []
    return day_ahead + _scenario_columns(clearing, clearing["real_time"][quantity].mean(axis=0))


def _scenario_columns(clearing: Record, values: Floats) -> _NamedColumns:
    """From [scenario, row]: each scenario, or where they would not fit, their mean and range."""
    columns, weights = list(zip(clearing["scenario_names"], values, strict=True)), clearing["probabilities"]
    if len(weights) <= _SCENARIO_COLUMNS:
        return columns
    foreseen = values[: len(weights)]
    summary = [("Expected", weights @ foreseen), ("Min", foreseen.min(axis=0)), ("Max", foreseen.max(axis=0))]
    return summary + columns[len(weights) :]


def _print_columns(
    title: str, names: Sequence[str], columns: _NamedColumns, most: int | None, always: int = 0
) -> None:
    """Print a table of the `most` largest rows, and of the last `always` rows."""
    values = np.array([column for _, column in columns])
    if np.isnan(values).all():
        return
    size = np.abs(np.nan_to_num(values)).max(axis=0)
    size[len(size) - always :] = np.inf
    shown = np.sort(np.argsort(-size.round(6), kind="stable")[: (most or len(names)) + always])
    rows = [[names[row], *values[:, row].tolist()] for row in shown]
    say()
    print_table(Table(["", *(header for header, _ in columns)], rows, title))
    if len(shown) < len(names):
        say(f"The {most} largest of {len(names) - always:,}.")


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
    _print_heading(clearing)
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
