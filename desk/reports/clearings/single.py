"""One clearing, on the terminal and as CSV."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from desk.clearing.cases.network import zone_prices
from desk.clearing.pricing import RULES, Rule, settle
from desk.clearing.result import Clearing
from desk.reports.clearings.document import describe_violations, rounded
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, format_cell, print_table, say, say_wrapped
from strategies.arrays import Floats

_FEWER_ROWS = (20, 5)
_SCENARIO_COLUMNS = 4
_VIOLATIONS = 5
RULE_TITLES = {"two_settlement": "day-ahead plus deviations", "real_time": "real-time price alone"}


def heading(clearing: Clearing) -> str:
    case = clearing.case
    market = f"{clearing.design}, {clearing.network}" if clearing.has_schedule else clearing.design
    counts = [(len(case.network.nodes), "node"), (case.foreseen, "scenario"), (case.intervals, "interval")]
    return f"{case.name}: {market} ({', '.join(f'{n:,} {noun}' + 's' * (n != 1) for n, noun in counts)})"


def print_violations(clearing: Clearing) -> None:
    causes = describe_violations(clearing)
    for cause in causes[:_VIOLATIONS]:
        say_wrapped(cause)
    if len(causes) > _VIOLATIONS:
        say(f"And {len(causes) - _VIOLATIONS} more; --json lists them all.")


def print_clearing(clearing: Clearing, everything: bool) -> None:
    def form(rows: int | None, *parts: Callable[[Clearing, int | None], None]) -> None:
        _print_totals(clearing)
        for part in parts:
            part(clearing, rows)

    main = (_print_dispatch, _print_flows, _print_first_settlement)
    whole = (_print_intervals, _print_dispatch, _print_zones, _print_flows, _print_settlements)
    forms = [partial(form, rows, *parts) for parts in (whole, main) for rows in _FEWER_ROWS]
    if clearing.case.intervals > 1:
        forms.insert(len(_FEWER_ROWS), partial(form, _FEWER_ROWS[-1], _print_intervals, _print_dispatch))
    show(partial(form, None, *whole), *forms, everything=everything)


def _print_totals(clearing: Clearing) -> None:
    case = clearing.case
    say_wrapped(heading(clearing), "bold")
    print_violations(clearing)
    if clearing.has_schedule and np.isnan(clearing.scheduled).any():
        say("No day-ahead schedule serves every scenario.")
    if np.isfinite(clearing.expected_cost):
        cost, flexibility = format_cell(clearing.expected_cost), format_cell(clearing.flexibility_cost)
        say(f"Expected cost {cost}, of which flexibility {flexibility}.")
        if (shed_mwh := case.expected(clearing.shed_mw).sum() * case.interval_hours) > 0.005:
            say(f"Expected load shed: {shed_mwh:,.2f} MWh.")
    if abs(overbooking_mw := clearing.overbooking_mw.mean()) > 0.005:
        word = "overbooked" if overbooking_mw > 0 else "underbooked"
        say(f"The schedule is {word} by {abs(overbooking_mw):,.2f} MW{' on average' * (case.intervals > 1)}.")
    if case.intervals > 1:
        say("Where no interval is named, MW and prices are means, and money is the total.")


def _print_intervals(clearing: Clearing, _: int | None) -> None:
    if clearing.case.intervals > 1:
        say()
        print_table(_interval_table(clearing))


def _print_dispatch(clearing: Clearing, most: int | None) -> None:
    case = clearing.case
    _print_stages(clearing, "Dispatch, MW", case.names, clearing.schedule_mw, clearing.dispatch_mw, most)
    _print_stages(
        clearing, "Nodal prices", case.network.nodes, clearing.day_ahead_prices, clearing.prices, most
    )


def _print_zones(clearing: Clearing, most: int | None) -> None:
    network = clearing.case.network
    day_ahead, real_time = (zone_prices(network, one) for one in (clearing.day_ahead_prices, clearing.prices))
    _print_stages(clearing, "Zonal prices", list(network.zones), day_ahead, real_time, most)


def _print_settlements(clearing: Clearing, most: int | None) -> None:
    for rule in RULES if clearing.has_schedule else RULES[1:]:
        _print_settlement(clearing, rule, most)


def _print_first_settlement(clearing: Clearing, most: int | None) -> None:
    _print_settlement(clearing, RULES[0 if clearing.has_schedule else 1], most)


def _interval_table(clearing: Clearing) -> Table:
    case, prices = clearing.case, clearing.day_ahead_prices
    real_time = clearing.prices[:, : case.foreseen]
    columns = {
        "Interval": np.arange(1, case.intervals + 1),
        "Expected cost": case.expected(clearing.costs).sum(axis=-1),
        **(
            {"Day-ahead min": prices.min(axis=1), "Day-ahead max": prices.max(axis=1)}
            if clearing.has_schedule
            else {}
        ),
        "Real-time min": real_time.min(axis=(1, 2)),
        "Real-time max": real_time.max(axis=(1, 2)),
        "Full lines": clearing.congested(clearing.flows_mw).any(axis=1).sum(axis=1),
    }
    rows = list(zip(*(values.tolist() for values in columns.values()), strict=True))
    return Table(list(columns), rows, "Cost and prices by interval")


def _scenario_columns(clearing: Clearing, values: Floats) -> list[tuple[str, Floats]]:
    """From [scenario, row]: each scenario, or where they would not fit, their mean and range."""
    case = clearing.case
    columns = list(zip(case.scenarios, values, strict=True))
    if case.foreseen <= _SCENARIO_COLUMNS:
        return columns
    foreseen = values[: case.foreseen]
    mean = case.expected(values[None])[0]
    return [
        ("Expected", mean),
        ("Min", foreseen.min(axis=0)),
        ("Max", foreseen.max(axis=0)),
        *columns[case.foreseen :],
    ]


def _print_columns(
    title: str, names: Sequence[str], columns: list[tuple[str, Floats]], most: int | None, always: int = 0
) -> None:
    """A long table keeps its largest rows, and its last `always` rows."""
    values = np.array([column for _, column in columns])
    if np.isnan(values).all():
        return
    size = np.abs(np.nan_to_num(values)).max(axis=0)
    size[len(size) - always :] = np.inf
    shown = np.sort(np.argsort(-size.round(6), kind="stable")[: (most or len(names)) + always])
    rows: list[list[Cell]] = [[names[row], *values[:, row].tolist()] for row in shown]
    say()
    print_table(Table(["", *(header for header, _ in columns)], rows, title))
    if len(shown) < len(names):
        say(f"The {most} largest of {len(names) - always:,}.")


def _print_stages(
    clearing: Clearing,
    title: str,
    names: Sequence[str],
    day_ahead: Floats,
    real_time: Floats,
    most: int | None,
) -> None:
    columns = [("Day-ahead", day_ahead.mean(axis=0))] if clearing.has_schedule else []
    _print_columns(title, names, columns + _scenario_columns(clearing, real_time.mean(axis=0)), most)


def _print_flows(clearing: Clearing, most: int | None) -> None:
    lines, scheduled, flows = clearing.case.network.lines, clearing.scheduled_flows_mw, clearing.flows_mw
    every_market = np.concatenate([scheduled[:, None], flows], axis=1)
    full = clearing.congested(every_market).sum(axis=(0, 1)) > 0
    shown = np.flatnonzero(full | (len(lines) <= (most or len(lines))))
    names = [lines[line].name + " *" * bool(full[line]) for line in shown]
    title = "Flows, MW (* congested in some market)" if full.any() else "Flows, MW"
    _print_stages(clearing, title, names, scheduled[:, shown], flows[..., shown], most)
    if lines and not full.any() and np.isfinite(flows).all():
        say("No line is congested.")


def _print_settlement(clearing: Clearing, rule: Rule, most: int | None) -> None:
    case, settlement = clearing.case, settle(clearing, rule)
    totals = {
        "Operator's surplus": settlement.operator_surplus.sum(axis=0),
        "Uplift per interval": settlement.uplift_per_interval.sum(axis=(0, 2)),
    }
    if case.intervals > 1:
        totals["Uplift, pooled"] = settlement.uplift_pooled.sum(axis=(0, 2))
    money = np.column_stack([settlement.profit.sum(axis=0), *totals.values()])
    columns = _scenario_columns(clearing, money)
    if 1 < case.foreseen <= _SCENARIO_COLUMNS:
        columns.insert(0, ("Expected", case.expected(money[None])[0]))
    _print_columns(f"Profit: {RULE_TITLES[rule]}", [*case.names, *totals], columns, most, always=len(totals))
    if case.foreseen > 1 and np.isfinite(long_run := settlement.uplift_long_run.sum()):
        say(f"Uplift in the long run, when losses are pooled: {format_cell(float(long_run))}.")


def clearing_csv(clearing: Clearing) -> Table:
    """Every figure of every interval, one to a row."""
    return Table(["interval", "stage", "scenario", "quantity", "name", "value"], list(_csv_rows(clearing)))


def _csv_rows(clearing: Clearing) -> Iterator[list[Cell]]:
    case, network = clearing.case, clearing.case.network
    names, zones, lines = case.names, list(network.zones), [line.name for line in network.lines]
    day_ahead = [
        ("dispatch_mw", names, clearing.schedule_mw),
        ("price", network.nodes, clearing.day_ahead_prices),
        ("zone_price", zones, zone_prices(network, clearing.day_ahead_prices)),
        ("flow_mw", lines, clearing.scheduled_flows_mw),
        ("overbooking_mw", [""], clearing.overbooking_mw[:, None]),
    ]
    real_time = [
        ("dispatch_mw", names, clearing.dispatch_mw),
        ("price", network.nodes, clearing.prices),
        ("zone_price", zones, zone_prices(network, clearing.prices)),
        ("flow_mw", lines, clearing.flows_mw),
        ("cost", names, clearing.costs),
    ]
    for rule in RULES:
        settlement = settle(clearing, rule)
        real_time += [
            (f"{rule}_profit", names, settlement.profit),
            (f"{rule}_uplift", names, settlement.uplift_per_interval),
            (f"{rule}_operator_surplus", [""], settlement.operator_surplus[..., None]),
        ]
    for interval in range(case.intervals):
        for quantity, labels, values in day_ahead if clearing.has_schedule else ():
            for name, value in zip(labels, rounded(values[interval]), strict=True):
                yield [interval + 1, "day-ahead", "", quantity, name, value]
        for index, scenario in enumerate(case.scenarios):
            for quantity, labels, values in real_time:
                for name, value in zip(labels, rounded(values[interval, index]), strict=True):
                    yield [interval + 1, "real-time", scenario, quantity, name, value]
