"""The prices at which regulation is offered."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats, round_down
from strategies.market.curves import PRICE_NOISE
from strategies.market.regulation import marginal_revenues
from strategies.market.rules import MarketRules

_DOUBLINGS = 9  # of the distance from the day-ahead price, out to the dearest price
_FARTHEST = 10  # times the largest price: a worth beyond that would only strain the solver


@dataclass(frozen=True)
class Rung:
    """Offer at `price` whatever the plant would gladly deliver at `worth`."""

    price: float
    worth: float
    expected: bool  # some balancing scenario has this price


def ladder(
    side: int, day_ahead: float, balancing: Floats, probabilities: Floats, rules: MarketRules, dearest: float
) -> list[Rung]:
    """Going outward from the day-ahead price: up for `side` 1, down for -1.

    At a uniform price it is best to ask one's cost. Pay-as-bid, each MW asks the scenario's price that
    brings it the most: its margin times the chance of being called.
    """
    # With the sign turned, down regulation reads like up regulation.
    base, prices = side * day_ahead, side * balancing
    low, high = sorted((side * rules.price_floor, side * rules.price_cap))

    def on_tick(values: Floats) -> Floats:
        rounded = np.round(round_down(np.clip(values, low, high), rules.tick), 9)
        return np.unique(rounded[rounded >= base - PRICE_NOISE])

    called = (prices > base + PRICE_NOISE) & (probabilities > 0)
    expected = on_tick(prices[called])
    distances = np.append(rules.tick, (dearest - base) / 2.0 ** np.arange(_DOUBLINGS))
    others = np.setdiff1d(on_tick(base + distances), expected)
    worth = expected
    if rules.balancing == "pay-as-bid" and expected.size:
        chances = np.array([probabilities[called & (prices >= p - PRICE_NOISE)].sum() for p in expected])
        worth = marginal_revenues(expected, -np.diff(chances, append=0.0))
        worth = np.maximum(worth, expected[0] - _FARTHEST * np.abs(expected).max())
        others = others[others > expected[-1]]
    rungs = [(p, w, True) for p, w in zip(expected, worth, strict=True)] + [(p, p, False) for p in others]
    return [Rung(side * float(p) + 0.0, side * float(w), known) for p, w, known in sorted(rungs)]
