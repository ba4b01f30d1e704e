from typing import Annotated

import typer

from desk.cli import options
from desk.cli.failures import exit_on_failures
from desk.days import parse_days
from desk.errors import UsageError


def settle(
    date: Annotated[str | None, typer.Option("--date", metavar="DAY", help="One delivery day.")] = None,
    first: options.First = None,
    last: options.Last = None,
    asset: options.Asset = None,
    lines: Annotated[bool, typer.Option("--lines", help="Show the ledger lines, corrections too.")] = False,
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Book delivered days into the ledger.

    Settling again adds only corrections. A day with data missing stays pending, with exit code 1.

    Example: desk settle --date yesterday
    """
    from desk.jobs.settling import settle as job
    from desk.reports import terminal
    from desk.reports.books import settlements
    from desk.reports.documents import assets_document
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        start, end = parse_days(desk, date or first, date or last)
        if start is None or end is None or (date and (first or last)):
            raise UsageError("Give either --date, or both --from and --to.")
        with showing_progress("Settling") as progress:
            outcomes = job.settle(desk, start, end, asset=asset, progress=progress)
        booked = settlements.line_records(desk, start, end, asset) if lines else []
    if desk.market.caution:
        terminal.warn(desk.market.caution)
    if json:
        ledger = {"lines": booked} if lines else {}
        terminal.print_json(assets_document(outcomes, settlements.settled_record) | ledger)
    elif csv:
        terminal.print_csv(terminal.table_of(booked) if lines else settlements.settled_csv(outcomes.done))
    else:
        if booked:
            terminal.print_table(settlements.lines_table(desk.market, booked))
            terminal.say()
        settlements.print_settled(desk.market, outcomes.done, everything)
    exit_on_failures(outcomes.failures)
