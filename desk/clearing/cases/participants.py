"""Offers and loads with their costs, as participants and as the arrays of tranches that the models take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from strategies.arrays import Floats, Indices


class OfferCosts(NamedTuple):
    """The hourly cost of output X, and of regulating u MW up or d MW down: Bjørndal et al. (2016), 2.2.

    c(X) = price * X + slope * X^2 / 2
    f(u, d) = up_premium * u + up_extra_slope * u^2 / 2 + down_discount * d + down_extra_slope * d^2 / 2
    """

    price: Floats
    slope: Floats
    up_premium: Floats
    up_extra_slope: Floats
    down_discount: Floats
    down_extra_slope: Floats
    max_up_mw: Floats
    max_down_mw: Floats

    @classmethod
    def freely_flexible(cls, price: Floats) -> "OfferCosts":
        nothing, unlimited = np.zeros((1, 1)), np.full((1, 1), np.inf)
        return cls(price, nothing, nothing, nothing, nothing, nothing, unlimited, unlimited)

    def inflexible(self) -> "OfferCosts":
        return self._replace(max_up_mw=np.zeros((1, 1)), max_down_mw=np.zeros((1, 1)))

    def energy_cost(self, mw: Floats) -> Floats:
        return self.price * mw + self.slope * mw**2 / 2

    def flexibility_cost(self, deviation_mw: Floats) -> Floats:
        up, down = np.maximum(deviation_mw, 0), np.maximum(-deviation_mw, 0)
        going_up = self.up_premium * up + self.up_extra_slope * up**2 / 2
        return going_up + self.down_discount * down + self.down_extra_slope * down**2 / 2


@dataclass(frozen=True, eq=False)
class Participant:
    """An offer or a load. Selling is positive. An interval axis of length 1 stands for every interval."""

    name: str
    node: int
    costs: OfferCosts  # [interval, step]
    breaks_mw: Floats  # [interval, step - 1]: where one step ends and the next begins
    min_mw: Floats  # [interval]
    max_mw: Floats
    real_time_min_mw: Floats  # [scenario, interval]
    real_time_max_mw: Floats
    is_load: bool = False

    @property
    def intervals(self) -> int:
        by_scenario = (self.real_time_min_mw.T, self.real_time_max_mw.T)
        return max(map(len, (*self.costs, self.breaks_mw, self.min_mw, self.max_mw, *by_scenario)))


def load(
    name: str, node: int, mw: Floats, probabilities: Floats, value_of_lost_load: Floats | None
) -> Participant:
    """A load of `mw[scenario, interval]`, bought day-ahead at its mean. With a value, it can be shed."""
    mean = probabilities @ mw

    def least(demand: Floats) -> Floats:
        return -demand if value_of_lost_load is None else np.maximum(-demand, 0)

    price = np.zeros(1) if value_of_lost_load is None else value_of_lost_load
    costs = OfferCosts.freely_flexible(price[:, None])
    return Participant(name, node, costs, np.empty((1, 0)), -mean, least(mean), -mw, least(mw), is_load=True)


@dataclass(frozen=True, eq=False)
class Tranches:
    """Every step of every offer and load, as in Zakeri et al. (2016), with the tranche on the last axis.

    Costs and limits lead with the interval, until `at` picks one.
    """

    owner: Indices
    node: Indices
    costs: OfferCosts
    min_mw: Floats
    max_mw: Floats
    real_time_min_mw: Floats  # [interval, scenario, tranche]
    real_time_max_mw: Floats

    def at(self, interval: int) -> "Tranches":
        limits = (self.min_mw, self.max_mw, self.real_time_min_mw, self.real_time_max_mw)
        costs = OfferCosts(*(values[interval] for values in self.costs))
        return Tranches(self.owner, self.node, costs, *(values[interval] for values in limits))

    def repeats(self, interval: int) -> bool:
        """Whether the interval is just like the one before it."""
        arrays = (*self.costs, self.min_mw, self.max_mw, self.real_time_min_mw, self.real_time_max_mw)
        return interval > 0 and all((values[interval] == values[interval - 1]).all() for values in arrays)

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
    costs = np.empty((len(OfferCosts._fields), intervals, len(owner)))
    day_ahead = np.empty((2, intervals, len(owner)))
    real_time = np.empty((2, scenarios, intervals, len(owner)))
    for participant, end, count in zip(participants, np.cumsum(steps), steps, strict=True):
        columns = slice(end - count, end)
        for row, values in zip(costs, participant.costs, strict=True):
            row[:, columns] = values
        limits = (
            participant.min_mw,
            participant.max_mw,
            participant.real_time_min_mw,
            participant.real_time_max_mw,
        )
        for row, total_mw in zip((*day_ahead, *real_time), limits, strict=True):
            row[..., columns] = _split_by_step(participant, total_mw)
    node = np.array([participant.node for participant in participants])[owner]
    return Tranches(owner, node, OfferCosts(*costs), *day_ahead, *real_time.transpose(0, 2, 1, 3))


def _split_by_step(participant: Participant, total_mw: Floats) -> Floats:
    """Each step's part of a total, counted from zero output so that selling nothing costs nothing."""
    if not participant.breaks_mw.size:
        return total_mw[..., None]
    edges = np.pad(participant.breaks_mw, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    begin, end = edges[:, :-1], edges[:, 1:]
    return np.clip(total_mw[..., None], begin, end) - np.clip(0.0, begin, end)
