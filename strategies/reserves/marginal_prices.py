"""A forecast of a capacity product's marginal prices from earlier days, with its own errors."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats

FEWEST_DAYS = 8
FRESH_DAYS = 2
_DAYS = 60
_MEMORIES_DAYS = (1.5, 7.0)  # of the running means
_PRIOR, _PRIOR_WEIGHT = np.array([0.4, 0.3, 0.0, 0.0]), 5.0  # of the regression
_ASSUMED_DEVIATION, _ASSUMED_DAYS = 0.6, 40
_DOUBT = 0.1  # taken off each chance, or a few past spikes would lure the ask up
_SCALE = 0.25  # of the median price: far above it, errors are in proportion


@dataclass(frozen=True, eq=False)
class MarginalPrices:
    """Equally likely samples of a product's marginal price, per MW and hour."""

    days: Floats  # [sample, period]: with the errors of one past day each, newest first
    pooled: Floats  # [period, sample], rising: with the errors of every period
    known_days: int
    age_days: int  # without any price, up to the delivery day

    def chance(self, period: int, prices: Floats) -> Floats:
        """The probability that the marginal price reaches each of these."""
        samples = self.pooled[period]
        return 1 - np.searchsorted(samples, prices - 1e-9) / len(samples)

    def best_asks(self, period: int, costs: Floats) -> Floats:
        """The pay-as-bid prices at which the margin times the chance of winning is largest."""
        samples = self.pooled[period]
        chances = self.chance(period, samples)
        margins = (samples - costs[:, None]) * np.maximum(chances - _DOUBT, chances / 100)
        # The peak is flat and the samples are few, so the ask is the middle of its top.
        near = margins >= 0.95 * margins.max(axis=1, keepdims=True)
        asks = near @ samples / np.maximum(near.sum(axis=1), 1)
        return np.maximum.accumulate(np.maximum(asks, costs))

    def mean_if_won(self, period: int, prices: Floats) -> Floats:
        """The mean marginal price, given that it reaches each of these."""
        won = self.pooled[period] >= prices[:, None] - 1e-9
        return np.where(won.any(axis=1), won @ self.pooled[period] / np.maximum(won.sum(axis=1), 1), prices)


def forecast(past: Floats, guess: float, seed: int) -> MarginalPrices:
    """The forecast from `past` prices, [day, period], oldest first. `guess` stands in if all are NaN."""
    past = past[-_DAYS:]
    known = np.isfinite(past)
    known_days = int(known.any(axis=1).sum())
    if not known_days:
        past, known = np.full((1, past.shape[1]), guess), np.ones((1, past.shape[1]), dtype=bool)
    scale = max(_SCALE * float(np.median(past[known])), 0.1)
    center, errors = _regression(np.arcsinh(past[known.any(axis=1).argmax() :] / scale))
    if known_days < FEWEST_DAYS:
        errors = np.random.default_rng(seed).normal(0, _ASSUMED_DEVIATION, (_ASSUMED_DAYS, len(center)))
    pooled = np.sort(errors[np.isfinite(errors)])
    days = np.nan_to_num(errors[np.isfinite(errors).any(axis=1)][::-1])
    days, pooled = (
        np.maximum(scale * np.sinh(scores), 0.0) for scores in (center + days, center[:, None] + pooled)
    )
    return MarginalPrices(days, pooled, known_days, int(known[::-1].any(axis=1).argmax()))


def _regression(scores: Floats) -> tuple[Floats, Floats]:
    """Tomorrow's scores, and the errors [day, period] on the days before.

    A period departs from its slow running mean by shares of four departures: its own yesterday, its quick
    running mean, all of yesterday's periods, and its own a week ago. All periods share the shares.
    """
    filled = np.where(np.isfinite(scores), scores, np.nanmean(scores[0]))
    for day in range(1, len(scores)):
        filled[day] = np.where(np.isfinite(scores[day]), scores[day], filled[day - 1])
    days = np.arange(len(scores))
    ages = days[:, None] - days
    weights = (np.where(ages >= 0, np.exp(-np.abs(ages) / memory), 0.0) for memory in _MEMORIES_DAYS)
    quick, slow = (weight @ filled / weight.sum(axis=1, keepdims=True) for weight in weights)
    whole_day = np.broadcast_to((filled - slow).mean(axis=1, keepdims=True), slow.shape)
    week_ago = np.where(days[:, None] >= 6, filled[np.maximum(days - 6, 0)] - slow, 0.0)
    features = np.stack([filled - slow, quick - slow, whole_day, week_ago], axis=-1)
    target = scores[1:] - slow[:-1]
    x, y = features[:-1][np.isfinite(target)], target[np.isfinite(target)]
    ridge = _PRIOR_WEIGHT * max(float(np.square(y).sum()) / max(len(y), 1), 1e-6)
    shares = _PRIOR + np.linalg.solve(x.T @ x + ridge * np.eye(len(_PRIOR)), x.T @ (y - x @ _PRIOR))
    return slow[-1] + features[-1] @ shares, target - features[:-1] @ shares
