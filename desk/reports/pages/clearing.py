"""The pages of `desk clear`: one clearing, designs compared, or the search for an offer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from desk.reports.clearing import (
    CURVE_COLUMNS,
    MOST_VIOLATIONS,
    RULE_TITLES,
    design_name,
    design_remarks,
    relative_cost,
    settlement_rules,
)
from desk.reports.document import Record
from desk.reports.pages.page import INK, Chart, Figure, Page, Trace, View
from desk.reports.tables import Cell, Columns, Table, format_cell

_DAY_AHEAD = "Day-ahead"
_MOST_NAMES = 30  # on an axis; the tables have them all
_MOST_TRACES = 8
_QUANTITIES = {
    "dispatch": ("Dispatch", "MW"),
    "prices": ("Nodal prices", "per MWh"),
    "flows": ("Flows", "MW"),
    "zone_prices": ("Zonal prices", "per MWh"),
    "shed": ("Load shed", "MW"),
}

Markets = list[tuple[str, Record]]


def _scenarios(document: Record) -> Markets:
    """Each scenario of a clearing or a settlement, and then the realized outcome."""
    realized = [("Realized", document["realized"])] if "realized" in document else []
    return [*document["scenarios"].items(), *realized]


def clearing_page(document: Record) -> Page:
    day_ahead = [(_DAY_AHEAD, document["day_ahead"])] if document["network"] else []
    markets = day_ahead + _scenarios(document)
    views = [_placement_view(document["placement"])] if "placement" in document else []
    warnings = document["violations"][:MOST_VIOLATIONS]
    if more := len(document["violations"]) - len(warnings):
        warnings.append(f"And {more} more.")
    views.append(replace(_overview(document, markets), warnings=warnings))
    if document["intervals"] > 1:
        views += [_market_view(name, market, document["intervals"]) for name, market in markets]
    return Page(f"Market clearing: {document['case']}", views)


def _by_market(markets: Markets, quantity: str) -> Table:
    """A quantity's mean over the intervals, in each market. A scenario that cannot clear has none."""
    names = dict.fromkeys(name for _, market in markets for name in market.get(quantity, ()))
    absent = 0.0 if quantity == "shed" else np.nan
    rows: list[list[Cell]] = [
        [name, *(float(np.mean(market.get(quantity, {}).get(name, absent))) for _, market in markets)]
        for name in names
    ]
    return Table(["", *(name for name, _ in markets)], rows, ", ".join(_QUANTITIES[quantity]))


def _profits(settlement: Record, rule: str) -> Table:
    outcomes = [("Expected", settlement["expected"]), *_scenarios(settlement)]
    rows: list[list[Cell]] = [
        [name, *(outcome["profit"][name] for _, outcome in outcomes)]
        for name in settlement["expected"]["profit"]
    ]
    rows.append(["Operator's surplus", *(outcome["operator_surplus"] for _, outcome in outcomes)])
    rows.append(["Uplift", *(float(sum(outcome["uplift_per_interval"].values())) for _, outcome in outcomes)])
    return Table(["", *(name for name, _ in outcomes)], rows, f"Profit: {RULE_TITLES[rule]}")


def _largest(values: Sequence[Sequence[float]], count: int) -> list[int]:
    """The indexes of the rows with the largest absolute values."""
    sizes = [-np.abs(np.nan_to_num(row)).max() for row in values]
    return sorted(np.argsort(sizes, kind="stable")[:count].tolist())


def _bars(table: Table, title: str, unit: str) -> Chart:
    values = np.array([row[1:] for row in table.rows], dtype=float).reshape(-1, len(table.headers) - 1)
    shown = _largest(values.tolist(), _MOST_NAMES)
    names = [table.rows[row][0] for row in shown]
    traces = [
        Trace(market, "bar", names, values[shown, column].tolist())
        for column, market in enumerate(table.headers[1 : 1 + _MOST_TRACES])
    ]
    is_cut = len(shown) < len(values) or len(traces) < values.shape[1]
    note = "The largest, in the first markets. The table below has them all." if is_cut else ""
    wide = len(names) * len(traces) > 40
    return Chart(
        title, unit, [] if np.isnan(values).all() else traces, "category", decimals=2, note=note, wide=wide
    )


def _congested(market: Record) -> set[str]:
    return {line for item in market["congested"] for line in ([item] if isinstance(item, str) else item)}


def _overview(document: Record, markets: Markets) -> View:
    congested = sorted(set().union(*(_congested(market) for _, market in markets)))
    overbooking = float(np.mean(document["day_ahead"]["overbooking_mw"]))
    figures = [
        Figure(
            "Expected cost", format_cell(document["expected_cost"]) if document["feasible"] else "infeasible"
        ),
        Figure("Of which flexibility", format_cell(document["flexibility_cost"]), "moving off the schedule"),
        Figure("Overbooking, MW", format_cell(overbooking), "the schedule less the load"),
        Figure("Congested lines", f"{len(congested)} of {len(document['lines'])}", ", ".join(congested[:6])),
    ]
    tables = {quantity: _by_market(markets, quantity) for quantity in _QUANTITIES}
    rules = settlement_rules(document)
    profits = [_profits(document["settlement"][rule], rule) for rule in rules]
    charts = [_bars(tables[quantity], *_QUANTITIES[quantity]) for quantity in ("dispatch", "prices", "flows")]
    offers = {name for _, market in markets for name in market["dispatch"]}
    sellers = replace(profits[0], rows=[row for row in profits[0].rows[:-2] if row[0] in offers])
    charts.append(_bars(sellers, "Profit of the offers", RULE_TITLES[rules[0]]))
    costs = [
        [name, f"{chance:.1%}" if chance else None, scenario["cost"], scenario["flexibility_cost"]]
        for name, scenario in _scenarios(document)
        for chance in [scenario["probability"]]
    ]
    outcomes = Table(["Scenario", "Probability", "Cost", "Flexibility"], costs, "Scenarios", figures=True)
    heading = f"Design: {design_name(document)}"
    if document["intervals"] > 1:
        heading += f". MW and prices are means over {document['intervals']} intervals; money is their total."
    settled = profits if any(scenario["feasible"] for _, scenario in _scenarios(document)) else []
    return View("Overview", heading, figures, charts, [outcomes, *tables.values(), *settled])


def _market_view(name: str, market: Record, intervals: int) -> View:
    charts, numbers = [], list(range(1, intervals + 1))
    for quantity, (title, unit) in _QUANTITIES.items():
        series, stacked = list(market.get(quantity, {}).items()), quantity in ("dispatch", "shed")
        shown = [
            series[index] for index in _largest([values for _, values in series], _MOST_TRACES - stacked)
        ]
        note = f"The {len(shown)} largest of {len(series):,}." if len(shown) < len(series) else ""
        if note and stacked:
            shown.append(
                ("Others", np.sum([pair[1] for pair in series if pair not in shown], axis=0).tolist())
            )
        traces = [Trace(label, "bar" if stacked else "step", numbers, values) for label, values in shown]
        charts.append(Chart(title, unit, traces, "linear", "Interval", stacked, 2, note, wide=stacked))
    heading = "The day-ahead market" if "probability" not in market else f"Real time in scenario {name}"
    return View(name, heading, [], charts, [])


def comparison_page(comparison: Record) -> Page:
    designs, figures, charts = comparison["designs"], [], []
    if feasible := [design for design in designs if design["feasible"]]:
        least, most = (pick(feasible, key=lambda design: design["expected_cost"]) for pick in (min, max))
        figures = [
            Figure("Lowest expected cost", format_cell(least["expected_cost"]), design_name(least)),
            Figure("Highest expected cost", format_cell(most["expected_cost"]), design_name(most)),
            Figure("Infeasible designs", f"{len(designs) - len(feasible)} of {len(designs)}"),
        ]
        names = list(map(design_name, feasible))
        parts = [
            Trace(part.title(), "bar", names, [design[f"{part}_cost"] for design in feasible])
            for part in ("energy", "flexibility")
        ]
        extra = [design["expected_cost"] - least["expected_cost"] for design in feasible]
        above = [Trace("Extra cost", "bar", names, extra, color=3)]
        charts = [
            Chart("Expected cost", "", parts, "category", stacked=True, decimals=2, wide=True),
            Chart("Above the lowest", "", above, "category", decimals=2, wide=True),
        ]
    columns: Columns = {
        "Design": design_name,
        "Energy": "energy_cost",
        "Flexibility": "flexibility_cost",
        "Total": lambda design: design["expected_cost"] if design["feasible"] else "infeasible",
        "Relative": relative_cost,
    }
    table = Table.of(designs, columns, "Designs", figures=True)
    view = View("", "Expected cost by market design", figures, charts, [table], design_remarks(comparison))
    return Page(f"Market designs: {comparison['case']}", [view])


def search_page(search: Record) -> Page:
    views, heading = [], f"Myopic, {search['network']}, by the offer of {search['offer']}"
    for number, interval in enumerate(search["intervals"], 1):
        curve, best, cost = interval["curve"], interval["best_mw"], interval["expected_cost"]
        mw, costs = ([point[key] for point in curve] for key in ("mw", "expected_cost"))
        traces = [Trace("Expected cost", "line", mw, costs), Trace("Best", "points", [best], [cost])]
        figures = [
            Figure("Best offer, MW", format_cell(float(best))),
            Figure("Expected cost", format_cell(cost)),
        ]
        chart = Chart("Expected cost", "", traces, "linear", "Offer, MW", decimals=2, from_zero=False)
        table = Table.of(curve, CURVE_COLUMNS, "Offers tried")
        views.append(View(f"Interval {number}", heading, figures, [chart], [table]))
    return Page(f"The best offer: {search['case']}", views)


def _placement_view(placement: Record) -> View:
    assets, numbers = placement["assets"], list(range(1, len(placement["prices"]) + 1))
    prices = [
        Trace("With the offers", "step", numbers, placement["prices"]),
        Trace("Without", "step", numbers, placement["prices_without"], dashed=True),
    ]
    accepted = [Trace(asset["asset"], "bar", numbers, asset["accepted_mw"]) for asset in assets]
    offered = [sum(mw) for mw in zip(*(asset["offered_mw"] for asset in assets), strict=True)]
    accepted.append(Trace("Offered", "step", numbers, offered, color=INK, dashed=True))
    charts = [
        Chart("Day-ahead price", "per MWh", prices, "linear", "Interval", decimals=2),
        Chart("Accepted", "MW", accepted, "linear", "Interval", stacked=True, decimals=1),
    ]
    columns = {
        "Asset": "asset",
        "Day-ahead revenue": "day_ahead_revenue",
        "Imbalance revenue": "imbalance_revenue",
    }
    columns |= {"Fees": "fees", "Production cost": "production_cost", "Expected profit": "expected_profit"}
    figures = [
        Figure("Expected profit", format_cell(float(sum(asset["expected_profit"] for asset in assets))))
    ]
    heading = f"The offers for {placement['date']} at node {placement['node']}"
    return View("The desk's offers", heading, figures, charts, [Table.of(assets, columns, "Profit")])
