"""Runs a heat plant without a solver: the machines deliver the position, and the tank takes up the rest."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from strategies.arrays import MW_NOISE, Floats, concave_slopes, round_up
from strategies.assets.plant import FlowKey, Output, PlantState, as_output
from strategies.assets.unit import MW, Flows
from strategies.constraints.balance import connection_mw
from strategies.market.regulation import RegulationOffer, Steps
from strategies.operation import Observed, OperatingProblem, Operator
from strategies.units.heat.network import DEMAND, EXCESS, UNMET, Network
from strategies.units.heat.unit import HeatPlant
from strategies.units.heat.values import Policy, ValueCurve, flows_for_output, midnight_value, with_balance
from strategies.vpp.dispatch.operator import PlantOperator
from strategies.vpp.policy import is_speculative

_MOST_VOLUMES = 60  # of regulation that are priced, each way
_IMPOSSIBLE = 1e12  # a cost


@dataclass(frozen=True, eq=False)
class _Plan:
    """The rest of the day from the interval `first`. Arrays are [interval]."""

    first: int
    network: Network
    flows: Flows
    value: Floats  # of heat
    policy: Policy  # of the boilers, the cooler and the tank

    @cached_property
    def serves_town(self) -> bool:
        return bool((self.flows[UNMET] + self.flows[EXCESS]).max() <= MW_NOISE)


class HeatOperator:
    """Delivers a heat plant's position. Where the town would suffer, the general operator takes over."""

    def __init__(self, problem: OperatingProblem, general: PlantOperator, *, is_plain: bool = False) -> None:
        """With `is_plain`, the fewest machines run, so that no engine feeds a heat pump."""
        self._problem, self._general, self._is_plain = problem, general, is_plain
        ((self._name, unit),) = problem.plant.units.items()
        self._plant = cast(HeatPlant, unit)
        self._running: _Plan | None = None
        self._next = -1  # the interval with which that plan goes on
        self._offers: tuple[_Plan, list[RegulationOffer]] | None = None

    @cached_property
    def _end(self) -> ValueCurve:
        problem = self._problem
        network = self._plant.network(problem.inputs(self._name))
        return midnight_value(
            network, problem.tree.day_ahead_prices[0], problem.next_day_prices, open_ended=problem.open_ended
        )

    def _new_plan(self, interval: int, state: PlantState, activation_mw: float = 0.0) -> _Plan:
        network = self._plant.network(self._problem.inputs(self._name, state, interval))
        wanted = self._problem.sold_mw[interval:].astype(float)
        wanted[0] += activation_mw
        flows, value = flows_for_output(network, self._end, wanted)
        flows, policy = with_balance(
            network, self._end, network.plain_split(wanted[None]) if self._is_plain else flows
        )
        return _Plan(interval, network, {key: mw[0] for key, mw in flows.items()}, value[0], policy)

    def _current(self, interval: int, state: PlantState) -> _Plan:
        if self._running is None or interval != self._next:
            self._running, self._next = self._new_plan(interval, state), interval
        return self._running

    def plan(self, interval: int, state: PlantState) -> Output:
        plan = self._new_plan(interval, state)
        return as_output(self._name, plan.flows) if plan.serves_town else self._general.plan(interval, state)

    def deliver(
        self,
        interval: int,
        state: PlantState,
        observed: Observed,
        offer: RegulationOffer,
        activation_mw: float,
    ) -> Mapping[str, float]:
        plan = self._new_plan(interval, state, activation_mw) if activation_mw else None
        plan = plan or self._current(interval, state)
        k, network, level = interval - plan.first, plan.network, np.array([state[self._name].level_mwh])
        flows, extra_mw = {key: float(mw[k]) for key, mw in plan.flows.items()}, 0.0
        for key in network.given:
            metered = observed.available_mw.get(FlowKey(self._name, key))
            if metered is not None and np.isfinite(mw := float(metered[interval])):
                extra_mw += flows[key] - mw if key == DEMAND else mw - flows[key]
                flows[key] = mw
        hours = network.inputs.hours
        into_tank = (plan.policy.step(k, level, extra_mw)[0] - level * network.tank.kept(hours)) / hours
        made = sum(flows[f"{name}/heat"] for name in network.power) + extra_mw
        closing = network.cover(np.round(network.load_mw[k] + into_tank - made, 9), slice(k, k + 1))
        flows |= {key: float(mw[0]) for key, mw in closing.items()}
        self._running, self._next = plan, interval + 1
        if plan.serves_town and flows[UNMET] + flows[EXCESS] <= MW_NOISE:
            return as_output(self._name, flows)
        self._running = None
        return self._general.deliver(interval, state, observed, offer, activation_mw)

    def regulation_offer(self, interval: int, state: PlantState, observed: Observed) -> RegulationOffer:
        """Each change of output that the machines can make, at its marginal cost with the heat valued."""
        if not self._general.offering[interval]:
            return RegulationOffer()
        if self._problem.rules.for_regulation.balancing == "pay-as-bid":  # asking the cost would earn nothing
            return self._general.regulation_offer(interval, state, observed)
        if not (plan := self._current(interval, state)).serves_town:
            return RegulationOffer()
        if self._offers is None or self._offers[0] is not plan:
            self._offers = plan, list(map(RegulationOffer, self._steps(plan, 1), self._steps(plan, -1)))
        return self._offers[1][interval - plan.first]

    def _steps(self, plan: _Plan, side: int) -> list[Steps]:
        """For each interval of the plan: up-regulation for `side` 1, and down-regulation for -1."""
        problem, rules = self._problem, self._problem.rules.for_regulation
        lots = int(min(problem.regulation_mw, problem.plant.span_mw) / rules.lot_mw + MW_NOISE)
        if not lots:
            return [()] * len(plan.value)
        stride = next(count for count in (1, 2, 5, 10, 20, 50, 100, lots) if lots <= count * _MOST_VOLUMES)
        sizes = np.append(np.arange(0, lots, stride), lots) * rules.lot_mw
        costs = self._added_costs(plan, side * sizes)
        # With the sign of prices turned, down-regulation reads like up-regulation.
        asked = -concave_slopes(sizes[:, None] + 0 * costs, -costs)
        least = side * problem.tree.day_ahead_prices[0, plan.first :]
        asked = np.round(round_up(np.maximum(asked, least), rules.tick), 9)
        is_offered = asked <= (rules.price_cap if side > 0 else -rules.price_floor)
        is_offered &= costs[1:] < _IMPOSSIBLE / 2
        prices, totals = side * asked + 0.0, np.round(sizes[1:], 9)
        return [  # of the steps at one price, the largest
            tuple(dict(zip(price[kept].tolist(), totals[kept].tolist(), strict=True)).items())
            for price, kept in zip(prices.T, is_offered.T, strict=True)
        ]

    def _added_costs(self, plan: _Plan, changes_mw: Floats) -> Floats:
        """[change, interval]: what each change of output adds to the hourly cost. The first is no change.

        A change is impossible where the machines cannot make it, or the town would suffer from it.
        """
        problem, network, flows = self._problem, plan.network, plan.flows
        wanted, value = problem.sold_mw[plan.first :] + changes_mw[:, None], self._end.finite(plan.value)
        moved = network.split(wanted, value)
        more_heat = network.heat_of(moved) - network.heat_of(flows)
        cost = network.hourly_cost(moved) - value * more_heat
        cost += problem.plant.import_fees_per_hour(wanted, problem.conditions[plan.first :])
        for name, chp in self._plant.chps.items():  # a start now, or after a stop
            changed = np.abs(moved[f"{name}/running"] - moved[f"{name}/running"][0])
            cost += changed * chp.start_up_cost / network.inputs.hours
        limits = connection_mw(problem.plant, problem.conditions, len(problem.sold_mw))
        low, high = (mw[plan.first :] for mw in limits)
        possible = (np.abs(moved[MW] - wanted) <= MW_NOISE) & (wanted >= low) & (wanted <= high)
        if self._plant.may_breach(network.inputs) or np.isfinite(self._plant.cooler_mw):
            heat = network.heat_of(flows) + more_heat[..., None] * np.eye(wanted.shape[1])
            possible &= (network.unmet_mw(heat) + network.excess_mw(heat)).max(axis=-1) <= 0
        cost = np.where(possible & possible[0], cost - cost[0], _IMPOSSIBLE)
        cost[0] = 0.0
        return cost


def operator(problem: OperatingProblem, general: PlantOperator, *, is_plain: bool = False) -> Operator | None:
    """The operator without a solver, where it can serve."""
    ((name, unit),) = problem.plant.units.items()
    needs_solver = cast(HeatPlant, unit).needs_solver(problem.inputs(name))
    return (
        None if needs_solver or is_speculative(problem) else HeatOperator(problem, general, is_plain=is_plain)
    )


def heat_led(problem: OperatingProblem) -> Operator:
    """The operator of `heat-led`, which offers only the regulation that won reserve obliges."""
    general = PlantOperator(problem, "passive")
    return operator(problem, general, is_plain=True) or general
