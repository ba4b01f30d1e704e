"""The `backup` job."""

from pathlib import Path

from desk.errors import DeskError
from desk.store.connection.backup import BACKUPS, copy_desk
from desk.workspace import Workspace


def backup(desk: Workspace, target: Path | None = None) -> tuple[Path, bool]:
    """Copies the desk. Returns the folder, and whether its desk.toml points at the copy of the database."""
    database = desk.store.sqlite_path
    if database is None:
        raise DeskError("This desk is on PostgreSQL. Back it up with pg_dump, and keep a copy of desk.toml.")
    target = target or desk.folder / BACKUPS / f"{desk.now():%Y%m%dT%H%M%SZ}"
    return target, copy_desk(desk.folder, desk.config.database_url, database, target)
