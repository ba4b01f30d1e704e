"""Files that appear whole or not at all."""

import os
import uuid
from pathlib import Path

from adapters.errors import AdapterError


def write_atomically(path: Path, content: bytes) -> None:
    """Writes a hidden draft beside `path` and renames it, so that no reader sees half a file."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise AdapterError(f"Cannot write {path}: {error.strerror}.") from error
