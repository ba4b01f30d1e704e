from pathlib import Path
from typing import Annotated

import typer

from desk.cli import options
from desk.errors import UsageError


def import_file(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table, or a scenario tree.")],
    series: Annotated[
        list[str],
        typer.Option(
            "--series",
            metavar="NAME[=COLUMN]",
            help="What to read; repeat it for more. `scenarios` stores a tree.",
        ),
    ],
    asset: Annotated[
        str | None,
        typer.Option("--asset", metavar="NAME", help="Whose series; PLANT/UNIT for a unit of a vpp."),
    ] = None,
    issued: Annotated[
        str | None,
        typer.Option("--issued", metavar="TIME", help='When a forecast was issued: a time, or "D-1 11:00".'),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option("--timezone", metavar="TZ", help="Of times that have no offset.")
    ] = None,
    unit: Annotated[str | None, typer.Option("--unit", metavar="U", help="kW, MW, kWh or MWh.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how it reads, and store nothing.")] = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Store prices, forecasts or meter values from a file.

    Example: desk import prices.csv --series day-ahead-price=DK1
    """
    from desk.jobs import ingest, trees
    from desk.reports import imports
    from desk.workspace import open_desk

    wanted = [(name.strip(), column or None) for name, _, column in (one.partition("=") for one in series)]
    with open_desk(folder) as desk:
        if any(name == "scenarios" for name, _ in wanted):
            if wanted != [("scenarios", None)] or unit:
                raise UsageError("A tree is imported whole, by --series scenarios alone.")
            stored = trees.import_tree(
                desk, file, asset=asset, issued=issued, timezone=timezone, dry_run=dry_run
            )
            imports.show_tree(*stored, dry_run=dry_run, json=json)
            return
        imported = ingest.import_file(
            desk, file, wanted, asset=asset, issued=issued, dry_run=dry_run, timezone=timezone, unit=unit
        )
    imports.show_import(imported, dry_run=dry_run, json=json)
