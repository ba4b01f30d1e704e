from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from desk.clearing.choices import DayAheadNetwork, Design
from desk.cli import options
from desk.days import parse_day
from desk.errors import UsageError

if TYPE_CHECKING:
    from desk.clearing.cases.case import Case
    from desk.clearing.result import Clearing
    from desk.jobs.review.placement import Placement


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
    """Simulate the system operator's day-ahead and real-time markets.

    Example: desk clear three-node --compare
    """
    from desk.clearing import designs
    from desk.clearing.cases.case_file import read_case
    from desk.clearing.cases.overrides import with_overrides
    from desk.reports.terminal import progress, warn

    modes = {"compare": compare, "search": search, "place": place, "save-tree": save_tree}
    details = {"design": design, "network": network, "node": node, "date": date, "asset": asset}
    given = {**modes, **details, "realized": realized, "json": json, "csv": csv}
    _refuse_idle_flags({flag for flag, value in given.items() if value not in (None, False)})
    if transfer is not None and network != "zonal" and not compare:
        raise UsageError("--transfer only applies to --network zonal and to --compare.")
    if search is not None and design not in (None, "myopic"):
        raise UsageError("--search is for the myopic design. Leave out --design.")
    if place and design == "wait-and-see":
        raise UsageError("Wait-and-see has no day-ahead market to place offers in. Choose another --design.")

    if design == "wait-and-see" and network not in (None, "nodal"):
        warn("Wait-and-see has no day-ahead market, so it clears the same for every --network.")

    case = with_overrides(read_case(name), transfer, offer or [], realized or [])
    if compare:
        return _compare(case, html, json, csv)
    if search is not None:
        return _search(case, search, network or "nodal", html, json, csv, everything)

    def run(variant: "Case") -> "Clearing":
        with progress("Clearing") as report:
            return designs.clear(variant, design or "stochastic", network or "nodal", progress=report)

    if not (place or save_tree):
        return _show(run(case), None, html, json, csv, everything)

    from desk.jobs.review import placement as job
    from desk.workspace import open_desk

    if node is None and len(case.network.nodes) > 1:
        raise UsageError(f"Say where the desk is, such as --node {case.network.nodes[0]}.")
    node = case.network.nodes[0 if node is None else case.node(node)]
    with open_desk(folder) as desk:
        day = desk.market.day(parse_day(desk, date or "tomorrow"))
        placement = job.place(desk, case, node, day.date, run, asset) if place else None
    clearing = placement.clearing if placement else run(job.fit_to_day(case, day))
    if save_tree:
        job.save_tree(save_tree, clearing, node, placement.day if placement else day)
    _show(clearing, placement, html, json, csv, everything)
    if save_tree:
        warn(f"Saved the prices at node {node}. Next: desk bid --date {day.date} --scenarios {save_tree}")
    return None


def _refuse_idle_flags(flags: set[str]) -> None:
    one_clearing = ("realized", "place", "save-tree")
    excluded = {
        "compare": ("design", "network", "search", *one_clearing),
        "search": one_clearing,
        "json": ("csv",),
    }
    for flag, others in excluded.items():
        for other in others:
            if {flag, other} <= flags:
                raise UsageError(f"--{flag} and --{other} do not go together. Leave one out.")
    needed = {"node": ("place", "save-tree"), "date": ("place", "save-tree"), "asset": ("place",)}
    for flag, users in needed.items():
        if flag in flags and flags.isdisjoint(users):
            raise UsageError(f"--{flag} only applies to --{' and --'.join(users)}.")


def _show(
    clearing: "Clearing",
    placement: "Placement | None",
    html: Path | None,
    json: bool,
    csv: bool,
    everything: bool,
) -> None:
    from desk.reports import terminal
    from desk.reports.clearings import studies as studies
    from desk.reports.clearings.document import clearing_document, describe_violations
    from desk.reports.clearings.single import clearing_csv, print_clearing

    if html:
        from desk.reports.pages.clearing import clearing_page
        from desk.reports.pages.page import write_page

        write_page(html, clearing_page(clearing_document(clearing, placement), describe_violations(clearing)))
    if json:
        terminal.print_json(clearing_document(clearing, placement))
    elif csv:
        terminal.print_csv(studies.placement_csv(placement) if placement else clearing_csv(clearing))
    elif placement:
        studies.print_placement(placement, everything)
    else:
        print_clearing(clearing, everything)


def _compare(case: "Case", html: Path | None, json: bool, csv: bool) -> None:
    from desk.clearing.studies.comparison import compare
    from desk.reports import terminal
    from desk.reports.clearings import studies as studies
    from desk.reports.clearings.document import comparison_document

    with terminal.progress("Comparing") as progress:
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
    from desk.clearing.studies.search import search_offer
    from desk.reports import terminal
    from desk.reports.clearings import studies as studies
    from desk.reports.clearings.document import search_document

    with terminal.progress("Searching") as progress:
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
