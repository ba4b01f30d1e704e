"""Minimum up and down times, which a cut cannot express: a repair for plans, and Lagrangian prices.

excess_up[k] = sum of starts over the minimum up time - u[k] <= 0        u is 1 while on
excess_down[k] = sum of stops over the minimum down time - (1 - u[k]) <= 0
"""

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.plan import Plan
from strategies.units.thermal.limits import ThermalLimits
from strategies.units.thermal.mincut.network import CutNetwork, Incentives

_FIRST_FINE = 0.1  # of an hour's turnover
_GROWTH, _MOST_ROUNDS = 3.0, 40


def _trailing_sum(values: Floats, length: int) -> Floats:
    totals = np.cumsum(values, axis=-1)
    totals[..., length:] -= totals[..., :-length].copy()
    return totals


def _leading_sum(values: NDArray, length: int) -> Floats:
    return _trailing_sum(values[..., ::-1].astype(float), length)[..., ::-1]


def excess(plan: Plan, limits: ThermalLimits) -> Floats:
    """[up or down, i, j, interval]; above zero where a minimum time is broken (Rajan and Takriti, 2005)."""
    on = (plan.output_mw > 0).astype(float)
    change = np.diff(on, prepend=float(limits.initial_mw > 0))
    return np.stack(
        [
            _trailing_sum(np.maximum(change, 0), limits.min_up_intervals) - on,
            _trailing_sum(np.maximum(-change, 0), limits.min_down_intervals) - (1 - on),
        ]
    )


def keeps_minimum_times(plan: Plan, limits: ThermalLimits) -> bool:
    return bool(excess(plan, limits).max() <= 0)


def incentives_from(prices: Floats, limits: ThermalLimits) -> Incentives:
    """What charging `prices` on the excess does to the objective, apart from a constant."""
    up, down = prices
    start, stop = _leading_sum(up, limits.min_up_intervals), _leading_sum(down, limits.min_down_intervals)
    return Incentives(up - down, start, stop)


def repair_plan(
    network: CutNetwork,
    weights: Floats,
    plan: Plan | None,
    deadline: Deadline,
    incentives: Incentives | None = None,
) -> Plan | None:
    """Make starts and stops ever dearer around each broken time, and cut again until none is left.

    The cut itself then chooses whether to drop a short run or to join it to the next. None if the time ends.
    """
    day, limits = network.day, network.day.limits
    fines = np.zeros(day.tree.balancing_prices.shape)
    base = incentives or Incentives(fines, fines, fines)
    first_fine = _FIRST_FINE * max(day.turnover / (limits.intervals * day.hours), 1.0)
    for _ in range(_MOST_ROUNDS):
        if plan is None or not (broken := excess(plan, limits) > 0).any():
            return plan
        if deadline.remaining_seconds <= network.seconds:
            break
        spell = _leading_sum(broken[0], limits.min_up_intervals) + _leading_sum(
            broken[1], limits.min_down_intervals
        )
        fines = np.where(spell > 0, np.maximum(_GROWTH * fines, first_fine), fines)
        dearer = fines * np.maximum(weights, 0.01 / weights.size)[..., None]  # improbable branches too
        plan = network.solve(weights, Incentives(base.running, base.start + dearer, base.stop + dearer))
    return None
