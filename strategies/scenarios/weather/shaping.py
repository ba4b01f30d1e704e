"""From hourly quantiles to those of an auction: the correction by the meter, and the shape within an hour."""

import numpy as np

from strategies.arrays import Floats
from strategies.scenarios.statistics import normal_level, normal_score

LEVELS = np.arange(1, 100) / 100
P10, MEDIAN, P90 = 9, 49, 89  # their places in LEVELS
_LONGEST_LEAD_HOURS = 12
_FEWEST_PAIRS = 24
TYPICAL_PERSISTENCE = np.append(0.65 ** np.arange(_LONGEST_LEAD_HOURS), 0.0)  # by hours apart


def normal_scores(quantiles: Floats, outcomes: Floats) -> Floats:
    """The normal score of each outcome among its quantiles, [..., level]. A tie takes the middle."""
    below = (quantiles < outcomes[..., None]).sum(axis=-1) + (quantiles <= outcomes[..., None]).sum(axis=-1)
    return normal_score((below / 2 + 0.5) / (len(LEVELS) + 1))


def error_persistence(scores: Floats) -> Floats:
    """[hours apart]: the correlation of hourly normal scores, which have gaps. It falls from 1 to 0."""
    correlations = [1.0]
    for lead in range(1, _LONGEST_LEAD_HOURS):
        pairs = np.array([scores[:-lead], scores[lead:]])
        earlier, later = pairs[:, np.isfinite(pairs).all(axis=0)]
        size = np.sqrt((earlier @ earlier) * (later @ later))
        correlations.append(earlier @ later / size if len(earlier) >= _FEWEST_PAIRS and size else 0.0)
    return np.minimum.accumulate(np.clip([*correlations, 0.0], 0, 1))


def given_latest_error(quantiles: Floats, score: float, correlations: Floats) -> Floats:
    """The quantiles [interval, level], given that an earlier output had this normal score.

    Under a Gaussian copula with correlation r, an interval's score is normal with mean r z and variance
    1 - r^2. So the forecast moves with the error and narrows, and stays within its own range.
    """
    r = correlations[:, None]
    levels = normal_level(r * score + np.sqrt(1 - r**2) * normal_score(LEVELS))
    return np.array([np.interp(wanted, LEVELS, row) for wanted, row in zip(levels, quantiles, strict=True)])


def within_hours(shares: Floats, parts: int) -> Floats:
    """[hour * parts, ...]: a smooth course through hourly shares that keeps each hour's mean.

    An hour of zero or of full output stays flat, and one beside a gap leans on itself.
    """
    if parts == 1:
        return shares
    padded = np.concatenate([shares[:1], shares, shares[-1:]])
    before, after = (np.where(np.isnan(side), shares, side) for side in (padded[:-2], padded[2:]))
    # The parabola that has the means of the three hours, less its mean over the middle one.
    x = ((np.arange(parts) + 0.5) / parts - 0.5).reshape(parts, *[1] * shares.ndim)
    swing = (after - before) / 2 * x + (after - 2 * shares + before) / 2 * (x**2 - np.mean(x**2))
    room = np.minimum(shares / (1e-12 - swing.min(axis=0)), (1 - shares) / (1e-12 + swing.max(axis=0)))
    course = np.clip(shares + np.minimum(room, 1) * swing, 0, 1)
    return np.asarray(course.swapaxes(0, 1).reshape(-1, *shares.shape[1:]))
