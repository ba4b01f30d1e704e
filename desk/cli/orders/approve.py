from typing import Annotated

import typer

from desk.cli import options
from desk.days import parse_day

Version = Annotated[int | None, typer.Option("--version", metavar="N", help="As `desk offers` lists it.")]
_NEXT = "`desk run` or `desk export` writes the order."


def approve(
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    asset: options.OneAsset = None,
    version: Version = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Put a held bid in force.

    Example: desk approve --asset north-shore --date tomorrow --version 3
    """
    from desk.jobs.bidding import decisions
    from desk.reports import terminal
    from desk.reports.orders.decisions import approval_document
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        offer = decisions.approve(
            desk, parse_day(desk, date), decisions.only_asset(desk, asset), version, market
        )
    if json:
        terminal.print_json(approval_document(offer))
    else:
        terminal.say_wrapped(f"{offer.asset}, {offer.day}: version {offer.version} is in force. {_NEXT}")


def withdraw(
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    asset: options.OneAsset = None,
    version: Version = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Take back manual curves, or reject a held bid.

    Without --version it takes back all of the day's manual curves, so that automatic bids count again. If
    there are none, it rejects the held bids.

    Example: desk withdraw --asset north-shore --date tomorrow
    """
    from desk.jobs.bidding import decisions
    from desk.reports import terminal
    from desk.reports.orders.decisions import withdrawal_document
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        day, name = parse_day(desk, date), decisions.only_asset(desk, asset)
        versions, offer = decisions.withdraw(desk, day, name, version, market)
    if json:
        terminal.print_json(withdrawal_document(name, day, versions, offer))
        return
    left = (
        f"Version {offer.version} ({offer.origin}) is in force. {_NEXT}"
        if offer
        else "No bid is in force. An order that was sent stands until a new bid replaces it."
    )
    terminal.say_wrapped(f"{name}, {day}: withdrew version {', '.join(map(str, versions))}. {left}")
