"""`desk practice`: run the practice exchange, or end one of its auctions."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from desk.cli import options
from desk.cli.session import CommandDesk
from desk.errors import UsageError


def _share(name: str, what: str) -> Any:
    return typer.Option(name, metavar="SHARE", min=0, max=1, help=f"The share of calls {what}.")


def practice(
    clear: Annotated[
        Path | None, typer.Option("--clear", metavar="FILE", help="Clear one auction at this file's prices.")
    ] = None,
    cancel: Annotated[bool, typer.Option("--cancel", help="Cancel one auction.")] = False,
    date: options.Date = "tomorrow",
    market: options.EnergyMarket = "day-ahead",
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The file's column of prices.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The file's time zone.")] = None,
    drop: Annotated[float, _share("--drop", "whose reply is lost")] = 0.0,
    expire: Annotated[float, _share("--expire", "whose token has expired")] = 0.0,
    busy: Annotated[float, _share("--busy", "that get HTTP 429")] = 0.0,
    fail: Annotated[float, _share("--fail", "that get HTTP 500, half of them though carried out")] = 0.0,
    seed: Annotated[int, typer.Option(metavar="N", help="Decides which calls meet a fault.")] = 0,
    routes: Annotated[
        Literal["old", "new", "both"], typer.Option(help="The API's routes that take exclusive groups.")
    ] = "both",
    pairs: Annotated[
        int, typer.Option(metavar="24|12|3", help="Linked pairs: 24 or 12 in a group, or 3 in a portfolio.")
    ] = 12,
    zeros: Annotated[
        bool, typer.Option("--zeros/--no-zeros", help="Take periods of 0 MW in a block.")
    ] = True,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
) -> None:
    """Run a practice exchange on this machine.

    With --clear or --cancel it ends an auction of the one that runs.

    Example: desk practice --drop 0.1
    """
    from adapters.exchanges.practice.rules import Reading
    from adapters.exchanges.practice.server import Faults
    from desk.jobs.submitting.practice import practice_port, practice_server
    from desk.reports import terminal
    from desk.workspace import open_desk

    if clear and cancel:
        raise UsageError("Give either --clear or --cancel.")
    if clear or cancel:
        with CommandDesk(folder, zone) as api:
            day = api.delivery_day(date)
            api.practice(day, market=market, clear=clear, cancel=cancel, column=column, timezone=timezone)
        done = "has cleared" if clear else "is cancelled"
        terminal.say(f"{market} for {day} {done}. Get the result with `desk fetch`.")
        return
    with open_desk(folder) as whole:
        desk = whole if zone is None else whole.in_zone(zone)
        faults = Faults(drop=drop, expire=expire, busy=busy, fail=fail / 2, fail_after=fail / 2)
        server = practice_server(desk, practice_port(desk), faults.plan(seed), Reading(routes, pairs, zeros))
    server.report = terminal.say
    terminal.say(f"The practice exchange listens at {server.url}, and takes any login. Stop it with Ctrl+C.")
    with suppress(KeyboardInterrupt):
        server.serve_forever()
    server.server_close()
