"""A scenario tree as a file gives it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from adapters.errors import AdapterError, require
from adapters.files import limits
from adapters.files.tidy import Floats

EVERY_UNIT = "*"


@dataclass(frozen=True)
class TreeFile:
    start: datetime  # UTC
    interval_minutes: int
    day_ahead_probabilities: Floats  # [i]
    day_ahead_prices: Floats  # [i, interval]
    balancing_probabilities: Floats  # [i, j], conditional on i; padded with zeros
    balancing_prices: Floats  # [i, j, interval]
    production_probabilities: Floats | None = None  # [w]
    production: dict[str, Floats] = field(default_factory=dict)  # share of capacity [w, interval], by unit


@dataclass(frozen=True)
class PriceBranch:
    """A day-ahead scenario with its balancing scenarios."""

    probability: float
    prices: Floats
    balancing: Sequence[tuple[float, Floats]]  # (conditional probability, prices)


def assemble_tree(
    name: str,
    start: datetime,
    interval_minutes: int,
    branches: Sequence[PriceBranch],
    production: Sequence[tuple[float, dict[str, Floats]]],
) -> TreeFile:
    """Checks the scenarios and pads the branches to one width."""
    intervals = len(branches[0].prices)
    width = max(1, *(len(branch.balancing) for branch in branches))
    size = len(branches) * (1 + width) + sum(len(shares) for _, shares in production)
    if size * intervals > limits.TREE_VALUES:
        raise AdapterError(
            f"{name} is too large: {size * intervals:,} values, and the limit is {limits.TREE_VALUES:,}. "
            "Use fewer scenarios."
        )
    probabilities = np.zeros((len(branches), width))
    prices = np.empty((len(branches), width, intervals))
    for index, branch in enumerate(branches):
        weights, paths = zip(*(branch.balancing or [(1.0, branch.prices)]), strict=True)
        what = f"{name}: the balancing probabilities of day-ahead scenario {index + 1}"
        probabilities[index, : len(weights)] = _check_probabilities(weights, what)
        prices[index] = [*paths, *[paths[0]] * (width - len(paths))]
    chances = [branch.probability for branch in branches]
    day_ahead = _check_probabilities(chances, f"{name}: the day-ahead probabilities")
    spot, output = np.array([branch.prices for branch in branches]), _stack_production(name, production)
    return TreeFile(start, interval_minutes, day_ahead, spot, probabilities, prices, *output)


def _stack_production(
    name: str, scenarios: Sequence[tuple[float, dict[str, Floats]]]
) -> tuple[Floats | None, dict[str, Floats]]:
    if not scenarios:
        return None, {}
    weights, shares = zip(*scenarios, strict=True)
    for number, by_unit in enumerate(shares, 1):
        if by_unit.keys() != shares[0].keys():
            raise AdapterError(f"{name}: production scenarios 1 and {number} must name the same units.")
        for path in by_unit.values():
            for interval in np.flatnonzero((path < 0) | (path > 1 + 1e-9))[:1]:
                raise AdapterError(
                    f"{name}: production scenario {number} has {path[interval]:g} "
                    f"in interval {interval + 1}. "
                    "Give production as a share of capacity, from 0 to 1."
                )
    by_unit = {unit: np.array([scenario[unit] for scenario in shares]) for unit in shares[0]}
    return _check_probabilities(weights, f"{name}: the production probabilities"), by_unit


def _check_probabilities(weights: Sequence[float], what: str) -> Floats:
    require(min(weights) >= 0, f"{what} cannot be negative.")
    if not abs(sum(weights) - 1) < 1e-6:
        raise AdapterError(f"{what} add up to {sum(weights):.8g}, not 1.")
    return np.array(weights, dtype=float)
