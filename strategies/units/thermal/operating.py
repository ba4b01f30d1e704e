"""Dispatch, regulation offers and delivery. The three strategies differ only in their curves."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from strategies.arrays import MW_NOISE, Floats, Indices, round_down
from strategies.assets.plant import Output, PlantState
from strategies.day import Day
from strategies.deadline import Deadline
from strategies.errors import require
from strategies.evaluation import settle
from strategies.market.regulation import RegulationOffer, Steps
from strategies.operation import Observed, OperatingProblem, Operator
from strategies.plan import Plan
from strategies.scenarios.tree import ScenarioTree
from strategies.units.thermal.dispatch.activations import DOWN, UP, activation_probabilities
from strategies.units.thermal.dispatch.policy import DispatchPolicy, DispatchTerms
from strategies.units.thermal.dispatch.regulation_offers import regulation_curves
from strategies.units.thermal.dp.transitions import States, Transitions
from strategies.units.thermal.terminal_value import terminal_table
from strategies.units.thermal.unit import ThermalState


class ThermalOperator:
    """Plans output, offers regulation and delivers, for an asset of one thermal unit."""

    def __init__(self, problem: OperatingProblem) -> None:
        (self._name,) = problem.plant.units
        require(np.isfinite(problem.sold_mw).all(), "The MW sold must be a number in every interval.")
        self._problem, self._sold_mw = problem, np.asarray(problem.sold_mw, dtype=float)
        self._terms = DispatchTerms.of(problem, self._name)
        self._outset: tuple[ThermalState, int] | None = None  # the first state that it is shown, and when
        self._keeps: dict[tuple[int, float, int], bool] = {}  # by interval, output and wait

    @cached_property
    def _transitions(self) -> Transitions:
        return Transitions.of(self._problem, self._name, *self._outset or ())

    @cached_property
    def _policy(self) -> DispatchPolicy:
        """The dispatch policy. Only regulation, or a position that cannot be delivered, needs it."""
        problem, tree = self._problem, self._problem.tree
        belief = activation_probabilities(
            tree.day_ahead_prices, tree.balancing_probabilities, tree.spreads, problem.rules.balancing
        )
        end = terminal_table(problem, self._name, tree.day_ahead_prices)
        return DispatchPolicy(self._transitions, self._terms, belief, self._sold_mw[None], end)

    def _states(self, interval: int, state: PlantState) -> States:
        self._outset = self._outset or (state.thermal[self._name], interval)
        return self._transitions.states(state.thermal[self._name])

    def _decided_mw(self, k: int, states: States) -> float:
        if self._can_keep(k, states):
            return max(float(self._sold_mw[k]), 0.0)
        return self._policy.decide(k, states).mw.item()

    def _can_keep(self, interval: int, states: States) -> bool:
        """Whether all the rest of the position can be delivered."""
        way, kept = [], True
        for k in range(interval, self._transitions.intervals):
            way.append((k, states.mw.item(), states.wait.item()))
            sold = self._sold_mw[None, k, None]
            if way[-1] in self._keeps or not self._transitions.operating_range(k, states).allows(sold).item():
                kept = self._keeps.get(way[-1], False)
                break
            states = self._transitions.after(states, sold)
        self._keeps |= dict.fromkeys(way, kept)
        return kept

    def plan(self, interval: int, state: PlantState) -> Output:
        states, output = self._states(interval, state), []
        for k in range(interval, self._transitions.intervals):
            states = self._transitions.after(states, np.array([[self._decided_mw(k, states)]]))
            output.append(states.mw.item())
        return {self._name: np.array(output)}

    def regulation_offer(self, interval: int, state: PlantState, observed: Observed) -> RegulationOffer:
        """The offer for one interval. It ignores past prices: each step is priced for its own direction."""
        if not any(self._terms.most_mw(side, interval) for side in (UP, DOWN)):
            return RegulationOffer()
        states = self._states(interval, state)
        decision = self._policy.decide(interval, states)
        up, down = (
            self._with_owed(
                regulation_curves(self._policy, interval, decision, side).steps(), interval, states, side
            )
            for side in (UP, DOWN)
        )
        return RegulationOffer(up, down if self._policy.may_turn_down(interval).item() else ())

    def _with_owed(self, steps: Steps, k: int, states: States, side: int) -> Steps:
        """The steps, plus any reserve that they leave out, which is offered at the price limit."""
        able, rules, sold = self._transitions.physical_range(k, states), self._terms.rules, self._sold_mw[k]
        room = able.high_mw.item() - sold if side == UP else sold - able.low_mw.item()
        owed = min(self._terms.owed_mw[side][k], round_down(room, rules.lot_mw))
        if not able.may_run.item() or owed <= (steps[-1][1] if steps else 0.0) + MW_NOISE:
            return steps
        limit = rules.price_cap if side == UP else rules.price_floor
        return (
            *[step for step in steps[: rules.max_steps - 1] if step[0] != limit],
            (limit, round(float(owed), 9)),
        )

    def deliver(
        self,
        interval: int,
        state: PlantState,
        observed: Observed,
        offer: RegulationOffer,
        activation_mw: float,
    ) -> Mapping[str, float]:
        states = self._states(interval, state)
        if not activation_mw:
            return {self._name: self._decided_mw(interval, states)}
        wanted = self._sold_mw[None, interval, None] + activation_mw
        return {self._name: self._transitions.physical_range(interval, states).nearest_mw(wanted).item()}


class ThermalOperation:
    """The `OwnOperation` of a thermal asset that bids profiles."""

    def operator(self, problem: OperatingProblem) -> Operator:
        return ThermalOperator(problem)

    def regulation_gains(self, day: Day, plan: Plan, paths: Indices) -> Floats:
        from strategies.units.thermal.day import UnitDay
        from strategies.units.thermal.simulation import Simulation

        tree, weights = day.tree, np.full(len(paths), 1 / len(paths))
        balancing = tree.balancing_probabilities[paths], tree.balancing_prices[paths]
        chosen = ScenarioTree(weights, tree.day_ahead_prices[paths], *balancing)
        problem = replace(day.problem, tree=chosen, price_paths=None)
        played = Simulation(UnitDay(problem, chosen), Deadline(np.inf)).settled(plan.sold_mw[paths])
        output = {name: mw[paths, 0] for name, mw in plan.output.items()}
        return played.profit - settle(problem, played.scenarios, Plan(plan.sold_mw[paths], output)).profit
