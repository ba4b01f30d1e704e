from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from desk.cli import options
from desk.cli.import_curves import import_curves
from desk.errors import UsageError


def _settles(flag: str, text: str, **more: Any) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="Where a file is ambiguous", **more)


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
    timezone: Annotated[
        str | None, _settles("--timezone", "Of times that have no offset.", metavar="TZ")
    ] = None,
    unit: Annotated[
        str | None, _settles("--unit", "kW, MW, kWh or MWh; for a price, such as ct/kWh.", metavar="U")
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, _settles("--date-order", "How to read 01/02/2024.")
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, _settles("--decimal", "The decimal mark.")] = None,
    stamps: Annotated[
        Literal["start", "end"] | None, _settles("--stamps", "Which end of its interval a time marks.")
    ] = None,
    minutes: Annotated[int | None, _settles("--minutes", "How long each row lasts.", metavar="N")] = None,
    time_column: Annotated[
        str | None, _settles("--time-column", "The column with the delivery time.", metavar="COLUMN")
    ] = None,
    where: Annotated[
        list[str] | None,
        _settles("--where", "Read only these rows; repeat it for more.", metavar="COLUMN=VALUE"),
    ] = None,
    sheet: Annotated[
        str | None, _settles("--sheet", "A workbook's sheet, or a key in JSON.", metavar="NAME")
    ] = None,
    encoding: Annotated[
        str | None, _settles("--encoding", "A code page, such as cp1250.", metavar="NAME")
    ] = None,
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
    }
    with open_desk(folder) as desk:
        if any(name == "curve" for name, _ in wanted):
            if wanted != [("curve", None)] or issued or any(value is not None for value in reading.values()):
                raise UsageError("Curves are imported by --series curve alone, with --asset and --timezone.")
            import_curves(desk, file, asset, timezone, dry_run=dry_run, json=json)
            return
        if any(name == "scenarios" for name, _ in wanted):
            if wanted != [("scenarios", None)] or any(value is not None for value in reading.values()):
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
            desk, file, wanted, asset=asset, issued=issued, dry_run=dry_run, timezone=timezone, **reading
        )
    imports.show_import(imported, dry_run=dry_run, json=json)
