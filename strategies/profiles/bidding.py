"""The strategy `profiles`: exclusive groups of block orders, in any energy auction."""

import itertools

import numpy as np

from strategies.assets.plant import unit_flows
from strategies.day import weighted_paths
from strategies.market.blocks import Block
from strategies.problem import Bid, BidProblem
from strategies.profiles.choice import Choice, choose
from strategies.profiles.expected import expected_profit
from strategies.profiles.orders import GROUP, blocks_of
from strategies.profiles.regulation import days_to_operate
from strategies.profiles.scheduler import Scheduler


def profiles(problem: BidProblem) -> Bid:
    """The bid: curves with a schedule that is safe by itself, and profiles as differences from it."""
    (paths, weights), sampled = weighted_paths(problem), problem.price_paths is not None
    scheduler = Scheduler(problem, paths, weights)
    choice = choose(scheduler, paths, weights, sampled=sampled)
    expected, gain = expected_profit(scheduler, choice.taken, paths, weights)
    return Bid(
        curves=scheduler.farms.curves(choice.fallback.sold_mw[0]),
        blocks=_blocks(scheduler, choice),
        objective=float(weights @ scheduler.profit(choice.fallback, paths)) + choice.objective,
        bound=None,
        expected=expected,
        expected_gain=gain,
        reasons=_reasons(scheduler, choice),
        assumptions=_assumptions(scheduler, choice),
    )


def _blocks(scheduler: Scheduler, choice: Choice) -> tuple[Block, ...]:
    """Each profile as blocks, priced at its cost over the fallback."""
    problem, fallback = scheduler.problem, choice.fallback
    blocks: list[Block] = []
    # The auction sees a block's effect on its own price, but not on what the curves earn.
    by_curves = (
        fallback.sold_mw[0]
        + scheduler.farms.sold_mw(scheduler.mean_prices).sum(axis=0)
        - scheduler.position_mw
    )
    numbers, rules = itertools.count(1), problem.rules
    for part, group in enumerate(choice.groups, 1):
        changes = group.profiles.sold_mw - fallback.sold_mw
        lost_on_curves = changes @ by_curves * problem.settings.price_impact * rules.interval_hours
        costs = group.profiles.cost - fallback.cost + lost_on_curves
        name = f"{GROUP}-{part}" if len(choice.groups) > 1 else GROUP if choice.is_grouped else None
        for mw, cost, chance in zip(changes, costs, group.chances, strict=True):
            blocks += blocks_of(f"p{next(numbers):02}", mw, float(cost), round(float(chance), 4), rules, name)
    return tuple(blocks)


def _reasons(scheduler: Scheduler, choice: Choice) -> tuple[str, ...]:
    """Why these profiles, in a few plain lines."""
    rules, lines = scheduler.problem.rules, []
    count, later = sum(len(group.profiles) for group in choice.groups), choice.groups[1:]
    if later:
        cuts = " and ".join(scheduler.problem.labels[group.intervals.start] for group in later)
        lines += [
            f"The day is cut at {cuts}, where the level is fixed. In each part the auction runs the best of "
            f"its profiles, {count} in all, offered at cost.",
            "Where none is taken, the curves trade the best schedule for the expected prices.",
        ]
    elif count:
        line = (
            f"The auction runs the best of {count} {'profile' if count == 1 else 'profiles'}, offered at cost"
        )
        lines += [
            f"{line}; one is taken with a chance of {choice.groups[0].chances.sum():.0%}.",
            _fallback_reason(scheduler, choice),
        ]
    elif not scheduler.units:
        lines.append("No unit has a state, so there are no profiles.")
    elif choice.with_foresight > 0.5:
        lines.append(
            "The limits on blocks leave no room for a profile, so one fixed schedule goes as curves."
        )
    else:
        lines.append("No profile would pay, even at prices far from those expected.")
    if scheduler.farms.names:
        spare_mwh = scheduler.farms.spare_mw.sum() * rules.interval_hours
        beyond = f" The connection leaves {spare_mwh:,.0f} MWh to the profiles." if spare_mwh >= 0.5 else ""
        lines.append(f"The curves sell the median forecast of wind and sun.{beyond}")
    return tuple(lines)


def _fallback_reason(scheduler: Scheduler, choice: Choice) -> str:
    mw, problem = choice.fallback.sold_mw[0], scheduler.problem
    if not scheduler.farms.names and np.abs(mw - scheduler.position_mw).max() < 0.6 * problem.rules.lot_mw:
        return f"If none is taken, {'the position stays as it is' if mw.any() else 'the plant rests'}."
    if not mw.any():
        return "If none is taken, the units with a state rest."
    if choice.fallback is scheduler.base is not scheduler.nearest:
        return "The curves trade a base at any price. Profiles change it; if none is taken, it runs."
    if choice.fallback is not scheduler.nearest:
        return "If none is taken, the curves trade the best schedule for the expected prices."
    if scheduler.position_mw.any():
        return "The position cannot be delivered as it is. If no profile is taken, the curves mend it."
    last = problem.labels[np.flatnonzero(mw)[-1]]
    return f"If none is taken, the curves trade the least that the plant must, up to {last}."


def _assumptions(scheduler: Scheduler, choice: Choice) -> tuple[str, ...]:
    notes: list[str] = []
    for name, unit in scheduler.units.items():
        notes += unit.notes(unit_flows(choice.fallback.output, name))
    if scheduler.farms.names:
        notes.append("Expected profit settles the errors of wind and sun as imbalance.")
    if scheduler.problem.regulation_mw and (scheduler.is_slow or not days_to_operate(scheduler.problem)):
        notes.append("Regulation is offered on the day, but expected profit does not count on it.")
    return tuple(notes)
