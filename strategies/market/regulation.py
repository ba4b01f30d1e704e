"""Offers to the balancing market."""

from dataclasses import dataclass

from strategies.market.curves import PRICE_NOISE
from strategies.market.rules import BalancingPricing
from strategies.market.steps import paid_as_bid, reached_mw

Steps = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class RegulationOffer:
    """Steps of (price, MW in total), with MW positive and rising.

    `up` sells that much more at the price or above, so its prices rise. `down` buys that much back
    at the price or below, so its prices fall.
    """

    up: Steps = ()
    down: Steps = ()

    def activation_mw(self, day_ahead_price: float, balancing_price: float) -> float:
        """What the operator calls, up positive. It regulates up only above the day-ahead price."""
        if balancing_price > day_ahead_price + PRICE_NOISE:
            return reached_mw(self.up, balancing_price)
        if balancing_price < day_ahead_price - PRICE_NOISE:
            return 0.0 - reached_mw(((-price, mw) for price, mw in self.down), -balancing_price)
        return 0.0

    def within(self, up_mw: float, down_mw: float) -> "RegulationOffer":
        return RegulationOffer(_cut(self.up, float(up_mw)), _cut(self.down, float(down_mw)))

    def revenue_per_hour(self, activation_mw: float, price: float, pricing: BalancingPricing) -> float:
        """Mazzi (3.81) and (3.93). MW called beyond the offer earn the balancing `price`."""
        if pricing == "uniform":
            return activation_mw * price
        paid = paid_as_bid(self.up if activation_mw > 0 else self.down, abs(activation_mw), beyond=price)
        return paid if activation_mw > 0 else -paid


def _cut(steps: Steps, most_mw: float) -> Steps:
    kept = tuple(step for step in steps if step[1] < most_mw)
    return kept if len(kept) == len(steps) or not most_mw else (*kept, (steps[len(kept)][0], most_mw))
