"""HiGHS's branch and bound prints a debugging line that no option turns off, which would spoil JSON."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_STDOUT = 1
_lock = threading.Lock()
_saved: list[int] = []  # the real standard output, once for each solve in progress


def _flush_c_streams() -> None:
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


@contextmanager
def standard_output_to_standard_error() -> Iterator[None]:
    """Diverts rather than discards, since another thread may have something to say meanwhile."""
    if sys.__stdout__ is None or sys.__stderr__ is None:
        yield
        return
    with _lock:
        _saved.append(_saved[0] if _saved else os.dup(_STDOUT))
        os.dup2(2, _STDOUT)
    try:
        yield
    finally:
        with _lock:
            original = _saved.pop()
            if not _saved:
                _flush_c_streams()
                os.dup2(original, _STDOUT)
                os.close(original)
