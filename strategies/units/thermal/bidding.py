"""A thermal unit's three strategies by curves."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from strategies.day import tree_of
from strategies.deadline import Deadline
from strategies.market.curves import OfferCurve, conforming_curve
from strategies.plan import Plan
from strategies.problem import Bid, BidProblem
from strategies.units.thermal import reasons
from strategies.units.thermal.curves import marginal_cost_curves, scenario_curves
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.firm import Offered, firm_offer
from strategies.units.thermal.model.risk import risk_averse_plan, with_risk_weight
from strategies.units.thermal.model.search import Search, is_unfinished
from strategies.units.thermal.simulation import Simulation, likely_seconds

_SEQUENTIAL_SHARE = 0.3
_GRACE_SECONDS = 0.5
_KEPT_PATHS = 48
_OUT_OF_TIME = "The time limit ended the search, so this is the best plan found. Raise it for a better one."

Model = Callable[[UnitDay, Deadline], tuple[UnitDay, Plan, float]]  # the day as modeled, a plan and a bound


def marginal_cost(problem: BidProblem) -> Bid:
    """The baseline. It has no model, so its objective is its expected profit."""
    if not problem.auction.is_day_ahead:
        return sequential(problem)
    day = bidding_day(problem)
    simulation = Simulation(day, Deadline(problem.settings.time_limit_seconds + _GRACE_SECONDS))
    return _played(simulation, marginal_cost_curves(day), reasons.for_marginal_cost(day))


def sequential(problem: BidProblem) -> Bid:
    """Mazzi (6.16): the auction alone. Regulation is offered later with what is left."""
    return _bid(problem, _alone)


def co_optimized(problem: BidProblem) -> Bid:
    """Mazzi (6.21): the auction and regulation at once. The sequential plan is one of its candidates."""
    return _bid(problem, _with_regulation if problem.regulation_mw else _alone)


def bidding_day(problem: BidProblem) -> UnitDay:
    return UnitDay(problem, tree_of(problem))


def _bid(problem: BidProblem, model: Model) -> Bid:
    seconds, day = problem.settings.time_limit_seconds, bidding_day(problem)
    deadline, simulation = Deadline(seconds), Simulation(day, Deadline(seconds + _GRACE_SECONDS))
    offer = _chosen(day, model, deadline, simulation)
    modeled, worth = offer.modeled, offer.modeled.worth(offer.plan)
    bid = _played(simulation, offer.curves, reasons.for_offer(offer))
    return replace(
        bid,
        assumptions=(_OUT_OF_TIME, *bid.assumptions) if offer.is_cut_short else bid.assumptions,
        objective=modeled.mean(worth),
        bound=max(offer.bound, modeled.mean(worth)),
        model_cvar=modeled.cvar(worth),
    )


def _played(simulation: Simulation, curves: tuple[OfferCurve, ...], why: tuple[str, ...]) -> Bid:
    expected, gain = simulation.expected(curves)
    note = f"The time limit let the expected profit cover only {simulation.share:.0%} of the scenarios."
    return Bid(
        curves=curves,
        objective=expected.profit,
        bound=None,
        expected=expected,
        expected_gain=gain,
        reasons=why,
        assumptions=(note,) if simulation.share < 1 else (),
    )


def _chosen(day: UnitDay, model: Model, deadline: Deadline, simulation: Simulation) -> Offered:
    """Curves clear one interval at a time, so those of the tree's model may sell what cannot be delivered."""
    problem = day.problem
    may_deviate = not problem.open_ended or problem.settings.speculates or day.moves.is_unbound
    if may_deviate or (problem.auction.is_day_ahead and problem.regulation_mw):
        return _by_scenarios(day, model, deadline)
    firm = firm_offer(day, deadline)
    if not problem.auction.is_day_ahead:
        return _unless_regulation_loses(firm, simulation) if problem.regulation_mw else firm
    free = _by_scenarios(day, model if day.price_paths is None else _on_many_paths, deadline)
    return free if _despite_deviation(firm.modeled, free, simulation) > firm.aim else firm


def _unless_regulation_loses(offer: Offered, simulation: Simulation) -> Offered:
    """Firm curves know nothing of regulation, for which an earlier bid may have left room on purpose."""
    day = offer.modeled
    held = day.following(day.held_mw)
    if not day.moves.keeps(day.state, day.held_mw[None]).item():
        return offer
    tomorrow = [day.mean(day.worth(plan) - day.profits(plan)) for plan in (offer.plan, held)]
    _, gain = simulation.expected(offer.curves)
    if (gain or 0.0) + tomorrow[0] - tomorrow[1] >= 0:
        return offer
    curves = tuple(conforming_curve([day.rules.price_floor], [mw], day.rules) for mw in day.held_mw)
    return replace(offer, curves=curves, plan=held)


def _despite_deviation(paths: UnitDay, offer: Offered, simulation: Simulation) -> float:
    """The aim on every price path, if each MWh missed met the usual imbalance spread against the unit."""
    day, sold_mw = simulation.day, simulation.sold_mw(offer.curves)
    days, plan = simulation.played(sold_mw)
    if len(days) < len(sold_mw):
        return -np.inf
    spread = day.mean(np.abs(day.tree.spreads).mean(axis=-1))
    missed_mwh = np.abs(plan.output_mw - sold_mw[:, None]).sum(axis=-1) * day.hours
    worth = paths.worth(plan) - missed_mwh * (spread + day.rules.imbalance_fee_per_mwh)
    return paths.aim(worth)


def _by_scenarios(day: UnitDay, model: Model, deadline: Deadline) -> Offered:
    """A tenth to a half of the time is kept for the curves and their expected profit."""
    seconds = deadline.remaining_seconds
    modeled, plan, bound = model(
        day, Deadline(seconds - min(max(likely_seconds(day), 0.1 * seconds), 0.5 * seconds))
    )
    is_meant_to_close = model is not _on_many_paths and not day.settings.risk_weight
    is_cut_short = is_meant_to_close and is_unfinished(modeled, modeled.mean(modeled.worth(plan)), bound)
    return Offered(scenario_curves(modeled, plan.sold_mw), modeled, plan, bound, is_cut_short=is_cut_short)


def _alone(day: UnitDay, deadline: Deadline) -> tuple[UnitDay, Plan, float]:
    alone = day.without_balancing()
    return alone, *_optimize(alone, deadline)


def _on_many_paths(day: UnitDay, deadline: Deadline) -> tuple[UnitDay, Plan, float]:
    """Curves that the unit can keep on more days than a tree has break its limits less often on others."""
    paths = day.on_paths(*day.likely_prices(_KEPT_PATHS))
    return paths, *_optimize(paths, deadline, quick=True)


def _with_regulation(day: UnitDay, deadline: Deadline) -> tuple[UnitDay, Plan, float]:
    alone, first = day.without_balancing(), Deadline(deadline.seconds * _SEQUENTIAL_SHARE)
    if day.settings.risk_weight:
        return day, *_optimize(day, deadline, [day.following(_optimize(alone, first)[0].sold_mw)])
    rival = Search(alone, first)
    rival.cut()
    search = Search(day, deadline, [day.following(rival.plan.sold_mw)])
    search.cut()
    if rival.bound > search.value:
        rival.deadline = Deadline(deadline.remaining_seconds * _SEQUENTIAL_SHARE)
        rival.close_gap()
        search.consider(day.following(rival.plan.sold_mw))
    search.close_gap()
    return day, search.plan, search.bound


def _optimize(
    day: UnitDay, deadline: Deadline, candidates: Sequence[Plan] = (), *, quick: bool = False
) -> tuple[Plan, float]:
    """A plan, and a bound on the mean of any plan."""
    if not day.settings.risk_weight:
        search = Search(day, deadline, candidates, quick=quick)
        search.run()
        return search.plan, search.bound
    search = Search(with_risk_weight(day, 0.0), Deadline(deadline.remaining_seconds / 2), quick=quick)
    search.run()
    search.deadline = deadline
    return risk_averse_plan(day, search, candidates), search.bound
