"""Every step of every offer and load as one column of plain arrays: the tranches of Zakeri et al. (2016)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from desk.clearing.cases.participants import Costs, Participant
from strategies.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Tranches:
    """The last axis is the tranche. Costs and limits lead with the interval, until `at` picks one."""

    owner: Indices
    node: Indices
    costs: Costs
    min_mw: Floats
    max_mw: Floats
    real_time_min_mw: Floats  # [interval, scenario, tranche]
    real_time_max_mw: Floats

    def at(self, interval: int) -> "Tranches":
        limits = (self.min_mw, self.max_mw, self.real_time_min_mw, self.real_time_max_mw)
        costs = Costs(*(values[interval] for values in self.costs))
        return Tranches(self.owner, self.node, costs, *(values[interval] for values in limits))

    def repeats(self, interval: int) -> bool:
        """Whether the interval is just like the one before it."""
        every = (*self.costs, self.min_mw, self.max_mw, self.real_time_min_mw, self.real_time_max_mw)
        return interval > 0 and all((values[interval] == values[interval - 1]).all() for values in every)

    def in_scenarios(self, scenarios: Indices) -> "Tranches":
        lower, upper = self.real_time_min_mw[scenarios], self.real_time_max_mw[scenarios]
        return replace(self, real_time_min_mw=lower, real_time_max_mw=upper)

    def by_owner(self, values: Floats) -> Floats:
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.owner, prepend=-1)), axis=-1)

    def by_node(self, values: Floats, nodes: int) -> Floats:
        totals = np.zeros((nodes, *values.shape[:-1]))
        np.add.at(totals, self.node, np.moveaxis(values, -1, 0))
        return np.moveaxis(totals, 0, -1)


def split_into_tranches(participants: Sequence[Participant], scenarios: int, intervals: int) -> Tranches:
    steps = [participant.breaks_mw.shape[1] + 1 for participant in participants]
    owner = np.repeat(np.arange(len(steps)), steps)
    costs = np.empty((len(Costs._fields), intervals, len(owner)))
    day_ahead = np.empty((2, intervals, len(owner)))
    real_time = np.empty((2, scenarios, intervals, len(owner)))
    for one, end, count in zip(participants, np.cumsum(steps), steps, strict=True):
        columns = slice(end - count, end)
        for row, values in zip(costs, one.costs, strict=True):
            row[:, columns] = values
        limits = (one.min_mw, one.max_mw, one.real_time_min_mw, one.real_time_max_mw)
        for row, total_mw in zip((*day_ahead, *real_time), limits, strict=True):
            row[..., columns] = _by_step(one, total_mw)
    node = np.array([participant.node for participant in participants])[owner]
    return Tranches(owner, node, Costs(*costs), *day_ahead, *real_time.transpose(0, 2, 1, 3))


def _by_step(participant: Participant, total_mw: Floats) -> Floats:
    """Each step's part of a total, counted from zero output so that selling nothing costs nothing."""
    if not participant.breaks_mw.size:
        return total_mw[..., None]
    edges = np.pad(participant.breaks_mw, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    begin, end = edges[:, :-1], edges[:, 1:]
    return np.clip(total_mw[..., None], begin, end) - np.clip(0.0, begin, end)
