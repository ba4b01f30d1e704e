"""Fits that were made before, known again by their inputs."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from strategies.arrays import Floats

_FITS: OrderedDict[bytes, Floats] = OrderedDict()
_MOST = ContextVar("most_fits", default=8)  # a process that runs for months must not grow
_MOST_IN_REPLAYS = 1600  # about 40 MB


@contextmanager
def replaying() -> Iterator[None]:
    """Keeps years of fits: a back-test asks for each day again with every asset and strategy."""
    token = _MOST.set(_MOST_IN_REPLAYS)
    try:
        yield
    finally:
        _MOST.reset(token)


def remembered(fit: Callable[[], Floats], *inputs: Floats | int) -> Floats:
    """`inputs` are all that `fit` depends on."""
    digest = hashlib.sha256(repr([np.shape(values) for values in inputs]).encode())
    for values in inputs:
        digest.update(np.ascontiguousarray(values).data)
    if (found := _FITS.pop(digest.digest(), None)) is None:
        found = fit()
    _FITS[digest.digest()] = found
    while len(_FITS) > _MOST.get():
        _FITS.popitem(last=False)
    return found.copy()
