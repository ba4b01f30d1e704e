"""Runs a plant through a day, deciding each interval from a forecast of the rest."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.conditions import RECOVERY_HOURS, Inputs
from strategies.assets.plant import Output, PlantState
from strategies.constraints.deviation import has_band
from strategies.market.curves import round_to_lot
from strategies.market.regulation import RegulationOffer, Steps
from strategies.operation import Observed, OperatingProblem, Operator
from strategies.vpp.dispatch.horizon import dearest_price
from strategies.vpp.dispatch.lookahead import Lookahead, Nowcast, Nowcaster
from strategies.vpp.dispatch.price_steps import (
    PriceStep,
    merge_steps,
    obliged_steps,
    regulation_prices,
    release_reserve,
    while_recovering,
)
from strategies.vpp.policy import Participation, is_speculative, planned_active


class PlantOperator:
    """The operator of `passive`, `active` and `active-passive`."""

    def __init__(self, problem: OperatingProblem, participation: Participation) -> None:
        self._problem, self._may_deviate, plant = problem, participation != "active", problem.plant
        regulates = participation != "passive" and problem.regulation_mw > 0
        # The intervals in which to offer regulation, if the plant can stand by it.
        self.offering = np.full(len(problem.sold_mw), regulates)
        if regulates and self._may_deviate:
            self.offering = planned_active(problem.policy, problem.tree.day_ahead_prices[0])
        has_choice = self._may_deviate and (is_speculative(problem) or has_band(problem.rules))
        self._follow = plant.sole_unit.follower() if plant.sole_unit and not has_choice else None
        # Where nothing new comes to light, the first plan stays the best.
        self._plans_once = not (plant.exogenous or self.offering.any())
        self._nowcaster = Nowcaster(problem)
        self._lookahead: Lookahead | None = None
        self._planned: Output = {}  # from the next interval on
        self._reached: tuple[int, PlantState] | None = None  # by the lookahead or the plan
        self._current = problem  # with any reserve energy that calls have released
        self._recovers_at = {1: 0, -1: 0}  # by side: the interval from which that energy is kept again

    @cached_property
    def _dearest(self) -> float:
        return dearest_price(self._problem)

    def plan(self, interval: int, state: PlantState) -> Output:
        return self._plan(self._problem, interval, state)

    def _plan(self, problem: OperatingProblem, interval: int, state: PlantState) -> Output:
        if self._follow:
            return _follow_position(self._follow, problem, interval, state, 0.0)
        return self._new_lookahead(problem, interval, state).plan()

    def regulation_offer(self, interval: int, state: PlantState, observed: Observed) -> RegulationOffer:
        up, down = (obliged_steps(self._problem, state, interval, side) for side in (1, -1))
        free = RegulationOffer()
        if self.offering[interval]:
            self._resume_at(interval, state)
            most_up, most_down = (
                self._problem.regulation_mw - sum(mw for _, mw in steps)
                if interval >= self._recovers_at[side]
                else 0.0
                for side, steps in ((1, up), (-1, down))
            )
            free = self._free_offer(interval, state, observed, most_up, most_down)
        return RegulationOffer(merge_steps(free.up, up, 1), merge_steps(free.down, down, -1))

    def deliver(
        self,
        interval: int,
        state: PlantState,
        observed: Observed,
        offer: RegulationOffer,
        activation_mw: float,
    ) -> Mapping[str, float]:
        self._resume_at(interval, state)
        problem = self._current
        if activation_mw and (conditions := release_reserve(problem.conditions, interval, activation_mw)):
            problem, self._lookahead = replace(problem, conditions=conditions), None
        follow = self._follow if self._lookahead is None else None
        if follow and activation_mw:
            called = _follow_position(follow, problem, interval, state, activation_mw)
            output, self._planned = {name: float(mw[0]) for name, mw in called.items()}, {}
        elif follow or (self._plans_once and not activation_mw):
            planned = self._planned or self._plan(problem, interval, state)
            output = {name: float(mw[0]) for name, mw in planned.items()}
            self._lookahead, self._planned = None, {name: mw[1:] for name, mw in planned.items()}
        else:
            lookahead = self._lookahead or self._new_lookahead(problem, interval, state)
            lookahead.promise(firm=bool(offer.up or offer.down or activation_mw))
            lookahead.expect(self._nowcaster.nowcast(observed.available_mw).expected)
            lookahead.observe(observed.available_mw)
            output = lookahead.deliver(activation_mw)
            self._lookahead, self._planned = lookahead if problem is self._current else None, {}
        step = {name: np.array([mw]) for name, mw in output.items()}
        self._reached = interval + 1, problem.plant.state_after(state, step, problem.rules.interval_hours)
        if activation_mw:
            self._recover(*self._reached, side=1 if activation_mw > 0 else -1)
        return output

    def _recover(self, interval: int, state: PlantState, side: int) -> None:
        """Allow time to restore the reserve's energy, if the call that just ended has used some."""
        if conditions := while_recovering(self._problem, state, interval, side):
            self._current, self._lookahead = replace(self._problem, conditions=conditions), None
            self._recovers_at[side] = interval + round(RECOVERY_HOURS / self._problem.rules.interval_hours)

    def price_steps(self, interval: int, side: int) -> list[PriceStep]:
        tree, rules = self._problem.tree, self._problem.rules.for_regulation
        prices = (float(tree.day_ahead_prices[0, interval]), tree.balancing_prices[0, :, interval])
        return regulation_prices(side, *prices, tree.balancing_probabilities[0], rules, self._dearest)

    def _resume_at(self, interval: int, state: PlantState) -> None:
        if self._reached != (interval, state):
            self._reached, self._lookahead, self._planned = (interval, state), None, {}
            self._current, self._recovers_at = self._problem, {1: 0, -1: 0}

    def _new_lookahead(self, problem: OperatingProblem, interval: int, state: PlantState) -> Lookahead:
        forecast = self._nowcaster.nowcast({})
        return Lookahead(problem, interval, state, forecast, may_deviate=self._may_deviate)

    def _free_offer(
        self, interval: int, state: PlantState, observed: Observed, most_up_mw: float, most_down_mw: float
    ) -> RegulationOffer:
        """The regulation to offer beyond what won reserve obliges."""
        nowcast = self._nowcaster.nowcast(observed.available_mw)
        self._lookahead = lookahead = self._lookahead or self._new_lookahead(self._current, interval, state)
        lookahead.promise(firm=True)
        room_up, room_down = self._room_mw(lookahead, nowcast, 1), self._room_mw(lookahead, nowcast, -1)
        if self._may_deviate and min(room_up, room_down) < -MW_NOISE:
            return RegulationOffer()  # it could not keep even to its schedule in bad weather
        lookahead.expect(nowcast.expected)
        up, likely_up = self._steps(lookahead, 1, min(room_up, most_up_mw))
        down, likely_down = self._steps(lookahead, -1, min(room_down, most_down_mw))
        gives_up_nothing = not self._may_deviate or not nowcast.expected
        return (
            RegulationOffer(up, down) if likely_up or likely_down or gives_up_nothing else RegulationOffer()
        )

    def _room_mw(self, lookahead: Lookahead, nowcast: Nowcast, side: int) -> float:
        """The most regulation on this side that the plant could deliver with the weather against it."""
        lookahead.expect(nowcast.expected, now=nowcast.low if side > 0 else nowcast.high)
        span = self._problem.plant.span_mw
        return side * lookahead.regulation_mw(side * self._dearest, -span, span)

    def _steps(self, lookahead: Lookahead, side: int, room_mw: float) -> tuple[Steps, bool]:
        """The steps, and whether any scenario would call them."""
        rules, steps, reached, is_likely = self._problem.rules.for_regulation, [], 0.0, False
        most = float(round_to_lot(room_mw, rules, high=room_mw))
        if most <= 0:
            return (), False
        for step in self.price_steps(lookahead.interval, side):
            if reached < most:
                wanted = side * lookahead.regulation_mw(step.worth, *sorted((0.0, side * most)))
                if (mw := float(round_to_lot(wanted, rules, high=wanted))) > reached:
                    steps.append((step.price, reached := mw))
            is_likely |= step.expected and reached > 0
        return tuple(steps), is_likely


def _follow_position(
    follow: Callable[[Inputs, Floats], Floats],
    problem: OperatingProblem,
    interval: int,
    state: PlantState,
    activation_mw: float,
) -> Output:
    (name,), wanted = problem.plant.units, problem.sold_mw[interval:].astype(float)
    wanted[0] += activation_mw
    return {name: follow(problem.inputs(name, state, interval), wanted)}


def _operator(problem: OperatingProblem, participation: Participation) -> Operator:
    general, unit = PlantOperator(problem, participation), problem.plant.sole_unit
    return (unit and unit.operator_alone(problem, general)) or general


def passive(problem: OperatingProblem) -> Operator:
    return _operator(problem, "passive")


def active(problem: OperatingProblem) -> Operator:
    return _operator(problem, "active")


def active_passive(problem: OperatingProblem) -> Operator:
    return _operator(problem, "active-passive")
