"""The commands that mend mistakes, and keep copies."""

from pathlib import Path
from typing import Annotated

import typer

from desk.cli import options
from desk.cli.session import CommandDesk, exit_on_failures, print_data, warn_of


def imports(
    everything: Annotated[bool, typer.Option("--all", help="List all, not only the newest.")] = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """List imports and fetches, with the ids that `desk undo` takes.

    Example: desk imports
    """
    from desk.reports.data.imports import imports_csv, print_imports

    with CommandDesk(folder, zone) as desk:
        document = desk.imports()
    if not print_data(document, json, csv, imports_csv):
        print_imports(document, desk.market, everything)


def undo(
    number: Annotated[int, typer.Argument(metavar="ID", help="From `desk imports`.")],
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Take an import back, and correct the ledger. Nothing is deleted.

    Example: desk undo 12
    """
    from desk.reports.data.imports import print_undone

    with CommandDesk(folder) as desk:
        document = desk.undo(number)
    if not print_data(document, json):
        print_undone(document)
    exit_on_failures(document)


def rename(
    old: Annotated[str, typer.Argument(metavar="OLD", help="The name that the history has.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The name from now on.")],
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Rename an asset, and keep its history. desk.toml may have either name.

    Example: desk rename west west-coast
    """
    from desk.reports.data.imports import print_renamed

    with CommandDesk(folder, notice_renames=False) as desk:
        document = desk.rename(old, new)
    if not print_data(document, json):
        print_renamed(document)
    exit_on_failures(document)


def backup(
    target: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A new folder; by default under backups/.")
    ] = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Copy a SQLite desk, even while it runs.

    Example: desk backup /mnt/backups/monday
    """
    from desk.reports.terminal import say

    with CommandDesk(folder) as desk:
        document = desk.backup(target)
    if not print_data(document, json):
        say(f"Copied desk.toml and the database to {document['folder']}")
    warn_of(document["warnings"])
