"""Connections to the database, its transactions and its upgrade, on SQLite or PostgreSQL."""

import json
import logging
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError, OperationalError
from sqlmodel import Session

from desk.errors import DeskError
from desk.store.connection.backup import BACKUPS, copy_desk
from desk.store.connection.schema import is_current, stored_format, upgrade
from desk.store.connection.scope import Scope

DEFAULT_FILE = "desk.db"
LOCK_WAIT_SECONDS = 15.0
_WRITE_LOCK = 0x6465736B
_WAL_MENDED = ((3, 44, 6), (3, 50, 7), (3, 51, 3))  # on two older branches, and from the last on


class StoreError(DeskError):
    """The database is locked, full, damaged or out of reach. Nothing was half written."""


@dataclass(frozen=True)
class Store:
    """The desk's database, used through short reading and writing transactions."""

    engine: Engine
    cache_folder: Path | None = None  # for fitted models; sessions carry it in `info`
    scope: Scope | None = None  # None where the database has only ever had one zone

    @property
    def sqlite_path(self) -> Path | None:
        return Path(str(self.engine.url.database)) if self.engine.name == "sqlite" else None

    def reading(self) -> AbstractContextManager[Session]:
        """A consistent snapshot. Keep it short, and never write inside it: a writer may wait for it."""
        return self._transaction(write=False)

    def writing(self) -> AbstractContextManager[Session]:
        """A transaction, one writer at a time. Keep it short: solve before it, not inside it."""
        return self._transaction(write=True)

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[Session]:
        with self.explaining_errors(), Session(self.engine, expire_on_commit=False) as session:
            session.info["cache_folder"] = self.cache_folder
            if self.scope:
                self.scope.apply(session)
            run = session.connection().exec_driver_sql
            if self.sqlite_path:
                # A reader that turns writer fails at once if another wrote meanwhile, so lock first.
                run("BEGIN IMMEDIATE" if write else "BEGIN")
            elif write:
                run(f"SET LOCAL lock_timeout = {round(1000 * LOCK_WAIT_SECONDS)}")
                run(f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})")
            else:
                run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield session
            session.commit()

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Turns the driver's errors into a StoreError that names the database."""
        try:
            yield
        except IntegrityError:
            raise
        except DBAPIError as error:
            name = self.sqlite_path or self.engine.url.render_as_string(hide_password=True)
            cause = str(error.orig).splitlines()[0]
            advice = " Another process is writing to it; try again." if _is_locked(error) else ""
            raise StoreError(f"Cannot use the database {name}: {cause}.{advice}") from error


def _is_locked(error: DBAPIError) -> bool:
    """Whether the driver's error code says that another connection has the lock."""
    is_busy = getattr(error.orig, "sqlite_errorcode", 0) & 0xFF in (
        sqlite3.SQLITE_BUSY,
        sqlite3.SQLITE_LOCKED,
    )
    return is_busy or getattr(error.orig, "sqlstate", None) in ("55P03", "40P01")  # time-out, deadlock


def _prepare_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None  # transactions start where Store says, and cover DDL too
    connection.execute("PRAGMA foreign_keys = ON")
    # Or a long import would shut readers out before its commit.
    connection.execute("PRAGMA cache_spill = OFF")


def _create_engine(folder: Path, url: str | None) -> Engine:
    try:
        address = make_url(url or f"sqlite:///{DEFAULT_FILE}")
    except (ArgumentError, ValueError):
        raise DeskError("[database] url must look like postgresql://user@host/name.") from None
    strict_json = partial(json.dumps, separators=(",", ":"), default=str, allow_nan=False)
    if address.get_backend_name() == "sqlite" and address.database:
        file = URL.create("sqlite", database=str((folder / address.database).resolve()))
        engine = create_engine(file, connect_args={"timeout": LOCK_WAIT_SECONDS}, json_serializer=strict_json)
        event.listen(engine, "connect", _prepare_sqlite)
        return engine
    if address.get_backend_name() not in ("postgresql", "postgres"):
        raise DeskError("[database] url must be postgresql://user@host/name or sqlite:///FILE.")
    if address.password or "password" in address.query:
        raise DeskError("[database] url holds a password. Remove it, and set PGPASSWORD in the environment.")
    try:
        return create_engine(
            address.set(drivername="postgresql+psycopg"),
            # A server that vanishes must raise an error within a minute, or nobody would be told.
            connect_args={"connect_timeout": 10, "keepalives_idle": 30, "tcp_user_timeout": 60_000},
            pool_pre_ping=True,
            json_serializer=strict_json,
        )
    except ImportError:
        raise DeskError('PostgreSQL needs an extra. In the checkout: pip install ".[postgres]"') from None


def has_wal_race(version: tuple[int, ...]) -> bool:
    """Whether a checkpoint beside another connection's write can lose commits (sqlite.org/wal.html)."""
    mended = any(version[:2] == since[:2] and version >= since for since in _WAL_MENDED)
    return not mended and version < _WAL_MENDED[-1]


def _choose_journal(store: Store) -> None:
    """Sets SQLite's journal: WAL, in which reads and a write run side by side, where that is safe."""
    mode = "DELETE" if has_wal_race(sqlite3.sqlite_version_info) else "WAL"
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            with store.engine.connect() as connection:
                connection.exec_driver_sql(f"PRAGMA journal_mode = {mode}")
            return
        except OperationalError as error:
            if not _is_locked(error) or time.monotonic() > deadline:
                raise
        # Leaving WAL needs the file alone, so let go of it for another process that tries the same.
        store.close()
        time.sleep(0.05)


def open_store(folder: Path, url: str | None = None) -> Store:
    """Opens the database, creating or migrating it if needed."""
    store = Store(_create_engine(folder, url), cache_folder=folder.absolute() / "cache")
    try:
        with store.reading() as session:
            current = is_current(session.connection())
        if store.sqlite_path:
            with store.explaining_errors():
                _choose_journal(store)
        if not current:
            _upgrade(store, folder, url)
    except BaseException:
        store.close()
        raise
    return store


def _upgrade(store: Store, folder: Path, url: str | None) -> None:
    """Migrates the database. An earlier SQLite one is copied first, under the same write lock."""
    with store.writing() as session:
        connection, backup = session.connection(), None
        if is_current(connection):  # another process was quicker
            return
        if (found := stored_format(connection)) and store.sqlite_path:
            backup = folder / BACKUPS / f"{datetime.now(UTC):%Y%m%dT%H%M%S%fZ}-format-{found}"
            try:
                copy_desk(folder, url, store.sqlite_path, backup)
            except (OSError, DeskError) as error:
                raise StoreError(
                    "The database needs an upgrade, and its backup could not be written, so nothing was "
                    f"changed. Make {folder / BACKUPS} a writable folder with room for it. Cause: {error}"
                ) from error
        try:
            upgrade(connection)
        except BaseException:
            if backup:  # the database is as it was, and each further try would leave another copy
                shutil.rmtree(backup, ignore_errors=True)
            raise
    if found:
        kept = f"A copy from before is in {backup}." if backup else "On PostgreSQL the desk takes no backup."
        logging.getLogger("desk.store").warning(
            "The database was upgraded, and earlier releases cannot open it. %s", kept
        )
