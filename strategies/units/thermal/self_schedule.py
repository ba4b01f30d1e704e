"""The best output for prices that are known in advance, for many days at once."""

from collections.abc import Callable

import numpy as np

from strategies.arrays import Floats
from strategies.units.thermal.moves import Moves, States
from strategies.units.thermal.unit import ThermalState
from strategies.units.thermal.values import Values, options, pick, tabled_states

Charge = Callable[[int, Floats], Floats]  # a further cost per hour, by interval and output


def _earned(
    moves: Moves, k: int, states: States, after: Values, margins: Floats, charge: Charge | None
) -> tuple[Floats, Floats]:
    """Each option's output, and what it earns from here on."""
    choice = options(moves, k, states, after, 0.0)
    per_hour = choice.mw * margins[:, k, None] - (charge(k, choice.mw) if charge else 0.0)
    return choice.mw, choice.worth[0] + per_hour * moves.hours


def values_ahead(moves: Moves, margins: Floats, end: Values, charge: Charge | None = None) -> list[Values]:
    """At the start of each interval, and at the end. `margins` are prices less fuel, [day, interval]."""
    values, states = [end], tabled_states(moves, end.levels_mw)
    for k in reversed(range(moves.intervals)):
        _, earned = _earned(moves, k, states, values[0], margins, charge)
        values.insert(0, Values(end.levels_mw, earned.max(axis=0)[None]))
    return values


def self_schedule(
    moves: Moves, margins: Floats, state: ThermalState, end: Values, charge: Charge | None = None
) -> Floats:
    values = values_ahead(moves, margins, end, charge)
    states, output = moves.states(state, (len(margins), 1)), []
    for k in range(moves.intervals):
        mw, earned = _earned(moves, k, states, values[k + 1], margins, charge)
        states = moves.after(states, pick(mw, earned.argmax(axis=0)))
        output.append(states.mw)
    return np.hstack(output)
