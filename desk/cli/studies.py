"""The commands that ask what if, and touch no order."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from desk.clearing.choices import DayAheadNetwork, Design
from desk.cli import options
from desk.cli.session import CommandDesk, print_data, warn_of
from desk.errors import DeskError, UsageError
from desk.reports.document import Record


def backtest(
    first: Annotated[str, typer.Option("--from", metavar="DAY", help="First delivery day.")],
    last: Annotated[str, typer.Option("--to", metavar="DAY", help="Last delivery day, included.")],
    strategy: Annotated[
        list[str] | None,
        typer.Option(
            "--strategy", metavar="NAME", help="Repeat it. By default the baseline and the asset's own."
        ),
    ] = None,
    asset: options.Asset = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            "--sweep", metavar="KEY=A,B", help="Try each value of an asset's key, or of scenarios.KEY."
        ),
    ] = None,
    time_limit: options.TimeLimit = None,
    foresight: Annotated[
        bool, typer.Option("--foresight", help="Add what perfect foresight earns over the whole period.")
    ] = False,
    reject_blocks: Annotated[
        float | None,
        typer.Option(metavar="SHARE", min=0, max=1, help="Reject this share of the blocks in the money."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option("--workers", metavar="N", min=1, help="Local processes. By default one a core."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    html: options.Html = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Replay strategies over past days, and compare them.

    It never touches offers or the ledger. Run it again after an interruption, and it goes on where it was.

    Example: desk backtest --from 2026-01-01 --to 2026-03-31 --strategy median --strategy newsvendor
    """
    from desk.reports.books.backtest import backtest_csv, print_backtest

    with CommandDesk(folder, zone) as desk:
        document = desk.backtest(
            first,
            last,
            strategy or (),
            asset=asset,
            sweeps=dict(map(_parse_sweep, sweep or ())),
            time_limit=time_limit,
            reject_blocks=reject_blocks,
            foresight=foresight,
            workers=workers,
            scheduler=scheduler,
        )
    if desk.market.caution:
        warn_of([desk.market.caution])
    if html:
        from desk.reports.pages.backtest import backtest_page
        from desk.reports.pages.page import write_page

        write_page(html, backtest_page(document, desk.market.currency))
    if not print_data(document, json, csv, backtest_csv):
        print_backtest(document, desk.market.currency, everything)
    if not any(result["days"] for result in document["results"]):
        raise DeskError("No day could be scored. The reasons are listed with the skipped days.")


def _parse_sweep(text: str) -> tuple[str, list[Any]]:
    """The key and values of "risk_weight=0,0.5". Values are TOML; anything else is text."""
    import tomllib

    key, _, listed = text.partition("=")
    if not key.strip() or not listed.strip():
        raise UsageError(
            f"--sweep '{text}' must look like risk_weight=0,0.5 or scenarios.history_days=30,60."
        )

    def value(word: str) -> Any:
        try:
            return tomllib.loads(f"value = {word}")["value"]
        except tomllib.TOMLDecodeError:
            return word.strip()

    return key.strip(), [value(word) for word in listed.split(",")]


def clear(
    name: Annotated[
        str,
        typer.Argument(
            metavar="CASE",
            help="A TOML or MATPOWER file, or an example: "
            "overbooking, single-node, two-node, three-node, day.",
        ),
    ],
    design: Annotated[Design | None, typer.Option(help="The market design.  [default: stochastic]")] = None,
    network: Annotated[
        DayAheadNetwork | None, typer.Option(help="The day-ahead market's network.  [default: nodal]")
    ] = None,
    transfer: Annotated[
        float | None, typer.Option(metavar="MW", min=0, help="Replace every limit between zones.")
    ] = None,
    offer: Annotated[
        list[str] | None, typer.Option(metavar="NAME=MW", help="Replace an offer's day-ahead maximum.")
    ] = None,
    realized: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=MW", help="Also clear this outcome against the schedule."),
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Show all designs side by side.")] = False,
    search: Annotated[
        str | None, typer.Option(metavar="OFFER", help="Find its size that makes myopic clearing cheapest.")
    ] = None,
    place: Annotated[
        bool, typer.Option("--place", help="Add the desk's offers for --date at --node.")
    ] = False,
    save_tree: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the prices at --node for desk bid --scenarios.")
    ] = None,
    node: Annotated[str | None, typer.Option(metavar="NAME", help="The desk's node in the case.")] = None,
    date: Annotated[
        str | None, typer.Option(metavar="DAY", help="The delivery day.  [default: tomorrow]")
    ] = None,
    asset: options.Asset = None,
    html: options.Html = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Simulate a system operator's day-ahead and real-time markets.

    Example: desk clear three-node --compare
    """
    from desk.reports import clearing

    if json and csv:
        raise UsageError("--json and --csv do not go together. Leave one out.")
    with CommandDesk(folder, zone) as desk:
        document = desk.clear(
            name,
            design=design,
            network=network,
            transfer=transfer,
            offer=offer,
            realized=realized,
            compare=compare,
            search=search,
            place=place,
            save_tree=save_tree,
            node=node,
            day=date,
            asset=asset,
        )
    layout: Callable[[Record, bool], None]
    if compare:
        rows, layout = "designs", clearing.print_comparison
    elif search is not None:
        rows, layout = "curves", clearing.print_search
    else:
        rows, layout = (
            ("accepted", clearing.print_placement) if place else ("figures", clearing.print_clearing)
        )
    if html:
        from desk.reports.pages.clearing import clearing_page, comparison_page, search_page
        from desk.reports.pages.page import write_page

        write_page(
            html, {"designs": comparison_page, "curves": search_page}.get(rows, clearing_page)(document)
        )
    if not print_data(document, json, csv, rows):
        layout(document, everything)
    if save_tree:
        warn_of([f"Saved the prices. Next: desk bid --date {date or 'tomorrow'} --scenarios {save_tree}"])
