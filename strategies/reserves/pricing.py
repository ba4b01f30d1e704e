"""What each MW of one auction gives up, beside the rest of what is likely to be won."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats, round_down, round_up
from strategies.deadline import Deadline
from strategies.market.ladders import CapacityBidCurve, Obligation
from strategies.reserves.energy_value import EnergyValue
from strategies.reserves.feasibility import Feasibility
from strategies.reserves.holding import reserved
from strategies.reserves.intervals import by_interval, on_intervals, unreserved
from strategies.reserves.marginal_prices import MarginalPrices, forecast
from strategies.reserves.problem import CapacityProblem
from strategies.reserves.steps import Slot, ladders_of

_STORE_KNOTS, _THERMAL_KNOTS, _STEPS_PER_KNOT = 5, 3, 2
_STORE_ROUNDS, _THERMAL_ROUNDS = 3, 2
_PATHS, _CELLS_PER_ROUND = (4, 40), 3e7


@dataclass(frozen=True, eq=False)
class Offer:
    """One auction's ladders, with the forecast that they rest on."""

    problem: CapacityProblem
    forecasts: list[MarginalPrices]  # by product
    ladders: tuple[CapacityBidCurve, ...] = ()
    cut_short: bool = False

    def obligations(self, mw: Floats) -> list[Obligation]:
        """From MW by [..., product, period]."""
        market, count = self.problem.market, len(self.problem.energy.labels)
        return [
            Obligation(market.auction, product, by_interval(mw[..., n, :], market.edges_hours, count))
            for n, product in enumerate(market.auction.products)
        ]

    def awards(self, rows: Sequence[int]) -> tuple[Floats, Floats]:
        """The MW won, and the marginal prices, if these past days' errors recur: [row, product, period]."""
        marginal = np.stack([one.days[np.array(rows) % len(one.days)] for one in self.forecasts], axis=1)
        mw = np.zeros(marginal.shape)
        for ladder in self.ladders:
            at = (slice(None), self.product_of(ladder), ladder.period)
            mw[at] = [ladder.won_mw(price) for price in marginal[at]]
        return mw, marginal

    def product_of(self, ladder: CapacityBidCurve) -> int:
        return [product.name for product in self.problem.market.auction.products].index(ladder.product)

    def revenue(self, mw: Floats, marginal: Floats) -> Floats:
        market = self.problem.market
        per_hour = mw * marginal
        for ladder in self.ladders if market.auction.pricing == "pay-as-bid" else ():
            at, edges = (..., self.product_of(ladder), ladder.period), (0.0, *ladder.mw)
            per_hour[at] = np.interp(mw[at], edges, [each * ladder.asked_price(each) for each in edges])
        return per_hour.sum(axis=-2) @ np.diff(market.edges_hours)


def best_offer(problem: CapacityProblem, later: Sequence[Offer], deadline: Deadline) -> Offer:
    """What a step gives up depends on the other steps that win, and they on their prices. So it goes round.

    The first round prices each step alone. Each further one draws awards from the ladders so far.
    """
    market, energy = problem.market, problem.energy
    guess = float(np.abs(energy.tree.day_ahead_prices).mean()) / 10 if energy.tree else 1.0
    products = market.auction.products
    offer = Offer(problem, [forecast(market.past_prices[one.name], guess, energy.seed) for one in products])
    lumpy = not all(unit.convex for unit in energy.plant.units.values())
    slots = _slots(offer, _THERMAL_KNOTS if lumpy else _STORE_KNOTS)
    if not slots:
        return offer
    value, feasibility = (
        EnergyValue(problem, max((slot.mw for slot in slots), key=max)[1:]),
        Feasibility(problem),
    )
    count = int(np.clip(_CELLS_PER_ROUND / value.cells / sum(len(slot.mw) for slot in slots), *_PATHS))
    count = min(count, value.path_count)
    order, rounds = np.random.default_rng(energy.seed).permutation(value.path_count), []

    def allows(mw: Floats) -> bool:
        return feasibility.allows(offer.obligations(mw))

    for number in range(_THERMAL_ROUNDS if lumpy else _STORE_ROUNDS):
        if number and deadline.passed:
            return replace(offer, cut_short=True)
        rows = order[(number * count + np.arange(count)) % len(order)].tolist()
        rounds.append(_given_up(offer, later, value, slots, rows))
        priced = [
            _priced(slot, [one[n] for one in rounds], market.rules.lot_mw, lumpy=lumpy)
            for n, slot in enumerate(slots)
        ]
        ladders = ladders_of(market, priced, offer.forecasts, allows)
        offer = replace(offer, ladders=ladders)
    return offer


def _slots(offer: Offer, knots: int) -> list[Slot]:
    """Each with a few amounts up to the most that the plant could hold of it alone."""
    market, energy, slots = offer.problem.market, offer.problem.energy, []
    periods, lot = len(market.edges_hours) - 1, market.rules.lot_mw
    most_mw = min(market.most_mw, energy.plant.max_mw - energy.plant.min_mw)
    for n, obligation in enumerate(offer.obligations(np.full((len(offer.forecasts), periods), most_mw))):
        for period, mw in enumerate(round_down(_held(offer, [obligation])[0], lot)):
            amounts = np.unique(round_up(np.linspace(0, mw, knots + 1), lot)) + 0.0
            slots += [Slot(n, period, amounts, 0 * amounts)] if mw > 0 else []
    return slots


def _held(offer: Offer, obligations: list[Obligation], earlier: Sequence[Obligation] = ()) -> list[Floats]:
    """[..., period] for each: what the plant has room for all through the period."""
    problem, hours = offer.problem, offer.problem.energy.rules.interval_hours
    day = unreserved(problem.energy, hours)
    every = on_intervals([*problem.won, *earlier, *obligations], len(day.labels))
    missing = reserved(day.plant, every, day.conditions, hours).missing_mw
    firsts = np.rint(np.array(problem.market.edges_hours[:-1]) / hours).astype(int)
    return [np.minimum.reduceat(one.mw - missing[one.product.name], firsts, axis=-1) for one in obligations]


def _given_up(
    offer: Offer, later: Sequence[Offer], value: EnergyValue, slots: list[Slot], rows: list[int]
) -> list[Floats]:
    """For each slot, [amount, row] per hour: the profit with none of it, less that with the amount."""
    ends = np.cumsum([0, *(len(slot.mw) for slot in slots)])
    mw = np.repeat(offer.awards(rows)[0][None], ends[-1], axis=0)
    for slot, first, end in zip(slots, ends, ends[1:], strict=False):
        mw[first:end, :, slot.product, slot.period] = slot.mw[:, None]
    obligations, profit = offer.obligations(mw), np.zeros(mw.shape[:2])
    for other in later:
        wanted, marginal = other.awards(rows)
        room = np.stack(_held(other, other.obligations(wanted), obligations), axis=-2)
        won = round_down(room, other.problem.market.rules.lot_mw)
        obligations += other.obligations(won)
        profit += other.revenue(won, marginal)
    profit += value.profit([*offer.problem.won, *obligations], rows)
    hours = np.diff(offer.problem.market.edges_hours)
    return [
        (profit[first] - profit[first:end]) / hours[slot.period]
        for slot, first, end in zip(slots, ends, ends[1:], strict=False)
    ]


def _priced(slot: Slot, rounds: list[Floats], lot_mw: float, *, lumpy: bool) -> Slot:
    if lumpy:
        # Hours that share a start are cheap together. Each must pay alone too, or all could win at a loss.
        high = (one.mean(axis=1) + one.std(axis=1) / np.sqrt(one.shape[1]) for one in rounds)
        return replace(slot, given_up=np.max(list(high), axis=0))
    given_up = np.hstack(rounds[1:] or rounds).mean(axis=1)
    mw = np.linspace(0, slot.mw[-1], _STEPS_PER_KNOT * (len(slot.mw) - 1) + 1)
    mw = np.unique(round_up(mw, lot_mw)) + 0.0
    return replace(slot, mw=mw, given_up=np.interp(mw, slot.mw, given_up))
