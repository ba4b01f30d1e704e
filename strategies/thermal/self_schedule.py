"""The best output for prices that are known in advance, for many days at once."""

import numpy as np

from strategies.arrays import Floats
from strategies.assets.thermal import ThermalState
from strategies.thermal.moves import Moves
from strategies.thermal.values import Values, nothing_after, operating_levels, options, pick, tabled_states


def _values(moves: Moves, margins: Floats, after: Values) -> list[Values]:
    """At the start of each interval, and at the end. `margins` are prices less fuel, [day, interval]."""
    values, states = [after], tabled_states(moves, after.levels_mw)
    for k in reversed(range(moves.intervals)):
        choice = options(moves, k, states, values[0], 0.0)
        earned = choice.worth + choice.mw * margins[:, k, None] * moves.hours
        values.insert(0, Values(after.levels_mw, earned.max(axis=1)))
    return values


def values_at_end(moves: Moves, margins: Floats, *, open_ended: bool) -> Values:
    """If the unit runs on, the next day is taken to repeat these prices, with the last availability."""
    end = nothing_after(moves, np.tile(operating_levels(moves), (len(margins), 1)))
    if not open_ended:
        return end
    tomorrow = Moves(moves.unit, np.full(moves.intervals, moves.usable_mw[-1]), moves.intervals, moves.hours)
    return _values(tomorrow, margins, end)[0]


def running_value(moves: Moves, margins: Floats) -> Floats:
    """[day]: how much better the next day begins at minimum output than off."""
    table = values_at_end(moves, margins, open_ended=True).table[0]
    return table[:, moves.waits[1]] - table[:, 0]


def self_schedule(moves: Moves, margins: Floats, state: ThermalState, *, open_ended: bool) -> Floats:
    values = _values(moves, margins, values_at_end(moves, margins, open_ended=open_ended))
    states, output = moves.states(state, (len(margins), 1)), []
    for k in range(moves.intervals):
        choice = options(moves, k, states, values[k + 1], 0.0)
        earned = choice.worth[0] + choice.mw * margins[:, k, None] * moves.hours
        states = moves.after(states, pick(choice.mw, earned.argmax(axis=0)))
        output.append(states.mw)
    return np.hstack(output)
