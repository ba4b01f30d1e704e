"""The page of `desk status --html`: writing it, and finding it again so that the runner can renew it."""

from pathlib import Path

from adapters.atomic import write_atomically
from desk.config.market import Market
from desk.reports.document import Record

_POINTER = ".desk-status-page"  # in the desk's folder: the path of the page that was written last
_MARK = b'<meta name="generator" content="desk status">'


def write_status_page(folder: Path, path: Path, market: Market, status: Record) -> None:
    """Write the page, and note where, so that `desk run` keeps it fresh."""
    from desk.reports.pages.status import status_html

    folder, path = folder.resolve(), path.resolve()
    write_atomically(path, status_html(folder.name, market, status).encode())
    if kept_page(folder) != path:
        noted = path.relative_to(folder) if path.is_relative_to(folder) else path
        write_atomically(folder / _POINTER, str(noted).encode())


def kept_page(folder: Path) -> Path | None:
    """The page to keep fresh. None if it was deleted, or another file has taken its place."""
    try:
        path = folder / (folder / _POINTER).read_bytes().decode()
        with path.open("rb") as file:
            return path if _MARK in file.read(1024) else None
    except (OSError, ValueError):
        return None
