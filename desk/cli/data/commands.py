"""The commands that bring data in, and show it."""

from pathlib import Path
from typing import Annotated

import typer

from desk.cli import options
from desk.cli.session import CommandDesk, exit_on_failures, print_data, print_notices, warn_of
from desk.reports.document import Record


def print_import(desk: CommandDesk, document: Record, json: bool) -> None:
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
    from desk.reports.data.imports import print_fetched

    with CommandDesk(folder) as desk:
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
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show the newest values of a series, or list what is stored.

    Example: desk series day-ahead-price --from yesterday --to today
    """
    from desk.reports.data.series import print_series, series_csv

    with CommandDesk(folder) as desk:
        document = desk.series(name, asset=asset, first=first, last=last)
    if not print_data(document, json, csv, series_csv):
        print_series(document, desk.market, everything)


def forecast(
    first: options.First = None,
    last: options.Last = None,
    market: options.EnergyMarket = "day-ahead",
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show the price forecast as known at each gate, and score it.

    Without days it is tomorrow's.

    Example: desk forecast --from 2026-05-01 --to 2026-05-31
    """
    from desk.reports.data.price_forecast import print_forecast

    with CommandDesk(folder) as desk:
        document = desk.forecast(first, last, market=market)
    if not print_data(document, json, csv, "values"):
        print_forecast(document, desk.market, everything)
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
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show or save the scenario tree that a bid would use.

    Example: desk scenarios --date tomorrow --asset peaker --save tree.json
    """
    from desk.reports.data.scenarios import print_trees, trees_csv

    with CommandDesk(folder) as desk:
        document = desk.scenarios(date, market=market, asset=asset, save=save)
    if save and document["assets"]:
        warn_of([f"Saved {save}."])
    if not print_data(document, json, csv, trees_csv):
        print_trees(document, desk.market.timezone, everything)
    exit_on_failures(document, "has no tree")
