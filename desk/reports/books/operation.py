"""Operating the plant: positions, dispatch plans and regulation offers."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from desk.config.market import Market
from desk.intervals import clock_labels
from desk.reports.charts import Canvas, per_column, sparkline
from desk.reports.document import Record
from desk.reports.tables import Cell, Table, flat_table, interval_table, local_time, mark_paper
from desk.reports.terminal import print_assumptions, print_table, say, say_each, say_wrapped, show
from desk.wording import first_few
from strategies.arrays import Floats

_ROWS = 8
_OPEN_NOISE_MW = 0.05


def position_csv(position: Record) -> Table:
    """A row for each interval, with a column for each market and reserve product."""
    rows = [
        {"portfolio": portfolio["portfolio"]} | interval
        for portfolio in position["portfolios"]
        for interval in portfolio["intervals"]
    ]
    parts = [
        {f"{name} mw": mw for name, mw in (row.pop("by_market") | row.pop("reserved_mw")).items()}
        for row in rows
    ]
    zeros = {name: 0.0 for part in parts for name in part}
    return flat_table([row | zeros | part for row, part in zip(rows, parts, strict=True)])


def print_position(position: Record, market: Market, everything: bool) -> None:
    def each_portfolio() -> None:
        for portfolio in position["portfolios"]:
            _print_portfolio(portfolio, market)
        if any("zone" in portfolio for portfolio in position["portfolios"]):
            _print_positions_summary(position)

    show(each_portfolio, partial(_print_positions_summary, position), everything=everything)


def _print_positions_summary(position: Record) -> None:
    """Print a row for each portfolio, the most open first."""
    rows: list[list[Cell]] = []
    portfolios = position["portfolios"]
    for portfolio in sorted(portfolios, key=lambda portfolio: -abs(portfolio["most_open"]["mw"])):
        name = " in ".join(portfolio[key] for key in ("portfolio", "zone") if key in portfolio)
        rows.append(
            [mark_paper(name, portfolio), *portfolio["energy"].values(), portfolio["most_open"]["mw"]]
        )
    if any(not portfolio["paper"] for portfolio in portfolios):
        has_paper = any(portfolio["paper"] for portfolio in portfolios)
        rows.append(["Total, without paper" if has_paper else "Total", *position["total"].values(), None])
    headers = ["Portfolio", "Sold MWh", "Expected MWh", "Open MWh", "Largest open MW"]
    print_table(Table(headers, rows, decimals=1))
    say("Open is positive when long. --asset NAME draws one asset's day.")


def _print_portfolio(portfolio: Record, market: Market) -> None:
    name, grid = portfolio["portfolio"], portfolio["grid"]
    labels = clock_labels(grid, market.timezone)
    members = f" ({first_few(portfolio['assets'], 4)})" if list(portfolio["assets"]) != [name] else ""
    both = np.array([portfolio["sold_mw"], portfolio["expected_mw"]])
    canvas = Canvas(min(both.min(), 0), max(both.max(), 1), rows=8)
    sold, expected = per_column(both, canvas.columns)
    canvas.dots(expected, "·")
    canvas.line(sold)
    title = mark_paper(f"{name}{members}, {market.date_at(grid.start)}: position, MW", portfolio)
    canvas.show(title, canvas.spaced(labels), "── sold   ·· expected, where it differs")
    print_table(_means_table(portfolio, (*labels, "24:00")))
    say_each(portfolio["notes"])
    say_wrapped(_describe_most_open(portfolio["most_open"], market, labels))
    say()


def _means_table(portfolio: Record, labels: Sequence[str]) -> Table:
    """Mean MW over each three hours."""
    grid = portfolio["grid"]
    columns = portfolio["by_market"] | {
        name: portfolio[f"{name.lower()}_mw"] for name in ("Sold", "Expected", "Open")
    }
    columns |= {f"{name} held": mw for name, mw in portfolio["reserved_mw"].items()}
    size = grid.count * 3 // round(grid.count * grid.hours)
    rows: list[list[Cell]] = [
        [f"{labels[first]}-{labels[after]}", *(float(mw[first:after].mean()) for mw in columns.values())]
        for first, after in pairwise([*range(0, size * _ROWS, size), grid.count])
    ]
    return Table(["Mean MW", *columns], rows, decimals=1)


def _describe_most_open(most: Record, market: Market, labels: Sequence[str]) -> str:
    if abs(mw := most["mw"]) < _OPEN_NOISE_MW:
        return "Nothing is open."
    remedy = "No auction is left for it."
    if most["market"]:
        remedy = f"The next gate for it is {most['market']}, at {local_time(market, most['gate_closure'])}."
    side = "long" if mw > 0 else "short"
    return f"Most open: {abs(mw):,.1f} MW {side} at {labels[most['interval']]}. {remedy}"


def dispatch_csv(dispatch: Record) -> Table:
    """A row for each interval, with a column for each unit of a plant and for each quantity they show."""
    plans, rows = dispatch["assets"], []
    units = [unit for plan in plans for unit in plan["intervals"][0]["units"] if unit != plan["asset"]]
    for plan in plans:
        for interval in plan["intervals"]:
            row = {"asset": plan["asset"]} | interval
            by_unit, shown = row.pop("units"), row.pop("quantities", {})
            row |= {f"unit {unit} mw": by_unit.get(unit) for unit in dict.fromkeys(units)}
            rows.append(row | {_header(name, plan["measures"][name]): shown[name] for name in shown})
    return flat_table(rows)


def _header(name: str, measure: str) -> str:
    return f"{name[:-2]}MW" if name.endswith("mw") else f"{name} {measure}"


def print_dispatch(dispatch: Record, market: Market, everything: bool) -> None:
    def each_plan(hourly: bool, by_unit: bool) -> None:
        for plan in dispatch["assets"]:
            _print_plan(plan, market, hourly, by_unit)

    forms = [partial(each_plan, *form) for form in ((False, True), (True, True), (True, False))]
    show(*forms, partial(_print_plans_summary, dispatch["assets"], market.currency), everything=everything)


def _column(plan: Record, field: str) -> Floats:
    return np.array([interval[field] for interval in plan["intervals"]])


def _print_plans_summary(plans: Sequence[Record], currency: str) -> None:
    rows = []
    for plan in plans:
        sold, output, deviation = (_column(plan, f"{name}_mw") for name in ("sold", "output", "deviation"))
        energy = (float(mw.sum()) * plan["minutes"] / 60 for mw in (sold, output, np.abs(deviation)))
        shape = sparkline(output, min(output.min(), 0), output.max(), 24)
        rows.append([mark_paper(plan["asset"], plan), shape, *energy, float(plan["planned_profit"])])
    headers = ["Asset", "Output over the day", "Sold MWh", "Output MWh", "Deviation MWh", "Planned profit"]
    print_table(Table(headers, rows, f"Plans for {plans[0]['date']}, {currency}", decimals=0))
    print_assumptions(plans)
    say_wrapped("Profit is before regulation. Deviations count either way. --asset NAME lists one plan.")


def _print_plan(plan: Record, market: Market, hourly: bool, by_unit: bool) -> None:
    column, units = partial(_column, plan), plan["intervals"][0]["units"]
    columns = {"Price": column("price"), "Sold MW": column("sold_mw"), "Output MW": column("output_mw")}
    if by_unit and len(units) > 1:
        columns |= {
            unit: np.array([interval["units"][unit] for interval in plan["intervals"]]) for unit in units
        }
    columns["Deviation MW"] = column("deviation_mw")
    if not hourly:
        columns[f"Deviation {market.currency}"] = column("deviation_revenue")
    title = mark_paper(f"{plan['asset']}, {plan['date']}: plan {plan['version']}", plan)
    print_table(interval_table(plan["grid"], market.timezone, columns, title, hourly=hourly))
    if plan["quantities"]:
        _print_quantities(plan, market, by_interval=not hourly)
    markets = ", ".join(f"{name} {cash:z,.0f}" for name, cash in plan["by_market"].items())
    source = "the exchange's figures" if plan["sold_is_reported"] else "the orders at the published prices"
    say_wrapped(
        f"Planned profit before regulation: {plan['planned_profit']:z,.0f} {market.currency} ({markets}, "
        f"deviations {plan['deviation_revenue']:z,.0f} at expected prices, "
        f"costs and fees {plan['production_cost'] + plan['fees']:z,.0f}). Volumes are {source}."
    )
    say_each(plan["assumptions"], "Assumed: ")
    say()


def _print_quantities(plan: Record, market: Market, by_interval: bool) -> None:
    """Print the flows and levels of each station or machine: a table for each, or a row with its day."""
    parts: dict[str, dict[str, Record]] = defaultdict(dict)
    for label, shown in plan["quantities"].items():
        part, _, name = label.rpartition("/")
        parts[part or plan["asset"]][_header(name, shown["measure"])] = shown
    # Beside its machines, the plant's own quantities would make the table too wide.
    whole = parts.pop(plan["asset"], {}) if len(parts) > 1 and not by_interval else {}
    headers, rows = list(dict.fromkeys(header for own in parts.values() for header in own)), []
    for part, own in parts.items():
        columns = {header: np.array(shown["values"], dtype=float) for header, shown in own.items()}
        if by_interval:
            print_table(interval_table(plan["grid"], market.timezone, columns, part, hourly=False))
        day = {header: _for_the_day(shown) for header, shown in own.items()}
        first = np.nan_to_num(next(iter(columns.values())))
        rows.append([part, sparkline(first, min(first.min(), 0), first.max(), 12), *map(day.get, headers)])
    if not by_interval:
        print_table(Table(["", "Day", *headers], rows, "Means of the day, and levels at its end", decimals=1))
    if figures := [f"{own['name']} {_for_the_day(own):z,.1f} {own['measure']}" for own in whole.values()]:
        say_wrapped(f"{plan['asset']}: {', '.join(figures)}.")


def _for_the_day(shown: Record) -> float:
    values = np.array(shown["values"], dtype=float)
    return float(values[-1] if shown["is_level"] else values.mean())


def _regulation_steps(offer: Record) -> list[list[Cell]]:
    return [[side, step["price"], step["mw"]] for side in ("up", "down") for step in offer[side]]


def regulation_csv(regulation: Record) -> Table:
    head = ["asset", "start", "minutes"]
    rows = [
        [*map(offer.get, head), *step] for offer in regulation["assets"] for step in _regulation_steps(offer)
    ]
    return Table([*head, "direction", "price", "mw"], rows)


def print_regulation(regulation: Record, market: Market, everything: bool) -> None:
    def each_offer() -> None:
        for offer in regulation["assets"]:
            _print_regulation_offer(offer, market)

    show(each_offer, partial(_print_regulation_summary, regulation["assets"], market), everything=everything)


def _print_regulation_summary(offers: Sequence[Record], market: Market) -> None:
    def side(steps: Sequence[Record]) -> list[Cell]:
        return [float(max(step["mw"] for step in steps)), float(steps[0]["price"])] if steps else [None, None]

    rows = []
    for offer in offers:
        start = local_time(market, offer["start"], "%H:%M")
        rows.append([mark_paper(offer["asset"], offer), start, *side(offer["up"]), *side(offer["down"])])
    headers = ["Asset", "Start", "Up MW", "First price", "Down MW", "First price"]
    print_table(Table(headers, rows, f"Regulation offered, {market.currency}/MWh"))


def _print_regulation_offer(offer: Record, market: Market) -> None:
    start = local_time(market, offer["start"], "%Y-%m-%d %H:%M %Z")
    kind = "paper" if offer["paper"] else "live"
    version = f"version {offer['version']}" if offer["version"] else "not stored"
    say(f"{offer['asset']}, {start}, {offer['minutes']} min: {version} ({kind})", "bold")
    if steps := _regulation_steps(offer):
        print_table(Table(["Direction", f"{market.currency}/MWh", "MW in total"], steps))
        say("Up is sold at the price or above; down is bought back at the price or below.\n")
    else:
        say("No regulation is offered in this interval.\n")
