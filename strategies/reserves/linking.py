"""A capacity bid that offers again the MW of an auction which clears first, in case they lose there.

Only one of two linked bids can hold a MW (Statnett's terms for balancing providers, article 13). So any award
is within the first auction's ladder plus the unlinked steps, which can be kept together.
"""

from dataclasses import replace

import numpy as np

from strategies.arrays import MW_NOISE, round_down
from strategies.market.ladders import CapacityBidCurve, Obligation
from strategies.reserves.bidding import capacity_bid
from strategies.reserves.problem import CapacityBid, CapacityProblem


def linked_capacity_bid(problem: CapacityProblem) -> CapacityBid:
    """The usual bid in the room that the first auction's ladders leave, with their own MW put in front.

    `problem.won` has all that was offered there. Those MW are priced as if that auction took nothing.
    """
    market, bid = problem.market, capacity_bid(problem)
    first = market.auction.linked_to
    offered = [obligation for obligation in problem.won if obligation.auction.name == first]
    if not offered:
        return bid
    rest = tuple(obligation for obligation in problem.won if obligation.auction.name != first)
    ladders = {(ladder.product, ladder.period): ladder for ladder in bid.ladders}
    for alone in capacity_bid(replace(problem, won=rest)).ladders:
        side = alone.product.removeprefix(market.auction.name)
        unlinked = ladders.get(
            (alone.product, alone.period), CapacityBidCurve(product="", period=0, prices=(), mw=())
        )
        for obligation in offered:
            if obligation.product.name == f"{first}{side}":
                spare_mw = round_down(market.most_mw - unlinked.won_mw(np.inf), market.rules.lot_mw)
                linked_mw = min(_offered_mw(obligation, problem, alone.period), alone.mw[-1], float(spare_mw))
                if linked_mw > MW_NOISE:
                    joined = _join(alone, linked_mw, unlinked)
                    ladders[alone.product, alone.period] = replace(joined, linked_to=obligation.product.name)
    if not any(ladder.linked_to for ladder in ladders.values()):
        return bid
    order = [product.name for product in market.auction.products]
    return replace(
        bid,
        ladders=tuple(
            sorted(ladders.values(), key=lambda ladder: (order.index(ladder.product), ladder.period))
        ),
        reasons=(
            f"The first MW of a ladder are linked: they are offered in {first} too, which clears first.",
            *(bid.reasons if bid.ladders else ()),
        ),
        assumptions=(
            *bid.assumptions,
            f"Linked MW have their chance only if {first} does not take them. "
            "The expected revenue leaves them out.",
        ),
    )


def _offered_mw(obligation: Obligation, problem: CapacityProblem, period: int) -> float:
    edges = problem.market.edges_hours
    return float(obligation.mw[round(edges[period] / edges[-1] * len(obligation.mw))])


def _join(alone: CapacityBidCurve, linked_mw: float, unlinked: CapacityBidCurve) -> CapacityBidCurve:
    """The first `linked_mw` of one ladder, and then all of the other. No step asks less than it did."""
    count = int(np.searchsorted(alone.mw, linked_mw - MW_NOISE)) + 1
    mw = np.array([*alone.mw[: count - 1], linked_mw, *(linked_mw + mw for mw in unlinked.mw)])
    prices = np.maximum.accumulate([*alone.prices[:count], *unlinked.prices])
    costs = np.array([*alone.costs[:count], *unlinked.costs])
    chances = np.minimum.accumulate([*alone.chances[:count], *unlinked.chances])
    is_last = np.diff(prices, append=np.inf) > 0  # of the steps with its price
    return replace(
        alone,
        prices=tuple(prices[is_last].tolist()),
        mw=tuple(mw[is_last].tolist()),
        costs=tuple(costs[is_last].tolist()),
        chances=tuple(chances[is_last].tolist()),
        linked_mw=linked_mw,
    )
