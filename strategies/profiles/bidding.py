"""The strategy `profiles`, for any energy auction."""

import numpy as np

from strategies.day import tree_of
from strategies.market.blocks import Block
from strategies.problem import Bid, BidProblem
from strategies.profiles import reasons
from strategies.profiles.choice import Choice, choose
from strategies.profiles.expected import expected_of
from strategies.profiles.orders import GROUP, blocks_of
from strategies.profiles.scheduler import Scheduler


def profiles(problem: BidProblem) -> Bid:
    """Curves hold a schedule that is safe by itself, and each profile is a difference from it."""
    tree, sampled = tree_of(problem), problem.price_paths is not None
    paths, weights = tree.day_ahead_prices, tree.day_ahead_probabilities
    if problem.price_paths is not None:
        paths, weights = problem.price_paths, np.full(len(problem.price_paths), 1 / len(problem.price_paths))
    scheduler = Scheduler(problem, paths, weights)
    choice = choose(scheduler, paths, weights, sampled=sampled)
    expected, gain = expected_of(scheduler, choice.taken, paths, weights)
    return Bid(
        curves=scheduler.farms.curves(choice.fallback.sold_mw[0]),
        blocks=_blocks(scheduler, choice),
        objective=float(weights @ scheduler.profit(choice.fallback, paths)) + choice.objective,
        bound=None,
        expected=expected,
        expected_gain=gain,
        reasons=reasons.why(scheduler, choice),
        assumptions=reasons.assumed(scheduler, choice),
    )


def _blocks(scheduler: Scheduler, choice: Choice) -> tuple[Block, ...]:
    problem, fallback = scheduler.problem, choice.fallback
    blocks: list[Block] = []
    changes = choice.profiles.sold_mw - fallback.sold_mw
    # The auction sees a block's effect on its own price, but not on what the curves earn.
    by_curves = (
        fallback.sold_mw[0] + scheduler.farms.sold_mw(scheduler.mean_prices).sum(axis=0) - scheduler.held_mw
    )
    spoiled = changes @ by_curves * problem.settings.price_impact * problem.rules.interval_hours
    costs = choice.profiles.cost - fallback.cost + spoiled
    group = GROUP if choice.is_grouped else None
    for number, (mw, cost, chance) in enumerate(zip(changes, costs, choice.chances, strict=True), 1):
        blocks += blocks_of(f"p{number:02}", mw, float(cost), round(float(chance), 4), problem.rules, group)
    return tuple(blocks)
