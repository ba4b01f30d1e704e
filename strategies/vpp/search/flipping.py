"""Local search on the modes: flips are screened in their own branch, and confirmed in the whole tree."""

from collections.abc import Sequence

import numpy as np

from strategies.arrays import Floats
from strategies.vpp.search.branches import Branch
from strategies.vpp.search.tree import Search

_SCREENING_SHARE = 0.5  # of the work that is left; confirming takes the rest
_NEARBY_INTERVALS = 4


def improve_modes(search: Search, work_seconds: float, width: int = 1) -> None:
    """Flip `width` neighboring intervals at a time, until that gains nothing or the work is used up."""
    flips = range(search.mode_columns.shape[1] - width + 1)
    pending = [list(flips) for _ in search.branches]
    while any(pending) and search.work_seconds < work_seconds:
        modes = np.rint(search.values[search.mode_columns])
        share = _SCREENING_SHARE * (work_seconds - search.work_seconds) / sum(map(bool, pending))
        for i, first in _promising(search, modes, pending, width, share):
            if search.work_seconds >= work_seconds:
                return
            trial = modes.copy()
            trial[i] = _flipped(modes[i], first, width)
            if search.attempt(search.mode_columns.ravel(), trial.ravel()):
                modes = trial
                pending[i] += [
                    k for k in flips if 0 < abs(k - first) <= _NEARBY_INTERVALS and k not in pending[i]
                ]


def _flipped(modes: Floats, first: int, width: int) -> Floats:
    trial = modes.copy()
    trial[first : first + width] = 1 - trial[first : first + width]
    return trial


def _promising(
    search: Search, modes: Floats, pending: Sequence[list[int]], width: int, work_seconds: float
) -> list[tuple[int, int]]:
    """Branch and interval of the flips that may gain, best first. Takes those it tries off `pending`."""

    def screen(i: int, branch: Branch) -> list[tuple[float, int, int]]:
        if not pending[i]:
            return []
        base, found = branch.value_with(modes[i], search.deadline), []
        end = branch.program.work_seconds + work_seconds
        while pending[i] and branch.program.work_seconds <= end:
            first = pending[i].pop(0)
            value = branch.value_with(_flipped(modes[i], first, width), search.deadline, base + search.noise)
            if value > -np.inf:
                found.append((base - value, i, first))
        return found

    search.price_links()
    return [
        (i, first) for _, i, first in sorted(hope for found in search.each_branch(screen) for hope in found)
    ]
