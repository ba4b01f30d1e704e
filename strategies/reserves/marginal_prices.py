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
_RECENT_SHARE, _RECENT_HALF_LIFE_DAYS = 0.4, 2.0  # of the errors' size, which follows the latest days
_SPIKE_FROM, _USUAL_DAYS = 5.0, 14  # in median errors, above the median of so many days
_BEYOND = 1.5  # in asinh units past all prices seen; a spike's error must not come on top of a spike
_SPIKE_ENDS = np.array([False, True, False, True, False])  # in which of every five samples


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
    """The forecast from `past` prices, [day, period], oldest first. `guess` stands in if all are NaN.

    A spike may last or end, so some samples lie around the forecast that the days without it would give.
    """
    past = past[-_DAYS:]
    known = np.isfinite(past)
    known_days = int(known.any(axis=1).sum())
    if not known_days:
        past, known = np.full((1, past.shape[1]), guess), np.ones((1, past.shape[1]), dtype=bool)
    scale = max(_SCALE * float(np.median(past[known])), 0.1)
    scores = np.arcsinh(past[known.any(axis=1).argmax() :] / scale)
    center, errors = _regression(scores)
    if known_days < FEWEST_DAYS:
        errors = np.random.default_rng(seed).normal(0, _ASSUMED_DEVIATION, (_ASSUMED_DAYS, len(center)))
    errors = errors[np.isfinite(errors).any(axis=1)][::-1]
    calm = np.minimum(_regression(_without_spikes(scores, errors))[0], center)
    if known_days >= FEWEST_DAYS:
        errors = errors * _volatility(errors)

    def samples(sample_errors: Floats) -> Floats:
        centers = np.where(np.resize(_SPIKE_ENDS, len(sample_errors))[:, None], calm, center)
        return scale * np.sinh(np.clip(centers + sample_errors, 0.0, np.nanmax(scores) + _BEYOND))

    days = samples(np.nan_to_num(errors))
    pooled = np.sort(samples(np.sort(errors[np.isfinite(errors)])[:, None]).T)
    return MarginalPrices(days, pooled, known_days, int(known[::-1].any(axis=1).argmax()))


def _without_spikes(scores: Floats, errors: Floats) -> Floats:
    """The scores, with each that lies far above its period's usual one put back there."""
    usual = np.ma.median(np.ma.masked_invalid(scores[-_USUAL_DAYS:]), axis=0).filled(np.inf)
    return np.where(scores > usual + _SPIKE_FROM * np.nanmedian(np.abs(errors)), usual, scores)


def _volatility(errors: Floats) -> float:
    """The size of tomorrow's errors relative to these, which are [day, period], newest first."""
    sizes = np.nanmean(np.abs(errors), axis=1)
    lately = np.average(sizes, weights=0.5 ** (np.arange(len(sizes)) / _RECENT_HALF_LIFE_DAYS))
    return float(1 + _RECENT_SHARE * (lately / max(sizes.mean(), 1e-9) - 1))


def _regression(scores: Floats) -> tuple[Floats, Floats]:
    """Tomorrow's scores, and the errors [day, period] on the days before.

    A period departs from its slow running mean by shares of four departures: its own yesterday, its quick
    running mean, all of yesterday's periods, and its own a week ago. All periods use the same coefficients.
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
