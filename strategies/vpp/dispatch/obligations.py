"""Reserve that was won must be offered as regulation, and is there to be used when it is called."""

from dataclasses import replace
from itertools import accumulate

import numpy as np

from strategies.arrays import round_up
from strategies.assets.conditions import Conditions
from strategies.assets.plant import PlantState
from strategies.market.regulation import Steps
from strategies.operation import OperatingProblem


def obliged_steps(
    problem: OperatingProblem, state: PlantState, interval: int, side: int
) -> list[tuple[float, float]]:
    """Price and MW for each unit that must offer: up for `side` 1, down for -1. It asks its cost."""
    rules, steps = problem.rules.for_regulation, []
    prices = problem.tree.day_ahead_prices[0]
    for name, reserved in problem.conditions.reserved.items():
        if mw := float((reserved.offered_up_mw if side > 0 else reserved.offered_down_mw)[interval]):
            cost = problem.plant.units[name].activation_cost(
                problem.inputs(name, state), prices, interval, side
            )
            asked = max(side * cost, side * float(prices[interval]))
            on_tick = round(side * float(round_up(asked, rules.tick)), 9)
            steps.append((min(max(on_tick, rules.price_floor), rules.price_cap) + 0.0, mw))
    return steps


def merged(free: Steps, obliged: list[tuple[float, float]], side: int) -> Steps:
    """One ladder of both. `free` is in MW in total, as the result is."""
    if not obliged:
        return free
    added = np.diff([0.0, *(mw for _, mw in free)]).tolist()
    steps = sorted(
        [*zip((price for price, _ in free), added, strict=True), *obliged], key=lambda s: side * s[0]
    )
    totals = (round(mw, 9) for mw in accumulate(mw for _, mw in steps))
    return tuple(dict(zip((price for price, _ in steps), totals, strict=True)).items())


def released(conditions: Conditions, interval: int, activation_mw: float) -> Conditions | None:
    """Less the power that this call takes from the reserve, and its energy. None if it takes none."""
    side, left_mw, kept = "up" if activation_mw > 0 else "down", abs(activation_mw), dict(conditions.reserved)
    for name, reserved in conditions.reserved.items():
        if taken_mw := min(float(getattr(reserved, f"offered_{side}_mw")[interval]), left_mw):
            room_mw = getattr(reserved, f"{side}_mw").astype(float)
            room_mw[interval] = max(room_mw[interval] - taken_mw, 0.0)
            kept[name] = replace(reserved, **{f"{side}_mw": room_mw, f"{side}_mwh": np.zeros_like(room_mw)})
            left_mw -= taken_mw
    return replace(conditions, reserved=kept) if left_mw < abs(activation_mw) else None
