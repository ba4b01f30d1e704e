"""Spreads of balancing and imbalance prices over the day-ahead price: measured, or else assumed."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.market.prices import Prices, price_level
from strategies.market.rules import ImbalanceScheme
from strategies.scenarios.statistics import CLEAR_EVIDENCE, correlated_scores, credibility

DAYS_FOR_SPREADS = 3
ASSUMED_PENALTY = 0.1  # of the price level, each way
_ASSUMED_DAYS = 60
_ASSUMED_CORRELATION_HOURS = 3.0
_IDLE_SCORE = 0.43  # a third of a standard normal lies within it
_HALF_CENT = 0.005


@dataclass(frozen=True)
class Spreads:
    """Each price less the day-ahead price, [day, interval], oldest first and without gaps."""

    balancing: Floats
    long: Floats
    short: Floats
    day_ahead: Floats  # the price itself
    days_ago: NDArray[np.intp] | None = None  # of each row; none where they are invented

    @property
    def assumed(self) -> bool:
        return self.days_ago is None

    @property
    def long_penalty(self) -> float:
        """The mean loss on a MWh of surplus under a dual price, the size of Mazzi (5.21)."""
        return float(np.maximum(-self.long, 0).mean())

    @property
    def short_penalty(self) -> float:
        """The same for a MWh of shortfall, (5.22)."""
        return float(np.maximum(self.short, 0).mean())

    def credibility(self, scheme: ImbalanceScheme) -> float:
        """The share of the difference between the two penalties that is not noise.

        Under a single price the least difference tips an offer all the way, so it takes more evidence.
        """
        daily = (np.maximum(self.short, 0) + np.minimum(self.long, 0)).mean(axis=1)
        return credibility(daily, CLEAR_EVIDENCE if scheme == "single" else 1.0)

    def shrunk(self, scheme: ImbalanceScheme) -> "Spreads":
        """The spreads with the two penalties shrunk toward each other, as far as noise explains."""
        long, short = self.long_penalty, self.short_penalty
        middle, half = (long + short) / 2, self.credibility(scheme) * (short - long) / 2
        return self.scaled_to(middle - half, middle + half) if min(long, short) > 0 else self

    def moved_to(self, target: "Spreads") -> "Spreads":
        """The spreads shifted to the mean of `target`. Unlike scaling, this keeps their covariances."""
        shift = target.balancing.mean() - self.balancing.mean()
        return replace(
            self, balancing=self.balancing + shift, long=self.long + shift, short=self.short + shift
        )

    def scaled_to(self, long_penalty: float, short_penalty: float) -> "Spreads":
        """The same pattern of up, down and no regulation, with these penalties."""
        down = long_penalty / max(self.long_penalty, 1e-12)
        up = short_penalty / max(self.short_penalty, 1e-12)
        balancing, long, short = (
            spread * np.where(spread > 0, up, down) for spread in (self.balancing, self.long, self.short)
        )
        return replace(self, balancing=balancing, long=long, short=short)


def past_spreads(prices: Prices) -> Spreads | None:
    """The spreads of the past days that are at least half known, or None if there are too few."""
    spreads = np.stack([prices.balancing, prices.long, prices.short]) - prices.day_ahead
    known = np.isfinite(spreads.sum(axis=0))
    days = known.mean(axis=1) >= 0.5
    if days.sum() < DAYS_FOR_SPREADS:
        return None
    known, spreads = known[days], np.where(np.abs(spreads) < _HALF_CENT, 0.0, spreads)[:, days]
    # A gap repeats the interval before it, or the day's first known one.
    source = np.where(known, np.arange(known.shape[1]), known.argmax(axis=1)[:, None])
    cells = (np.arange(len(known))[:, None], np.maximum.accumulate(source, axis=1))
    ago = len(days) - np.flatnonzero(days)
    return Spreads(
        spreads[0][cells], spreads[1][cells], spreads[2][cells], prices.day_ahead[days][cells], ago
    )


def assumed_spreads(prices: Floats, interval_hours: float, seed: int) -> Spreads:
    """Invented spreads: up, down and no regulation a third of the time each, in runs of a few hours.

    `prices` are the day's expected ones, which set the scale.
    """
    intervals, level = len(prices), price_level(prices)
    random = np.random.default_rng([seed, 1])
    half = correlated_scores(
        _ASSUMED_DAYS // 2, intervals, interval_hours, _ASSUMED_CORRELATION_HOURS, random
    )
    scores = np.vstack([half, -half])
    spread = scores - np.clip(scores, -_IDLE_SCORE, _IDLE_SCORE)
    days = Spreads(spread, np.minimum(spread, 0), np.maximum(spread, 0), np.full(spread.shape, level))
    return days.scaled_to(ASSUMED_PENALTY * level, ASSUMED_PENALTY * level)


def spread_assumption(spreads: Spreads) -> str:
    return (
        f"The desk has balancing prices for fewer than {DAYS_FOR_SPREADS} past days. Up, down and no "
        f"regulation are assumed equally likely, with a mean penalty of {spreads.long_penalty:,.2f} per MWh "
        f"each way ({ASSUMED_PENALTY:.0%} of the price level)."
    )
