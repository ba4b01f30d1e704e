"""The plan with the highest expected profit: minimum cuts first, then an LP and a MILP to close the gap."""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.deadline import Deadline
from strategies.errors import TimeLimitError
from strategies.plan import Plan
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.dp.values import self_schedule
from strategies.units.thermal.levels import (
    activation_levels,
    coarse_levels,
    distinct,
    exact_levels,
    impact_levels,
    impact_slack,
    levels_to_ramp,
)
from strategies.units.thermal.mincut.minimum_times import (
    excess,
    incentives_from,
    keeps_minimum_times,
    repair_plan,
)
from strategies.units.thermal.mincut.network import CutNetwork, Incentives, output_levels

if TYPE_CHECKING:
    from strategies.units.thermal.reference_milp import ReferenceMilp

SMALL_COLUMNS = 500  # up to here the MILP is quick enough to close any gap
# Each gap is a share of the profit and a share of turnover, of which the larger amount is allowed.
_EXACT_GAP, _GOOD_GAP, _TOLERABLE_GAP = (1e-7, 1e-9), (0.005, 0.0004), (0.01, 0.002)
_FINE_GAP = (0.003, 0.0002)  # for the first rounds of pricing, which gain the most
_PRICING_ROUNDS, _TELLING_ROUNDS, _ROUNDS_PER_REPAIR = 40, 3, 5
_CUTS_TO_SPARE = 35
_COLD_START_ROUNDS = 3
_FIRST_LEVELS, _EXACT_LEVELS, _MOST_NODES = 12, 24, 1_500_000

# Neither a cut nor a solver's set-up can be interrupted, so a step starts only if it should end in time.
_MOST_NODES_PER_SECOND, _FEWEST_NODES_PER_SECOND = 250_000, 20_000
_LP_COLUMNS_PER_SECOND, _MILP_COLUMNS_PER_SECOND = 3_000, 150
_SOLVER_SHARE = 0.9
_FIRST_CUT_SECONDS = 0.4  # worth running over for: with no cut at all, one schedule serves all branches


def _reference_milp(day: UnitDay) -> "ReferenceMilp":
    """The MILP, imported late: loading the solver takes longer than most cuts."""
    from strategies.units.thermal.reference_milp import reference_milp

    return reference_milp(day)


def _allowed_gap(day: UnitDay, value: float, gap: tuple[float, float]) -> float:
    return max(gap[0] * abs(value), gap[1] * day.turnover)


def is_unfinished(day: UnitDay, plan: Plan, bound: float) -> bool:
    """Whether the gap is so wide that the time limit must have ended the search."""
    value = day.mean(day.value(plan))
    return bound - value - day.cold_start_cost(plan) > _allowed_gap(day, value, _TOLERABLE_GAP)


class PlanSearch:
    """A search that keeps the best feasible plan so far and the lowest proven bound."""

    def __init__(
        self, day: UnitDay, deadline: Deadline, candidates: Iterable[Plan] = (), *, quick: bool = False
    ) -> None:
        """A `quick` search ends with its first feasible cut."""
        self._quick = quick
        self.day, self.deadline, self.weights = day, deadline, day.tree.branch_probabilities
        self.plan = self._idle = day.following(day.limits.least_path_mw)
        self.value, self.bound = day.mean(day.value(self.plan)), day.crude_bound()
        self.strict: CutNetwork | None = None
        self.on_grid = False  # whether the levels lose nothing
        self._slack = 0.0  # what a price impact adds to a bound from the levels
        for plan in candidates:
            self.consider(plan)

    def run(self) -> None:
        self.cut()
        if not self._quick:
            self.close_gap()

    def cut(self) -> None:
        """Solve minimum cuts on ever finer MW grids, until the gap is small enough or time is up."""
        grids = self._grids()[: 1 if self._quick else None]
        for levels in grids:
            if self._has_time_to_cut(levels):
                self._cut(levels, finer_follows=levels is not grids[-1] and not self._small)
                if self.on_grid or self._small or self._within(_GOOD_GAP):
                    break
        if self.strict and self.day.unit.start_ups:
            self._price_cold_starts(self.strict)
        if self.plan is self._idle and not self._within(_GOOD_GAP):
            self.consider(self._one_schedule())

    def _price_cold_starts(self, network: CutNetwork) -> None:
        """Cut again, with each start as cold as it would be in the best plan so far."""
        for _ in range(_COLD_START_ROUNDS):
            before, surcharges = self.plan, self.weights[..., None] * self.day.start_surcharges(self.plan)
            if self.has_time_for(network):
                incentives = Incentives(0 * surcharges, surcharges, 0 * surcharges)
                plan = network.solve(self.weights, incentives)
                self.consider(repair_plan(network, self.weights, plan, self.deadline, incentives))
            if self.plan is before:
                return

    def _one_schedule(self) -> Plan:
        """The best schedule for the mean prices, which stands in when there is no time for a cut."""
        day = self.day
        prices = day.tree.mean_prices[None]
        margins, end = prices - day.extra_cost_per_mwh, day.terminal_table(prices)
        mw = self_schedule(day.transitions, margins, day.state, end, day.trading_cost)
        fits = (mw >= day.limits.floor_mw - MW_NOISE) & (mw <= day.limits.reachable_mw + MW_NOISE)
        return day.following(mw) if fits.all() else self._idle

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
                return _reference_milp(day).best_quantities(plan, seconds)
        return plan

    def by_milp(self, day: UnitDay, start: Plan, gap: float) -> tuple[Plan, float]:
        seconds = self.deadline.remaining_seconds * _SOLVER_SHARE
        if day.columns < seconds * _MILP_COLUMNS_PER_SECOND * (10 if self._small else 1):
            with suppress(TimeLimitError):
                return _reference_milp(day).best_plan(seconds, gap, start)
        return start, np.inf

    def has_time_for(self, network: CutNetwork) -> bool:
        return self.deadline.remaining_seconds > 1.5 * network.seconds

    def consider(self, plan: Plan | None) -> None:
        if plan and (value := self.day.mean(self.day.value(plan))) > self.value + 1e-9:
            self.plan, self.value = plan, value

    def _within(self, gap: tuple[float, float]) -> bool:
        return self.bound - self.value <= self._allowed(gap)

    def _allowed(self, gap: tuple[float, float]) -> float:
        # No cut can close the gap that cold starts leave. In a small model, the MILP does.
        unseen = 0.0 if self._small else self.day.cold_start_cost(self.plan)
        return _allowed_gap(self.day, self.value, gap) + unseen

    def _grids(self) -> list[Floats]:
        """Ever finer levels, as far as size allows."""
        day, limits = self.day, self.day.limits
        most = max(_MOST_NODES // day.columns, _FIRST_LEVELS)
        first = max(_FIRST_LEVELS, levels_to_ramp(day.unit, day.hours))
        marks = [limits.initial_mw, *limits.highest_mw]
        exact = exact_levels(day.unit, day.hours, marks, min(max(first, _EXACT_LEVELS), most))
        counts = sorted({min(first, most), min(2 * first, most)})
        grids = [coarse_levels(day.unit, day.hours, n) for n in counts] if exact is None else [exact]
        bends = [*impact_levels(day), *activation_levels(day.unit, day.hours, day.regulation_limit_mw)]
        return [distinct([*levels, *bends]) for levels in grids]

    def _has_time_to_cut(self, levels: Floats) -> bool:
        """Whether a cut should end in time. Slow ramps slow it, so in doubt one branch is timed first."""
        nodes, seconds = len(levels) * self.day.columns, self.deadline.remaining_seconds
        if self.strict is None:
            seconds = max(seconds, _FIRST_CUT_SECONDS)
        if not _FEWEST_NODES_PER_SECOND * seconds < nodes < _MOST_NODES_PER_SECOND * seconds:
            return nodes < _MOST_NODES_PER_SECOND * seconds
        part = self.day.likeliest_branch()
        trial = CutNetwork(part, output_levels(part, levels, relaxed=False))
        trial.solve(part.tree.branch_probabilities)
        return 1.5 * trial.seconds * len(self.weights) ** 1.3 < seconds

    def _cut(self, levels: Floats, *, finer_follows: bool) -> None:
        day = self.day
        strict, relaxed = (output_levels(day, levels, relaxed=relax) for relax in (False, True))
        self._slack = impact_slack(day, strict.mw)
        self.on_grid = strict.same_as(relaxed) and not self._slack
        self.strict = network = CutNetwork(day, strict)
        plan = network.solve(self.weights)
        # With time to spare, the bound comes first: it tells whether these levels are worth a repair.
        may_skip = finer_follows and self.deadline.remaining_seconds > _CUTS_TO_SPARE * network.seconds
        if not may_skip:
            self.consider(repair_plan(network, self.weights, plan, self.deadline))
        bounding, best = network, plan
        if not strict.same_as(relaxed):
            if not self.has_time_for(network):
                return
            bounding = CutNetwork(day, relaxed)
            best = bounding.solve(self.weights)
        assert best is not None, "The relaxed levels allow every feasible plan."
        self.bound = min(self.bound, self._cut_value(best))
        if may_skip and plan:
            too_coarse = self.bound - day.mean(day.value(plan)) > self._allowed(_GOOD_GAP) / 2
            if too_coarse and not self.on_grid and not keeps_minimum_times(plan, day.limits):
                return
            self.consider(repair_plan(network, self.weights, plan, self.deadline))
        if not (self._small or self._quick) and not keeps_minimum_times(best, day.limits):
            self._price_minimum_times(network, bounding, best)

    def _cut_value(self, plan: Plan) -> float:
        """A plan's value as a bounding cut counts it: with hot starts, and what lies between the levels."""
        return self.day.mean(self.day.value(plan)) + self.day.cold_start_cost(plan) + self._slack

    def _price_minimum_times(self, strict: CutNetwork, bounding: CutNetwork, plan: Plan) -> None:
        """Lagrangian relaxation, by Polyak's subgradient steps. Any prices give a true bound."""
        day, weights = self.day, self.weights[..., None]
        over = excess(plan, day.limits)
        prices, direction, bound, pace = np.zeros_like(over), np.zeros_like(over), self.bound, 1.0
        for number in range(1, _PRICING_ROUNDS + 1):
            direction = np.where(prices > 0, over + 0.6 * direction, np.maximum(over, 0))
            length = float((weights * direction**2).sum())
            enough = _GOOD_GAP if number > _TELLING_ROUNDS else _FINE_GAP
            if self._within(enough) or not self.has_time_for(bounding) or length == 0:
                return
            prices = np.maximum(prices + pace * (bound - self.value) / length * weights * direction, 0)
            incentives = incentives_from(prices, day.limits)
            plan = bounding.solve(self.weights, incentives) or plan
            over = excess(plan, day.limits)
            bound = self._cut_value(plan) - float((prices * over).sum())
            pace *= 1.0 if bound < self.bound else 0.93
            self.bound = min(self.bound, bound)
            if number % _ROUNDS_PER_REPAIR == 0 and self.has_time_for(strict):
                priced = plan if strict is bounding else strict.solve(self.weights, incentives)
                self.consider(repair_plan(strict, self.weights, priced, self.deadline, incentives))
