from pathlib import Path
from typing import Annotated

import typer

from desk.cli import options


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
    from desk.jobs.upkeep import backup as job
    from desk.reports import terminal
    from desk.reports.documents import backup_document
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        document = backup_document(*job.backup(desk, target))
    if json:
        terminal.print_json(document)
    else:
        terminal.say(f"Copied desk.toml and the database to {document['folder']}")
    for warning in document["warnings"]:
        terminal.warn(warning)
