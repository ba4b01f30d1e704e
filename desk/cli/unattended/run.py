from dataclasses import asdict
from typing import Annotated

import typer

from desk.cli import options
from desk.errors import UsageError


def run(
    once: Annotated[bool, typer.Option("--once", help="Do what is due and exit, for cron.")] = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Fetch, bid, export, submit, dispatch and settle, unattended.

    It runs until SIGTERM or Ctrl+C, and logs to standard error.

    Example: desk run --once
    """
    from desk.automation.log import log, log_to_standard_error
    from desk.automation.runner import Runner
    from desk.automation.service import run_until_stopped, stopping_on_signals
    from desk.reports import terminal

    if json and not once:
        raise UsageError("--json reports on one pass. Add --once.")
    log_to_standard_error()
    with Runner(folder) as runner, stopping_on_signals(runner):
        if not once:
            run_until_stopped(runner)
            return
        attempts = runner.run_once()
    troubles = sorted({alert.message for alert in runner.own_alerts.values()})
    counts = [sum(one.outcome == outcome for one in attempts) for outcome in ("done", "pending", "failed")]
    if json:
        terminal.print_json({"tasks": [asdict(one) for one in attempts], "errors": troubles})
    for trouble in troubles:
        terminal.warn(f"Error: {trouble}")
    if not troubles:
        log.info("Tasks: %d done, %d waiting for data, %d failed.", *counts)
    if troubles or counts[2]:
        raise typer.Exit(1)
