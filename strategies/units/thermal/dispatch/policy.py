"""The dispatch policy after the auction: a stochastic dynamic program that never sees a future price.

    V[k](x, d) = sum_e P[k](d, e) * (G(p, e) + E[max(0, max over q of G(q, e) - G(p, e) + h * m * |q - p|)])

x is the state (output and wait), d the system's last direction, e its next, and P their probabilities. p is
the output decided, q one after an activation, m the marginal premium, and h the interval's hours. G is an
output's cash at the day-ahead price, less its cost, plus V[k+1]. A deviation also pays the mean premium.

A schedule that can be delivered is delivered. Of one that cannot, the unit misses as little as it can. In a
study, or where the user asks to speculate, it takes the output that earns most near the part that it cannot
deliver, with deviation at expected dual prices under every scheme.

Outside a study, regulation is offered only as far as the unit can return to its schedule after a call.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from strategies.arrays import MW_NOISE, Floats, Indices
from strategies.market.rules import MarketRules
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.units.thermal.dispatch.activations import DOWN, SIGNS, UP, ActivationProbabilities
from strategies.units.thermal.dp.transitions import (
    Flags,
    OperatingRange,
    States,
    Transitions,
    extra_cost_per_mwh,
)
from strategies.units.thermal.dp.values import (
    BARRED,
    OutputOptions,
    ValueTable,
    interpolate_table,
    options,
    pick,
    tabled_states,
)

_UNREGULATED = -1  # the layer after the three directions: the day if no regulation is ever activated
_DEVIATION_PER_MWH = 1e6  # outweighs all money
_TIE_BREAK_PER_MW = 1e-7


@dataclass(frozen=True, eq=False)
class DispatchTerms:
    """What an operator may offer, what it must offer, and how it regards a deviation."""

    rules: MarketRules  # with the limits and the lot of regulation
    extra_cost_per_mwh: Floats
    regulation_mw: float  # the most that is offered freely, either way
    owed_mw: dict[int, Floats]  # by direction: reserve that must be offered
    deviates_least: bool  # rather than where it earns most
    returns_to_schedule: bool  # after any call; in a study, the offer's price pays for missing it instead

    @classmethod
    def of(cls, problem: BidProblem | OperatingProblem, name: str) -> "DispatchTerms":
        reserved, none = problem.conditions.reserved.get(name), np.zeros(len(problem.labels))
        down, up = (reserved.offered_down_mw, reserved.offered_up_mw) if reserved else (none, none)
        is_study = not problem.open_ended and problem.regulation_mw > 0
        return cls(
            problem.rules.for_regulation,
            extra_cost_per_mwh(problem, name),
            problem.regulation_mw,
            {DOWN: down, UP: up},
            deviates_least=not (is_study or problem.settings.speculates),
            returns_to_schedule=problem.open_ended,
        )

    def most_mw(self, side: int, k: int) -> float:
        return max(self.regulation_mw, float(self.owed_mw[side][k]))

    @property
    def regulates(self) -> bool:
        return self.regulation_mw > 0 or any(mw.any() for mw in self.owed_mw.values())


@dataclass(frozen=True, eq=False)
class OutputDecision:
    """The output chosen for one interval, with the options for regulating from it."""

    options: OutputOptions
    offerable: OutputOptions
    option: Indices  # [day, case]; what runs if nothing is activated
    mw: Floats
    best_unregulated: Floats


@dataclass(frozen=True, eq=False)
class RegulationOptions:
    """The options in one direction, against running as decided. Arrays are [option, day, case]."""

    activated_mw: Floats  # positive
    moved_mw: Floats  # as `activated_mw`, plus the deviation that an activation would cure
    gain: Floats  # before any premium; BARRED where the option is none


class DispatchPolicy:
    """Decides each interval's output for the position `sold_mw`, [day, interval]."""

    def __init__(
        self,
        transitions: Transitions,
        terms: DispatchTerms,
        belief: ActivationProbabilities,
        sold_mw: Floats,
        end: ValueTable,
    ) -> None:
        self.transitions = transitions
        self.terms = terms
        self.rules = terms.rules
        self.belief = belief
        self.sold_mw = sold_mw
        self._deliverable = _deliverable_intervals(transitions, sold_mw)
        self._lookahead = transitions.intervals if terms.deviates_least else _lookahead(transitions)
        last = interpolate_table(transitions, end, self._levels_mw(transitions.intervals - 1, end.levels_mw))
        layers = 4 if terms.regulates else 1
        self._after = {
            transitions.intervals - 1: ValueTable(last.levels_mw, np.tile(last.table, (layers, 1, 1)))
        }
        self._common_mw = end.levels_mw

    def decide(self, k: int, states: States) -> OutputDecision:
        choice = self._options(k, states, self.transitions.operating_range(k, states))
        sold = self.sold_mw[:, k, None]
        deviation, hours = choice.mw - sold, self.transitions.hours
        chances, activations = self.belief.chances[..., k, None], self.belief.activations
        long, short = (chances[side] * activations[side].mean_premium[:, k, None] for side in (DOWN, UP))
        earned = choice.value[_UNREGULATED] + self._cash_at_day_ahead(k, deviation)
        earned -= np.maximum(deviation * long, -deviation * short) * hours
        deviation_cost = _DEVIATION_PER_MWH * hours if self.terms.deviates_least else _TIE_BREAK_PER_MW
        earned -= deviation_cost * np.abs(deviation)
        nearest = np.where(choice.value[0] > BARRED / 2, np.abs(deviation), np.inf).argmin(axis=0)
        follows_schedule = self._intervals_kept(k, states, choice.allowed) >= self._lookahead
        option = np.where(follows_schedule, nearest, earned.argmax(axis=0))
        offerable = self._offerable_options(k, states, choice)
        return OutputDecision(choice, offerable, option, pick(choice.mw, option), earned.max(axis=0))

    def _options(self, k: int, states: States, allowed: OperatingRange) -> OutputOptions:
        return options(
            self.transitions, k, states, self._values_after(k), self.terms.extra_cost_per_mwh[k], allowed
        )

    def _offerable_options(self, k: int, states: States, choice: OutputOptions) -> OutputOptions:
        """The outputs that an activation may reach: into the reserve, and within the offer limit."""
        down, up = (self.terms.owed_mw[side][k] for side in (DOWN, UP))
        if not self.terms.regulates:
            return choice
        if self.terms.regulation_mw == np.inf and not (down or up):
            return replace(choice, allowed=self._with_way_back(k, states, choice.allowed))
        kept = choice.allowed
        able = self.transitions.physical_range(k, states)
        sold = self.sold_mw[:, k, None]
        least, most = sold - self.terms.most_mw(DOWN, k), sold + self.terms.most_mw(UP, k)
        low = np.maximum(np.maximum(kept.low_mw - down, able.low_mw), least)
        high = np.minimum(np.minimum(kept.high_mw + up, able.high_mw), most)
        may_run, may_rest = kept.may_run & (low <= high + MW_NOISE), kept.may_rest & (least <= MW_NOISE)
        allowed = OperatingRange(low, np.maximum(high, low), may_run, may_rest)
        return self._options(k, states, self._with_way_back(k, states, allowed))

    def _with_way_back(self, k: int, states: States, allowed: OperatingRange) -> OperatingRange:
        """The part of a range from which the schedule is kept as well as without a call.

        What reserve obliges stays in it.
        """
        transitions = self.transitions
        if not self.terms.returns_to_schedule or k + 1 == transitions.intervals:
            return allowed

        def kept_after(output_mw: Floats) -> Indices:
            after = transitions.after(states, output_mw)
            return self._intervals_kept(k + 1, after, transitions.operating_range(k + 1, after))

        sold = self.sold_mw[:, k, None]
        uncalled = allowed.nearest_mw(sold)
        needed = kept_after(uncalled)
        least, most = transitions.outputs_before(k + 1, self.sold_mw[:, k + 1, None])
        low = np.maximum(allowed.low_mw, np.minimum(least, uncalled))
        high = np.minimum(allowed.high_mw, np.maximum(most, uncalled))
        may_run = allowed.may_run & (low <= high + MW_NOISE) & (kept_after(high) >= needed)
        if down := self.terms.owed_mw[DOWN][k]:
            low, may_run = np.maximum(allowed.low_mw, np.minimum(low, sold - down)), allowed.may_run
        if up := self.terms.owed_mw[UP][k]:
            high, may_run = np.minimum(allowed.high_mw, np.maximum(high, sold + up)), allowed.may_run
        may_rest = allowed.may_rest & (kept_after(0 * uncalled) >= needed)
        return OperatingRange(low, np.maximum(high, low), may_run, may_rest)

    def regulating(self, k: int, decision: OutputDecision, side: int) -> RegulationOptions:
        sign, sold, choice = SIGNS[side], self.sold_mw[:, k, None], decision.offerable
        activated = sign * (choice.mw - sold)
        otherwise = pick(decision.options.value[side], decision.option)
        otherwise += self._cash_at_day_ahead(k, decision.mw - sold)
        price = self.belief.day_ahead_prices[:, k, None] * self.transitions.hours
        gain = choice.value[side] + sign * price * activated - otherwise
        moved = activated + np.maximum(sign * (sold - decision.mw), 0)
        is_activation = (activated > self.rules.lot_mw / 2) & ((side == UP) | self.may_turn_down(k))
        is_activation &= choice.allowed.allows(choice.mw)
        return RegulationOptions(activated, moved, np.where(is_activation, gain, BARRED))

    def may_turn_down(self, k: int) -> Flags:
        """Whether down-regulation may be offered. In an outage it would only hide the shortfall."""
        return self.sold_mw[:, k, None] <= self.transitions.usable_mw[k] + MW_NOISE

    def _cash_at_day_ahead(self, k: int, deviation_mw: Floats) -> Floats:
        price, fee = self.belief.day_ahead_prices[:, k, None], self.rules.imbalance_fee_per_mwh
        return (price * deviation_mw - fee * np.abs(deviation_mw)) * self.transitions.hours

    def _intervals_kept(self, k: int, states: States, allowed: OperatingRange) -> Indices:
        """For how many intervals after `k` the schedule can be kept; -1 if it cannot be kept in `k`."""
        sold = self.sold_mw[:, k, None]
        wait = np.minimum(self.transitions.after(states, sold).wait, self._deliverable.shape[-1] - 1)
        ahead = np.take_along_axis(self._deliverable[k], wait, 1)
        return np.where(allowed.allows(sold), ahead, -1)

    def _levels_mw(self, k: int, common_mw: Floats) -> Floats:
        """The common levels, what was sold, and the edges from which the next sale is in reach."""
        sold, transitions = self.sold_mw, self.transitions
        following = sold[:, min(k + 1, transitions.intervals - 1)]
        own = np.column_stack([sold[:, k], following - transitions.up_mw, following + transitions.down_mw])
        return np.sort(
            np.hstack([common_mw, np.clip(own, transitions.unit.lowest_mw, transitions.unit.capacity_mw)])
        )

    def _values_after(self, k: int) -> ValueTable:
        for later in range(min(self._after), k, -1):
            self._after[later - 1] = self._values_before(later)
        return self._after[k]

    def _values_before(self, k: int) -> ValueTable:
        levels, hours = self._levels_mw(k - 1, self._common_mw), self.transitions.hours
        decision = self.decide(k, tabled_states(self.transitions, levels))
        if not self.terms.regulates:
            return ValueTable(levels, decision.best_unregulated[None])
        deviation = decision.mw - self.sold_mw[:, k, None]
        value = np.stack([pick(layer, decision.option) for layer in decision.options.value[:_UNREGULATED]])
        value += self._cash_at_day_ahead(k, deviation)
        for side, sign in SIGNS.items():
            activations, offer = self.belief.activations[side], self.regulating(k, decision, side)
            value[side] -= activations.mean_premium[:, k, None] * np.maximum(-sign * deviation, 0) * hours
            premiums = np.maximum(activations.marginal_premiums[..., k], 0) * hours
            best = (offer.gain + offer.moved_mw * premiums[:, None, :, None]).max(axis=1)
            value[side] += (activations.probabilities[..., k, None] * np.maximum(best, 0)).sum(axis=0)
        expected = np.einsum("bnd,ndc->bdc", self.belief.transitions(k), value)
        return ValueTable(levels, np.concatenate([expected, decision.best_unregulated[None]]))


def _lookahead(transitions: Transitions) -> int:
    """Intervals after which an output no longer restricts a later one, roughly."""
    ramping = ceil(transitions.unit.capacity_mw / min(transitions.up_mw, transitions.down_mw))
    return min(max(transitions.up_intervals, transitions.down_intervals, ramping), transitions.intervals)


def _deliverable_intervals(transitions: Transitions, sold_mw: Floats) -> Indices:
    """[interval, day, wait]: for how many more intervals the schedule can be kept once it is kept here."""
    waits = max(transitions.waits)
    ahead = np.full((transitions.intervals, len(sold_mw), waits), transitions.intervals)
    for k in range(transitions.intervals - 1, 0, -1):
        mw, wait = np.broadcast_arrays(np.maximum(sold_mw[:, k - 1, None], 0), np.arange(waits))
        states, sold = States(mw, wait), sold_mw[:, k, None]
        later = np.take_along_axis(ahead[k], np.minimum(transitions.after(states, sold).wait, waits - 1), 1)
        ahead[k - 1] = np.where(transitions.operating_range(k, states).allows(sold), later + 1, 0)
    return ahead
