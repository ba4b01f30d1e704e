"""What a position is expected to bring.

The model lets each scenario see its whole day. So scenarios are played through the real operator, which
sees only the past, and what that costs is taken off the model's profit.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Reserved
from strategies.deadline import Deadline
from strategies.errors import TimeLimitError
from strategies.evaluation import Evaluation, settle, simulate_operation
from strategies.market.curves import PRICE_NOISE
from strategies.operation import Observed, OperatingProblem
from strategies.plan import Plan
from strategies.vpp.day import PlantDay
from strategies.vpp.dispatch.ladder import Rung
from strategies.vpp.dispatch.operator import PlantOperator
from strategies.vpp.offering.plan import SolvedPlan
from strategies.vpp.policy import Participation, Policy

Leaf = tuple[int, int, int]
_REPLAY_SHARE = 0.08  # of the time limit
_FEWEST_REPLAYS, _MOST_REPLAYS = 4, 24


def _seconds_per_replay(day: PlantDay) -> float:
    return 0.06 * (day.tree.intervals / 24) ** 1.6 * max(len(day.problem.plant.units) / 3, 1)


def replay_count(day: PlantDay) -> int:
    leaves = int(np.count_nonzero(day.scenarios.probabilities))
    affordable = _REPLAY_SHARE * day.settings.time_limit_seconds / _seconds_per_replay(day)
    return max(min(leaves, _FEWEST_REPLAYS + leaves // 25, _MOST_REPLAYS, int(affordable)), 1)


def replay_seconds(day: PlantDay) -> float:
    """A later auction plays the position that is held too. Regulation offers branch on each commitment."""
    plays = replay_count(day) * (1 if day.problem.auction.is_day_ahead else 2)
    committed = any(unit.has_commitment for unit in day.problem.plant.units.values())
    seconds = plays * _seconds_per_replay(day) * (3 if committed and day.problem.regulation_mw else 1)
    return min(seconds, day.settings.time_limit_seconds / 4)


@dataclass
class Replays:
    """Every position is played on the same scenarios, so that luck cancels out of their difference."""

    day: PlantDay
    plan: SolvedPlan
    policy: Policy
    participation: Participation
    deadline: Deadline
    sample: dict[Leaf, float] = field(init=False)  # those that are played, with their weights

    def __post_init__(self) -> None:
        weights = self.day.scenarios.probabilities
        # Without regulation no decision depends on the balancing price, so one play serves them all.
        self._regulates = self.participation != "passive" and self.day.problem.regulation_mw > 0
        self._weights = weights if self._regulates else weights.sum(axis=1, keepdims=True)
        self.sample, self._is_first = _sample(self.day, self._weights), True

    @property
    def leaf_count(self) -> int:
        return int(np.count_nonzero(self._weights))

    def settle(self, sold_mw: Floats) -> Evaluation:
        """`sold_mw` is [i, interval]."""
        day, played = self.day, dict[Leaf, Evaluation]()
        planned = settle(day.problem, day.scenarios, replace(self.plan, sold_mw=sold_mw))
        with suppress(TimeLimitError):  # an estimate must not cost the bid
            for leaf in self.sample:
                if not (played and self._is_first and self.deadline.passed):
                    played[leaf] = settle(day.problem, day.scenarios, self._replay(leaf, sold_mw[leaf[0]]))
        self.sample, self._is_first = {leaf: self.sample[leaf] for leaf in played}, False
        if not played:
            return planned
        if len(played) == self.leaf_count:
            return self._assembled(planned, played)
        shortfalls = [self._mean_in(leaf, planned.profit - one.profit) for leaf, one in played.items()]
        loss = float(np.average(shortfalls, weights=list(self.sample.values())))
        if day.problem.auction.is_day_ahead:
            loss = max(loss, 0.0)  # a sample's gain is mostly luck
        return replace(planned, profit=planned.profit - loss)

    def _scenarios(self, leaf: Leaf) -> tuple[int, slice, int]:
        i, j, w = leaf
        return i, slice(j, j + 1) if self._regulates else slice(None), w

    def _mean_in(self, leaf: Leaf, money: Floats) -> float:
        weights, where = self.day.scenarios.probabilities, self._scenarios(leaf)
        return float(np.average(np.broadcast_to(money, weights.shape)[where], weights=weights[where]))

    def _assembled(self, planned: Evaluation, played: dict[Leaf, Evaluation]) -> Evaluation:
        shape, parts = self.day.scenarios.probabilities.shape, {}
        for name in ("profit", "cost", "output_mw", "imbalance_mw"):
            parts[name] = values = np.zeros(shape + getattr(planned, name).shape[3:])
            for leaf, one in played.items():
                where = self._scenarios(leaf)
                values[where] = np.broadcast_to(getattr(one, name), values.shape)[where]
        return Evaluation(planned.scenarios, **parts)

    def _replay(self, leaf: Leaf, sold_mw: Floats) -> Plan:
        (i, j, w), day = leaf, self.day
        operating, balancing = day.operating_problem(i, sold_mw, self.policy), day.tree.balancing_prices[i, j]
        operating = replace(operating, time_limit_seconds=day.settings.time_limit_seconds)
        outcome = Observed(balancing, {name: mw[w] for name, mw in day.weather.available_mw.items()})
        return simulate_operation(
            day.problem, _Replayer(operating, self.participation, balancing), operating, outcome
        )


def _sample(day: PlantDay, weights: Floats) -> dict[Leaf, float]:
    """Every scenario, or a Latin hypercube of them, with weights."""
    count = replay_count(day)
    if weights.shape[1] == 1:  # balancing prices add no noise, so fewer will do
        count = min(count, _FEWEST_REPLAYS + int(np.count_nonzero(weights)) // 8)
    if count >= np.count_nonzero(weights):
        return {(i, j, w): float(weights[i, j, w]) for i, j, w in np.argwhere(weights).tolist()}

    def pick(chances: Floats, level: float) -> int:
        return int(np.searchsorted(np.cumsum(chances), level * chances.sum()))

    random, sample = np.random.default_rng(day.problem.seed), dict[Leaf, float]()
    for first, second, third in (np.array([random.permutation(count) for _ in range(3)]).T + 0.5) / count:
        i = pick(weights.sum(axis=(1, 2)), first)
        leaf = (i, pick(weights[i].sum(axis=1), second), pick(day.weather.probabilities, third))
        sample[leaf] = sample.get(leaf, 0.0) + 1 / count
    return sample


class _Replayer(PlantOperator):
    """The same decisions, but it saves the work of the rungs that this scenario's price leaves idle."""

    def __init__(self, problem: OperatingProblem, participation: Participation, balancing: Floats) -> None:
        # Energy from won reserve is sold at cost, and the model counts none.
        kept = {name: _not_offered(one) for name, one in problem.conditions.reserved.items()}
        super().__init__(
            replace(problem, conditions=replace(problem.conditions, reserved=kept)), participation
        )
        self._balancing, self._uniform = balancing, problem.rules.balancing == "uniform"

    def rungs(self, interval: int, side: int) -> list[Rung]:
        rungs = super().rungs(interval, side)
        called = [rung for rung in rungs if side * (rung.price - self._balancing[interval]) <= PRICE_NOISE]
        needed = [
            *(called[-1:] if self._uniform else called),
            *[rung for rung in rungs if rung.expected][-1:],
        ]
        return [rung for rung in rungs if rung in needed]


def _not_offered(reserved: Reserved) -> Reserved:
    return replace(reserved, offered_up_mw=0 * reserved.up_mw, offered_down_mw=0 * reserved.down_mw)
