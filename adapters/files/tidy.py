"""Puts rows in order, and finds those that contradict each other."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from adapters.errors import AdapterError
from adapters.utc_text import utc_text

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def utc_minute(seconds: int | np.integer) -> str:
    return utc_text(int(seconds), "%Y-%m-%d %H:%M UTC")


def distinct_rows(
    starts: Integers,
    minutes: Integers,
    values: Floats,
    issued: Integers | None,
    conflict: Callable[[int, int], str],
) -> Integers:
    """The rows to keep, by start and then issue time. Exact repeats count once.

    `conflict` words the error for two rows of one issue that overlap and differ.
    """
    issues = np.zeros_like(starts) if issued is None else issued
    order = np.lexsort((starts, issues))
    earlier, later = order[:-1], order[1:]
    overlap = (issues[earlier] == issues[later]) & (starts[later] < starts[earlier] + 60 * minutes[earlier])
    equal = (values[earlier] == values[later]).all(axis=tuple(range(1, values.ndim)))
    repeat = overlap & equal & (starts[earlier] == starts[later]) & (minutes[earlier] == minutes[later])
    for pair in np.flatnonzero(overlap & ~repeat)[:1]:
        raise AdapterError(conflict(int(earlier[pair]), int(later[pair])))
    kept = np.concatenate([order[:1], later[~repeat]])
    return kept[np.lexsort((issues[kept], starts[kept]))]
