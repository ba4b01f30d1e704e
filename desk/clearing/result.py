"""The result of clearing a case, and the costs and flows that follow from it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from desk.clearing.cases.case import Case
from desk.clearing.cases.participants import OfferCosts
from desk.clearing.choices import DayAheadNetwork, Design
from desk.clearing.models.infeasibility import Violation
from strategies.arrays import Floats

_VISIBLE_MW = 1e-5


@dataclass(frozen=True, eq=False)
class Clearing:
    """A case's schedule, dispatch and prices. NaN marks a market that is infeasible or does not exist."""

    case: Case
    design: Design
    network: DayAheadNetwork
    scheduled: Floats  # MW [interval, tranche]
    dispatched: Floats  # MW [interval, scenario, tranche]
    day_ahead_prices: Floats  # [interval, node]
    prices: Floats  # [interval, scenario, node]
    violations: dict[tuple[int, int], Violation] = field(default_factory=dict)  # by (interval, scenario)

    @classmethod
    def blank(cls, case: Case, design: Design, network: DayAheadNetwork) -> "Clearing":
        day_ahead, real_time = (case.intervals,), (case.intervals, len(case.scenarios))
        sizes = (len(case.tranches.owner), len(case.network.nodes))
        shapes = [(*stage, size) for size in sizes for stage in (day_ahead, real_time)]
        scheduled, dispatched, day_ahead_prices, prices = (np.full(shape, np.nan) for shape in shapes)
        return cls(case, design, network, scheduled, dispatched, day_ahead_prices, prices)

    @property
    def has_schedule(self) -> bool:
        return self.design != "wait-and-see"

    @cached_property
    def schedule_mw(self) -> Floats:
        """[interval, participant]"""
        return self.case.tranches.by_owner(self.scheduled)

    @cached_property
    def dispatch_mw(self) -> Floats:
        """[interval, scenario, participant]"""
        return self.case.tranches.by_owner(self.dispatched)

    @property
    def overbooking_mw(self) -> Floats:
        """[interval]: scheduled supply less scheduled demand."""
        return self.scheduled.sum(axis=-1)

    @cached_property
    def shed_mw(self) -> Floats:
        """[interval, scenario, participant]"""
        return self.case.tranches.by_owner(self._shed_or_output_mw(0 * self.dispatched))

    @cached_property
    def flexibility_costs(self) -> Floats:
        """[interval, scenario, participant]"""
        planned = self.scheduled[:, None] if self.has_schedule else self.dispatched
        return self._money(self._costs.flexibility_cost(self.dispatched - planned))

    @cached_property
    def costs(self) -> Floats:
        """[interval, scenario, participant], with flexibility. A load's cost is the value of what is shed."""
        counted_mw = self._shed_or_output_mw(self.dispatched)
        return self._money(self._costs.energy_cost(counted_mw)) + self.flexibility_costs

    @property
    def expected_cost(self) -> float:
        return float(self.case.expected(self.costs).sum())

    @property
    def flexibility_cost(self) -> float:
        return float(self.case.expected(self.flexibility_costs).sum())

    @cached_property
    def flows_mw(self) -> Floats:
        """[interval, scenario, line]"""
        return self._flows_mw(self.dispatched)

    @cached_property
    def scheduled_flows_mw(self) -> Floats:
        """[interval, line]: the flows that the schedule would cause, if it balances."""
        return self._flows_mw(self.scheduled)

    def congested(self, flows_mw: Floats) -> NDArray[np.bool_]:
        """Whether each line is at its capacity, or above it for a schedule that ignores the lines."""
        return np.abs(flows_mw) >= self.case.network.capacity_mw - _VISIBLE_MW

    def _flows_mw(self, tranche_mw: Floats) -> Floats:
        network = self.case.network
        injection = self.case.tranches.by_node(tranche_mw, len(network.nodes)).reshape(-1, len(network.nodes))
        by_island = np.zeros((network.islands, len(injection)))
        np.add.at(by_island, network.island, injection.T)
        balanced = np.abs(by_island).max(axis=0) < _VISIBLE_MW
        flows = np.where(balanced[:, None], network.flows_mw(np.nan_to_num(injection)), np.nan)
        return flows.reshape(*tranche_mw.shape[:-1], len(network.lines))

    @property
    def _costs(self) -> OfferCosts:
        return OfferCosts(*(values[:, None] for values in self.case.tranches.costs))

    def _shed_or_output_mw(self, offers_mw: Floats) -> Floats:
        """By tranche: the MW shed for a load, and `offers_mw` for an offer."""
        tranches = self.case.tranches
        shed_mw = self.dispatched - tranches.real_time_min_mw
        return np.where(self.case.is_load[tranches.owner], shed_mw, offers_mw)

    def _money(self, per_hour: Floats) -> Floats:
        return self.case.tranches.by_owner(per_hour) * self.case.interval_hours
