"""The commands for a desk that runs by itself."""

import sys
from contextlib import suppress
from pathlib import Path
from time import sleep
from typing import Annotated

import typer

from desk.cli import options
from desk.cli.session import CommandDesk, print_data
from desk.errors import USER_ERRORS, UsageError

_WATCH_SECONDS = 30


def _has_terminal() -> bool:
    return sys.stderr.isatty()


def run(
    once: Annotated[bool, typer.Option("--once", help="Do all that is due, say what, and exit.")] = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Fetch, bid, send, plan and settle, in every market and zone.

    With --once it lists what it did, what waits and what is due next. It exits with 1 if a task failed, and
    in a terminal also if someone must act. Without --once it runs until SIGTERM or Ctrl+C.

    Example: desk run --once
    """
    from desk.automation.log import log, log_only_what_is_not_listed, log_to_standard_error
    from desk.automation.one_pass import is_by_hand, run_pass
    from desk.automation.planning import Caller
    from desk.automation.runner import Runner
    from desk.automation.service import run_until_stopped, stopping_on_signals
    from desk.reports.one_pass import print_pass
    from desk.reports.terminal import warn

    if json and not once:
        raise UsageError("--json reports on one pass. Add --once.")
    log_to_standard_error()
    caller = Caller.SERVICE if not once else Caller.TERMINAL if _has_terminal() else Caller.SCRIPT
    with Runner(folder, caller=caller) as runner, stopping_on_signals(runner):
        if not once:
            run_until_stopped(runner)
            return
        if (by_hand := is_by_hand(runner)) and not json:
            log_only_what_is_not_listed(caller is Caller.TERMINAL)
        result = run_pass(runner, with_status=by_hand)
        if not print_data(result, json) and result["status"]:
            print_pass(runner.config.market, result)
    for error in result["errors"]:
        warn(f"Error: {error}")
    outcomes = [task["outcome"] for task in result["tasks"]]
    if not result["errors"]:
        counts = map(outcomes.count, ("done", "pending", "failed"))
        log.info("Tasks: %d done, %d waiting for data, %d failed.", *counts)
    # Scripts rely on an exit code that is only about the pass itself. They have `must_act` in --json.
    is_typed = caller is Caller.TERMINAL and not json
    if result["errors"] or "failed" in outcomes or (is_typed and result["must_act"]):
        raise typer.Exit(1)


def status(
    watch: Annotated[bool, typer.Option("--watch", help="Show it anew every 30 s, until Ctrl+C.")] = False,
    html: Annotated[
        Path | None,
        typer.Option("--html", metavar="FILE", help="Also write a page, which desk run keeps fresh."),
    ] = None,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    everything: options.All = False,
    json: options.Json = False,
) -> None:
    """Say whether someone must act, and show the next gates.

    It has their orders, the open positions, the age of the data and the next runs too.
    It exits with 1 when someone must act.

    Example: desk status --html status.html
    """
    from desk.automation.status_page import write_status_page
    from desk.reports.status import print_status
    from desk.reports.terminal import console, warn

    def show() -> bool:
        with CommandDesk(folder, zone) as desk:
            document = desk.status()
            if watch:
                console().clear()
            if not print_data(document, json):
                print_status(desk.market, document, everything)
            if html:
                write_status_page(folder, html, desk.market, document)
                warn(f"Wrote {html}")
        return bool(document["must_act"])

    if watch and json:
        raise UsageError("--json gives one document. Leave out --watch.")
    must_act = show()
    with suppress(KeyboardInterrupt):
        while watch:
            sleep(_WATCH_SECONDS)
            try:
                must_act = show()
            except USER_ERRORS as error:  # a bad edit or a locked database may pass
                console().clear()
                warn(f"The status is not known. {error}")
                must_act = True
    if must_act:
        raise typer.Exit(1)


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
    from desk.reports.terminal import say_wrapped

    with CommandDesk(folder) as desk:
        document = desk.pause(asset, reason=reason)
    if print_data(document, json):
        return
    say_wrapped(f"{document['asset']} is paused: no new bids or regulation offers until `desk resume`.")
    if version := document["version_in_force"]:
        say_wrapped(
            f"Version {version} for {document['next_day']} stays in force, and its order file stays in the "
            "outbox. To sell nothing that day, use `desk bid --nothing`."
        )


def resume(
    asset: options.OneAsset = None, folder: options.DeskFolder = options.HERE, json: options.Json = False
) -> None:
    """End an asset's pause.

    Example: desk resume --asset north-shore
    """
    from desk.reports.terminal import say

    with CommandDesk(folder) as desk:
        document = desk.resume(asset)
    if not print_data(document, json):
        say(f"{document['asset']} {'is trading again' if document['was_paused'] else 'was not paused'}.")
