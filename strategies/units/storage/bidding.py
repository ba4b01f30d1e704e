"""Offer curves for storage on its own: whichever steps clear, their whole lots fit the store."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import Floats
from strategies.constraints.formulation import Stages
from strategies.deadline import Deadline
from strategies.evaluation import Evaluation, evaluate_position, settle, sold_at
from strategies.market.curves import OfferCurve
from strategies.plan import Plan
from strategies.problem import Bid, BidProblem
from strategies.solver import Model
from strategies.solver.diving import Choices
from strategies.units.storage.formulation import StorageFormulation
from strategies.units.storage.limits import StorageLimits
from strategies.units.storage.lots import on_lots, range_on_lots
from strategies.vpp.bidding import bid_with_curves, plan_notes
from strategies.vpp.day import PlantDay
from strategies.vpp.offering.curves import position_curve
from strategies.vpp.offering.model import (
    SolvedPlan,
    TreeModel,
    add_balance_and_objective,
    add_offer,
    add_plant,
    forbid_waste,
)
from strategies.vpp.policy import Participation, policy_of
from strategies.vpp.search.planning import SearchResult, solve_whole

if TYPE_CHECKING:
    from strategies.units.storage.unit import Storage


def deliverable_bid(unit: "Storage", problem: BidProblem, participation: Participation) -> Bid:
    """The bid of a lone storage unit: the curves first, then any regulation and deviation around them."""
    day = PlantDay.of(problem)
    limits = unit.limits(*day.inputs.values())
    final_mwh = next(iter(day.end_levels.values()), None)
    scheduled = day if final_mwh is None else day.on_price_paths()
    plan, bound = solve_whole(_schedule_model(scheduled), Deadline(np.inf))  # a matter of milliseconds
    curves = _deliverable_curves(scheduled, limits, plan, final_mwh)
    if not day.deviates_by_choice and (participation == "passive" or not day.problem.regulation_mw):
        bid = _bid_without_regulation(day.on_price_paths(), limits, SearchResult(plan, bound), curves)
    else:
        sold_mw = plan.sold_mw[: len(day.tree.day_ahead_prices)]
        bid = bid_with_curves(day, participation, sold_mw, curves)
    return replace(bid, reasons=_reasons(day, limits, final_mwh) + bid.reasons)


def _schedule_model(day: PlantDay) -> TreeModel:
    """The model of one schedule for all prices, or without a final level, of one for each branch.

    The level then stays within its limits under any mix of branches.
    """
    model, choices, (branches, intervals) = Model(), Choices(), day.tree.day_ahead_prices.shape
    follows_prices = not day.end_levels
    offer = add_offer(model, day, flat=not follows_prices)
    units = add_plant(model, choices, day, Stages.alike(branches if follows_prices else 1, 1, 1, intervals))
    forbid_waste(model, choices, day, units)
    (store,) = units.parts.values()
    if follows_prices and isinstance(store, StorageFormulation):
        store.add_any_mix(model, day.tree.day_ahead_prices)
    objective = add_balance_and_objective(model, day, offer, units, None, None)
    return TreeModel(model, offer, None, None, None, units, choices, objective, 0.0)


def _deliverable_curves(
    day: PlantDay, limits: StorageLimits, plan: SolvedPlan, final_mwh: float | None
) -> tuple[OfferCurve, ...]:
    """The plan's curves, with their lowest and highest volumes rounded to lots that fit the store."""
    prices, lot_mw = day.tree.day_ahead_prices, day.rules.lot_mw
    if final_mwh is not None:
        least = most = on_lots(limits, plan.sold_mw[0], lot_mw, final_mwh, day.position_mw)
    else:
        extremes = plan.sold_mw.min(axis=0), plan.sold_mw.max(axis=0)
        least, most = range_on_lots(limits, *extremes, lot_mw, day.position_mw)
    order = np.argsort(prices[: 1 if least is most else None], axis=0, kind="stable")
    mw = np.clip(np.take_along_axis(plan.sold_mw, order, 0), least, most)
    mw[-1], mw[0] = most, least
    return tuple(position_curve(day, k, prices[order[:, k], k], mw[:, k]) for k in range(len(least)))


def _bid_without_regulation(
    day: PlantDay, limits: StorageLimits, outcome: SearchResult, curves: tuple[OfferCurve, ...]
) -> Bid:
    sold_mw = sold_at(day.problem, curves, day.tree.day_ahead_prices)
    expected, gain = evaluate_position(day.problem, sold_mw, partial(_settle_position, day, limits))
    return Bid(
        curves=curves,
        objective=outcome.plan.mean,
        bound=max(outcome.bound, outcome.plan.mean),
        expected=expected,
        expected_gain=gain,
        assumptions=plan_notes(day, outcome),
        active_probability=np.zeros(day.tree.intervals),
        policy=policy_of(expected.day_ahead_prices[None], np.zeros((1, len(curves))), speculative=False),
        model_cvar=outcome.plan.cvar,
    )


def _settle_position(day: PlantDay, limits: StorageLimits, sold_mw: Floats) -> Evaluation:
    """The money of following the position, which needs no foresight and so no simulation."""
    (name,) = day.problem.plant.units
    output = sold_mw if limits.allows(sold_mw) else np.array([limits.follow(mw) for mw in sold_mw])
    return settle(day.problem, day.scenarios, Plan(sold_mw, {name: output}))


def _reasons(day: PlantDay, limits: StorageLimits, final_mwh: float | None) -> tuple[str, ...]:
    reasons = ["Whatever the prices, the volumes accepted fit the store."]
    if final_mwh is not None:
        reasons.append("To end at final_mwh they must all be accepted, so they carry no price limit.")
    reached = float(limits.levels_mwh(day.position_mw)[-1])
    if day.position_mw.any() and not limits.allows(day.position_mw):
        reasons.append("The position held cannot be delivered. This order mends it.")
    elif day.position_mw.any() and final_mwh is not None and abs(reached - final_mwh) > 1e-6:
        reasons.append(
            f"The position held would end at {reached:.1f} MWh. This order mends that, even at a loss."
        )
    return tuple(reasons)
