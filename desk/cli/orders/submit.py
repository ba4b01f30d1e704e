from typing import Annotated

import typer

from desk.cli import options
from desk.cli.session import CommandDesk, warn_of
from desk.days import parse_day


def submit(
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    portfolio: Annotated[
        str | None, typer.Option("--portfolio", metavar="NAME", help="Only this portfolio.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would go, and send nothing.")] = False,
    cancel: Annotated[bool, typer.Option("--cancel", help="Withdraw the orders at the exchange.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an order that someone else made or changed.")
    ] = False,
    partial: Annotated[
        bool, typer.Option("--partial", help="Send an order that lacks an asset, before the final bid.")
    ] = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Send the orders in force to the exchange.

    It reads them back, is safe to repeat, and exits with 1 if an order did not go.

    Example: desk submit --date tomorrow --dry-run
    """
    from desk.jobs.submitting import submit as job
    from desk.reports import terminal
    from desk.reports.orders import submissions

    with CommandDesk(folder) as opened:
        desk = opened._desk
        day = parse_day(desk, date)
        opened.warn_of_todays_gate(day, market)
        request = job.Request(
            portfolio=portfolio, dry_run=dry_run, cancel=cancel, overwrite=overwrite, partial=partial
        )
        done = job.submit(desk, day, market, request)
    if json:
        terminal.print_json(submissions.submissions_document(done, dry_run))
    else:
        submissions.print_submissions(desk.market, done, f"{market} for {day}", dry_run)
    warn_of([f"Warning: {warning}" for warning in done.warnings])
    warn_of([f"{result.portfolio}: {result.reason}" for result in done.portfolios if not result.is_well])
    if not all(result.is_well for result in done.portfolios):
        raise typer.Exit(1)
