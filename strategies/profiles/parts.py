"""Cuts the day into parts between which the plant's state is fixed, so that each can have its own group.

The auction then combines the groups' profiles freely, and every combination can be delivered.
"""

from collections.abc import Sequence
from copy import copy
from itertools import combinations, pairwise

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Reserved
from strategies.assets.plant import unit_flows
from strategies.assets.scheduling import SchedulingTerms, UnitScheduler, UnitSchedules
from strategies.profiles.scheduler import Scheduler, Schedules

MOST_PARTS = 3
_SHORTEST_HOURS = 3.0
_BALANCE_WEIGHT = 0.5


def cut_edges(scheduler: Scheduler, schedules: Schedules, most_parts: int) -> list[int] | None:
    """The first interval of each part, and last the day's end. None if the day cannot be cut.

    `schedules` are the best for each price path. A cut is good where they agree on the level, and where
    it leaves each part an even share of what they disagree on.
    """
    fills = [unit.fill_levels(unit_flows(schedules.output, name)) for name, unit in scheduler.units.items()]
    levels = [fill for fill in fills if fill is not None]
    count = schedules.sold_mw.shape[1]
    shortest = round(_SHORTEST_HOURS / scheduler.problem.rules.interval_hours)
    parts = min(most_parts, MOST_PARTS, count // shortest)
    variety = np.append(0.0, np.cumsum(_spread(schedules.sold_mw)))
    if parts < 2 or not levels or len(levels) < len(fills) or not variety[-1]:
        return None
    cuts = np.array(list(combinations(range(shortest, count - shortest + 1), parts - 1)))
    edges = np.column_stack([np.zeros(len(cuts), int), cuts, np.full(len(cuts), count)])
    edges = edges[np.diff(edges).min(axis=1) >= shortest]
    disagreement = np.mean([_spread(level) for level in levels], axis=0)[edges[:, 1:-1] - 1].sum(axis=1)
    unevenness = ((np.diff(variety[edges]) / variety[-1]) ** 2).sum(axis=1)
    return edges[np.argmin(disagreement + _BALANCE_WEIGHT * unevenness)].tolist()


def _spread(values: Floats) -> Floats:
    """[interval]: the mean distance of the rows from their median."""
    return np.abs(values - np.median(values, axis=0)).mean(axis=0)


def in_parts(scheduler: Scheduler, schedules: Schedules, edges: Sequence[int]) -> Scheduler:
    """The plant's scheduler, with each unit's state at the `edges` fixed at one typical of `schedules`."""
    cut = copy(scheduler)
    cut.units = {
        name: _PartScheduler(unit, unit.parts(edges, unit_flows(schedules.output, name)), edges)
        for name, unit in scheduler.units.items()
    }
    return cut


class _PartScheduler(UnitScheduler):
    """Schedules a unit part by part. The same terms for a part always give the same schedule for it."""

    def __init__(self, whole: UnitScheduler, parts: Sequence[UnitScheduler], edges: Sequence[int]) -> None:
        self._whole, self.least_mw, self.work = whole, whole.least_mw, whole.work
        self._parts = [(part, slice(*span)) for part, span in zip(parts, pairwise(edges), strict=True)]
        self._solved: list[dict[bytes, tuple[Floats, float]]] = [{} for _ in parts]  # flows and cost
        self._flow_names: list[str] = []

    def best(self, terms: SchedulingTerms, *, keeping: bool = False) -> UnitSchedules:
        varying = [
            np.broadcast_to(array, terms.prices.shape) for array in vars(terms).values() if np.ndim(array)
        ]
        flows, cost = [], np.zeros(len(terms.prices))
        for (part, span), solved in zip(self._parts, self._solved, strict=True):
            keys = [row.tobytes() for row in np.hstack([array[:, span] for array in varying])]
            if new := {key: row for row, key in enumerate(keys) if key not in solved}:
                found = part.best(terms.part(np.array(list(new.values())), span))
                self._flow_names = list(found.flows)
                by_row = zip(np.stack(list(found.flows.values()), axis=1), found.cost, strict=True)
                solved.update(zip(new, by_row, strict=True))
            flows.append(np.array([solved[key][0] for key in keys]))
            cost += [solved[key][1] for key in keys]
        by_flow = np.concatenate(flows, axis=-1).swapaxes(0, 1)
        return UnitSchedules(dict(zip(self._flow_names, by_flow, strict=True)), cost)

    def best_with_reserve(
        self, terms: SchedulingTerms, reserved: Reserved, ramp_share: float
    ) -> UnitSchedules:
        return self._whole.best_with_reserve(terms, reserved, ramp_share)
