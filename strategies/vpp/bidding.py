"""The bids of the three strategies, in any energy auction."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.evaluation import evaluate_position, sold_at
from strategies.market.curves import OfferCurve
from strategies.problem import Bid, BidProblem
from strategies.vpp.day import PlantDay
from strategies.vpp.offering.curves import curves_of
from strategies.vpp.offering.estimate import OutOfSample
from strategies.vpp.policy import Participation, policy_of
from strategies.vpp.search.planning import Planner, SearchResult
from strategies.vpp.timing import Deadlines, evaluation_seconds


def passive(problem: BidProblem) -> Bid:
    """Never offers regulation, and settles its deviations: Mazzi (7.15)."""
    return _bid(problem, "passive")


def active(problem: BidProblem) -> Bid:
    """Offers regulation, and never deviates: Mazzi (7.23)."""
    return _bid(problem, "active")


def active_passive(problem: BidProblem) -> Bid:
    """Chooses between the two in each interval, once the day-ahead prices are known: Mazzi (7.32)."""
    return _bid(problem, "active-passive" if problem.regulation_mw > 0 else "passive")


def _bid(problem: BidProblem, participation: Participation) -> Bid:
    unit = problem.plant.sole_unit
    own = unit.bid_alone(problem, participation) if unit else None
    return own or bid_with_curves(PlantDay.of(problem), participation)


def bid_with_curves(
    day: PlantDay,
    participation: Participation,
    sold_mw: Floats | None = None,
    curves: tuple[OfferCurve, ...] | None = None,
) -> Bid:
    """The bid for a day. If the `curves` are already chosen, `sold_mw` is what they sell in each branch."""
    deadlines = Deadlines.within(day.settings.time_limit_seconds, evaluation_seconds(day))
    with ThreadPoolExecutor(max(day.problem.workers, 1)) as pool:
        outcome = Planner(day, pool, deadlines, sold_mw).best(participation)
    curves = curves or curves_of(day, outcome.plan, firm=participation == "active")
    return _evaluated_bid(day, outcome, curves, participation, deadlines.for_estimate())


def _evaluated_bid(
    day: PlantDay,
    outcome: SearchResult,
    curves: tuple[OfferCurve, ...],
    participation: Participation,
    deadline: Deadline,
) -> Bid:
    """The bid, with its expected profit measured out of sample."""
    plan, tree = outcome.plan, day.tree
    policy = policy_of(tree.day_ahead_prices, plan.active, speculative=day.settings.speculates)
    evaluation = OutOfSample(day, plan, policy, participation, deadline)
    sold_mw = sold_at(day.problem, curves, tree.day_ahead_prices)
    expected, gain = evaluate_position(day.problem, sold_mw, evaluation.settle)
    active_probability = np.minimum(tree.day_ahead_probabilities @ plan.active, 1.0)
    return Bid(
        curves=curves,
        objective=plan.mean,
        bound=max(outcome.bound, plan.mean),
        expected=expected,
        expected_gain=gain,
        reasons=_reasons(day, evaluation, float(active_probability.sum()) * day.hours),
        assumptions=plan_notes(day, outcome),
        active_probability=active_probability,
        policy=policy,
        model_cvar=plan.cvar,
    )


def _reasons(day: PlantDay, evaluation: OutOfSample, active_hours: float) -> tuple[str, ...]:
    reasons = []
    if evaluation.participation == "active-passive":
        reasons.append(f"The plant expects to offer regulation for {active_hours:.1f} hours.")
    may_deviate = day.weather.available_mw and evaluation.participation != "active"
    if may_deviate and day.problem.open_ended and not day.deviates_by_choice:
        reasons.append(
            "Wind and sun are offered at their mean. Other units make up for a lull as far as they can."
        )
    elif may_deviate and day.limits_speculation:
        reasons.append(
            "Under a single price the plan deviates only as far as wind and sun stray from the central "
            f"{day.settings.central_interval:.0%} of their forecast. central_interval = 1 lifts this."
        )
    reasons.append(
        "Expected profit allows for not seeing the future, as measured by operating "
        f"{len(evaluation.sample)} of the {evaluation.leaf_count} scenarios."
        if evaluation.sample
        else "Time ran out before a scenario was operated, so expected profit assumes a foreseen day."
    )
    return tuple(reasons)


def plan_notes(day: PlantDay, outcome: SearchResult) -> tuple[str, ...]:
    """What the user should know of the search and of each unit."""
    notes = [outcome.note] if outcome.note else []
    if outcome.plan.in_corridors and day.settings.risk_weight:
        notes.append(
            "The tree is too large to weigh risk in this time. Raise the time limit, or use fewer scenarios."
        )
    for name, unit in day.problem.plant.units.items():
        notes += unit.bid_notes(day.problem, name)
    return tuple(notes)
