"""Handing freed memory back to the operating system."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache


@cache
def _trim() -> Callable[[int], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed_memory() -> None:
    """glibc keeps a heap for each thread, which would stay as large as its largest solve."""
    if trim := _trim():
        trim(0)
