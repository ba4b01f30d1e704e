"""The price steps of a regulation offer: those that the plant chooses, and those that won reserve obliges."""

from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from strategies.arrays import MW_NOISE, Floats, round_down, round_up
from strategies.assets.conditions import RECOVERY_HOURS, Conditions
from strategies.assets.plant import PlantState
from strategies.market.curves import PRICE_NOISE
from strategies.market.regulation import Steps, marginal_revenues
from strategies.market.rules import MarketRules
from strategies.operation import OperatingProblem

_DOUBLINGS = 9  # of the distance from the day-ahead price, out to the dearest price
_FARTHEST = 10  # times the largest price: a worth beyond that would only upset the solver


@dataclass(frozen=True)
class PriceStep:
    """A price to ask, for all the MW that the plant would deliver if paid `worth`."""

    price: float
    worth: float
    expected: bool  # some balancing scenario has this price


def regulation_prices(
    side: int, day_ahead: float, balancing: Floats, probabilities: Floats, rules: MarketRules, dearest: float
) -> list[PriceStep]:
    """The steps outward from the day-ahead price: up for `side` 1, down for -1.

    At a uniform price it is best to ask one's cost. Pay-as-bid, each MW asks the scenario's price that brings
    it the most: its margin times the chance of being called.
    """
    # With the sign turned, down regulation reads like up regulation.
    base, prices = side * day_ahead, side * balancing
    low, high = sorted((side * rules.price_floor, side * rules.price_cap))

    def on_tick(values: Floats) -> Floats:
        rounded = np.round(round_down(np.clip(values, low, high), rules.tick), 9)
        return np.unique(rounded[rounded >= base - PRICE_NOISE])

    called = (prices > base + PRICE_NOISE) & (probabilities > 0)
    expected = on_tick(prices[called])
    distances = np.append(rules.tick, (dearest - base) / 2.0 ** np.arange(_DOUBLINGS))
    others = np.setdiff1d(on_tick(base + distances), expected)
    worth = expected
    if rules.balancing == "pay-as-bid" and expected.size:
        chances = np.array([probabilities[called & (prices >= p - PRICE_NOISE)].sum() for p in expected])
        worth = marginal_revenues(expected, -np.diff(chances, append=0.0))
        worth = np.maximum(worth, expected[0] - _FARTHEST * np.abs(expected).max())
        others = others[others > expected[-1]]
    price_steps = [(p, w, True) for p, w in zip(expected, worth, strict=True)] + [
        (p, p, False) for p in others
    ]
    return [PriceStep(side * float(p) + 0.0, side * float(w), known) for p, w, known in sorted(price_steps)]


def obliged_steps(
    problem: OperatingProblem, state: PlantState, interval: int, side: int
) -> list[tuple[float, float]]:
    """Price and MW for each unit that must offer: up for `side` 1, down for -1.

    It asks its cost, and offers no more than its store can deliver.
    """
    rules, steps = problem.rules.for_regulation, []
    prices = problem.tree.day_ahead_prices[0]
    for name, reserved in problem.conditions.reserved.items():
        mw = float((reserved.offered_up_mw if side > 0 else reserved.offered_down_mw)[interval])
        if mw and (most_mw := _deliverable_mw(problem, name, state, interval, side)) < mw - MW_NOISE:
            mw = float(round_down(most_mw, rules.lot_mw))
        if mw > 0:
            unit = problem.plant.units[name]
            # A unit that buys pays the import fees: to buy back what it gave, or on the call itself.
            fees = problem.plant.import_cost_per_mwh(problem.conditions) if unit.rated_mw[0] < 0 else 0.0
            later, now = (fees, 0.0) if side > 0 else (0.0, np.broadcast_to(fees, prices.shape)[interval])
            cost = unit.activation_cost(problem.inputs(name, state), prices + later, interval, side) - now
            asked = max(side * cost, side * float(prices[interval]))
            on_tick = round(side * float(round_up(asked, rules.tick)), 9)
            steps.append((min(max(on_tick, rules.price_floor), rules.price_cap) + 0.0, mw))
    return steps


def _spare_mwh(
    problem: OperatingProblem, name: str, state: PlantState, interval: int, side: int
) -> tuple[float, float]:
    """The energy in a unit's store for `side` 1, or the room for -1, and the MWh called per MWh of it."""
    unit, inputs = problem.plant.units[name], problem.inputs(name, state)
    capability = unit.reserve_capability(replace(inputs, conditions=replace(inputs.conditions, reserved={})))
    if capability is None or (capability.store_mwh is None and not (capability.call_hours and side > 0)):
        return np.inf, 1.0
    stored = unit.stored_mwh(unit.levels(state[name]))
    if capability.store_mwh is None:  # what flows in is taken to cover the position
        sold_mw = problem.sold_mw[interval] if problem.plant.sole_unit else 0.0
        return stored + sold_mw * problem.rules.interval_hours, 1.0
    room = np.broadcast_to(capability.store_mwh, inputs.intervals)[interval] - stored
    return (stored, capability.discharge_efficiency) if side > 0 else (max(room, 0.0), 1.0)


def _deliverable_mw(
    problem: OperatingProblem, name: str, state: PlantState, interval: int, side: int
) -> float:
    """The largest call that the unit's store could meet for a whole interval, beside the position."""
    mwh, efficiency = _spare_mwh(problem, name, state, interval, side)
    sold_mw = problem.sold_mw[interval] if problem.plant.sole_unit else 0.0
    return float(mwh * efficiency / problem.rules.interval_hours - side * sold_mw)


def while_recovering(
    problem: OperatingProblem, state: PlantState, first: int, side: int
) -> Conditions | None:
    """The conditions after a call that ended as `first` began. None if every store still has enough.

    A store need not have its reserve's energy again for `RECOVERY_HOURS`, so the position may restore it.
    """
    key, kept = "up_mwh" if side > 0 else "down_mwh", {}
    span = slice(first, first + round(RECOVERY_HOURS / problem.rules.interval_hours))
    for name, reserved in problem.conditions.reserved.items():
        needed_mwh = getattr(reserved, key).astype(float)
        if (
            needed_mwh[first : span.stop + 1].max(initial=0.0)
            > _spare_mwh(problem, name, state, min(first, len(needed_mwh) - 1), side)[0] + MW_NOISE
        ):
            needed_mwh[span] = 0.0
            kept[name] = replace(reserved, **{key: needed_mwh})
    return replace(problem.conditions, reserved={**problem.conditions.reserved, **kept}) if kept else None


def merge_steps(free: Steps, obliged: list[tuple[float, float]], side: int) -> Steps:
    """The free and the obliged steps in order of price. MW are cumulative in `free` and in the result."""
    if not obliged:
        return free
    added = np.diff([0.0, *(mw for _, mw in free)]).tolist()
    steps = sorted(
        [*zip((price for price, _ in free), added, strict=True), *obliged], key=lambda s: side * s[0]
    )
    totals = (round(mw, 9) for mw in accumulate(mw for _, mw in steps))
    return tuple(dict(zip((price for price, _ in steps), totals, strict=True)).items())


def release_reserve(conditions: Conditions, interval: int, activation_mw: float) -> Conditions | None:
    """The conditions without the reserve that this activation uses, or None if it uses none."""
    side, left_mw, kept = "up" if activation_mw > 0 else "down", abs(activation_mw), dict(conditions.reserved)
    for name, reserved in conditions.reserved.items():
        if taken_mw := min(float(getattr(reserved, f"offered_{side}_mw")[interval]), left_mw):
            room_mw = getattr(reserved, f"{side}_mw").astype(float)
            room_mw[interval] = max(room_mw[interval] - taken_mw, 0.0)
            kept[name] = replace(reserved, **{f"{side}_mw": room_mw, f"{side}_mwh": np.zeros_like(room_mw)})
            left_mw -= taken_mw
    return replace(conditions, reserved=kept) if left_mw < abs(activation_mw) else None
