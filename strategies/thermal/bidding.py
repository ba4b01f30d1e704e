"""A thermal unit's three day-ahead strategies."""

from collections.abc import Sequence

from strategies.day import tree_of
from strategies.deadline import Deadline
from strategies.expectation import Expectation
from strategies.market.curves import OfferCurve
from strategies.plan import Plan
from strategies.problem import Bid, BidProblem
from strategies.thermal import reasons
from strategies.thermal.curves import marginal_cost_curves, scenario_curves
from strategies.thermal.day import UnitDay
from strategies.thermal.risk import risk_averse_plan, with_risk_weight
from strategies.thermal.search import Search
from strategies.thermal.simulation import expected_of, likely_seconds

_SEQUENTIAL_SHARE = 0.3
_GRACE_SECONDS = 0.5


def marginal_cost(problem: BidProblem) -> Bid:
    """The baseline. It has no model, so its objective is its expected profit."""
    day = bidding_day(problem)
    curves = marginal_cost_curves(day)
    expected, gain, assumptions = _expected(day, curves, problem.settings.time_limit_seconds)
    return Bid(
        curves=curves,
        objective=expected.profit,
        bound=None,
        expected=expected,
        expected_gain=gain,
        reasons=reasons.for_marginal_cost(day, problem.labels),
        assumptions=assumptions,
    )


def sequential(problem: BidProblem) -> Bid:
    """Mazzi (6.16): the day-ahead market alone. Regulation is offered later with what is left."""
    deadline, day = Deadline(problem.settings.time_limit_seconds), bidding_day(problem)
    alone = day.without_balancing()
    plan, bound = _optimize(alone, _for_the_search(day, deadline))
    return _bid(problem, day, alone, plan, bound, deadline)


def co_optimized(problem: BidProblem) -> Bid:
    """Mazzi (6.21): both markets at once. The sequential plan is one of its candidates."""
    deadline, day = Deadline(problem.settings.time_limit_seconds), bidding_day(problem)
    searching = _for_the_search(day, deadline)
    alone, first = day.without_balancing(), Deadline(searching.seconds * _SEQUENTIAL_SHARE)
    if day.settings.risk_weight:
        plan, bound = _optimize(day, searching, [day.following(_optimize(alone, first)[0].sold_mw)])
        return _bid(problem, day, day, plan, bound, deadline)
    rival = Search(alone, first)
    rival.cut()
    search = Search(day, searching, [day.following(rival.plan.sold_mw)])
    search.cut()
    if rival.bound > search.value:
        rival.deadline = Deadline(searching.remaining_seconds * _SEQUENTIAL_SHARE)
        rival.close_gap()
        search.consider(day.following(rival.plan.sold_mw))
    search.close_gap()
    return _bid(problem, day, day, search.plan, search.bound, deadline)


def bidding_day(problem: BidProblem) -> UnitDay:
    return UnitDay(problem, tree_of(problem))


def _for_the_search(day: UnitDay, deadline: Deadline) -> Deadline:
    """A tenth to a half of the time is kept for the curves and their expected profit."""
    seconds = deadline.remaining_seconds
    return Deadline(seconds - min(max(likely_seconds(day, day.moves), 0.1 * seconds), 0.5 * seconds))


def _optimize(day: UnitDay, deadline: Deadline, candidates: Sequence[Plan] = ()) -> tuple[Plan, float]:
    """A plan, and a bound on the mean of any plan."""
    if not day.settings.risk_weight:
        search = Search(day, deadline, candidates)
        search.run()
        return search.plan, search.bound
    search = Search(with_risk_weight(day, 0.0), Deadline(deadline.remaining_seconds / 2))
    search.run()
    search.deadline = deadline
    return risk_averse_plan(day, search, candidates), search.bound


def _expected(
    day: UnitDay, curves: tuple[OfferCurve, ...], seconds: float
) -> tuple[Expectation, float | None, tuple[str, ...]]:
    deadline = Deadline(seconds + _GRACE_SECONDS)
    expected, gain, share = expected_of(day, day.moves, curves, deadline)
    note = f"The time limit let the expected profit cover only {share:.0%} of the scenarios."
    return expected, gain, (note,) if share < 1 else ()


def _bid(
    problem: BidProblem, day: UnitDay, modeled: UnitDay, plan: Plan, bound: float, deadline: Deadline
) -> Bid:
    curves = scenario_curves(day, plan.sold_mw)
    expected, gain, assumptions = _expected(day, curves, deadline.remaining_seconds)
    worth = modeled.worth(plan)
    return Bid(
        curves=curves,
        objective=modeled.mean(worth),
        bound=max(bound, modeled.mean(worth)),
        model_cvar=modeled.cvar(worth),
        expected=expected,
        expected_gain=gain,
        reasons=reasons.for_plan(modeled, plan, problem.labels),
        assumptions=assumptions,
    )
