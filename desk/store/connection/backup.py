"""Copying a desk on SQLite: its settings and its database."""

import shutil
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path

from adapters.atomic import write_atomically
from desk.config.load import FILE_NAME
from desk.errors import DeskError

BACKUPS = "backups"  # the folder within the desk's
_LOCK_WAIT_SECONDS = 15.0


def copy_desk(folder: Path, url: str | None, database: Path, target: Path) -> bool:
    """Copies desk.toml and the database to a new folder, which appears whole or not at all.

    Returns whether its desk.toml points at the copy and not at the original database.
    """
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise DeskError(f"{target} is in use, and a backup overwrites nothing. Name a new folder.")
    named = Path((url or "").partition(":///")[2] or database.name)
    is_local = not named.is_absolute() and ".." not in named.parts
    draft = target.resolve().with_name(f".{uuid.uuid4().hex}.part")
    copy = draft / (named if is_local else database.name)
    try:
        copy.parent.mkdir(parents=True)
        if (folder / FILE_NAME).exists():
            write_atomically(draft / FILE_NAME, (folder / FILE_NAME).read_bytes())
        _copy_database(database, copy)
        if target.exists():
            target.rmdir()
        draft.rename(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return is_local


def _copy_database(source: Path, target: Path) -> None:
    """Copies a SQLite database that may be in use into one file, and checks the copy."""
    try:
        with (
            closing(sqlite3.connect(source, timeout=_LOCK_WAIT_SECONDS)) as live,
            closing(sqlite3.connect(target)) as copy,
        ):
            live.backup(copy)  # in one step, so from one snapshot
            copy.execute("PRAGMA journal_mode = DELETE")
            (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.Error as error:
        raise DeskError(f"Cannot copy the database {source}: {error}. No backup was made.") from error
    if verdict != "ok":
        raise DeskError(f"The database {source} is damaged ({verdict}). No backup was made.")
