from typing import Annotated

import typer

from desk.cli import options
from desk.cli.failures import exit_on_failures
from desk.days import parse_day


def frontier(
    date: options.Date = "tomorrow",
    market: options.EnergyMarket = "day-ahead",
    asset: options.Asset = None,
    strategy: options.Strategy = None,
    weight: Annotated[
        list[float] | None,
        typer.Option(
            "--weight",
            metavar="SHARE",
            min=0,
            max=1,
            help="A risk weight to try; repeat it. By default 0 to 1 by 0.25.",
        ),
    ] = None,
    scenarios: options.Scenarios = None,
    time_limit: options.TimeLimit = None,
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show expected profit against CVaR for several risk weights.

    Example: desk frontier --date tomorrow --asset north-shore
    """
    from desk.jobs.bidding import frontier as job
    from desk.reports import terminal
    from desk.reports.documents import assets_document
    from desk.reports.orders import frontier as report
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    with open_desk(folder) as desk, showing_progress("Solving") as progress:
        outcomes = job.frontier(
            desk,
            parse_day(desk, date),
            weight or report.WEIGHTS,
            market=market,
            asset=asset,
            strategy=strategy,
            scenarios=scenarios,
            time_limit=time_limit,
            progress=progress,
        )
    records = [report.frontier_record(one) for one in outcomes.done]
    if json:
        terminal.print_json(assets_document(outcomes, report.frontier_record))
    elif csv:
        points = [{"asset": one["asset"]} | point for one in records for point in one["points"]]
        terminal.print_csv(terminal.table_of(points))
    else:
        report.print_frontiers(records, desk.market.currency, everything)
    exit_on_failures(outcomes.failures, "has no frontier")
