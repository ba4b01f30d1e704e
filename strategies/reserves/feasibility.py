"""Whether a plant could keep a set of obligations all day. If it can, it can keep any part of them."""

from collections.abc import Sequence

import numpy as np

from strategies.arrays import Floats, round_down
from strategies.assets.costs import Reserved
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalState, ThermalUnit
from strategies.assets.thermal_limits import thermal_limits
from strategies.market.ladders import Obligation
from strategies.problem import BidProblem
from strategies.reserves.holding import reserved
from strategies.reserves.intervals import on_intervals, unreserved
from strategies.reserves.problem import CapacityProblem

_NOISE = 1e-6
_DAY_MINUTES = 24 * 60


class Feasibility:
    def __init__(self, problem: CapacityProblem) -> None:
        every = [problem.energy.rules, *(market.rules for market in problem.later_energy)]
        self._days = [
            unreserved(problem.energy, hours) for hours in {rules.interval_hours for rules in every}
        ]
        self._lot_mw = max(rules.lot_mw for rules in every)
        self._lot_mwh = max(rules.lot_mw * rules.interval_hours for rules in every)
        gate = problem.market.auction.gate_minutes
        # An auction for the day before is still to come, and may change the state at midnight.
        self._start_may_move = any(
            one.auction.gate_minutes - _DAY_MINUTES > gate for one in problem.later_energy
        )
        self._trades = bool(problem.energy_auctions)  # if not, no level can be changed and no unit run
        self._won = list(problem.won)
        self._allowance = self._shortfall(self._won) + _NOISE  # what an outage has broken already

    def allows(self, obligations: Sequence[Obligation]) -> bool:
        return self._shortfall([*self._won, *obligations]) <= self._allowance

    def _shortfall(self, obligations: list[Obligation]) -> float:
        """MW and MWh that would give way. Only its growth has a meaning."""
        total = 0.0
        for day in self._days if obligations else ():
            plant, hours = day.plant, day.rules.interval_hours
            holding = reserved(plant, on_intervals(obligations, len(day.labels)), day.conditions, hours)
            total += sum(mw.sum() for mw in holding.missing_mw.values())
            up, down = np.zeros((2, len(day.labels)))
            for name, kept in holding.by_unit.items():
                up, down = up + kept.up_mw, down + kept.down_mw
                if isinstance(unit := plant.units[name], Storage):
                    total += self._of_store(day, name, unit, kept)
                elif isinstance(unit, ThermalUnit):
                    total += self._of_thermal(day, name, unit, kept)
                    up = up + (kept.up_mw + kept.down_mw > 0) * (unit.lowest_mw + kept.down_mw)
            if plant.grid_limit_mw is not None:
                total += np.maximum(np.array([up, down]) - plant.grid_limit_mw, 0.0).sum()
        return total

    def _of_store(self, day: BidProblem, name: str, unit: Storage, kept: Reserved) -> float:
        """Schedules come in lots, so every level keeps a lot's distance from what the reserve needs."""
        margin, level = self._lot_mwh / unit.discharge_efficiency, day.state.storage[name].mwh
        final, starts, hours = unit.final_mwh, [level], day.rules.interval_hours
        if self._start_may_move:
            starts += [0.0, unit.capacity_mwh] if final is None else [final - margin, final + margin]
        charge, discharge = unit.power_limits_mw(day.conditions.availability_mw.get(name), len(day.labels))
        hours *= self._trades
        rise, fall = unit.charge_efficiency * hours, hours / unit.discharge_efficiency
        floor, room = (_at_edges(mwh + margin * (mwh > 0)) for mwh in (kept.up_mwh, kept.down_mwh))
        top = unit.capacity_mwh - room
        if final is not None:
            final = min(max(final, max(starts) - fall * discharge.sum()), min(starts) + rise * charge.sum())
            floor[-1], top[-1] = max(floor[-1], final - margin), min(top[-1], final + margin)
        highest = _reach(max(min(starts), 0.0), rise * round_down(charge - kept.down_mw, self._lot_mw), top)
        falls = fall * round_down(discharge - kept.up_mw, self._lot_mw)
        lowest = -_reach(-min(max(starts), unit.capacity_mwh), falls, -floor)
        return float(np.maximum([floor - highest, lowest - top], 0.0).sum())

    def _of_thermal(self, day: BidProblem, name: str, unit: ThermalUnit, kept: Reserved) -> float:
        states, held, total = [day.state.thermal[name]], kept.up_mw + kept.down_mw > 0, 0.0
        if not self._trades:
            return float(held.sum())
        if self._start_may_move:
            states += [
                ThermalState(0.0, 0.0),
                ThermalState(unit.lowest_mw, 0.0),
                ThermalState(unit.capacity_mw, 0.0),
            ]
        for state in states if held.any() else ():
            day_of = (
                unit,
                state,
                day.conditions.availability_mw.get(name),
                len(held),
                day.rules.interval_hours,
            )
            limits, free = thermal_limits(*day_of, kept), thermal_limits(*day_of)
            total += np.maximum(limits.highest_mw + kept.up_mw - free.highest_mw, 0.0).sum()
            total += np.maximum(held * (unit.lowest_mw + kept.down_mw) - limits.floor_mw, 0.0).sum()
        return total


def _at_edges(mwh: Floats) -> Floats:
    """[interval + 1]: what holds all through an interval holds at both of its ends."""
    return np.maximum(np.append(mwh, 0.0), np.append(0.0, mwh))


def _reach(start: float, rises: Floats, top: Floats) -> Floats:
    """[interval + 1]: the highest path from the start that stays under `top`."""
    risen = np.append(0.0, np.cumsum(rises))
    return risen + np.minimum.accumulate(np.minimum(top - risen, start))
