"""Copying a desk: its settings and its database."""

import shutil
import uuid
from pathlib import Path

from adapters.atomic import write_atomically
from desk.config.load import FILE_NAME
from desk.errors import DeskError
from desk.store.connection.database import copy_database
from desk.workspace import Workspace


def backup(desk: Workspace, target: Path | None = None) -> tuple[Path, bool]:
    """Copies desk.toml and the database to a new folder, which appears whole or not at all.

    Returns the folder, and whether its desk.toml points at the copy and not at the original database.
    """
    database = desk.store.sqlite_path
    if database is None:
        raise DeskError("This desk is on PostgreSQL. Back it up with pg_dump, and keep a copy of desk.toml.")
    target = target or desk.folder / "backups" / f"{desk.now():%Y%m%dT%H%M%SZ}"
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise DeskError(f"{target} is in use, and a backup overwrites nothing. Name a new folder.")
    named = Path((desk.config.database_url or "").partition(":///")[2] or database.name)
    is_local = not named.is_absolute() and ".." not in named.parts
    draft = target.resolve().with_name(f".{uuid.uuid4().hex}.part")
    copy = draft / (named if is_local else database.name)
    try:
        copy.parent.mkdir(parents=True)
        write_atomically(draft / FILE_NAME, (desk.folder / FILE_NAME).read_bytes())
        copy_database(database, copy)
        if target.exists():
            target.rmdir()
        draft.rename(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return target, is_local
