"""Keeping a long-running process small. Where the C library is not glibc, this does nothing."""

import ctypes
import sys
from functools import cache

_M_ARENA_MAX = -8


@cache
def _glibc() -> ctypes.CDLL | None:
    library = ctypes.CDLL(None) if sys.platform == "linux" else None
    return library if hasattr(library, "malloc_trim") else None


def share_one_heap() -> None:
    """Else threads get heaps of their own, and each grows to the largest solve that ever ran on it."""
    if library := _glibc():
        library.mallopt(_M_ARENA_MAX, 1)


def release_freed_memory() -> None:
    if library := _glibc():
        library.malloc_trim(0)
