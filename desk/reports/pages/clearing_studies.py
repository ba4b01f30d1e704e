"""The pages of `desk clear --compare`, `--search` and `--place`."""

from desk.reports.clearings.single import design_name
from desk.reports.clearings.studies import CURVE_COLUMNS, design_remarks, relative_cost
from desk.reports.document import Record
from desk.reports.pages.page import INK, Chart, Figure, Page, Trace, View
from desk.reports.terminal import Columns, Table, format_cell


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


def placement_view(placement: Record) -> View:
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
