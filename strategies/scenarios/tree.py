"""The scenario tree: day-ahead prices, balancing prices given those, and independent production."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require

EVERY_UNIT = "*"


def _require_distribution(probabilities: Floats, name: str) -> None:
    require((probabilities >= 0).all(), f"{name} probabilities cannot be negative.")
    totals = np.atleast_1d(probabilities.sum(axis=-1))
    worst = int(np.abs(totals - 1).argmax())
    where = f" of day-ahead branch {worst + 1}" if probabilities.ndim > 1 else ""
    require(abs(totals[worst] - 1) < 1e-6, f"{name} probabilities{where} add up to {totals[worst]:g}, not 1.")


@dataclass(frozen=True)
class ProductionScenarios:
    """Scenarios of the farms' available output, with their probabilities."""

    probabilities: Floats  # [scenario]
    per_unit: Mapping[str, Floats]  # share of capacity [scenario, interval], by unit name or EVERY_UNIT
    imbalance_shift: Floats | None = None  # [scenario, interval]: how this weather moves a single price

    def __post_init__(self) -> None:
        _require_distribution(self.probabilities, "Production")
        for shares in self.per_unit.values():
            require(((shares >= 0) & (shares <= 1 + 1e-9)).all(), "per_unit must lie between 0 and 1.")

    def share(self, unit: str) -> Floats:
        name = unit if unit in self.per_unit else EVERY_UNIT
        require(name in self.per_unit, f"The production scenarios have nothing for unit '{unit}'.")
        return self.per_unit[name]


@dataclass(frozen=True)
class ScenarioTree:
    """Day-ahead price scenarios i, each with balancing price scenarios j.

    A branch with fewer balancing scenarios than the others is padded with copies of probability 0.
    """

    day_ahead_probabilities: Floats  # [i]
    day_ahead_prices: Floats  # [i, interval]
    balancing_probabilities: Floats  # [i, j], conditional on i
    balancing_prices: Floats  # [i, j, interval]
    production: ProductionScenarios | None = None

    def __post_init__(self) -> None:
        _require_distribution(self.day_ahead_probabilities, "Day-ahead")
        _require_distribution(self.balancing_probabilities, "Balancing")
        finite = np.isfinite(self.day_ahead_prices).all() and np.isfinite(self.balancing_prices).all()
        require(finite, "Every price in a scenario tree must be a finite number.")

    @classmethod
    def without_spreads(cls, prices: Floats, probabilities: Floats) -> "ScenarioTree":
        """A tree whose balancing prices are the day-ahead `prices`, [i, interval]."""
        return cls(probabilities, prices, np.ones((len(prices), 1)), prices[:, None])

    @property
    def intervals(self) -> int:
        return self.day_ahead_prices.shape[1]

    @property
    def branch_probabilities(self) -> Floats:
        """[i, j]: the joint probability of both scenarios."""
        return self.day_ahead_probabilities[:, None] * self.balancing_probabilities

    @property
    def mean_prices(self) -> Floats:
        """[interval]: the expected day-ahead price."""
        return self.day_ahead_probabilities @ self.day_ahead_prices

    @property
    def spreads(self) -> Floats:
        """[i, j, interval]: the balancing price less the day-ahead price."""
        return self.balancing_prices - self.day_ahead_prices[:, None]

    def on_paths(self, paths: Floats, weights: Floats, rank: int = 0) -> "ScenarioTree":
        """A tree with a branch for each price path, which gets the balancing spreads of the nearest branch.

        With a `rank` of 1 it gets those of the second nearest, and so on.
        """
        distances = ((paths[:, None] - self.day_ahead_prices) ** 2).sum(axis=-1)
        near = np.argsort(distances, axis=1, kind="stable")[:, min(rank, distances.shape[1] - 1)]
        balancing = paths[:, None] + self.spreads[near]
        return ScenarioTree(weights, paths, self.balancing_probabilities[near], balancing, self.production)
