"""Offers and loads, and what they cost."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from strategies.arrays import Floats


class Costs(NamedTuple):
    """Bjørndal et al. (2016), section 2.2. The up and down terms are what deviating adds."""

    price: Floats
    slope: Floats
    up_premium: Floats
    up_extra_slope: Floats
    down_discount: Floats
    down_extra_slope: Floats
    max_up_mw: Floats
    max_down_mw: Floats

    @classmethod
    def freely_flexible(cls, price: Floats) -> "Costs":
        nothing, unlimited = np.zeros((1, 1)), np.full((1, 1), np.inf)
        return cls(price, nothing, nothing, nothing, nothing, nothing, unlimited, unlimited)

    def inflexible(self) -> "Costs":
        return self._replace(max_up_mw=np.zeros((1, 1)), max_down_mw=np.zeros((1, 1)))

    def of_energy(self, mw: Floats) -> Floats:
        return self.price * mw + self.slope * mw**2 / 2

    def of_flexibility(self, deviation_mw: Floats) -> Floats:
        up, down = np.maximum(deviation_mw, 0), np.maximum(-deviation_mw, 0)
        going_up = self.up_premium * up + self.up_extra_slope * up**2 / 2
        return going_up + self.down_discount * down + self.down_extra_slope * down**2 / 2


@dataclass(frozen=True, eq=False)
class Participant:
    """An offer or a load. Selling is positive. An interval axis of length 1 stands for every interval."""

    name: str
    node: int
    costs: Costs  # [interval, step]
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
    """`mw` is [scenario, interval]. Day-ahead it is taken at its mean. It can be shed if that has a price."""
    mean = probabilities @ mw

    def least(demand: Floats) -> Floats:
        return -demand if value_of_lost_load is None else np.maximum(-demand, 0)

    price = np.zeros(1) if value_of_lost_load is None else value_of_lost_load
    costs = Costs.freely_flexible(price[:, None])
    return Participant(name, node, costs, np.empty((1, 0)), -mean, least(mean), -mw, least(mw), is_load=True)
