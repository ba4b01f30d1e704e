import typer

from desk.cli import options


def status(
    folder: options.DeskFolder = options.HERE, everything: options.All = False, json: options.Json = False
) -> None:
    """Show the next gates, their orders, and what needs mending.

    It has the open positions, the age of the data and the next runs too.
    It exits with 1 when someone must act.

    Example: desk status
    """
    from desk.automation import status as state
    from desk.reports import terminal
    from desk.reports.status import print_status
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        document = state.status(desk)
    if json:
        terminal.print_json(document)
    else:
        print_status(desk.market, document, everything)
    if document["must_act"]:
        raise typer.Exit(1)
