"""A consistent copy of a SQLite database that may be in use."""

import sqlite3
from contextlib import closing
from pathlib import Path

from desk.store.connection.database import LOCK_WAIT_SECONDS, StoreError


def copy_database(source: Path, target: Path) -> None:
    """One self-contained file, checked after writing."""
    try:
        with (
            closing(sqlite3.connect(source, timeout=LOCK_WAIT_SECONDS)) as live,
            closing(sqlite3.connect(target)) as copy,
        ):
            live.backup(copy)  # in one step, so from one snapshot
            copy.execute("PRAGMA journal_mode = DELETE")
            (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.Error as error:
        raise StoreError(f"Cannot copy the database {source}: {error}. No backup was made.") from error
    if verdict != "ok":
        raise StoreError(f"The database {source} is damaged ({verdict}). No backup was made.")
