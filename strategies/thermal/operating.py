"""Dispatch, regulation offers and delivery. The three strategies differ only in their day-ahead curves."""

from collections.abc import Mapping

import numpy as np

from strategies.assets.plant import Output, PlantState
from strategies.assets.thermal import ThermalUnit
from strategies.errors import require
from strategies.market.regulation import RegulationOffer
from strategies.operation import Observed, OperatingProblem
from strategies.thermal.calls import DOWN, UP, call_odds
from strategies.thermal.midnight import values_at_midnight
from strategies.thermal.moves import Moves, States
from strategies.thermal.policy import Policy
from strategies.thermal.regulation_offers import regulation_curves


class ThermalOperator:
    def __init__(self, problem: OperatingProblem) -> None:
        ((self._name, unit),) = problem.plant.of_type(ThermalUnit).items()
        require(np.isfinite(problem.sold_mw).all(), "The MW sold must be a number in every interval.")
        tree, rules, count = problem.tree, problem.rules, len(problem.sold_mw)
        spreads = tree.balancing_prices - tree.day_ahead_prices[:, None]
        self._moves = Moves.of(problem, self._name)
        available_mw = problem.conditions.availability_mw.get(self._name, np.inf)
        self._is_derated = (problem.sold_mw > available_mw) | (available_mw < unit.min_mw)
        self._policy = Policy(
            self._moves,
            rules,
            call_odds(tree.day_ahead_prices, tree.balancing_probabilities, spreads, rules.balancing),
            np.asarray(problem.sold_mw, dtype=float)[None],
            np.zeros(count) + unit.fuel_cost_per_mwh(problem.conditions) + rules.production_fee_per_mwh,
            values_at_midnight(problem, self._name, tree.day_ahead_prices),
        )

    def _states(self, state: PlantState) -> States:
        return self._moves.states(state.thermal[self._name])

    def plan(self, interval: int, state: PlantState) -> Output:
        states, output = self._states(state), []
        for k in range(interval, self._moves.intervals):
            states = self._moves.after(states, self._policy.decide(k, states).mw)
            output.append(states.mw.item())
        return {self._name: np.array(output)}

    def regulation_offer(self, interval: int, state: PlantState, observed: Observed) -> RegulationOffer:
        """Past prices add nothing: a step is only called in its own direction, and is priced for that."""
        decision = self._policy.decide(interval, self._states(state))
        up, down = (regulation_curves(self._policy, interval, decision, side).steps() for side in (UP, DOWN))
        # What an outage has taken cannot be turned down; buying it back would only hide the shortfall.
        return RegulationOffer(up, () if self._is_derated[interval] else down)

    def deliver(
        self,
        interval: int,
        state: PlantState,
        observed: Observed,
        offer: RegulationOffer,
        activation_mw: float,
    ) -> Mapping[str, float]:
        decision = self._policy.decide(interval, self._states(state))
        if not activation_mw:
            return {self._name: decision.mw.item()}
        wanted = self._policy.sold_mw[:, interval, None] + activation_mw
        return {self._name: decision.options.window.nearest_mw(wanted).item()}


marginal_cost = sequential = co_optimized = ThermalOperator
