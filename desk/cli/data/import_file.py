from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from desk.cli import file_options, options
from desk.cli.data.import_curves import import_curves
from desk.errors import UsageError


def import_file(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV, xlsx, JSON, Parquet, ENTSO-E XML or a scenario tree.")
    ],
    series: Annotated[
        list[str],
        typer.Option(
            "--series",
            metavar="NAME[=COLUMN]",
            help="What to read; repeat it for more. `scenarios` stores a tree, and `curve` a manual bid.",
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
    market: Annotated[
        str | None,
        typer.Option("--market", metavar="NAME", help="Whose `sold`, `price` or `curve`: ida1, afrr-up, ..."),
    ] = None,
    timezone: file_options.Timezone = None,
    unit: file_options.Unit = None,
    date_order: file_options.DateOrder = None,
    decimal: file_options.Decimal = None,
    stamps: file_options.Stamps = None,
    minutes: file_options.Minutes = None,
    time_column: file_options.TimeColumn = None,
    where: file_options.Where = None,
    sheet: file_options.Sheet = None,
    encoding: file_options.Encoding = None,
    meter: Annotated[
        Literal["register", "interval"] | None,
        typer.Option(
            "--meter", help="Whether production is a register that counts up, or each interval's own."
        ),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how it reads, and store nothing.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Store values that look implausible too.")] = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Store prices, forecasts or meter values from a file.

    Example: desk import prices.csv --series day-ahead-price=DK1
    """
    from desk.jobs.importing import ingest, trees
    from desk.reports.data import imports
    from desk.workspace import open_desk

    wanted = [(name.strip(), column or None) for name, _, column in (one.partition("=") for one in series)]
    reading: dict[str, Any] = {
        "unit": unit,
        "date_order": date_order,
        "decimal": decimal,
        "stamps": stamps,
        "minutes": minutes,
        "time_column": time_column,
        "where": tuple(where) if where else None,
        "sheet": sheet,
        "encoding": encoding,
        "meter": meter,
    }
    with open_desk(folder) as desk:
        if any(name == "curve" for name, _ in wanted):
            if wanted != [("curve", None)] or issued or any(value is not None for value in reading.values()):
                raise UsageError("Curves are imported by --series curve alone, with --asset and --timezone.")
            import_curves(
                desk, file, asset, timezone, market=market or "day-ahead", dry_run=dry_run, json=json
            )
            return
        if any(name == "scenarios" for name, _ in wanted):
            if (
                wanted != [("scenarios", None)]
                or market
                or any(value is not None for value in reading.values())
            ):
                raise UsageError(
                    "A tree is imported whole, by --series scenarios alone, "
                    "and takes only --asset, --issued and --timezone."
                )
            stored = trees.import_tree(
                desk, file, asset=asset, issued=issued, timezone=timezone, dry_run=dry_run
            )
            imports.show_tree(*stored, dry_run=dry_run, json=json)
            return
        imported = ingest.import_file(
            desk,
            file,
            wanted,
            asset=asset,
            issued=issued,
            market=market,
            dry_run=dry_run,
            force=force,
            timezone=timezone,
            **reading,
        )
    imports.show_import(imported, dry_run=dry_run, json=json)
