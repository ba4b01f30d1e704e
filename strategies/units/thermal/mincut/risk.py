"""A plan for `(1 - weight) * mean + weight * CVaR`.

CVaR is a mean under probabilities that favor the worst branches, so cuts under such probabilities give
plans along the frontier. The plans do not depend on the weight asked for, which only chooses among them.
So a higher weight can neither lower CVaR nor raise the mean.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.expectation import tail_weights
from strategies.plan import Plan
from strategies.units.thermal.day import UnitDay, tie_broken_objective
from strategies.units.thermal.mincut.minimum_times import repair_plan
from strategies.units.thermal.mincut.search import SMALL_COLUMNS, PlanSearch

_CUTS, _FEWEST_CUTS, _CUT_COLUMNS = 36, 12, 400_000
_TAIL_STEP = 0.1
_LP_WEIGHTS = (0.2, 0.5, 0.8, 0.99)
_LP_COLUMNS = 3_000


@dataclass(frozen=True, eq=False)
class _FrontierPoint:
    plan: Plan
    mean: float
    cvar: float

    @classmethod
    def of(cls, day: UnitDay, plan: Plan) -> "_FrontierPoint":
        value = day.value(plan)
        return cls(plan, day.mean(value), day.cvar(value))


def _best(points: list[_FrontierPoint], weight: float) -> Plan:
    return max(points, key=lambda point: tie_broken_objective(point.mean, point.cvar, weight)).plan


def tail_probabilities(day: UnitDay, plan: Plan) -> Floats:
    """The branch probabilities under which the mean of this plan is its CVaR."""
    weights = day.tree.branch_probabilities
    return tail_weights(day.value(plan).ravel(), weights.ravel(), day.settings.risk_level).reshape(
        weights.shape
    )


def _reweighted_plans(search: PlanSearch) -> Iterator[Plan]:
    """Plans from cuts at rising risk weights, each against a running average of the tails so far."""
    day, network = search.day, search.strict
    tail = tail_probabilities(day, search.plan)
    cuts = min(max(_CUT_COLUMNS // day.columns, _FEWEST_CUTS), _CUTS)
    for weight in np.linspace(0.05, 0.999, cuts):
        if network is None or not search.has_time_for(network):
            return
        weights = (1 - weight) * search.weights + weight * tail
        if plan := repair_plan(network, weights, network.solve(weights), search.deadline):
            tail += _TAIL_STEP * _CUTS / cuts * (tail_probabilities(day, plan) - tail)
            yield plan


def with_risk_weight(day: UnitDay, weight: float) -> UnitDay:
    return replace(day, problem=replace(day.problem, settings=replace(day.settings, risk_weight=weight)))


def risk_averse_plan(day: UnitDay, neutral: PlanSearch, candidates: Iterable[Plan] = ()) -> Plan:
    """The best plan for the day's risk weight. `neutral` has run on the same day without one."""
    plans = [neutral.plan, day.following(day.limits.least_path_mw), *_reweighted_plans(neutral)]
    points = [_FrontierPoint.of(day, plan) for plan in plans]
    if SMALL_COLUMNS < day.columns <= _LP_COLUMNS:
        for weight in _LP_WEIGHTS:
            weighted = with_risk_weight(day, weight)
            points.append(
                _FrontierPoint.of(day, neutral.with_best_quantities(weighted, _best(points, weight)))
            )
    points += [_FrontierPoint.of(day, plan) for plan in candidates]
    weight = day.settings.risk_weight
    if day.columns <= SMALL_COLUMNS:
        weighted = with_risk_weight(day, min(weight, 0.9999))
        points.append(_FrontierPoint.of(day, neutral.by_milp(weighted, _best(points, weight), 1e-6)[0]))
    return _best(points, weight)
