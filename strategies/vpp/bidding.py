"""The day-ahead bids of the three strategies."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from strategies.assets.storage import Storage
from strategies.problem import Bid, BidProblem
from strategies.solver import Deadline
from strategies.vpp.day import Day
from strategies.vpp.offering.curves import curves_of
from strategies.vpp.offering.estimate import estimate, replay_seconds
from strategies.vpp.offering.model import Participation
from strategies.vpp.offering.plan import Plan
from strategies.vpp.policy import policy_of
from strategies.vpp.search.planning import Outcome, Planner

_GRACE_SECONDS = 0.8  # over the limit, rather than end without a plan or an estimate


def passive(problem: BidProblem) -> Bid:
    """Never offers regulation, and settles its deviations: Mazzi (7.15)."""
    return _bid(problem, "passive")


def active(problem: BidProblem) -> Bid:
    """Offers regulation, and never deviates: Mazzi (7.23)."""
    return _bid(problem, "active")


def active_passive(problem: BidProblem) -> Bid:
    """Chooses between the two in each interval, once the day-ahead prices are known: Mazzi (7.32)."""
    return _bid(problem, "active-passive")


def _bid(problem: BidProblem, participation: Participation) -> Bid:
    seconds = problem.settings.time_limit_seconds
    last_call, day = Deadline(seconds + _GRACE_SECONDS), Day.of(problem)
    with ThreadPoolExecutor(max(problem.workers, 1)) as pool:
        planner = Planner(day, pool, Deadline(seconds - replay_seconds(day)), last_call)
        both = participation == "active-passive"
        outcome = planner.active_passive() if both else planner.pure(participation)

    plan = outcome.plan
    curves = curves_of(day, plan, firm=participation == "active")
    speculative = problem.rules.imbalance == "single" and not day.limits_speculation
    policy = policy_of(day.tree.day_ahead_prices, plan.active, speculative=speculative)
    expected, played = estimate(day, plan, curves, policy, participation, last_call)
    return Bid(
        curves=curves,
        objective=plan.mean,
        bound=max(outcome.bound, plan.mean),
        expected=expected,
        reasons=_reasons(day, plan, participation, played),
        assumptions=_assumptions(day, outcome),
        active_probability=np.minimum(day.tree.day_ahead_probabilities @ plan.active, 1.0),
        policy=policy,
        model_cvar=plan.cvar,
    )


def _reasons(day: Day, plan: Plan, participation: Participation, played: int) -> tuple[str, ...]:
    reasons = []
    if participation == "active-passive":
        hours = (day.tree.day_ahead_probabilities @ plan.active).sum() * day.problem.rules.interval_hours
        reasons.append(
            f"The plant expects to offer regulation for {hours:.1f} hours; in the rest it may deviate."
        )
    if day.limits_speculation and participation != "active":
        reasons.append(
            "Under a single price the plan deviates only as far as wind and sun stray from the central "
            f"{day.problem.settings.central_interval:.0%} of their forecast. central_interval = 1 lifts this."
        )
    reasons.append(
        f"Expected profit allows for not seeing the future, as measured by operating {played} of the "
        f"{np.count_nonzero(day.probabilities)} scenarios."
    )
    return tuple(reasons)


def _assumptions(day: Day, outcome: Outcome) -> tuple[str, ...]:
    notes = []
    if outcome.plan.in_corridors and day.problem.settings.risk_weight:
        notes.append(
            "The tree is too large to weigh risk in this time. Raise the time limit, or use fewer scenarios."
        )
    if outcome.cut_short:
        notes.append(
            "Time ran out before the modes were mixed, so this is a pure strategy. Raise the time limit."
        )
    for name, unit in day.problem.plant.of_type(Storage).items():
        if unit.final_mwh is None and unit.final_value_per_mwh is None:
            notes.append(
                f"'{name}' has no final_mwh or final_value_per_mwh: what is left in it counts for nothing."
            )
        elif unit.final_mwh is not None and abs(day.final_mwh[name] - unit.final_mwh) > 1e-6:
            notes.append(
                f"'{name}' cannot reach its final_mwh on this day, and aims for {day.final_mwh[name]:g} MWh."
            )
    return tuple(notes)
