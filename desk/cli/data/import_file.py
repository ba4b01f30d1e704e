from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from desk.cli import file_options, options
from desk.cli.data.commands import print_import
from desk.cli.session import CommandDesk


def import_file(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV, xlsx, JSON, Parquet, MSCONS, ENTSO-E XML or a tree.")
    ],
    series: Annotated[
        list[str],
        typer.Option(
            "--series",
            metavar="NAME[=COLUMN]",
            help="What to read; repeat it for more. `trades` stores trades, `scenarios` a tree, "
            "and `curve` a manual bid.",
        ),
    ],
    asset: options.Owner = None,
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
    header_row: file_options.HeaderRow = None,
    rows: file_options.Rows = None,
    time_format: file_options.TimeFormat = None,
    date: file_options.Date = None,
    recipe: file_options.Recipe = None,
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
    """Store prices, forecasts, meter values or trades from a file.

    Example: desk import prices.csv --series day-ahead-price=DK1
    """
    wanted = file_options.with_columns(series)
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
        "header_row": header_row,
        "rows": rows,
        "time_format": time_format,
        "date": date,
        "recipe": recipe,
    }
    common: dict[str, Any] = {"asset": asset, "issued": issued, "timezone": timezone, "dry_run": dry_run}
    with CommandDesk(folder) as desk:
        print_import(
            desk, desk.import_file(file, wanted, market=market, force=force, **common, **reading), json
        )
