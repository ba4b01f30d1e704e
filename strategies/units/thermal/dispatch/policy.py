"""How a unit is run after the auction: a stochastic dynamic program that never sees a future price.

The state is the output, the wait until a start or stop, and the system's last direction. A schedule
that can be delivered is delivered. Of one that cannot, the unit misses as little as it can. In a study,
or where the user asks to speculate, it takes the output that earns most near the part that it cannot
deliver, with deviation at expected dual prices under every scheme.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.units.thermal.dispatch.calls import DOWN, SIGNS, UP, CallOdds
from strategies.units.thermal.dispatch.terms import Terms
from strategies.units.thermal.moves import Counts, Flags, Moves, States, Window
from strategies.units.thermal.values import BARRED, Options, Values, on_levels, options, pick, tabled_states

_UNREGULATED = -1  # the layer after the three directions: the day if no regulation is ever called
_DEVIATION_PER_MWH = 1e6  # outweighs all money
_TIE_BREAK_PER_MW = 1e-7


@dataclass(frozen=True, eq=False)
class Decision:
    options: Options
    offerable: Options
    option: Counts  # [day, case]; what runs if nothing is called
    mw: Floats
    best_unregulated: Floats


@dataclass(frozen=True, eq=False)
class Regulating:
    """The options in one direction, against running as decided. Arrays are [option, day, case]."""

    called_mw: Floats  # positive
    moved_mw: Floats  # as `called_mw`, plus the deviation that a call would cure
    gain: Floats  # before any premium; BARRED where the option is none


class Policy:
    def __init__(self, moves: Moves, terms: Terms, odds: CallOdds, sold_mw: Floats, end: Values) -> None:
        """`sold_mw` is [day, interval]."""
        self.moves, self.terms, self.rules, self.odds, self.sold_mw = moves, terms, terms.rules, odds, sold_mw
        self._deliverable = _deliverable(moves, sold_mw)
        self._foresight = moves.intervals if terms.deviates_least else _foresight(moves)
        last = on_levels(moves, end, self._levels_mw(moves.intervals - 1, end.levels_mw))
        layers = 4 if terms.regulates else 1
        self._after = {moves.intervals - 1: Values(last.levels_mw, np.tile(last.table, (layers, 1, 1)))}
        self._common_mw = end.levels_mw

    def decide(self, k: int, states: States) -> Decision:
        choice, sold = self._options(k, states, self.moves.window(k, states)), self.sold_mw[:, k, None]
        deviation, hours = choice.mw - sold, self.moves.hours
        chances, calls = self.odds.chances[..., k, None], self.odds.calls
        long, short = (chances[side] * calls[side].mean_premium[:, k, None] for side in (DOWN, UP))
        earned = choice.worth[_UNREGULATED] + self._before_premium(k, deviation)
        earned -= np.maximum(deviation * long, -deviation * short) * hours
        reluctance = _DEVIATION_PER_MWH * hours if self.terms.deviates_least else _TIE_BREAK_PER_MW
        earned -= reluctance * np.abs(deviation)
        nearest = np.where(choice.worth[0] > BARRED / 2, np.abs(deviation), np.inf).argmin(axis=0)
        option = np.where(self._follows(k, states, choice.window), nearest, earned.argmax(axis=0))
        return Decision(
            choice, self._offerable(k, states, choice), option, pick(choice.mw, option), earned.max(axis=0)
        )

    def _options(self, k: int, states: States, window: Window) -> Options:
        return options(self.moves, k, states, self._values_after(k), self.terms.extra_cost_per_mwh[k], window)

    def _offerable(self, k: int, states: States, choice: Options) -> Options:
        """A call may use the reserve that is kept for it, and goes no further than may be offered."""
        down, up = (self.terms.owed_mw[side][k] for side in (DOWN, UP))
        if not self.terms.regulates or (self.terms.regulation_mw == np.inf and not (down or up)):
            return choice
        kept, able, sold = choice.window, self.moves.physical_window(k, states), self.sold_mw[:, k, None]
        least, most = sold - self.terms.most_mw(DOWN, k), sold + self.terms.most_mw(UP, k)
        low = np.maximum(np.maximum(kept.low_mw - down, able.low_mw), least)
        high = np.minimum(np.minimum(kept.high_mw + up, able.high_mw), most)
        may_run, may_rest = kept.may_run & (low <= high + MW_NOISE), kept.may_rest & (least <= MW_NOISE)
        return self._options(k, states, Window(low, np.maximum(high, low), may_run, may_rest))

    def regulating(self, k: int, decision: Decision, side: int) -> Regulating:
        sign, sold, choice = SIGNS[side], self.sold_mw[:, k, None], decision.offerable
        called = sign * (choice.mw - sold)
        otherwise = pick(decision.options.worth[side], decision.option) + self._before_premium(
            k, decision.mw - sold
        )
        price = self.odds.day_ahead_prices[:, k, None] * self.moves.hours
        gain = choice.worth[side] + sign * price * called - otherwise
        moved = called + np.maximum(sign * (sold - decision.mw), 0)
        is_call = (called > self.rules.lot_mw / 2) & ((side == UP) | self.may_turn_down(k))
        return Regulating(called, moved, np.where(is_call, gain, BARRED))

    def may_turn_down(self, k: int) -> Flags:
        """What an outage has taken cannot be turned down; buying it back would only hide the shortfall."""
        return self.sold_mw[:, k, None] <= self.moves.usable_mw[k] + MW_NOISE

    def _before_premium(self, k: int, deviation_mw: Floats) -> Floats:
        price, fee = self.odds.day_ahead_prices[:, k, None], self.rules.imbalance_fee_per_mwh
        return (price * deviation_mw - fee * np.abs(deviation_mw)) * self.moves.hours

    def _follows(self, k: int, states: States, window: Window) -> Flags:
        sold = self.sold_mw[:, k, None]
        wait = np.minimum(self.moves.after(states, sold).wait, self._deliverable.shape[-1] - 1)
        ahead = np.take_along_axis(self._deliverable[k], wait, 1)
        return window.allows(sold) & (ahead >= self._foresight)

    def _levels_mw(self, k: int, common_mw: Floats) -> Floats:
        """The common levels, what was sold, and the edges from which the next sale is in reach."""
        sold, moves = self.sold_mw, self.moves
        following = sold[:, min(k + 1, moves.intervals - 1)]
        own = np.column_stack([sold[:, k], following - moves.up_mw, following + moves.down_mw])
        return np.sort(np.hstack([common_mw, np.clip(own, moves.unit.lowest_mw, moves.unit.capacity_mw)]))

    def _values_after(self, k: int) -> Values:
        for later in range(min(self._after), k, -1):
            self._after[later - 1] = self._values_before(later)
        return self._after[k]

    def _values_before(self, k: int) -> Values:
        levels, hours = self._levels_mw(k - 1, self._common_mw), self.moves.hours
        decision = self.decide(k, tabled_states(self.moves, levels))
        if not self.terms.regulates:
            return Values(levels, decision.best_unregulated[None])
        deviation = decision.mw - self.sold_mw[:, k, None]
        worth = np.stack([pick(layer, decision.option) for layer in decision.options.worth[:_UNREGULATED]])
        worth += self._before_premium(k, deviation)
        for side, sign in SIGNS.items():
            calls, offer = self.odds.calls[side], self.regulating(k, decision, side)
            worth[side] -= calls.mean_premium[:, k, None] * np.maximum(-sign * deviation, 0) * hours
            premiums = np.maximum(calls.marginal_premiums[..., k], 0) * hours
            best = (offer.gain + offer.moved_mw * premiums[:, None, :, None]).max(axis=1)
            worth[side] += (calls.probabilities[..., k, None] * np.maximum(best, 0)).sum(axis=0)
        expected = np.einsum("bnd,ndc->bdc", self.odds.transitions(k), worth)
        return Values(levels, np.concatenate([expected, decision.best_unregulated[None]]))


def _foresight(moves: Moves) -> int:
    """Intervals after which an output no longer restricts a later one, roughly."""
    ramping = ceil(moves.unit.capacity_mw / min(moves.up_mw, moves.down_mw))
    return min(max(*moves.waits, ramping), moves.intervals)


def _deliverable(moves: Moves, sold_mw: Floats) -> Counts:
    """[interval, day, wait]: for how many more intervals the schedule can be kept once it is kept here."""
    waits = max(moves.waits)
    ahead = np.full((moves.intervals, len(sold_mw), waits), moves.intervals)
    for k in range(moves.intervals - 1, 0, -1):
        mw, wait = np.broadcast_arrays(np.maximum(sold_mw[:, k - 1, None], 0), np.arange(waits))
        states, sold = States(mw, wait), sold_mw[:, k, None]
        later = np.take_along_axis(ahead[k], np.minimum(moves.after(states, sold).wait, waits - 1), 1)
        ahead[k - 1] = np.where(moves.window(k, states).allows(sold), later + 1, 0)
    return ahead
