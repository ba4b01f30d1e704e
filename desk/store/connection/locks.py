"""Locks that allow a desk one `desk run` and one `desk submit` at a time. Each ends with its process."""

import errno
import sys
import zlib
from contextlib import suppress
from pathlib import Path

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from desk.errors import DeskError
from desk.store.connection.database import Store, StoreError

LOCK_FILE = ".desk-run.lock"
_KEYS = {"run": 0x64_72_75_6E, "submit": 0x64_73_75_62}
# So that the server frees the lock within about a minute when this host vanishes without a word.
_KEEPALIVES = {"tcp_keepalives_idle": 30, "tcp_keepalives_interval": 10, "tcp_keepalives_count": 3}


class AnotherRunnerError(DeskError):
    """Another process has the lock."""

    def __init__(self, command: str) -> None:
        super().__init__(f"Another `desk {command}` is working on this desk, so this one does nothing.")


class FileLock:
    """An exclusive lock on a file, for processes on one host."""

    def __init__(self, path: Path, command: str = "run") -> None:
        self._file = path.open("ab")
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self._file.close()
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise AnotherRunnerError(command) from None
            raise

    def confirm(self) -> None:
        """Does nothing, since a file lock cannot be lost."""

    def release(self) -> None:
        self._file.close()


class AdvisoryLock:
    """A PostgreSQL lock, for processes on different hosts. It lasts as long as its connection."""

    def __init__(self, engine: Engine, command: str, zone: int = 0) -> None:
        self._engine, self._command, self._key = engine, command, _KEYS[command] + (zone << 31)
        self._connection: Connection | None = None
        self.confirm()

    def confirm(self) -> None:
        """Takes the lock again if the server has restarted, unless another runner was quicker."""
        if self._connection:
            try:
                self._connection.exec_driver_sql("SELECT 1")
                return
            except DBAPIError:
                self.release()
        try:
            self._connection = self._engine.connect().execution_options(isolation_level="AUTOCOMMIT")
            for setting, value in _KEEPALIVES.items():
                self._connection.exec_driver_sql(f"SET {setting} = {value}")
            take = f"SELECT pg_try_advisory_lock({self._key})"
            taken = self._connection.exec_driver_sql(take).scalar()
        except DBAPIError as error:
            self.release()
            raise StoreError(f"Cannot reach the database: {str(error.orig).splitlines()[0]}.") from error
        if not taken:
            self.release()
            raise AnotherRunnerError(self._command)

    def release(self) -> None:
        if self._connection:
            # The server ends a closed session in its own time, and the next taker may be quicker.
            with suppress(SQLAlchemyError):
                self._connection.exec_driver_sql("SELECT pg_advisory_unlock_all()")
            self._connection.invalidate()  # back in the pool, it would keep the lock
            self._connection.close()
            self._connection = None


def database_lock(store: Store, command: str = "run") -> FileLock | AdvisoryLock:
    """Takes the command's lock on the database itself, which several desk folders may share."""
    # Zones submit side by side, since they have the same gates and no order in common.
    zone = zlib.crc32(store.scope.zone.encode()) if store.scope and command != "run" else 0
    if (path := store.sqlite_path) is None:
        return AdvisoryLock(store.engine, command, zone)
    suffix = "" if command == "run" else f".{command}{zone or ''}"
    return FileLock(path.with_name(f".{path.name}{suffix}.lock"), command)
