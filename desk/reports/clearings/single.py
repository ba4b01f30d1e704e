"""One clearing in the terminal. Arrays are [interval, name], or for real time [interval, scenario, name]."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from desk.reports.document import Record
from desk.reports.terminal import Table, format_cell, print_table, say, say_each, say_wrapped, show
from strategies.arrays import Floats

RULE_TITLES = {"two_settlement": "day-ahead plus deviations", "real_time": "real-time price alone"}
MOST_VIOLATIONS = 5
_FEWER_ROWS = (20, 5)
_SCENARIO_COLUMNS = 4
_Part = Callable[[Record, int | None], None]  # prints a section, with at most so many rows
_NamedColumns = list[tuple[str, Floats]]


def design_name(clearing: Record) -> str:
    """Such as "myopic, zonal"."""
    return ", ".join(filter(None, (clearing["design"], clearing["network"])))


def settlement_rules(clearing: Record) -> list[str]:
    """The rules that apply: without a day-ahead market, only the real-time price."""
    return list(RULE_TITLES) if clearing["network"] else ["real_time"]


def print_heading(clearing: Record) -> None:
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
    print_heading(clearing)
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
