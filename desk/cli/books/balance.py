from typing import Annotated

import typer

from desk.cli import options
from desk.cli.failures import exit_on_failures, warn_of


def balance(
    at: Annotated[
        str,
        typer.Option("--at", metavar="TIME", help="Use what was known then. Local time, or with an offset."),
    ] = "now",
    asset: options.Asset = None,
    dry_run: options.DryRun = False,
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Compute and store regulation offers for the next open interval.

    Example: desk balance --at 2026-06-15T09:10
    """
    from desk.jobs.inputs.timetable import parse_moment
    from desk.jobs.operating import balance as job
    from desk.reports import terminal
    from desk.reports.books import operation
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    with open_desk(folder) as desk, showing_progress("Offering") as progress:
        moment = parse_moment(at, desk.market.timezone, desk.now())
        outcomes = job.balance(desk, moment, asset=asset, dry_run=dry_run, progress=progress)
    if json:
        terminal.print_json(operation.regulation_document(outcomes))
    elif csv:
        terminal.print_csv(operation.regulation_csv(outcomes.done))
    else:
        operation.print_regulation(desk.market, outcomes.done, everything)
    warn_of(outcomes.notes)
    exit_on_failures(outcomes.failures)
