"""Files in the outbox. Paper offers go to a folder of their own, where nothing picks them up by mistake."""

from dataclasses import dataclass
from pathlib import Path

from adapters.atomic import write_atomically


@dataclass(frozen=True)
class OrderFile:
    path: Path
    format: str
    portfolio: str | None  # None for regulation offers, which are not summed
    versions: dict[str, int]  # of the offers in it, by asset
    paper: bool
    changed: bool
    thinned_mw: float = 0.0  # the most by which the point limit cut the summed curves


@dataclass(frozen=True)
class Exported:
    files: list[OrderFile]
    left_out: dict[str, str]  # the reason, by asset
    warnings: list[str]


def outbox_path(outbox: Path, stem: str, suffix: str, paper: bool) -> Path:
    return outbox / "paper" / f"paper-{stem}{suffix}" if paper else outbox / f"{stem}{suffix}"


def write_if_changed(path: Path, content: bytes) -> bool:
    """An unchanged file keeps its time, so that whatever watches the outbox does not send it again."""
    try:
        if path.read_bytes() == content:
            return False
    except OSError:
        pass  # it is new, or writing will say what is wrong
    write_atomically(path, content)
    return True
