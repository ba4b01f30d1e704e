from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from desk.clearing.choices import DayAheadNetwork, Design
from desk.cli import options
from desk.errors import UsageError

if TYPE_CHECKING:
    from desk.clearing.cases.case import Case
    from desk.clearing.result import Clearing
    from desk.jobs.simulating.placement import Placement
    from desk.jobs.simulating.request import ClearingRequest
    from desk.outcomes import Progress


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
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Simulate a system operator's day-ahead and real-time markets.

    Example: desk clear three-node --compare
    """
    from desk.jobs.simulating.request import ClearingRequest
    from desk.reports.progress import showing_progress
    from desk.reports.terminal import warn

    request = ClearingRequest(
        design=design,
        network=network,
        transfer=transfer,
        offer=offer or (),
        realized=realized or (),
        compare=compare,
        search=search,
        place=place,
        save_tree=save_tree,
        node=node,
        date=date,
        asset=asset,
    )
    if json and csv:
        raise UsageError("--json and --csv do not go together. Leave one out.")
    case = request.read(name)
    if compare:
        _compare(case, html, json, csv)
    elif search is not None:
        _search(case, search, request.day_ahead_network, html, json, csv, everything)
    else:
        with showing_progress("Clearing") as report:
            cleared = _clear(case, request, folder, report)
        _show(*cleared, html, json, csv, everything)
    if save_tree:
        warn(f"Saved the prices. Next: desk bid --date {date or 'tomorrow'} --scenarios {save_tree}")


def _clear(
    case: "Case", request: "ClearingRequest", folder: Path, progress: "Progress"
) -> "tuple[Clearing, Placement | None]":
    if not request.needs_desk:
        return request.clear(case, progress), None
    from desk.jobs.simulating.placement import clear_with_desk
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        return clear_with_desk(desk, case, request, progress)


def _show(
    clearing: "Clearing",
    placement: "Placement | None",
    html: Path | None,
    json: bool,
    csv: bool,
    everything: bool,
) -> None:
    from desk.reports import terminal
    from desk.reports.clearings import studies
    from desk.reports.clearings.document import clearing_document, describe_violations
    from desk.reports.clearings.single import clearing_csv, print_clearing

    if html:
        from desk.reports.pages.clearing import clearing_page
        from desk.reports.pages.page import write_page

        write_page(html, clearing_page(clearing_document(clearing, placement), describe_violations(clearing)))
    if json:
        terminal.print_json(clearing_document(clearing, placement))
    elif csv:
        terminal.print_csv(
            terminal.table_of(studies.placement_records(placement)) if placement else clearing_csv(clearing)
        )
    elif placement:
        studies.print_placement(placement, everything)
    else:
        print_clearing(clearing, everything)


def _compare(case: "Case", html: Path | None, json: bool, csv: bool) -> None:
    from desk.clearing.studies import compare
    from desk.reports import terminal
    from desk.reports.clearings import studies
    from desk.reports.clearings.document import comparison_document
    from desk.reports.progress import showing_progress

    with showing_progress("Comparing") as progress:
        document = comparison_document(compare(case, progress))
    if html:
        from desk.reports.pages.clearing_studies import comparison_page
        from desk.reports.pages.page import write_page

        write_page(html, comparison_page(document))
    if json:
        terminal.print_json(document)
    elif csv:
        terminal.print_csv(terminal.table_of(document["designs"]))
    else:
        studies.print_comparison(document)


def _search(
    case: "Case",
    offer: str,
    network: DayAheadNetwork,
    html: Path | None,
    json: bool,
    csv: bool,
    everything: bool,
) -> None:
    from desk.clearing.studies import search_offer
    from desk.reports import terminal
    from desk.reports.clearings import studies
    from desk.reports.clearings.document import search_document
    from desk.reports.progress import showing_progress

    with showing_progress("Searching") as progress:
        document = search_document(case, offer, network, search_offer(case, offer, network, progress))
    if html:
        from desk.reports.pages.clearing_studies import search_page
        from desk.reports.pages.page import write_page

        write_page(html, search_page(document))
    if json:
        terminal.print_json(document)
    elif csv:
        terminal.print_csv(studies.search_csv(document))
    else:
        studies.print_search(document, everything)
