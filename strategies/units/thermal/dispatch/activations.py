"""The probabilities and prices of regulation activations, given the day-ahead prices."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.market.regulation import marginal_revenues, regulation_direction
from strategies.market.rules import BalancingPricing

DOWN, CALM, UP = range(3)  # the system's direction
SIGNS = {DOWN: -1.0, UP: 1.0}


@dataclass(frozen=True, eq=False)
class Activations:
    """The scenarios of one direction, [scenario, day, interval], nearest to the day-ahead price first.

    A premium is the distance from the day-ahead price, so both directions read alike.
    """

    premiums: Floats
    probabilities: Floats  # given the direction; zero for padding
    marginal_premiums: Floats  # what one more MW that is activated here and further out really earns

    @property
    def mean_premium(self) -> Floats:
        return (self.premiums * self.probabilities).sum(axis=0)


@dataclass(frozen=True, eq=False)
class ActivationProbabilities:
    """A Markov chain of the system's direction, with the activations in each direction."""

    day_ahead_prices: Floats  # [day, interval]
    chances: Floats  # [direction, day, interval]
    persistence: Floats  # [day]; the chance that the direction is kept rather than drawn anew
    activations: dict[int, Activations]
    typical_premium: Floats  # [day]

    def transitions(self, k: int) -> Floats:
        """[direction before, direction now, day]: the transition probabilities into interval `k`."""
        chances = self.chances[..., k]
        kept = (self.persistence * (chances > 0))[:, None]
        return kept * np.eye(3)[..., None] + (1 - kept) * chances


def activation_probabilities(
    day_ahead_prices: Floats, probabilities: Floats, spreads: Floats, pricing: BalancingPricing
) -> ActivationProbabilities:
    """The chain fitted to scenarios: `probabilities` [day, j] and `spreads` [day, j, interval]."""
    direction = CALM + regulation_direction(spreads)
    weights = np.stack([probabilities[..., None] * (direction == side) for side in (DOWN, CALM, UP)])
    chances = weights.sum(axis=2)
    kept = (probabilities[..., None] * (np.diff(direction, axis=-1) == 0)).sum(axis=(1, 2))
    by_chance = (chances[..., 1:] * chances[..., :-1]).sum(axis=(0, 2))
    persistence = (kept - by_chance) / np.maximum(spreads.shape[-1] - 1 - by_chance, 1e-6)
    activations = {side: _activations(sign * spreads, weights[side], pricing) for side, sign in SIGNS.items()}
    typical = (probabilities * np.abs(spreads).mean(axis=-1)).sum(axis=-1)
    return ActivationProbabilities(
        day_ahead_prices, chances, np.clip(persistence, 0, 1), activations, typical
    )


def _activations(premiums: Floats, weights: Floats, pricing: BalancingPricing) -> Activations:
    premiums, weights = np.where(weights > 0, premiums, 0.0).swapaxes(0, 1), weights.swapaxes(0, 1)
    order = np.argsort(premiums, axis=0, kind="stable")[-max((weights > 0).sum(axis=0).max(), 1) :]
    premiums, weights = np.take_along_axis(premiums, order, 0), np.take_along_axis(weights, order, 0)
    weights = weights / np.maximum(weights.sum(axis=0), 1e-300)
    return Activations(
        premiums, weights, premiums if pricing == "uniform" else marginal_revenues(premiums, weights)
    )
