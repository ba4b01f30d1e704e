"""Regulation curves from the dynamic program's values, for whole arrays of states."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats, round_down, round_up
from strategies.market.curves import PRICE_NOISE
from strategies.market.regulation import Steps
from strategies.units.thermal.dispatch.activations import SIGNS
from strategies.units.thermal.dispatch.policy import DispatchPolicy, OutputDecision
from strategies.units.thermal.dp.values import BARRED

_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class RegulationSteps:
    """One direction's steps, [step, day, case], nearest first. Steps may repeat or be empty."""

    sign: float
    prices: Floats
    mw: Floats  # in total, positive and never falling

    def activated_mw(self, day_ahead_price: Floats, balancing_price: Floats) -> Floats:
        """By step, as RegulationOffer.activation_mw."""
        needed = self.sign * (balancing_price - day_ahead_price) > PRICE_NOISE
        reached = self.sign * (balancing_price - self.prices) >= -PRICE_NOISE
        return _rises(self.mw, 0.0) * (needed & reached)

    def steps(self) -> Steps:
        """Of the first day and case."""
        rises = np.diff(self.mw[:, 0, 0], prepend=0.0) > 0
        return tuple(
            dict(zip(self.prices[rises, 0, 0].tolist(), self.mw[rises, 0, 0].tolist(), strict=True)).items()
        )


def _rises(values: Floats, before: float) -> Floats:
    rises = values.copy()
    rises[0] -= before
    rises[1:] -= values[:-1]
    return rises


def regulation_curves(policy: DispatchPolicy, k: int, decision: OutputDecision, side: int) -> RegulationSteps:
    """One direction's offer in interval `k`, with each step priced at its opportunity cost."""
    rules, sign, offer = policy.rules, SIGNS[side], policy.regulating(k, decision, side)
    outward = slice(None, None, int(sign))
    mw = _deliverable_lots(policy, k, decision, sign, offer.activated_mw[outward])
    gain = np.where(mw > 0, offer.gain[outward], BARRED)
    costs = _costs_per_mwh(offer.moved_mw[outward] * rules.interval_hours, gain)

    day_ahead, tick = sign * policy.belief.day_ahead_prices[:, k, None], rules.tick
    asked = round_up(day_ahead + costs, tick)
    if rules.balancing == "pay-as-bid":  # a tick too far would miss the very scenario aimed at
        asked = np.maximum(asked, round_down(day_ahead + _pay_as_bid(policy, k, side, costs), tick))
    asked = np.maximum(asked, round_down(day_ahead, tick) + tick)
    prices = np.round(sign * np.maximum.accumulate(asked, axis=0), 9) + 0.0
    offered = (gain > BARRED / 2) & (prices >= rules.price_floor) & (prices <= rules.price_cap)
    mw = np.maximum.accumulate(np.where(offered, mw, 0.0), axis=0)
    return RegulationSteps(sign, prices, _within_step_limit(prices, mw, rules.max_steps))


def _deliverable_lots(
    policy: DispatchPolicy, k: int, decision: OutputDecision, sign: float, mw: Floats
) -> Floats:
    """The whole lots just under or just over, whichever leaves an output that is allowed; else zero."""
    lot, sold = policy.rules.lot_mw, policy.sold_mw[:, k, None]
    lots = np.zeros_like(mw)
    for rounded in (round_up(mw, lot), round_down(mw, lot)):
        lots = np.where(
            (rounded > 0) & decision.offerable.allowed.allows(sold + sign * rounded), rounded, lots
        )
    return np.round(lots, 9)


def _costs_per_mwh(mwh: Floats, gain: Floats) -> Floats:
    """The premium from which an option, or one further out, beats all nearer ones and doing nothing."""
    beats = -gain / np.maximum(mwh, _NOISE)
    rival_gain = np.where(gain > BARRED / 2, gain, -np.inf)
    for nearer in range(len(mwh) - 1):
        further = slice(nearer + 1, None)
        extra = mwh[further] - mwh[nearer]
        slope = (rival_gain[nearer] - gain[further]) / np.maximum(extra, _NOISE)
        np.maximum(beats[further], slope, out=beats[further], where=extra > _NOISE)
    # Of options that the ramps clipped to the same output, only the first has a say.
    repeated = _rises(mwh, -1.0) <= _NOISE
    repeated[1:] &= gain[:-1] > BARRED / 2
    beats = np.where(repeated | (gain <= BARRED / 2), -BARRED, np.maximum(beats, 0))
    return np.minimum.accumulate(beats[::-1], axis=0)[::-1]


def _pay_as_bid(policy: DispatchPolicy, k: int, side: int, costs: Floats) -> Floats:
    """The premium that maximizes margin times chance. Beyond all scenarios, cost plus the usual spread."""
    activations = policy.belief.activations[side]
    premiums = costs + policy.belief.typical_premium[:, None]
    for premium, marginal in zip(
        activations.premiums[::-1, :, k], activations.marginal_premiums[::-1, :, k], strict=True
    ):
        premiums = np.where(marginal[:, None] >= costs, premium[:, None], premiums)
    return premiums


def _within_step_limit(prices: Floats, mw: Floats, most: int) -> Floats:
    """`mw` with at most `most` steps. Those least likely to be activated are dropped."""
    if len(mw) <= most:
        return mw
    last_at_price = np.concatenate([np.diff(prices, axis=0) != 0, np.ones_like(mw[:1], dtype=bool)])
    count = np.cumsum(last_at_price, axis=0) - last_at_price
    return np.maximum.accumulate(np.where(count < most, mw, 0.0), axis=0)
