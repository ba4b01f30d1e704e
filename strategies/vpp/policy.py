"""What a bid hands on to the operator: where it meant to be active, and whether it may speculate."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.market.curves import PRICE_NOISE
from strategies.operation import OperatingProblem

Participation = Literal["passive", "active", "active-passive"]
Policy = Mapping[str, Floats]


def policy_of(day_ahead_prices: Floats, active: Floats, *, speculative: bool) -> Policy:
    """The policy to store with a bid. The arrays are [i, interval]."""
    return {
        "day_ahead_prices": day_ahead_prices,
        "active": active,
        "speculative": np.array([float(speculative)]),
    }


def is_speculative(problem: OperatingProblem) -> bool:
    return problem.settings.speculates or bool(np.any(problem.policy.get("speculative", 0.0)))


def planned_active(policy: Policy, day_ahead_prices: Floats) -> NDArray[np.bool_]:
    """[interval]: whether the branch whose step cleared planned regulation. Without a policy, always."""
    if "active" not in policy:
        return np.ones(len(day_ahead_prices), dtype=bool)
    prices = np.asarray(policy["day_ahead_prices"])
    taken = prices <= day_ahead_prices + PRICE_NOISE
    branch = np.where(
        taken.any(axis=0), np.where(taken, prices, -np.inf).argmax(axis=0), prices.argmin(axis=0)
    )
    return np.asarray(policy["active"])[branch, np.arange(len(branch))] > 0.5
