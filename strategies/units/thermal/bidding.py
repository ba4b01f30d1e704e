"""A thermal unit's three strategies that bid by curves, and the reasons that they give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.day import tree_of
from strategies.deadline import Deadline
from strategies.evaluation import sold_at
from strategies.market.curves import OfferCurve, conforming_curve
from strategies.plan import Plan
from strategies.problem import Bid, BidProblem
from strategies.units.thermal.corridor import CorridorProgram
from strategies.units.thermal.curves import (
    break_even_price,
    corridor_curves,
    marginal_cost_curves,
    scenario_curves,
)
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.levels import impact_slack
from strategies.units.thermal.mincut.risk import risk_averse_plan, tail_probabilities, with_risk_weight
from strategies.units.thermal.mincut.search import PlanSearch, is_unfinished
from strategies.units.thermal.simulation import Simulation, likely_seconds
from strategies.units.thermal.terminal_value import next_day_prices

_SEQUENTIAL_SHARE = 0.3
_GRACE_SECONDS = 0.5
_KEPT_PATHS = 48
_OUT_OF_TIME = "The time limit ended the search, so this is the best plan found. Raise it for a better one."

_Optimizer = Callable[[UnitDay, Deadline], tuple[UnitDay, Plan, float]]  # the day modeled, a plan, a bound
_RISK_WEIGHTS = np.linspace(0.1, 0.999, 12)
_TAIL_STEP = 0.3


@dataclass(frozen=True, eq=False)
class ModeledOffer:
    """Offer curves, with the model and the plan that they came from."""

    curves: tuple[OfferCurve, ...]
    modeled: UnitDay
    plan: Plan
    bound: float
    is_firm: bool = False  # whatever clears can be delivered
    is_cut_short: bool = False  # by the time limit

    @property
    def objective(self) -> float:
        return self.modeled.objective(self.modeled.value(self.plan))


def marginal_cost(problem: BidProblem) -> Bid:
    """The baseline bid: each block at its cost. Its objective is its expected profit."""
    if not problem.auction.is_day_ahead:
        return sequential(problem)
    day = bidding_day(problem)
    simulation = Simulation(day, Deadline(problem.settings.time_limit_seconds + _GRACE_SECONDS))
    return _simulate_bid(simulation, marginal_cost_curves(day), _reasons_for_marginal_cost(day))


def sequential(problem: BidProblem) -> Bid:
    """Mazzi (6.16): the auction alone. Regulation is offered later with what is left."""
    return _bid(problem, _plan_auction)


def co_optimized(problem: BidProblem) -> Bid:
    """Mazzi (6.21): the auction and regulation at once. The sequential plan is one of its candidates."""
    return _bid(problem, _plan_with_regulation if problem.regulation_mw else _plan_auction)


def bidding_day(problem: BidProblem) -> UnitDay:
    return UnitDay(problem, tree_of(problem))


def _bid(problem: BidProblem, optimizer: _Optimizer) -> Bid:
    seconds, day = problem.settings.time_limit_seconds, bidding_day(problem)
    deadline, simulation = Deadline(seconds), Simulation(day, Deadline(seconds + _GRACE_SECONDS))
    offer = _choose_curves(day, optimizer, deadline, simulation)
    modeled, value = offer.modeled, offer.modeled.value(offer.plan)
    bid = _simulate_bid(simulation, offer.curves, _reasons_for_offer(offer))
    return replace(
        bid,
        assumptions=(_OUT_OF_TIME, *bid.assumptions) if offer.is_cut_short else bid.assumptions,
        objective=modeled.mean(value),
        bound=max(offer.bound, modeled.mean(value)),
        model_cvar=modeled.cvar(value),
    )


def _simulate_bid(simulation: Simulation, curves: tuple[OfferCurve, ...], why: tuple[str, ...]) -> Bid:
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


def _choose_curves(
    day: UnitDay, optimizer: _Optimizer, deadline: Deadline, simulation: Simulation
) -> ModeledOffer:
    """The optimizer's curves or firm ones, whichever is better once imbalance is counted.

    Curves clear one interval at a time, so those of the tree's model may sell what cannot be delivered.
    """
    problem = day.problem
    may_deviate = not problem.open_ended or problem.settings.speculates or day.transitions.is_unbound
    if may_deviate or (problem.auction.is_day_ahead and problem.regulation_mw):
        return _scenario_offer(day, optimizer, deadline)
    firm = firm_offer(day, deadline)
    if not problem.auction.is_day_ahead:
        return _unless_regulation_loses(firm, simulation) if problem.regulation_mw else firm
    free = _scenario_offer(day, optimizer if day.price_paths is None else _plan_on_paths, deadline)
    return free if _objective_with_imbalance(firm.modeled, free, simulation) > firm.objective else firm


def _unless_regulation_loses(offer: ModeledOffer, simulation: Simulation) -> ModeledOffer:
    """The offer, or curves that keep the position if that earns more with regulation.

    Firm curves ignore regulation, for which an earlier bid may have left room on purpose.
    """
    day = offer.modeled
    position = day.following(day.position_mw)
    if not day.transitions.keeps(day.state, day.position_mw[None]).item():
        return offer
    tomorrow = [day.mean(day.value(plan) - day.profits(plan)) for plan in (offer.plan, position)]
    _, gain = simulation.expected(offer.curves)
    if (gain or 0.0) + tomorrow[0] - tomorrow[1] >= 0:
        return offer
    curves = tuple(conforming_curve([day.rules.price_floor], [mw], day.rules) for mw in day.position_mw)
    return replace(offer, curves=curves, plan=position)


def _objective_with_imbalance(paths: UnitDay, offer: ModeledOffer, simulation: Simulation) -> float:
    """The objective over all price paths, with each MWh missed charged the mean imbalance spread."""
    day, sold_mw = simulation.day, simulation.sold_mw(offer.curves)
    days, plan = simulation.played(sold_mw)
    if len(days) < len(sold_mw):
        return -np.inf
    spread = day.mean(np.abs(day.tree.spreads).mean(axis=-1))
    missed_mwh = np.abs(plan.output_mw - sold_mw[:, None]).sum(axis=-1) * day.hours
    value = paths.value(plan) - missed_mwh * (spread + day.rules.imbalance_fee_per_mwh)
    return paths.objective(value)


def _scenario_offer(day: UnitDay, optimizer: _Optimizer, deadline: Deadline) -> ModeledOffer:
    """Curves through the optimizer's plan. A tenth to a half of the time is kept for evaluating them."""
    seconds = deadline.remaining_seconds
    modeled, plan, bound = optimizer(
        day, Deadline(seconds - min(max(likely_seconds(day), 0.1 * seconds), 0.5 * seconds))
    )
    is_meant_to_close = optimizer is not _plan_on_paths and not day.settings.risk_weight
    is_cut_short = is_meant_to_close and is_unfinished(modeled, plan, bound)
    return ModeledOffer(
        scenario_curves(modeled, plan.sold_mw), modeled, plan, bound, is_cut_short=is_cut_short
    )


def _plan_auction(day: UnitDay, deadline: Deadline) -> tuple[UnitDay, Plan, float]:
    alone = day.without_balancing()
    return alone, *_optimize(alone, deadline)


def _plan_on_paths(day: UnitDay, deadline: Deadline) -> tuple[UnitDay, Plan, float]:
    """A plan on more price paths than the tree has, so that its curves break limits less often."""
    paths = day.on_paths(*day.likely_prices(_KEPT_PATHS))
    return paths, *_optimize(paths, deadline, quick=True)


def _plan_with_regulation(day: UnitDay, deadline: Deadline) -> tuple[UnitDay, Plan, float]:
    alone, first = day.without_balancing(), Deadline(deadline.seconds * _SEQUENTIAL_SHARE)
    if day.settings.risk_weight:
        return day, *_optimize(day, deadline, [day.following(_optimize(alone, first)[0].sold_mw)])
    rival = PlanSearch(alone, first)
    rival.cut()
    search = PlanSearch(day, deadline, [day.following(rival.plan.sold_mw)])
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
        search = PlanSearch(day, deadline, candidates, quick=quick)
        search.run()
        return search.plan, search.bound
    search = PlanSearch(with_risk_weight(day, 0.0), Deadline(deadline.remaining_seconds / 2), quick=quick)
    search.run()
    search.deadline = deadline
    return risk_averse_plan(day, search, candidates), search.bound


def firm_offer(day: UnitDay, deadline: Deadline) -> ModeledOffer:
    """The best curves that the unit can deliver whatever clears."""
    probabilities, prices = day.likely_prices()
    tomorrow = next_day_prices(day.problem, (probabilities @ prices)[None])[0]
    with_tomorrow = replace(day, problem=replace(day.problem, next_day_prices=tomorrow))
    modeled = with_tomorrow.on_paths(probabilities, prices)
    corridors = CorridorProgram(modeled)
    bound = corridors.best(probabilities, relaxed=True).value + impact_slack(modeled, corridors.mw)

    def offered(weights: Floats) -> ModeledOffer:
        curves = corridor_curves(modeled, corridors.best(weights))
        plan = modeled.following(sold_at(day.problem, curves, prices))
        return ModeledOffer(curves, modeled, plan, bound, is_firm=True)

    if not day.settings.risk_weight:
        return offered(probabilities)
    offers, tail = [offered(probabilities)], probabilities
    # As in mincut/risk.py, the candidates do not depend on the weight asked for.
    for number, weight in enumerate(_RISK_WEIGHTS):
        if not deadline.passed:
            worst = tail_probabilities(modeled, offers[-1].plan)[:, 0]
            tail = tail + _TAIL_STEP * (worst - tail) if number else worst
            offers.append(offered((1 - weight) * probabilities + weight * tail))
    return max(offers, key=lambda offer: offer.objective)


def _break_even_line(day: UnitDay) -> str:
    price = break_even_price(day) + day.extra_cost_per_mwh.mean() + day.rules.trade_fee_per_mwh
    expected = day.tree.mean_prices.mean()
    return f"Running pays from {price:.2f} a MWh, before starts; the mean price expected is {expected:.2f}."


def _restriction_lines(day: UnitDay) -> list[str]:
    limits, labels, lines = day.limits, day.problem.labels, []
    if (reserved := day.conditions.reserved.get(day.name)) and (reserved.up_mw + reserved.down_mw).any():
        hours = np.count_nonzero(reserved.up_mw + reserved.down_mw) * day.hours
        lines.append(f"For {hours:g} hours it stays on and leaves room for the reserve that was won.")
    elif obliged := np.count_nonzero(limits.required_mw):
        lines.append(f"For {obliged * day.hours:g} hours it sells its must-run at any price.")
    elif (forced := np.flatnonzero(limits.floor_mw)).size:
        lines.append(f"It cannot be off before {labels[forced[-1]]} has ended.")
    if (off := np.flatnonzero(limits.highest_mw == 0)).size:
        lines.append(
            f"An outage or the minimum down time rules out {off.size} intervals, first {labels[off[0]]}."
        )
    return lines


def _reasons_for_marginal_cost(day: UnitDay) -> tuple[str, ...]:
    method = "Each block is offered at its cost, with no regard for starts or later ramps."
    return (_break_even_line(day), method, *_restriction_lines(day))


def _position_change_lines(day: UnitDay, plan: Plan) -> list[str]:
    """What a later auction does to the position."""
    change_mwh = (plan.sold_mw - day.position_mw)[:, None] * day.hours
    sells, buys = (day.mean(np.maximum(sign * change_mwh, 0).sum(axis=-1)) for sign in (1, -1))
    lines = [f"It expects to sell {sells:,.0f} MWh more and to buy {buys:,.0f} MWh back."]
    if not day.transitions.keeps(day.state, day.position_mw[None]).item():
        lines.append("The position held cannot be delivered, so a part is traded at any price.")
    return lines


def _reasons_for_offer(offer: ModeledOffer) -> tuple[str, ...]:
    day, plan = offer.modeled, offer.plan
    on = plan.output_mw > 0
    starts = day.mean((np.diff(on.astype(int), prepend=int(day.limits.initial_mw > 0)) > 0).sum(axis=-1))
    hours = day.mean(on.sum(axis=-1)) * day.hours
    lines = [_break_even_line(day), f"On average the plan runs {hours:.1f} hours, with {starts:.1f} starts."]
    if not day.problem.auction.is_day_ahead:
        lines += _position_change_lines(day, plan)
    if offer.is_firm:
        lines.append("The hours of running are fixed, so the unit can deliver whatever clears.")
    regulation_mwh = (plan.output_mw - plan.sold_mw[:, None]) * day.hours
    up, down = (day.mean(np.maximum(sign * regulation_mwh, 0).sum(axis=-1)) for sign in (1, -1))
    if up + down >= 0.5:
        lines.append(f"It counts on {up:,.0f} MWh of up and {down:,.0f} MWh of down regulation.")
    if (charge := day.mean(day.profits(plan) - day.value(plan))) >= 0.5:
        lines.append(f"The objective is charged {charge:,.0f} for the state left to the next day.")
    return (*lines, *_restriction_lines(day))
