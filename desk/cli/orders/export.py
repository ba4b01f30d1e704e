from typing import Annotated

import typer

from desk.cli import options
from desk.cli.failures import warn_of
from desk.days import parse_day
from desk.errors import UsageError

_MOST_LINES = 30


def export(
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="csv, xlsx or nordpool; with --regulation, csv, json or mfrr. May be repeated.",
        ),
    ] = None,
    regulation: Annotated[
        bool, typer.Option("--regulation", help="Write the day's regulation offers instead.")
    ] = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Write the orders in force to the outbox.

    To send them, use `desk submit`.

    Example: desk export --date tomorrow --format nordpool
    """
    from desk.jobs.exporting.export import export_orders
    from desk.jobs.exporting.regulation import export_regulation_of_day
    from desk.reports import terminal
    from desk.reports.documents import export_document
    from desk.reports.orders import notices
    from desk.workspace import open_desk

    if regulation and market != "day-ahead":
        raise UsageError("Give either --regulation or --market: regulation offers belong to no auction.")
    with open_desk(folder) as desk:
        day = parse_day(desk, date)
        notices.warn_of_todays_gate(desk, day, market)
        if regulation:
            exported = export_regulation_of_day(desk, day, formats)
        else:
            exported = export_orders(desk, day, formats, market)
    if json:
        terminal.print_json(export_document(exported))
    else:
        for file in exported.files[:_MOST_LINES]:
            terminal.say(f"{'Wrote' if file.changed else 'Unchanged:'} {file.path}")
        if rest := exported.files[_MOST_LINES:]:
            terminal.say(
                f"And {len(rest)} more, {sum(file.changed for file in rest)} of them new or changed."
            )
        if not exported.files:
            terminal.say("There was nothing new to write.")
        if any(file.paper for file in exported.files):
            terminal.say("Files under paper/ hold offers made after their gate. They are not for sending.")
    warn_of([f"Warning: {warning}" for warning in exported.warnings])
    warn_of([f"{asset} is left out: {reason}." for asset, reason in exported.left_out.items()])
    if exported.left_out:
        raise typer.Exit(1)
