from typing import Annotated

import typer

from desk.cli import options


def imports(
    everything: Annotated[bool, typer.Option("--all", help="List all, not only the newest.")] = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """List imports and fetches, with the ids that `desk undo` takes.

    Example: desk imports
    """
    from desk.reports.data import mistakes
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        mistakes.show_imports(desk, everything=everything, json=json, csv=csv)


def undo(
    number: Annotated[int, typer.Argument(metavar="ID", help="From `desk imports`.")],
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Take an import back, and correct the ledger. Nothing is deleted.

    Example: desk undo 12
    """
    from desk.cli.failures import exit_on_failures
    from desk.jobs.upkeep import undo as job
    from desk.reports.data import mistakes
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    with open_desk(folder) as desk, showing_progress("Settling again") as report:
        undone = job.undo(desk, number, report)
    mistakes.show_undone(desk.market, undone, json=json)
    exit_on_failures(undone.corrections.failures)


def rename(
    old: Annotated[str, typer.Argument(metavar="OLD", help="The name that the history has.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The name from now on.")],
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Rename an asset, and keep its history. desk.toml may have either name.

    Example: desk rename west west-coast
    """
    from desk.cli.failures import exit_on_failures
    from desk.jobs.upkeep import rename as job
    from desk.reports.data import mistakes
    from desk.workspace import open_desk

    with open_desk(folder, notice_renames=False) as desk:
        renamed = job.rename(desk, old, new)
    mistakes.show_renamed(renamed, json=json)
    exit_on_failures(renamed.corrections.failures)
