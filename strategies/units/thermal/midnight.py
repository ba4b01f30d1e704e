"""Midnight is no wall: a unit's last state is worth what the next day can earn from it."""

import numpy as np

from strategies.arrays import Floats
from strategies.hull import concave_slopes
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.units.thermal.moves import Moves, extra_cost_per_mwh
from strategies.units.thermal.self_schedule import values_ahead
from strategies.units.thermal.terminal_value import Midnight
from strategies.units.thermal.values import Values, nothing_after, operating_levels


def values_at_midnight(problem: BidProblem | OperatingProblem, name: str, prices: Floats) -> Values:
    """For the dynamic program: by output and time in state, with a row for each of today's `prices`.

    The next day keeps the grid limit, and the last availability and fuel price.
    A closed horizon is worth nothing.
    """
    today, rules = Moves.of(problem, name), problem.rules
    levels = operating_levels(today)
    if not problem.open_ended:
        return nothing_after(today, np.tile(levels, (len(prices), 1)))
    margins = next_day_prices(problem, prices) - rules.trade_fee_per_mwh
    margins = margins - extra_cost_per_mwh(problem, name)[-1]
    days, count = margins.shape
    usable_mw = min(today.usable_mw[-1], problem.plant.max_mw)
    moves = Moves(today.unit, np.full(count, usable_mw), count, today.hours)
    first = values_ahead(moves, margins, nothing_after(moves, np.tile(levels, (days, 1))))[0]
    return first[np.arange(len(prices)) % days]


def next_day_prices(problem: BidProblem | OperatingProblem, prices: Floats) -> Floats:
    """Without a forecast, a whole day repeats itself, and the end of one is mirrored at midnight."""
    if problem.next_day_prices is not None:
        return problem.next_day_prices[None]
    return prices[:, ::-1] if isinstance(problem, BidProblem) and problem.auction.from_hour else prices


def midnight(problem: BidProblem | OperatingProblem, name: str, prices: Floats) -> Midnight:
    """The same for a linear model, with a branch for each of today's `prices`."""
    return separated(Moves.of(problem, name), values_at_midnight(problem, name, prices))


def separated(moves: Moves, values: Values) -> Midnight:
    """The worth of the last output, and apart from it the cost of a wait, taken at the lowest output."""
    table, levels, (on_waits, off_waits) = values.table[0], values.levels_mw[0], moves.waits
    off, on = table[:, :off_waits], table[:, off_waits:].reshape(len(table), on_waits, -1)
    best = np.maximum(off[:, 0], on[:, 0].max(axis=1))
    left = moves.intervals - np.arange(moves.intervals)
    start, stop = (
        np.maximum(worth[:, :1] - worth[:, np.clip(least - left, 0, worth.shape[1] - 1)], 0)
        for worth, least in ((on[..., 0], moves.up_intervals), (off, moves.down_intervals))
    )
    return Midnight(levels, _concave(levels, on[:, 0] - best[:, None]), off[:, 0] - best, start, stop)


def _concave(mw: Floats, values: Floats) -> Floats:
    """The least concave function above each row."""
    rises = concave_slopes(*np.broadcast_arrays(mw[:, None], values.T)).T * np.diff(mw)
    return np.cumsum(np.hstack([values[:, :1], rises]), axis=1)
