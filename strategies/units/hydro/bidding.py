"""The strategy `water-value`: each segment is offered from the price at which it pays for its water."""

from dataclasses import replace
from typing import cast

import numpy as np

from strategies.arrays import MW_NOISE, Floats, round_down, round_up
from strategies.day import weighted_paths
from strategies.evaluation import Evaluation, evaluate_position, settle, sold_at
from strategies.market.curves import OfferCurve
from strategies.plan import Plan, tree_scenarios
from strategies.problem import Bid, BidProblem
from strategies.scenarios.tree import ScenarioTree
from strategies.units.hydro.schedules import StationDay
from strategies.units.hydro.unit import Hydro
from strategies.units.hydro.values import value_in_words, water_values
from strategies.units.hydro.watercourse import WATER_VALUE
from strategies.vpp.bidding import active_passive
from strategies.vpp.day import PlantDay
from strategies.vpp.offering.curves import position_curve


def water_value_bid(problem: BidProblem) -> Bid:
    """Curves whose volumes fit the reservoir and the permit, whichever steps clear."""
    day, (name,) = PlantDay.of(problem), problem.plant.units
    station, inputs = cast(Hydro, problem.plant.units[name]), day.inputs[name]
    (paths, weights), water = weighted_paths(problem), StationDay(station, inputs)
    reasons = [value_in_words(station, inputs, paths)]
    if station.ramp_m3_per_s_per_hour or (volumes := _volumes(day, water, weights @ paths)) is None:
        why = "its ramp limit" if station.ramp_m3_per_s_per_hour else "limits that leave it little choice"
        bid = active_passive(problem)
        return replace(
            bid, reasons=(*reasons, f"The station keeps to one schedule, for {why}.", *bid.reasons)
        )
    (value,), (low, spilling, high) = water_values(station, inputs, paths), volumes
    start_per_mwh = _start_cost_per_mwh(
        station, inputs.state.stations[""].mw, paths >= value, weights, day.hours
    )
    curves = tuple(
        _curve(day, station, k, volumes[:, k], value, start_per_mwh * (not low[k])) for k in range(len(low))
    )
    scenarios = tree_scenarios(ScenarioTree.without_spreads(paths, weights), day.rules)

    def play(sold_mw: Floats) -> Evaluation:
        return settle(problem, scenarios, Plan(sold_mw, {name: sold_mw}))

    expected, gain = evaluate_position(problem, sold_mw := sold_at(problem, curves, paths), play)
    if gain is not None:  # the water that the trade takes is a cost, though not in cash
        beyond = np.maximum(sold_mw, spilling), np.maximum(day.position_mw, spilling)
        drawn = station.discharge_at(beyond[0]) - station.discharge_at(beyond[1])
        gain -= float(weights @ drawn.sum(axis=1)) * day.hours * station.yields[0] * value
    if (mwh := (spilling - low).sum() * day.hours) > 0.5:
        reasons.append(f"{mwh:,.0f} MWh are offered from zero, since that water would otherwise spill.")
    if (high < water.high_mw - day.rules.lot_mw).any():
        reasons.append(
            f"The water suffices for {high.sum() * day.hours:,.0f} MWh, offered in the dearest hours."
        )
    return Bid(
        curves=curves,
        objective=expected.profit,
        bound=None,
        expected=expected,
        expected_gain=gain,
        reasons=tuple(reasons),
        policy={WATER_VALUE: np.full(len(curves), value)},
        assumptions=station.bid_notes(problem, name),
    )


def _volumes(day: PlantDay, water: StationDay, prices: Floats) -> Floats | None:
    """[3, interval]: the MW that it must sell, those that it sells from zero, and the most.

    None if even the least output breaks a limit.
    """
    station, limits, position, lot = water.station, water.limits, day.position_mw, day.rules.lot_mw
    state = next(iter(day.inputs.values())).state.stations[""]
    low = np.where(water.low_mw > 0, np.maximum(water.low_mw, station.min_mw), 0.0)
    low = position + round_up(low - position, lot)
    most = np.where(water.high_mw < station.min_mw, low, water.high_mw)
    levels, _, overflow = water.balance(state.mm3, station.discharge_at(low), limits.inflow)
    if water.flows(state, low, limits.inflow) is None and low.any():
        return None
    floor = water.cautious_floor_mm3()
    no_lower = np.append(floor[:-1], max(floor[-1], levels[-1]))
    spills = overflow.any() or limits.min_flow.any()
    spilling = water.filled(state.mm3, low, most, no_lower, prices) if spills else low
    # What is sold already was offered with the same caution, and need not be bought back.
    kept = water.filled(state.mm3, spilling, np.clip(position, spilling, most), water.floor_mm3, prices)
    volumes = np.array([low, spilling, water.filled(state.mm3, kept, most, floor, prices)])
    volumes = np.maximum(position + round_down(volumes - position, lot), low)
    return np.where(volumes < station.min_mw - MW_NOISE, low, volumes)


def _start_cost_per_mwh(
    station: Hydro, before_mw: float, runs: np.ndarray, weights: Floats, hours: float
) -> float:
    """The starts of the runs that prices would call for, spread over what those give at the best point."""
    if not station.start_up_cost:
        return 0.0
    best_mw = max(station.segments[0].mw, station.min_mw)
    starts = weights @ station.starts(runs * best_mw, before_mw).sum(axis=1)
    run_hours = weights @ runs.sum(axis=1) * hours
    return float(station.start_up_cost / best_mw * (starts / run_hours if run_hours else 1.0))


def _curve(
    day: PlantDay, station: Hydro, k: int, volumes: Floats, value: float, start_per_mwh: float
) -> OfferCurve:
    """One interval's curve: a step for each stretch of output that has one cost."""
    (low, spilling, high), position, rules = volumes, day.position_mw[k], day.rules
    corners = station.curve[1]
    tops = np.unique(np.clip([low, spilling, position, *corners], low, high))
    tops = tops[(tops >= station.min_mw - MW_NOISE) | (tops == low)]
    water = np.diff(station.discharge_at(np.maximum(tops, spilling))) * station.yields[0] / np.diff(tops)
    prices = value * water + start_per_mwh + rules.production_fee_per_mwh
    prices += np.where(tops[1:] > position, 1, -1) * rules.trade_fee_per_mwh
    # A further MW must also make up for the price that it takes from the others.
    prices += 2 * day.settings.price_impact * (tops[1:] - position)
    return position_curve(day, k, np.append(rules.price_floor, prices), tops)
