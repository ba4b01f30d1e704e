"""The commands that make orders, decide on them, and send them."""

from pathlib import Path
from typing import Annotated

import typer

from desk import __version__
from desk.cli import options
from desk.cli.session import (
    CommandDesk,
    exit_on_failures,
    print_data,
    print_notices,
    warn_of,
    warn_of_findings,
)
from desk.reports.document import Record

_Version = Annotated[int | None, typer.Option("--version", metavar="N", help="As `desk offers` lists it.")]
_NEXT = "`desk run` or `desk export` writes the order."
_MOST_FILES = 30


def bid(
    context: typer.Context,
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    asset: options.Asset = None,
    strategy: options.Strategy = None,
    scenarios: options.Scenarios = None,
    time_limit: options.TimeLimit = None,
    nothing: Annotated[
        bool, typer.Option("--nothing", help="Sell nothing that day: in every open auction, or in --market.")
    ] = False,
    steps: options.Steps = False,
    dry_run: options.DryRun = False,
    html: options.Html = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Compute and store the order for an auction.

    After gate closure it uses only what was known at the gate, and is marked as a paper bid.

    Example: desk bid --date tomorrow --asset north-shore
    """
    from desk.reports.orders.offers import print_bids, steps_csv

    source = context.get_parameter_source("market")
    with CommandDesk(folder, zone) as desk:
        document = desk.bid(
            date,
            market=None if source and source.name == "DEFAULT" else market,
            nothing=nothing,
            asset=asset,
            strategy=strategy,
            scenarios=scenarios,
            time_limit=time_limit,
            dry_run=dry_run,
        )
        if not print_data(document, json, csv, steps_csv):
            print_bids(document["assets"], steps, everything or steps)
        _write_orders_page(html, document["assets"])
        desk.warn_of_todays_gate(date, market)
        print_notices(document, aside=json or csv)
    warn_of_findings(document)
    exit_on_failures(document, "has no bid")


def _write_orders_page(path: Path | None, orders: list[Record]) -> None:
    if path and orders:
        from desk.reports.pages.orders import orders_page
        from desk.reports.pages.page import write_page

        write_page(path, orders_page(orders))


def frontier(
    date: options.Date = "tomorrow",
    market: options.EnergyMarket = "day-ahead",
    asset: options.Asset = None,
    strategy: options.Strategy = None,
    weight: Annotated[
        list[float] | None,
        typer.Option(
            "--weight",
            metavar="SHARE",
            min=0,
            max=1,
            help="A risk weight to try; repeat it. By default 0 to 1 by 0.25.",
        ),
    ] = None,
    scenarios: options.Scenarios = None,
    time_limit: options.TimeLimit = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show expected profit against CVaR for several risk weights.

    Example: desk frontier --date tomorrow --asset north-shore
    """
    from desk.reports.orders.frontier import frontiers_csv, print_frontiers

    with CommandDesk(folder, zone) as desk:
        document = desk.frontier(
            date,
            weights=weight or (),
            market=market,
            asset=asset,
            strategy=strategy,
            scenarios=scenarios,
            time_limit=time_limit,
        )
    if not print_data(document, json, csv, frontiers_csv):
        print_frontiers(document, desk.market.currency, everything)
    exit_on_failures(document, "has no frontier")


def offers(
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    asset: options.Asset = None,
    version: options.Version = None,
    steps: options.Steps = False,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show the stored orders for a day, and their versions.

    Example: desk offers --date tomorrow
    """
    from desk.reports.orders.offers import print_versions, steps_csv

    with CommandDesk(folder, zone) as desk:
        document = desk.offers(date, market=market, asset=asset, version=version)
        desk.warn_of_todays_gate(date, market)
        print_notices(document, aside=json or csv)
        if not print_data(document, json, csv, steps_csv):
            print_versions(document, desk.market, steps=steps, everything=everything or steps)


def check(
    date: options.Date = "tomorrow",
    asset: options.Asset = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Show the whole order, and what cannot be kept.

    It exits with 1 if a promise can fail, whatever clears, or if an asset could not be checked.

    Example: desk check --date tomorrow
    """
    from desk.reports.orders.check import print_check

    with CommandDesk(folder, zone) as desk:
        document = desk.check(date, asset=asset)
    if not print_data(document, json):
        print_check(document, desk.market, everything)
    exit_on_failures(document, "could not be checked")
    if document["findings"]:
        raise typer.Exit(1)


def explain(
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    asset: options.OneAsset = None,
    version: options.Version = None,
    html: options.Html = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show what a stored bid knew, and compute it again.

    Later imports and edits of desk.toml play no part. It exits with 1 if a bid of this release comes
    out differently.

    Example: desk explain --date yesterday --asset north-shore
    """
    from desk.reports.orders.explain import explanation_csv, print_explanation

    with CommandDesk(folder, zone) as desk:
        document = desk.explain(date, market=market, asset=asset, version=version)
    if not print_data(document, json, csv, explanation_csv):
        print_explanation(document, everything)
    _write_orders_page(html, [document])
    if document["reproduced"] is False and document["inputs"]["release"] == __version__:
        raise typer.Exit(1)


def approve(
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    asset: options.OneAsset = None,
    version: _Version = None,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Put a held bid in force.

    Example: desk approve --asset north-shore --date tomorrow --version 3
    """
    from desk.reports.terminal import say_wrapped

    with CommandDesk(folder, zone) as desk:
        document = desk.approve(date, market=market, asset=asset, version=version)
    if not print_data(document, json):
        say_wrapped("{asset}, {date}: version {in_force} is in force. ".format_map(document) + _NEXT)


def withdraw(
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    asset: options.OneAsset = None,
    version: _Version = None,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Take back manual curves, or reject a held bid.

    Without --version it takes back all of the day's manual curves, so that automatic bids count again. If
    there are none, it rejects the held bids.

    Example: desk withdraw --asset north-shore --date tomorrow
    """
    from desk.reports.terminal import say_wrapped

    with CommandDesk(folder, zone) as desk:
        document = desk.withdraw(date, market=market, asset=asset, version=version)
    if not print_data(document, json):
        left = "No bid is in force. An order that was sent stands until a new bid replaces it."
        if document["in_force"]:
            left = f"Version {document['in_force']} ({document['origin']}) is in force. {_NEXT}"
        versions = ", ".join(map(str, document["withdrawn"]))
        say_wrapped(f"{document['asset']}, {document['date']}: withdrew version {versions}. {left}")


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
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Write the orders in force to the outbox.

    To send them, use `desk submit`.

    Example: desk export --date tomorrow --format nordpool
    """
    from desk.reports.terminal import say

    with CommandDesk(folder, zone) as desk:
        if not regulation:
            desk.warn_of_todays_gate(date, market)
        document = desk.export(date, market=market, formats=formats or (), regulation=regulation)
    if not print_data(document, json):
        files = document["files"]
        for file in files[:_MOST_FILES]:
            say(f"{'Wrote' if file['changed'] else 'Unchanged:'} {file['path']}")
        if rest := files[_MOST_FILES:]:
            say(f"And {len(rest)} more, {sum(file['changed'] for file in rest)} of them new or changed.")
        if not files:
            say("There was nothing new to write.")
        if any(file["paper"] for file in files):
            say("Files under paper/ hold offers made after their gate. They are not for sending.")
    warn_of([f"Warning: {warning}" for warning in document["warnings"]])
    warn_of(["{asset} is left out: {reason}.".format_map(absent) for absent in document["left_out"]])
    if document["left_out"]:
        raise typer.Exit(1)


def submit(
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    portfolio: Annotated[
        str | None, typer.Option("--portfolio", metavar="NAME", help="Only this portfolio.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would go, and send nothing.")] = False,
    cancel: Annotated[bool, typer.Option("--cancel", help="Withdraw the orders at the exchange.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an order that someone else made or changed.")
    ] = False,
    partial: Annotated[
        bool, typer.Option("--partial", help="Send an order that lacks an asset, before the final bid.")
    ] = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Send the orders in force to the exchange.

    It reads them back, is safe to repeat, and exits with 1 if an order did not go.

    Example: desk submit --date tomorrow --dry-run
    """
    from desk.reports.orders.submissions import print_submissions

    with CommandDesk(folder, zone) as desk:
        desk.warn_of_todays_gate(date, market)
        document = desk.submit(
            date,
            market=market,
            portfolio=portfolio,
            dry_run=dry_run,
            cancel=cancel,
            overwrite=overwrite,
            partial=partial,
        )
        if not print_data(document, json):
            print_submissions(document, desk.market)
        warn_of([f"Warning: {warning}" for warning in document["warnings"]])
    unsent = [result for result in document["portfolios"] if not result["is_well"]]
    warn_of([f"{result['portfolio']}: {result['reason']}" for result in unsent])
    if unsent:
        raise typer.Exit(1)
