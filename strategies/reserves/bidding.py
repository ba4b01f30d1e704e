"""A plant's bid in a capacity auction."""

from dataclasses import replace

import numpy as np

from strategies.day import tree_of
from strategies.deadline import Deadline
from strategies.reserves.marginal_prices import FEWEST_DAYS, FRESH_DAYS
from strategies.reserves.pricing import CapacityOffer, best_offer
from strategies.reserves.problem import CapacityBid, CapacityProblem
from strategies.reserves.steps import pay_if_won


def capacity_bid(problem: CapacityProblem) -> CapacityBid:
    """The bid curves of one capacity auction.

    The later capacity auctions are planned first, from the last, since their margins are given up too.
    """
    deadline = Deadline(problem.energy.settings.time_limit_seconds / 2)
    offers: list[CapacityOffer] = []
    for market in reversed((problem.market, *problem.later_capacity)):
        offers.insert(0, best_offer(replace(problem, market=market), offers, deadline))
    revenue, cost = _expected(offers[0])
    return CapacityBid(
        ladders=offers[0].ladders,
        expected_revenue=revenue,
        expected_gain=revenue - cost,
        reasons=_reasons(problem, offers[0]),
        assumptions=_assumptions(offers[0]),
    )


def _expected(offer: CapacityOffer) -> tuple[float, float]:
    """The expected revenue, and the expected opportunity cost."""
    market, revenue, cost = offer.problem.market, 0.0, 0.0
    for ladder in offer.ladders:
        hours = np.diff(market.edges_hours)[ladder.period]
        won = np.diff(ladder.mw, prepend=0.0) * ladder.chances * hours
        revenue += won @ pay_if_won(
            market, offer.forecasts[offer.product_of(ladder)], ladder.period, np.array(ladder.prices)
        )
        cost += won @ ladder.costs
    return float(revenue), float(cost)


def _reasons(problem: CapacityProblem, offer: CapacityOffer) -> tuple[str, ...]:
    if not offer.ladders:
        return ("The plant has no whole lot of capacity left that it is prequalified for and could keep.",)
    later = [market.auction.name for market in problem.later_capacity]
    later += [auction.name for auction in problem.energy_auctions]
    asks = (
        "Paid as bid, it asks the price with the best expected margin over that."
        if problem.market.auction.pricing == "pay-as-bid"
        else "Paid as cleared, it asks just that."
    )
    return (
        f"A step's cost is what it gives up in {', '.join(later) or 'no other market'}. {asks}",
        "The ladders end where the plant could no longer keep all of them together.",
    )


def _assumptions(offer: CapacityOffer) -> tuple[str, ...]:
    notes = []
    for product, forecast in zip(offer.problem.market.auction.products, offer.forecasts, strict=True):
        if not forecast.known_days:
            notes.append(
                f"There is no past {product.price_series}, so a tenth of the energy price stands in. "
                "Import it."
            )
        elif forecast.known_days < FEWEST_DAYS:
            notes.append(
                f"The spread of {product.price_series} is a guess: it takes {FEWEST_DAYS} days to measure, "
                f"and the desk has {forecast.known_days}."
            )
        if forecast.age_days > FRESH_DAYS:
            notes.append(
                f"The newest {product.price_series} is {forecast.age_days} days old, "
                "and this bid rests on it. Import newer ones."
            )
    energy = offer.problem.energy
    if energy.plant.grid_limit_mw and energy.plant.farms and not tree_of(energy).production:
        notes.append("With no forecast yet, wind and sun claim the grid with half of their capacity.")
    if offer.problem.market.auction.offered_as_energy:
        notes.append("Activation earns nothing and moves no energy.")
    if offer.cut_short:
        notes.append("Time ran out before the steps were priced against each other. Raise the time limit.")
    return tuple(notes)
