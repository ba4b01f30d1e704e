"""The bids of the three strategies, in any energy auction."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from strategies.assets.storage_limits import MWH_NOISE
from strategies.deadline import Deadline
from strategies.market.curves import OfferCurve
from strategies.play_through import play_through, sold_at
from strategies.problem import Bid, BidProblem
from strategies.vpp.day import PlantDay
from strategies.vpp.offering.curves import curves_of, deliverable_curves
from strategies.vpp.offering.estimate import Replays, replay_seconds, settle_followed
from strategies.vpp.offering.model import build_schedules
from strategies.vpp.policy import Participation, policy_of
from strategies.vpp.search.deadlines import Deadlines
from strategies.vpp.search.planning import Outcome, Planner
from strategies.vpp.search.whole import solve_whole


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
    day, curves, fixed = PlantDay.of(problem), None, None
    deadlines = Deadlines.within(problem.settings.time_limit_seconds, replay_seconds(day))
    if day.is_lone_storage and problem.open_ended:
        scheduled = day.on_price_paths() if day.final_mwh else day
        fixed, bound = solve_whole(build_schedules(scheduled), Deadline(np.inf))  # a matter of milliseconds
        curves = deliverable_curves(scheduled, fixed)
        if not day.deviates_by_choice and (participation == "passive" or not problem.regulation_mw):
            return _followed_bid(day.on_price_paths(), Outcome(fixed, bound), curves)
    with ThreadPoolExecutor(max(problem.workers, 1)) as pool:
        sold_mw = None if fixed is None else fixed.sold_mw[: len(day.tree.day_ahead_prices)]
        outcome = Planner(day, pool, deadlines, sold_mw).best(participation)
    curves = curves or curves_of(day, outcome.plan, firm=participation == "active")
    return _replayed_bid(day, outcome, curves, participation, deadlines.for_estimate())


def _followed_bid(day: PlantDay, outcome: Outcome, curves: tuple[OfferCurve, ...]) -> Bid:
    sold_mw = sold_at(day.problem, curves, day.tree.day_ahead_prices)
    expected, gain = play_through(day.problem, sold_mw, partial(settle_followed, day))
    return Bid(
        curves=curves,
        objective=outcome.plan.mean,
        bound=max(outcome.bound, outcome.plan.mean),
        expected=expected,
        expected_gain=gain,
        reasons=_storage_reasons(day),
        assumptions=_assumptions(day, outcome),
        active_probability=np.zeros(day.tree.intervals),
        policy=policy_of(expected.day_ahead_prices[None], np.zeros((1, len(curves))), speculative=False),
        model_cvar=outcome.plan.cvar,
    )


def _replayed_bid(
    day: PlantDay,
    outcome: Outcome,
    curves: tuple[OfferCurve, ...],
    participation: Participation,
    deadline: Deadline,
) -> Bid:
    plan, tree = outcome.plan, day.tree
    policy = policy_of(tree.day_ahead_prices, plan.active, speculative=day.settings.speculates)
    replays = Replays(day, plan, policy, participation, deadline)
    sold_mw = sold_at(day.problem, curves, tree.day_ahead_prices)
    expected, gain = play_through(day.problem, sold_mw, replays.settle)
    active_probability = np.minimum(tree.day_ahead_probabilities @ plan.active, 1.0)
    return Bid(
        curves=curves,
        objective=plan.mean,
        bound=max(outcome.bound, plan.mean),
        expected=expected,
        expected_gain=gain,
        reasons=_storage_reasons(day) + _reasons(day, replays, float(active_probability.sum()) * day.hours),
        assumptions=_assumptions(day, outcome),
        active_probability=active_probability,
        policy=policy,
        model_cvar=plan.cvar,
    )


def _storage_reasons(day: PlantDay) -> tuple[str, ...]:
    if not (day.is_lone_storage and day.problem.open_ended):
        return ()
    reasons = ["Whatever the prices, the volumes accepted fit the store."]
    if day.final_mwh:
        reasons.append("To end at final_mwh they must all be accepted, so they carry no price limit.")
    ((name, limits),) = day.stores.items()
    reached = float(limits.levels_mwh(day.held_mw)[-1])
    if day.held_mw.any() and not limits.allows(day.held_mw):
        reasons.append("The position held cannot be delivered. This order mends it.")
    elif day.held_mw.any() and abs(reached - day.final_mwh.get(name, reached)) > 1e-6:
        reasons.append(
            f"The position held would end at {reached:.1f} MWh. This order mends that, even at a loss."
        )
    return tuple(reasons)


def _reasons(day: PlantDay, replays: Replays, active_hours: float) -> tuple[str, ...]:
    reasons = []
    if replays.participation == "active-passive":
        reasons.append(f"The plant expects to offer regulation for {active_hours:.1f} hours.")
    may_stray = day.weather.available_mw and replays.participation != "active"
    if may_stray and day.problem.open_ended and not day.deviates_by_choice:
        reasons.append(
            "Wind and sun are offered at their mean. Other units make up for a lull as far as they can."
        )
    elif may_stray and day.limits_speculation:
        reasons.append(
            "Under a single price the plan deviates only as far as wind and sun stray from the central "
            f"{day.settings.central_interval:.0%} of their forecast. central_interval = 1 lifts this."
        )
    reasons.append(
        "Expected profit allows for not seeing the future, as measured by operating "
        f"{len(replays.sample)} of the {replays.leaf_count} scenarios."
        if replays.sample
        else "Time ran out before a scenario was operated, so expected profit assumes a foreseen day."
    )
    return tuple(reasons)


def _assumptions(day: PlantDay, outcome: Outcome) -> tuple[str, ...]:
    notes = [outcome.note] if outcome.note else []
    if outcome.plan.in_corridors and day.settings.risk_weight:
        notes.append(
            "The tree is too large to weigh risk in this time. Raise the time limit, or use fewer scenarios."
        )
    for name, limits in day.stores.items():
        notes += limits.unit.final_level_notes(
            name, limits.nearest_final(limits.unit.final_mwh or 0.0), MWH_NOISE
        )
    return tuple(notes)
