"""The pages of `desk clear --compare`, `--search` and `--place`, from their JSON documents."""

from desk.reports.clearings.document import PLACED_MONEY, Document
from desk.reports.pages.page import INK, Chart, Figure, Page, Trace, View
from desk.reports.terminal import Cell, Table, format_cell


def comparison_page(document: Document) -> Page:
    designs = {", ".join(filter(None, (one["design"], one["network"]))): one for one in document["designs"]}
    costs = {name: one["expected_cost"] for name, one in designs.items() if one["feasible"]}
    flexibility = [designs[name]["flexibility_cost"] for name in costs]
    energy = [total - part for total, part in zip(costs.values(), flexibility, strict=True)]
    figures, charts = [], []
    if costs:
        least, most = (pick(costs, key=costs.__getitem__) for pick in (min, max))
        figures = [
            Figure("Lowest expected cost", format_cell(costs[least]), least),
            Figure("Highest expected cost", format_cell(costs[most]), most),
            Figure("Infeasible designs", f"{len(designs) - len(costs)} of {len(designs)}"),
        ]
        parts = [
            Trace("Energy", "bar", list(costs), energy),
            Trace("Flexibility", "bar", list(costs), flexibility),
        ]
        extra = [
            Trace("Extra cost", "bar", list(costs), [cost - costs[least] for cost in costs.values()], color=3)
        ]
        charts = [
            Chart("Expected cost", "", parts, "category", stacked=True, decimals=2, wide=True),
            Chart("Above the lowest", "", extra, "category", decimals=2, wide=True),
        ]
    rows: list[list[Cell]] = [
        [
            name,
            one["expected_cost"] - one["flexibility_cost"],
            one["flexibility_cost"],
            costs.get(name, "infeasible"),
            f"{one['relative_cost']:.1%}" if name in costs and one["relative_cost"] is not None else None,
        ]
        for name, one in designs.items()
    ]
    table = Table(["Design", "Energy", "Flexibility", "Total", "Relative"], rows, "Designs", figures=True)
    notes = [f"{name}: {one['reason']}" for name, one in designs.items() if one["reason"]]
    view = View("", "Expected cost by market design", figures, charts, [table], notes)
    return Page(f"Market designs: {document['case']}", [view])


def search_page(document: Document) -> Page:
    views = []
    for number, interval in enumerate(document["intervals"], 1):
        curve, best, cost = interval["curve"], interval["best_mw"], interval["expected_cost"]
        traces = [
            Trace(
                "Expected cost", "line", [one["mw"] for one in curve], [one["expected_cost"] for one in curve]
            ),
            Trace("Best", "points", [best], [cost]),
        ]
        figures = [
            Figure("Best offer, MW", format_cell(float(best))),
            Figure("Expected cost", format_cell(cost)),
        ]
        chart = Chart("Expected cost", "", traces, "linear", "Offer, MW", decimals=2, from_zero=False)
        table = Table(
            ["Offer MW", "Expected cost", "Flexibility"], [[*one.values()] for one in curve], "Offers tried"
        )
        heading = f"Myopic, {document['network']}, by the offer of {document['offer']}"
        views.append(View(f"Interval {number}", heading, figures, [chart], [table]))
    return Page(f"The best offer: {document['case']}", views)


def placement_view(placement: Document) -> View:
    assets, numbers = placement["assets"], list(range(1, len(placement["prices"]) + 1))
    prices = [
        Trace("With the offers", "step", numbers, placement["prices"]),
        Trace("Without", "step", numbers, placement["prices_without"], dashed=True),
    ]
    accepted = [Trace(one["asset"], "bar", numbers, one["accepted_mw"]) for one in assets]
    offered = [sum(mw) for mw in zip(*(one["offered_mw"] for one in assets), strict=True)]
    accepted.append(Trace("Offered", "step", numbers, offered, color=INK, dashed=True))
    charts = [
        Chart("Day-ahead price", "per MWh", prices, "linear", "Interval", decimals=2),
        Chart("Accepted", "MW", accepted, "linear", "Interval", stacked=True, decimals=1),
    ]
    rows = [[one["asset"], *(one[key] for key in PLACED_MONEY)] for one in assets]
    headers = [
        "Asset",
        "Day-ahead revenue",
        "Imbalance revenue",
        "Fees",
        "Production cost",
        "Expected profit",
    ]
    figures = [Figure("Expected profit", format_cell(float(sum(one["expected_profit"] for one in assets))))]
    heading = f"The offers for {placement['date']} at node {placement['node']}"
    return View("The desk's offers", heading, figures, charts, [Table(headers, rows, "Profit")])
