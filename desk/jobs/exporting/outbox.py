"""Files in the outbox. Paper offers go to a folder of their own, where nothing picks them up by mistake."""

from dataclasses import dataclass, field
from pathlib import Path

from adapters.atomic import write_atomically
from desk.errors import DeskError


@dataclass(frozen=True)
class OrderFile:
    """One file of an export."""

    path: Path
    format: str
    portfolio: str | None  # None for regulation offers, which are not summed
    versions: dict[str, int]  # of the offers in it, by asset
    paper: bool
    changed: bool
    thinned_mw: float = 0.0  # the most by which the point limit cut the summed curves


@dataclass(frozen=True)
class Exported:
    """What an export wrote, left out and moved away."""

    files: list[OrderFile]
    left_out: dict[str, str]  # the reason, by asset
    warnings: list[str]
    set_aside: list[Path] = field(default_factory=list)  # files that were no longer in force


def outbox_path(outbox: Path, stem: str, suffix: str, paper: bool) -> Path:
    return outbox / "paper" / f"paper-{stem}{suffix}" if paper else outbox / f"{stem}{suffix}"


def holds(path: Path, content: bytes) -> bool:
    """Whether the file is there, with exactly this content."""
    try:
        return path.read_bytes() == content
    except OSError:
        return False  # it is new, or writing will say what is wrong


def write_if_changed(path: Path, content: bytes) -> bool:
    """Returns whether it wrote. An unchanged file keeps its time, so that no watcher sends it again."""
    if holds(path, content):
        return False
    write_atomically(path, content)
    return True


def set_aside(path: Path) -> Path:
    """Moves a file to a name that no pattern for orders fits. It is kept, since it may have been sent."""
    target = path.parent / "superseded" / f"superseded-{path.name}.old"
    try:
        target.parent.mkdir(exist_ok=True)
        path.replace(target)
    except FileNotFoundError:
        pass  # it has been picked up meanwhile
    except OSError as error:
        raise DeskError(f"{path} is not an order in force, and cannot be moved: {error.strerror}.") from error
    return target


def quote_files(outbox: Path) -> set[Path]:
    return set(outbox.glob("quotes-*.csv"))
