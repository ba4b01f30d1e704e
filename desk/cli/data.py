"""The commands that bring data in, and show it."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from desk.cli import file_options, options
from desk.cli.session import (
    CommandDesk,
    exit_on_failures,
    print_data,
    print_notices,
    warn_of,
    warn_of_findings,
)
from desk.reports.document import Record


def import_file(
    context: typer.Context,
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
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Store prices, forecasts, meter values or trades from a file.

    Example: desk import prices.csv --series day-ahead-price=DK1
    """
    wanted, reading = file_options.with_columns(series), file_options.given(context)
    with CommandDesk(folder, zone) as desk:
        document = desk.import_file(
            file, wanted, asset=asset, issued=issued, market=market, dry_run=dry_run, force=force, **reading
        )
        _print_import(desk, document, json)


def _print_import(desk: CommandDesk, document: Record, json: bool) -> None:
    """Print what was imported: series, a scenario tree or a manual bid."""
    from desk.reports.data.imports import print_imported_series, print_imported_tree

    if document["kind"] != "curve":
        if not print_data(document, json):
            (print_imported_series if document["kind"] == "series" else print_imported_tree)(document)
        return
    from desk.reports.orders.offers import print_manual_bid

    if not print_data(document, json):
        print_manual_bid(document)
    desk.warn_of_todays_gate(document["assets"][0]["date"], document["assets"][0]["market"])
    print_notices(document, aside=json)
    warn_of_findings(document)


def fetch(
    first: options.First = None,
    last: options.Last = None,
    source: Annotated[
        list[str] | None, typer.Option("--source", metavar="NAME", help="Only this source. May be repeated.")
    ] = None,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Get data from the sources and the exchange in desk.toml.

    By default it asks for the days from four days ago to tomorrow.

    Example: desk fetch --from 2026-01-01 --to 2026-03-31 --source prices
    """
    from desk.reports.data.imports import print_fetched

    with CommandDesk(folder, zone) as desk:
        document = desk.fetch(first, last, sources=source or ())
    if not print_data(document, json):
        print_fetched(document)
    for result in document["sources"]:
        lines = [f"{file['name']} was set aside. {file['reason']}" for file in result["rejected"]]
        lines += [f"{name} is still being written, and waits." for name in result["waiting"]]
        warn_of([f"{result['source']}: {line}" for line in (*lines, *result["notes"])])
        if result["error"]:
            warn_of([f"{result['source']} failed: {result['error']}"])
    if any(result["error"] or result["rejected"] for result in document["sources"]):
        raise typer.Exit(1)


def series(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Without it, list what is stored.")
    ] = None,
    asset: options.Owner = None,
    first: options.First = None,
    last: options.Last = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show the newest values of a series, or list what is stored.

    Example: desk series day-ahead-price --from yesterday --to today
    """
    from desk.reports.data.series import print_series, series_csv

    with CommandDesk(folder, zone) as desk:
        document = desk.series(name, asset=asset, first=first, last=last)
    if not print_data(document, json, csv, series_csv):
        print_series(document, desk.market, everything)


def forecast(
    first: options.First = None,
    last: options.Last = None,
    market: options.EnergyMarket = "day-ahead",
    asset: Annotated[
        str | None,
        typer.Option("--asset", metavar="NAME", help="Forecast this farm's output: ASSET or ASSET/UNIT."),
    ] = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show the forecast of prices or of a farm as known at each gate, and score it.

    Without days it is tomorrow's.

    Example: desk forecast --from 2026-05-01 --to 2026-05-31
    """
    from desk.reports.data.forecasts import forecast_csv, print_farm_forecast, print_forecast

    with CommandDesk(folder, zone) as desk:
        document = desk.forecast(first, last, market=market, asset=asset)
    if not print_data(document, json, csv, forecast_csv):
        (print_forecast if asset is None else print_farm_forecast)(document, desk.market, everything)
    exit_on_failures(document, "has no forecast")


def scenarios(
    date: options.Date = "tomorrow",
    market: options.EnergyMarket = "day-ahead",
    asset: options.Asset = None,
    save: Annotated[
        Path | None,
        typer.Option("--save", metavar="FILE", help="Write the tree as JSON, for bid --scenarios."),
    ] = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show or save the scenario tree that a bid would use.

    Example: desk scenarios --date tomorrow --asset peaker --save tree.json
    """
    from desk.reports.data.forecasts import print_trees, trees_csv

    with CommandDesk(folder, zone) as desk:
        document = desk.scenarios(date, market=market, asset=asset, save=save)
    if save and document["assets"]:
        warn_of([f"Saved {save}."])
    if not print_data(document, json, csv, trees_csv):
        print_trees(document, desk.market.timezone, everything)
    exit_on_failures(document, "has no tree")
