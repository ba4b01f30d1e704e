"""Minimum up and down times, which no cut can hold: a repair for the plan, and prices for the bound."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.assets.thermal_limits import ThermalLimits
from strategies.solver import Deadline
from strategies.thermal.cut import Incentives, Network
from strategies.thermal.day import Plan

_EVEN_HANDED_ROUNDS = 6


def _trailing_sum(values: Floats, length: int) -> Floats:
    totals = np.cumsum(values, axis=-1)
    totals[..., length:] -= totals[..., :-length].copy()
    return totals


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
    up, down = prices[..., ::-1]
    start, stop = _trailing_sum(up, limits.min_up_intervals), _trailing_sum(down, limits.min_down_intervals)
    return Incentives(prices[0] - prices[1], start[..., ::-1], stop[..., ::-1])


@dataclass(frozen=True)
class _Spell:
    """A run or a pause that is too short."""

    branch: tuple[int, int]
    first: int
    end: int
    on: bool
    needed: int


def _first_short_spells(plan: Plan, limits: ThermalLimits) -> list[_Spell]:
    on, broken, spells = plan.output_mw > 0, excess(plan, limits).max(axis=0) > 0, []
    for i, j in zip(*np.nonzero(broken.any(axis=-1)), strict=True):
        end = int(broken[i, j].argmax())
        running = bool(on[i, j, end - 1])
        others = np.flatnonzero(on[i, j, :end] != running)
        needed = limits.min_up_intervals if running else limits.min_down_intervals
        spells.append(_Spell((i, j), others[-1] + 1 if others.size else 0, end, running, needed))
    return spells


def _mend(
    spell: _Spell, prices: Floats, limits: ThermalLimits, insist: NDArray[np.int8], only_off: bool
) -> None:
    """Stretch a spell of more than half its minimum over the best prices, and remove a shorter one."""
    wishes, sign = insist[spell.branch], 1 if spell.on else -1
    if only_off:
        wishes[spell.first : spell.end if spell.on else spell.first + spell.needed] = -1
        return
    barred = (wishes == -sign) | (limits.reachable_mw == 0 if spell.on else limits.least_path_mw > 0)
    firsts = range(max(spell.end - spell.needed, 0), spell.first + 1)
    firsts_open = [first for first in firsts if not barred[first : first + spell.needed].any()]
    wanted = 2 * (spell.end - spell.first) > spell.needed or (wishes[spell.first : spell.end] == sign).any()
    if wanted and firsts_open:
        first = max(firsts_open, key=lambda first: sign * prices[first : first + spell.needed].mean())
        wishes[first : first + spell.needed] = sign
    else:
        wishes[spell.first : spell.end] = -sign


def repaired(
    network: Network,
    weights: Floats,
    plan: Plan | None,
    deadline: Deadline,
    incentives: Incentives | None = None,
) -> Plan | None:
    """Insist on a mend for each broken time and cut again, until none is left or the time is up.

    Mends can contradict each other. The last resort only ever switches off, which always ends well.
    """
    day, rounds = network.day, 0
    insist = np.zeros(day.tree.balancing_prices.shape, dtype=np.int8)
    while plan and (spells := _first_short_spells(plan, day.limits)):
        if deadline.remaining_seconds <= network.seconds:
            return None
        before, rounds = insist.copy(), rounds + 1
        only_off = rounds > _EVEN_HANDED_ROUNDS
        for spell in spells:
            if only_off:
                insist[spell.branch] = np.minimum(insist[spell.branch], 0)
            _mend(spell, day.tree.balancing_prices[spell.branch], day.limits, insist, only_off)
        if only_off and (insist == before).all():
            if insist.max() <= 0:
                return None
            insist = np.minimum(insist, 0)
        plan = network.solve(weights, incentives, insist)
    return plan
