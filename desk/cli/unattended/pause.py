from typing import Annotated

import typer

from desk.cli import options


def pause(
    asset: options.OneAsset = None,
    reason: Annotated[str, typer.Option("--reason", metavar="TEXT", help="Shown in desk status.")] = "",
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Stop new bids and regulation offers for an asset.

    Offers in force stay in force, and are still dispatched and settled.

    Example: desk pause --asset north-shore --reason "cable repair"
    """
    from desk.automation.timing import next_open_day
    from desk.jobs.bidding import decisions
    from desk.reports import terminal
    from desk.reports.orders.decisions import pause_document
    from desk.store.orders.standing import standing_of
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        paused = decisions.pause(desk, decisions.only_asset(desk, asset), reason)
        day = next_open_day(desk.market, desk.now().timestamp())
        with desk.store.reading() as session:
            live = standing_of(session, day, paused.asset).live
    if json:
        terminal.print_json(pause_document(paused))
        return
    terminal.say_wrapped(f"{paused.asset} is paused: no new bids or regulation offers until `desk resume`.")
    if live:
        terminal.say_wrapped(
            f"Version {live.version} for {day} stays in force, and its order file stays in the outbox. "
            "To sell nothing that day, import a curve of 0 MW with --series curve."
        )


def resume(
    asset: options.OneAsset = None, folder: options.DeskFolder = options.HERE, json: options.Json = False
) -> None:
    """End an asset's pause.

    Example: desk resume --asset north-shore
    """
    from desk.jobs.bidding import decisions
    from desk.reports import terminal
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        name = decisions.only_asset(desk, asset)
        was_paused = decisions.resume(desk, name)
    if json:
        terminal.print_json({"asset": name, "was_paused": was_paused})
    else:
        terminal.say(f"{name} is trading again." if was_paused else f"{name} was not paused.")
