"""The expected profit of a position, evaluated out of sample.

The model lets each scenario see its whole day. So a sample of scenarios is run through the real operator,
which sees only the past, and the loss is taken off the model's profit.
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
from strategies.vpp.dispatch.operator import PlantOperator
from strategies.vpp.dispatch.price_steps import PriceStep
from strategies.vpp.offering.model import SolvedPlan
from strategies.vpp.policy import Participation, Policy
from strategies.vpp.timing import FEWEST_EVALUATIONS, evaluation_count

Leaf = tuple[int, int, int]


@dataclass
class OutOfSample:
    """Evaluates positions by operating them, all on the same scenarios, so that their luck cancels."""

    day: PlantDay
    plan: SolvedPlan
    policy: Policy
    participation: Participation
    deadline: Deadline
    sample: dict[Leaf, float] = field(init=False)  # the scenarios operated, with their weights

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
        """The money of selling `sold_mw`, [i, interval]."""
        day, played = self.day, dict[Leaf, Evaluation]()
        planned = settle(day.problem, day.scenarios, replace(self.plan, sold_mw=sold_mw))
        with suppress(TimeLimitError):  # an estimate must not cost the bid
            for leaf in self.sample:
                if not (played and self._is_first and self.deadline.passed):
                    played[leaf] = settle(day.problem, day.scenarios, self._operate(leaf, sold_mw[leaf[0]]))
        self.sample, self._is_first = {leaf: self.sample[leaf] for leaf in played}, False
        if not played:
            return planned
        if len(played) == self.leaf_count:
            return self._assemble(planned, played)
        shortfalls = [self._mean_in(leaf, planned.profit - result.profit) for leaf, result in played.items()]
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

    def _assemble(self, planned: Evaluation, played: dict[Leaf, Evaluation]) -> Evaluation:
        """The results of all scenarios in one, where every scenario was operated."""
        shape, parts = self.day.scenarios.probabilities.shape, {}
        for name in ("profit", "cost", "output_mw", "imbalance_mw"):
            parts[name] = values = np.zeros(shape + getattr(planned, name).shape[3:])
            for leaf, result in played.items():
                where = self._scenarios(leaf)
                values[where] = np.broadcast_to(getattr(result, name), values.shape)[where]
        return Evaluation(planned.scenarios, **parts)

    def _operate(self, leaf: Leaf, sold_mw: Floats) -> Plan:
        (i, j, w), day = leaf, self.day
        operating, balancing = day.operating_problem(i, sold_mw, self.policy), day.tree.balancing_prices[i, j]
        operating = replace(operating, time_limit_seconds=day.settings.time_limit_seconds)
        outcome = Observed(balancing, {name: mw[w] for name, mw in day.weather.available_mw.items()})
        return simulate_operation(
            day.problem, _ScenarioOperator(operating, self.participation, balancing), operating, outcome
        )


def _sample(day: PlantDay, weights: Floats) -> dict[Leaf, float]:
    """Every scenario, or a Latin hypercube of them, with weights."""
    count = evaluation_count(day)
    if weights.shape[1] == 1:  # balancing prices add no noise, so fewer will do
        count = min(count, FEWEST_EVALUATIONS + int(np.count_nonzero(weights)) // 8)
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


class _ScenarioOperator(PlantOperator):
    """The plant's operator, which skips the price steps that this scenario does not activate."""

    def __init__(self, problem: OperatingProblem, participation: Participation, balancing: Floats) -> None:
        # Energy from won reserve is sold at cost, and the model counts none.
        reserved = {name: _without_offers(own) for name, own in problem.conditions.reserved.items()}
        super().__init__(
            replace(problem, conditions=replace(problem.conditions, reserved=reserved)), participation
        )
        self._balancing, self._uniform = balancing, problem.rules.balancing == "uniform"

    def price_steps(self, interval: int, side: int) -> list[PriceStep]:
        price_steps = super().price_steps(interval, side)
        called = [
            step for step in price_steps if side * (step.price - self._balancing[interval]) <= PRICE_NOISE
        ]
        needed = [
            *(called[-1:] if self._uniform else called),
            *[step for step in price_steps if step.expected][-1:],
        ]
        return [step for step in price_steps if step in needed]


def _without_offers(reserved: Reserved) -> Reserved:
    return replace(reserved, offered_up_mw=0 * reserved.up_mw, offered_down_mw=0 * reserved.down_mw)
