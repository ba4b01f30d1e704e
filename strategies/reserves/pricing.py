"""Prices each MW of reserve capacity at its opportunity cost, given what else is likely to be won."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats, round_down, round_up
from strategies.deadline import Deadline
from strategies.market.ladders import CapacityBidCurve, Obligation
from strategies.reserves.energy_value import EnergyValue
from strategies.reserves.feasibility import Feasibility
from strategies.reserves.holding import reserved
from strategies.reserves.intervals import by_interval, on_intervals, without_reserve
from strategies.reserves.marginal_prices import MarginalPrices, forecast
from strategies.reserves.problem import CapacityProblem
from strategies.reserves.steps import ProductPeriod, ladders_of

_CONVEX_KNOTS, _NON_CONVEX_KNOTS, _STEPS_PER_KNOT = 5, 3, 2
_CONVEX_ROUNDS, _NON_CONVEX_ROUNDS = 3, 2
_PATHS, _CELLS_PER_ROUND = (4, 40), 3e7


@dataclass(frozen=True, eq=False)
class CapacityOffer:
    """One capacity auction's bid curves, with the forecast of marginal prices that they rest on."""

    problem: CapacityProblem
    forecasts: list[MarginalPrices]  # by product
    ladders: tuple[CapacityBidCurve, ...] = ()
    cut_short: bool = False

    def obligations(self, mw: Floats) -> list[Obligation]:
        """The obligations that winning `mw`, [..., product, period], would bring."""
        market, count = self.problem.market, len(self.problem.energy.labels)
        return [
            Obligation(market.auction, product, by_interval(mw[..., n, :], market.edges_hours, count))
            for n, product in enumerate(market.auction.products)
        ]

    def awards(self, rows: Sequence[int]) -> tuple[Floats, Floats]:
        """The MW won, and the marginal prices, if these past days' errors recur: [row, product, period]."""
        marginal = np.stack(
            [prices.days[np.array(rows) % len(prices.days)] for prices in self.forecasts], axis=1
        )
        mw = np.zeros(marginal.shape)
        for ladder in self.ladders:
            at = (slice(None), self.product_of(ladder), ladder.period)
            mw[at] = [ladder.won_mw(price) for price in marginal[at]]
        return mw, marginal

    def product_of(self, ladder: CapacityBidCurve) -> int:
        return [product.name for product in self.problem.market.auction.products].index(ladder.product)

    def revenue(self, mw: Floats, marginal: Floats) -> Floats:
        """The day's capacity revenue for these awards and marginal prices."""
        market = self.problem.market
        per_hour = mw * marginal
        paid_as_bid = self.ladders if market.auction.pricing == "pay-as-bid" else ()
        for ladder in paid_as_bid:
            at, edges = (..., self.product_of(ladder), ladder.period), (0.0, *ladder.mw)
            per_hour[at] = np.interp(mw[at], edges, [won * ladder.asked_price(won) for won in edges])
        return per_hour.sum(axis=-2) @ np.diff(market.edges_hours)


def best_offer(problem: CapacityProblem, later: Sequence[CapacityOffer], deadline: Deadline) -> CapacityOffer:
    """Price each step at its opportunity cost, by fixed-point iteration.

    That cost depends on which other steps win. The first round prices each step alone, and each further one
    draws awards from the curves so far.
    """
    market, energy = problem.market, problem.energy
    guess = float(np.abs(energy.tree.day_ahead_prices).mean()) / 10 if energy.tree else 1.0
    products = market.auction.products
    offer = CapacityOffer(
        problem, [forecast(market.past_prices[product.name], guess, energy.seed) for product in products]
    )
    non_convex = not all(unit.convex for unit in energy.plant.units.values())
    slots = _slots(offer, _NON_CONVEX_KNOTS if non_convex else _CONVEX_KNOTS)
    if not slots:
        return offer
    value = EnergyValue(problem, max((slot.mw for slot in slots), key=max)[1:])
    feasibility = Feasibility(problem)
    count = int(np.clip(_CELLS_PER_ROUND / value.cells / sum(len(slot.mw) for slot in slots), *_PATHS))
    count = min(count, value.path_count)
    order, rounds = np.random.default_rng(energy.seed).permutation(value.path_count), []

    judged: dict[bytes, bool] = {}  # the rounds try many of the same amounts

    def allows(mw: Floats) -> bool:
        if (key := mw.tobytes()) not in judged:
            judged[key] = feasibility.allows(offer.obligations(mw))
        return judged[key]

    for number in range(_NON_CONVEX_ROUNDS if non_convex else _CONVEX_ROUNDS):
        if number and deadline.passed:
            return replace(offer, cut_short=True)
        rows = order[(number * count + np.arange(count)) % len(order)].tolist()
        rounds.append(_opportunity_costs(offer, later, value, slots, rows))
        priced = [
            _average_rounds(slot, [costs[n] for costs in rounds], market.rules.lot_mw, non_convex=non_convex)
            for n, slot in enumerate(slots)
        ]
        ladders = ladders_of(market, priced, offer.forecasts, allows)
        offer = replace(offer, ladders=ladders)
    return offer


def _slots(offer: CapacityOffer, knots: int) -> list[ProductPeriod]:
    """Each product and period, with a few amounts up to the most that the plant could hold of it alone."""
    market, energy, slots = offer.problem.market, offer.problem.energy, []
    periods, lot = len(market.edges_hours) - 1, market.rules.lot_mw
    most_mw = min(market.most_mw, energy.plant.max_mw - energy.plant.min_mw)
    for n, obligation in enumerate(offer.obligations(np.full((len(offer.forecasts), periods), most_mw))):
        for period, mw in enumerate(round_down(_holdable_mw(offer, [obligation])[0], lot)):
            amounts = np.unique(round_up(np.linspace(0, mw, knots + 1), lot)) + 0.0
            slots += [ProductPeriod(n, period, amounts, 0 * amounts)] if mw > 0 else []
    return slots


def _holdable_mw(
    offer: CapacityOffer, obligations: list[Obligation], earlier: Sequence[Obligation] = ()
) -> list[Floats]:
    """For each obligation, [..., period]: the MW that the plant can hold all through the period."""
    problem, hours = offer.problem, offer.problem.energy.rules.interval_hours
    day = without_reserve(problem.energy, hours)
    every = on_intervals([*problem.won, *earlier, *obligations], len(day.labels))
    missing = reserved(day.plant, every, day.conditions, hours).missing_mw
    firsts = np.rint(np.array(problem.market.edges_hours[:-1]) / hours).astype(int)
    return [np.minimum.reduceat(won.mw - missing[won.product.name], firsts, axis=-1) for won in obligations]


def _opportunity_costs(
    offer: CapacityOffer,
    later: Sequence[CapacityOffer],
    value: EnergyValue,
    slots: list[ProductPeriod],
    rows: list[int],
) -> list[Floats]:
    """For each slot, [amount, row] per hour: the profit with none of it, less that with the amount."""
    ends = np.cumsum([0, *(len(slot.mw) for slot in slots)])
    mw = np.repeat(offer.awards(rows)[0][None], ends[-1], axis=0)
    for slot, first, end in zip(slots, ends, ends[1:], strict=False):
        mw[first:end, :, slot.product, slot.period] = slot.mw[:, None]
    obligations, profit = offer.obligations(mw), np.zeros(mw.shape[:2])
    for other in later:
        wanted, marginal = other.awards(rows)
        room = np.stack(_holdable_mw(other, other.obligations(wanted), obligations), axis=-2)
        won = round_down(room, other.problem.market.rules.lot_mw)
        obligations += other.obligations(won)
        profit += other.revenue(won, marginal)
    profit += value.profit([*offer.problem.won, *obligations], rows)
    hours = np.diff(offer.problem.market.edges_hours)
    return [
        (profit[first] - profit[first:end]) / hours[slot.period]
        for slot, first, end in zip(slots, ends, ends[1:], strict=False)
    ]


def _average_rounds(
    slot: ProductPeriod, rounds: list[Floats], lot_mw: float, *, non_convex: bool
) -> ProductPeriod:
    """The slot with its opportunity costs, from those of the rounds so far."""
    if non_convex:
        # Hours that share a start are cheap together. Each must pay alone too, or all could win at a loss.
        high = (costs.mean(axis=1) + costs.std(axis=1) / np.sqrt(costs.shape[1]) for costs in rounds)
        return replace(slot, opportunity_cost=np.max(list(high), axis=0))
    opportunity_cost = np.hstack(rounds[1:] or rounds).mean(axis=1)
    mw = np.linspace(0, slot.mw[-1], _STEPS_PER_KNOT * (len(slot.mw) - 1) + 1)
    mw = np.unique(round_up(mw, lot_mw)) + 0.0
    return replace(slot, mw=mw, opportunity_cost=np.interp(mw, slot.mw, opportunity_cost))
