"""The plan with the highest expected profit: cuts first, then the LP and the MILP for what they leave."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.errors import TimeLimitError
from strategies.plan import Plan
from strategies.thermal.day import UnitDay
from strategies.thermal.levels import a_call_away, coarse_levels, distinct, exact_levels, levels_to_ramp
from strategies.thermal.model.cut import Network
from strategies.thermal.model.ladders import impact_levels, impact_slack, ladders
from strategies.thermal.model.minimum_times import excess, incentives_from, keeps_minimum_times, repaired

if TYPE_CHECKING:
    from strategies.thermal.model.milp import PrintedModel

SMALL_COLUMNS = 500  # up to here the MILP is quick enough to close any gap
# A gap is closed enough at this share of the profit, or at that share of turnover.
_EXACT_GAP, _GOOD_GAP, _TOLERABLE_GAP = (1e-7, 1e-9), (0.005, 0.0004), (0.01, 0.002)
_PRICING_ROUNDS, _ROUNDS_PER_REPAIR = 40, 5
_FIRST_LEVELS, _EXACT_LEVELS, _MOST_NODES = 12, 24, 1_500_000

# Neither a cut nor a solver's set-up can be interrupted, so a step starts only if it should end in time.
_MOST_NODES_PER_SECOND, _FEWEST_NODES_PER_SECOND = 250_000, 20_000
_LP_COLUMNS_PER_SECOND, _MILP_COLUMNS_PER_SECOND = 3_000, 150
_SOLVER_SHARE = 0.9
_FIRST_CUT_SECONDS = 0.4  # worth running over for: with no cut at all, the plan is to shut down


def _printed_model(day: UnitDay) -> "PrintedModel":
    from strategies.thermal.model.milp import (
        printed_model,
    )  # importing the solver takes longer than most cuts

    return printed_model(day)


class Search:
    """Holds the best feasible plan so far and the lowest proven bound."""

    def __init__(self, day: UnitDay, deadline: Deadline, candidates: Iterable[Plan] = ()) -> None:
        self.day, self.deadline, self.weights = day, deadline, day.tree.branch_probabilities
        self.plan = day.following(day.limits.least_path_mw)
        self.value, self.bound = day.mean(day.worth(self.plan)), day.crude_bound()
        self.strict: Network | None = None
        self.on_grid = False  # whether the levels lose nothing
        self._slack = 0.0  # what a price impact adds to a bound from the levels
        for plan in candidates:
            self.consider(plan)

    def run(self) -> None:
        self.cut()
        self.close_gap()

    def cut(self) -> None:
        for levels in self._grids():
            self._cut(levels, pricing_rounds=0 if self._small else _PRICING_ROUNDS)
            if self.on_grid or self._small or self._within(_GOOD_GAP):
                break

    def close_gap(self) -> None:
        if not self.on_grid and not self._within(_EXACT_GAP):
            self.consider(self.with_best_quantities(self.day, self.plan))
        if not self._within(gap := _EXACT_GAP if self._small else _TOLERABLE_GAP):
            plan, bound = self.by_milp(self.day, self.plan, gap[0])
            self.consider(plan)
            self.bound = min(self.bound, bound)

    @property
    def _small(self) -> bool:
        return self.day.columns <= SMALL_COLUMNS

    def with_best_quantities(self, day: UnitDay, plan: Plan) -> Plan:
        seconds = self.deadline.remaining_seconds * _SOLVER_SHARE
        if day.columns < seconds * _LP_COLUMNS_PER_SECOND:
            with suppress(TimeLimitError):
                return _printed_model(day).best_quantities(plan, seconds)
        return plan

    def by_milp(self, day: UnitDay, start: Plan, gap: float) -> tuple[Plan, float]:
        seconds = self.deadline.remaining_seconds * _SOLVER_SHARE
        if day.columns < seconds * _MILP_COLUMNS_PER_SECOND * (10 if self._small else 1):
            with suppress(TimeLimitError):
                return _printed_model(day).best_plan(seconds, gap, start)
        return start, np.inf

    def has_time_for(self, network: Network) -> bool:
        return self.deadline.remaining_seconds > 1.5 * network.seconds

    def consider(self, plan: Plan | None) -> None:
        if plan and (value := self.day.mean(self.day.worth(plan))) > self.value + 1e-9:
            self.plan, self.value = plan, value

    def _within(self, gap: tuple[float, float]) -> bool:
        return self.bound - self.value <= max(gap[0] * abs(self.value), gap[1] * self.day.turnover)

    def _grids(self) -> Iterator[Floats]:
        """Ever finer levels, as far as size and time allow."""
        day, limits = self.day, self.day.limits
        most = max(_MOST_NODES // day.columns, _FIRST_LEVELS)
        first = max(_FIRST_LEVELS, levels_to_ramp(day.unit, day.hours))
        marks = [limits.initial_mw, *limits.highest_mw]
        exact = exact_levels(day.unit, day.hours, marks, min(max(first, _EXACT_LEVELS), most))
        counts = sorted({min(first, most), min(2 * first, most)})
        for levels in [coarse_levels(day.unit, day.hours, n) for n in counts] if exact is None else [exact]:
            finer = distinct(
                [*levels, *impact_levels(day), *a_call_away(day.unit, day.hours, day.regulation_limit_mw)]
            )
            if self._has_time_to_cut(finer):
                yield finer

    def _has_time_to_cut(self, levels: Floats) -> bool:
        """Slow ramps make a cut many times slower, so in doubt one branch is tried first."""
        nodes, seconds = len(levels) * self.day.columns, self.deadline.remaining_seconds
        if self.strict is None:
            seconds = max(seconds, _FIRST_CUT_SECONDS)
        if not _FEWEST_NODES_PER_SECOND * seconds < nodes < _MOST_NODES_PER_SECOND * seconds:
            return nodes < _MOST_NODES_PER_SECOND * seconds
        part = self.day.likeliest_branch()
        trial = Network(part, ladders(part, levels, relaxed=False))
        trial.solve(part.tree.branch_probabilities)
        return 1.5 * trial.seconds * len(self.weights) ** 1.3 < seconds

    def _cut(self, levels: Floats, pricing_rounds: int) -> None:
        day = self.day
        strict, relaxed = (ladders(day, levels, relaxed=relax) for relax in (False, True))
        same = strict.same_as(relaxed)
        self._slack = impact_slack(day, strict.mw)
        self.on_grid = same and not self._slack
        self.strict = network = Network(day, strict)
        plan = network.solve(self.weights)
        self.consider(repaired(network, self.weights, plan, self.deadline))
        bounding = network
        if not same:
            if not self.has_time_for(network):
                return
            bounding = Network(day, relaxed)
            plan = bounding.solve(self.weights)
        assert plan is not None, "The relaxed ladders allow every feasible plan."
        self.bound = min(self.bound, day.mean(day.worth(plan)) + self._slack)
        if not keeps_minimum_times(plan, day.limits):
            self._price_minimum_times(network, bounding, plan, pricing_rounds)

    def _price_minimum_times(self, strict: Network, bounding: Network, plan: Plan, rounds: int) -> None:
        """Lagrangian relaxation, by Polyak's subgradient steps. Any prices give a true bound."""
        day, weights = self.day, self.weights[..., None]
        over = excess(plan, day.limits)
        prices, direction, bound, pace = np.zeros_like(over), np.zeros_like(over), self.bound, 1.0
        for number in range(1, rounds + 1):
            direction = np.where(prices > 0, over + 0.6 * direction, np.maximum(over, 0))
            length = float((weights * direction**2).sum())
            if self._within(_GOOD_GAP) or not self.has_time_for(bounding) or length == 0:
                return
            prices = np.maximum(prices + pace * (bound - self.value) / length * weights * direction, 0)
            incentives = incentives_from(prices, day.limits)
            plan = bounding.solve(self.weights, incentives) or plan
            over = excess(plan, day.limits)
            bound = day.mean(day.worth(plan)) + self._slack - float((prices * over).sum())
            pace *= 1.0 if bound < self.bound else 0.93
            self.bound = min(self.bound, bound)
            if number % _ROUNDS_PER_REPAIR == 0 and self.has_time_for(strict):
                priced = plan if strict is bounding else strict.solve(self.weights, incentives)
                self.consider(repaired(strict, self.weights, priced, self.deadline, incentives))
