from typing import Annotated

import typer

from desk.cli import options
from desk.cli.failures import warn_of
from desk.days import parse_days


def fetch(
    first: options.First = None,
    last: options.Last = None,
    source: Annotated[
        list[str] | None, typer.Option("--source", metavar="NAME", help="Only this source. May be repeated.")
    ] = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Get data from the sources and the exchange in desk.toml.

    By default it asks for the days from four days ago to tomorrow.

    Example: desk fetch --from 2026-01-01 --to 2026-03-31 --source prices
    """
    from desk.jobs import fetching
    from desk.reports import terminal
    from desk.reports.data import imports
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        results = fetching.fetch(desk, *parse_days(desk, first, last), source or (), showing_progress)
    document = imports.fetch_document(results)
    if json:
        terminal.print_json(document)
    else:
        imports.print_fetched(document)
    for one in document["sources"]:
        lines = [f"{file['name']} was set aside. {file['reason']}" for file in one["rejected"]]
        lines += [f"{name} is still being written, and waits." for name in one["waiting"]]
        warn_of([f"{one['source']}: {line}" for line in (*lines, *one["notes"])])
        if one["error"]:
            terminal.warn(f"{one['source']} failed: {one['error']}")
    if any(one["error"] or one["rejected"] for one in document["sources"]):
        raise typer.Exit(1)
