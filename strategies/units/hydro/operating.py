"""Runs a lone station without a solver: it delivers its position, and regulates at its water value."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from strategies.arrays import MW_NOISE, Floats, round_down, round_up
from strategies.assets.plant import FlowKey, Output, PlantState, as_output
from strategies.market.regulation import RegulationOffer, Steps
from strategies.operation import Observed, OperatingProblem
from strategies.units.hydro.schedules import StationDay
from strategies.units.hydro.unit import Hydro
from strategies.units.hydro.values import own_values, water_values
from strategies.units.hydro.watercourse import INFLOW, WATER_VALUE
from strategies.vpp.dispatch.operator import PlantOperator


class StationOperator:
    """Delivers a lone station's position. Where that breaks a limit, the general operator takes over."""

    def __init__(self, station: Hydro, problem: OperatingProblem, general: PlantOperator) -> None:
        (self._name,), self._problem, self._general = problem.plant.units, problem, general
        self._station, self._day = station, StationDay(station, problem.inputs(self._name))
        self._discharge = station.discharge_at(problem.sold_mw)

    def _flows(self, interval: int, state: PlantState, mw: Floats, inflow: Floats) -> Output | None:
        flows = self._day.flows(state[self._name].stations[""], mw, inflow, slice(interval, None))
        return flows and as_output(self._name, flows)

    def plan(self, interval: int, state: PlantState) -> Output:
        flows = self._flows(
            interval, state, self._problem.sold_mw[interval:], self._day.limits.inflow[interval:]
        )
        return flows or self._general.plan(interval, state)

    def deliver(
        self,
        interval: int,
        state: PlantState,
        observed: Observed,
        offer: RegulationOffer,
        activation_mw: float,
    ) -> Mapping[str, float]:
        mw, inflow = self._problem.sold_mw[interval:].astype(float), self._day.limits.inflow[interval:].copy()
        metered = observed.available_mw.get(FlowKey(self._name, INFLOW))
        mw[0] += activation_mw
        if metered is not None and np.isfinite(metered[interval]):
            inflow[0] = metered[interval]
        if flows := self._flows(interval, state, mw, inflow):
            return {name: float(values[0]) for name, values in flows.items()}
        return self._general.deliver(interval, state, observed, offer, activation_mw)

    @cached_property
    def _known_value(self) -> float:
        """The user's water value, or else the one that the bid used. NaN if there is neither."""
        (own,) = own_values(self._station, self._problem.inputs(self._name))
        return float(self._problem.policy.get(WATER_VALUE, [np.nan])[-1] if np.isnan(own) else own)

    def regulation_offer(self, interval: int, state: PlantState, observed: Observed) -> RegulationOffer:
        """Up with the water that the day leaves, and down to the least output, with no start or stop."""
        problem, station, day, rest = self._problem, self._station, self._day, slice(interval, None)
        mw = float(problem.sold_mw[interval])
        is_allowed = (
            max(day.low_mw[interval], station.min_mw) - MW_NOISE <= mw <= day.high_mw[interval] + MW_NOISE
        )
        if not (self._general.offering[interval] and is_allowed):
            return RegulationOffer()
        level = state[self._name].stations[""].mm3
        levels, _, overflow = day.balance(level, self._discharge[rest], day.limits.inflow[rest], rest)
        spare_mm3 = max((levels - day.cautious_floor_mm3(rest) + overflow).min(), 0.0)
        most = min(
            station.mw_at(self._discharge[interval] + spare_mm3 / day.mm3_per_flow), day.high_mw[interval]
        )
        if np.isnan(value := self._known_value):
            (value,) = water_values(
                station, problem.inputs(self._name, state, interval), problem.tree.day_ahead_prices
            )
        least = max(day.low_mw[interval], station.min_mw)
        kept_value = 0.0 if overflow[-1] else value  # water that is held back would only spill
        return RegulationOffer(
            self._steps(interval, 1, most - mw, value), self._steps(interval, -1, mw - least, kept_value)
        )

    def _steps(self, interval: int, side: int, room_mw: float, value: float) -> Steps:
        """A step for each segment within the room: up for `side` 1, down for -1."""
        problem, station, rules = self._problem, self._station, self._problem.rules.for_regulation
        mw, day_ahead = problem.sold_mw[interval], problem.tree.day_ahead_prices[0, interval]
        ends = (station.curve[1][1:] - mw if side > 0 else mw - station.curve[1][:-1])[::side]
        totals = round_down(np.minimum(ends, min(room_mw, problem.regulation_mw)), rules.lot_mw).round(9)
        costs = (value * station.yields[0] / station.yields + rules.production_fee_per_mwh)[::side]
        prices = (side * round_up(np.maximum(side * costs, side * day_ahead), rules.tick)).round(9) + 0.0
        steps, reached = {}, 0.0
        for price, total in zip(prices.tolist(), totals.tolist(), strict=True):
            if total > reached and rules.price_floor <= price <= rules.price_cap:
                steps[price] = reached = total
        return tuple(steps.items())
