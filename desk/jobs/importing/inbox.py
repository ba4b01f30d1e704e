"""The watched folder.

A file moves to `reading`, is stored in one transaction, and moves on to `done` or `failed`. After a
kill, what is left in `reading` is read first, and storing it a second time adds nothing.
"""

import re
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from sqlalchemy.exc import SQLAlchemyError

from adapters.atomic import write_atomically
from desk.errors import USER_ERRORS, DeskError
from desk.jobs.importing.inbox_rules import Inbox, InboxRule
from desk.jobs.importing.ingest import read_request
from desk.jobs.importing.storing import Fetched, RejectedFile, Stored, store_series, totals
from desk.jobs.importing.trades import store_trades
from desk.jobs.inputs.timetable import parse_issue
from desk.store.connection.database import StoreError
from desk.store.knowledge import SCENARIOS, TRADES, SeriesKey
from desk.workspace import Workspace

_DRAFT_SUFFIXES = (".part", ".partial", ".filepart", ".tmp", ".crdownload")
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")
_REASON = ".reason.txt"
_ARRIVAL = re.compile(r"^\d{8}T\d{6}-[0-9a-f]{6}--")
_PATIENCE_WHEN_CUT_SHORT = 6


def empty_inbox(
    desk: Workspace,
    source: str,
    inbox: Inbox,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Fetched:
    """Imports the folder's files, oldest first. If the database fails, the file is read again next time."""
    folder, result = desk.folder / inbox.folder, Fetched(source, [])
    try:
        for part in ("reading", "done", "failed"):
            (folder / part).mkdir(parents=True, exist_ok=True)
        files = _oldest_first(folder / "reading") + _oldest_first(folder)
        for done, path in enumerate(files, start=1):
            # Another process may be emptying the same inbox.
            with suppress(FileNotFoundError):
                _process_file(desk, inbox, path, result)
            progress(done, len(files))
    except OSError as error:
        raise DeskError(f"Cannot use {error.filename or folder}: {error.strerror}.") from error
    result.series[:] = totals(result.series)
    return result


def rejected_files(desk: Workspace, inbox: Inbox) -> dict[RejectedFile, float]:
    """The files that still lie in `failed`, and when each last arrived."""
    failed, found = desk.folder / inbox.folder / "failed", {}
    for reason in sorted(failed.glob(f"*{_REASON}")):
        if (path := reason.with_name(reason.name.removesuffix(_REASON))).exists():
            file = RejectedFile(_original_name(path), reason.read_text("utf-8", "replace").strip())
            stamp = path.name.partition("-")[0] if _ARRIVAL.match(path.name) else "1970-01-01T00:00"
            found[file] = datetime.fromisoformat(f"{stamp}Z").timestamp()
    return found


def _oldest_first(folder: Path) -> list[Path]:
    ages = {}
    for path in folder.iterdir():
        hidden = path.name.startswith((".", "~$")) or path.name.lower() in _SYSTEM_FILES
        with suppress(FileNotFoundError):
            if path.is_file() and not hidden:
                ages[path] = (path.stat().st_mtime_ns, path.name)
    return sorted(ages, key=ages.__getitem__)


def _original_name(path: Path) -> str:
    """The name under which a file arrived, also if it was moved back from `failed` or `done`."""
    return _ARRIVAL.sub("", path.name)


def _fingerprint(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _is_finished(path: Path, quiet_seconds: float) -> bool:
    """Whether the sender has finished writing. A file that looks cut short is given longer."""
    if path.suffix.lower() in _DRAFT_SUFFIXES:
        return False
    # The file system's clock, not the desk's. A sender whose clock runs ahead must not wait for ever.
    status, now = path.stat(), time.time()
    quiet_for = max(now - (status.st_mtime if status.st_mtime <= now else status.st_ctime), 0.0)
    if quiet_for >= _PATIENCE_WHEN_CUT_SHORT * quiet_seconds:
        return True
    return quiet_for >= quiet_seconds and _ends_properly(path, status.st_size)


def _ends_properly(path: Path, size: int) -> bool:
    with path.open("rb") as file:
        file.seek(max(size - 256, 0))
        tail = file.read()
    is_archive = b"PK\x05\x06" in tail or tail.endswith(b"PAR1")
    return is_archive or tail.rstrip(b"\0").endswith((b"\n", b"\r", b"}", b">", b"'"))


def _process_file(desk: Workspace, inbox: Inbox, path: Path, result: Fetched) -> None:
    folder, name = desk.folder / inbox.folder, _original_name(path)
    try:
        if not _is_finished(path, inbox.quiet_seconds):
            result.waiting.append(name)
            return
        if path.parent == folder:
            path = path.rename(
                folder / "reading" / f"{desk.now():%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:6]}--{name}"
            )
    except FileNotFoundError:
        raise
    except OSError as error:  # on Windows, while the sender holds it open
        result.waiting.append(name)
        result.notes.append(f"Cannot take {name}: {error.strerror}.")
        return
    before, reason = _fingerprint(path), None
    try:
        result.series.extend(_import_by_rule(desk, inbox, path, result.notes))
    except (StoreError, SQLAlchemyError):
        raise
    except USER_ERRORS as error:
        reason = str(error)
    except Exception as error:  # one file must never block those behind it
        reason = f"Cannot read it ({type(error).__name__}: {error})."
    if _fingerprint(path) != before:
        result.waiting.append(name)
    elif reason is None:
        path.replace(folder / "done" / path.name)
    else:
        reason = reason.replace(str(path), name).replace(path.name, name)
        write_atomically(folder / "failed" / (path.name + _REASON), f"{reason}\n".encode(errors="replace"))
        path.replace(folder / "failed" / path.name)
        result.rejected.append(RejectedFile(name, reason))


def _import_by_rule(desk: Workspace, inbox: Inbox, path: Path, notes: list[str]) -> list[Stored]:
    from adapters.exchanges.mfrr.answers import is_answer
    from adapters.files.reader import read_file, read_trades

    name = _original_name(path)
    if is_answer(path):
        from desk.jobs.importing.operator_answers import import_answer

        return import_answer(desk, path, name, notes)
    for rule in inbox.rules:
        if match := rule.match(name, desk.config):
            break
    else:
        raise DeskError(
            f"No rule fits its name. The patterns are: {', '.join(r.pattern for r in inbox.rules)}."
        )
    asset, issued = rule.asset_of(match), rule.issue_of(match)
    if rule.series == (SCENARIOS,):
        return [_import_tree(desk, rule, path, asset, issued)]
    request = read_request(desk, rule.columns, asset, **rule.options)
    if rule.series == (TRADES,):
        return [store_trades(desk, read_trades(path, request), origin=name, asset=asset, unattended=True)]
    series = read_file(path, request).series
    issue = parse_issue(issued, desk.market.timezone, desk.now()) if issued else None
    return store_series(desk, series, origin=name, asset=asset, issue=issue, unattended=True)


def _import_tree(
    desk: Workspace, rule: InboxRule, path: Path, asset: str | None, issued: str | None
) -> Stored:
    from desk.jobs.importing.trees import import_tree

    _, _, is_new = import_tree(desk, path, asset=asset, issued=issued or "now", **rule.options)
    return Stored(SeriesKey(SCENARIOS, asset or ""), int(is_new), 0, int(not is_new))
