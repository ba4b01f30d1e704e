from typing import Annotated

import typer

from desk.cli import options
from desk.days import parse_day
from desk.errors import DeskError


def backtest(
    first: Annotated[str, typer.Option("--from", metavar="DAY", help="First delivery day.")],
    last: Annotated[str, typer.Option("--to", metavar="DAY", help="Last delivery day, included.")],
    strategy: Annotated[
        list[str] | None,
        typer.Option(
            "--strategy", metavar="NAME", help="Repeat it. By default the baseline and the asset's own."
        ),
    ] = None,
    asset: options.Asset = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            "--sweep", metavar="KEY=A,B", help="Try each value of an asset's key, or of scenarios.KEY."
        ),
    ] = None,
    time_limit: options.TimeLimit = None,
    reject_blocks: Annotated[
        float | None,
        typer.Option(metavar="SHARE", min=0, max=1, help="Reject this share of the blocks in the money."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option("--workers", metavar="N", min=1, help="Local processes. By default one a core."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    html: options.Html = None,
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Replay strategies over past days, and compare them.

    It never touches offers or the ledger. Run it again after an interruption, and it goes on where it was.

    Example: desk backtest --from 2026-01-01 --to 2026-03-31 --strategy median --strategy newsvendor
    """
    from desk.jobs.backtest import run
    from desk.jobs.backtest.trials import parse_sweep
    from desk.reports import terminal
    from desk.reports.books import backtest as report
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    with open_desk(folder) as desk, showing_progress("Back-test days") as progress:
        results = run.backtest(
            desk,
            parse_day(desk, first),
            parse_day(desk, last),
            strategy or (),
            asset=asset,
            sweeps=dict(map(parse_sweep, sweep or ())),
            time_limit=time_limit,
            reject_blocks=reject_blocks,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if desk.market.caution:
        terminal.warn(desk.market.caution)
    if html:
        from desk.reports.pages.backtest import backtest_page
        from desk.reports.pages.page import write_page

        write_page(html, backtest_page(results, desk.market.currency))
    if json:
        terminal.print_json(report.backtest_document(results))
    elif csv:
        terminal.print_csv(report.daily_table(results))
    else:
        report.print_backtest(results, desk.market.currency, everything)
    if not any(result.accounts for result in results):
        raise DeskError("No day could be scored. The reasons are listed with the skipped days.")
