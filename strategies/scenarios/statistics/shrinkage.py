"""How much of an average to believe."""

from strategies.arrays import Floats

CLEAR_EVIDENCE = 2.0  # standard errors, for a choice that is all or nothing


def credibility(daily: Floats, standard_errors: float = 1.0) -> float:
    """The share, from 0 to 1, of the mean of `daily` that is signal rather than noise.

    Empirical Bayes with a prior centered on zero: the prior's variance is estimated as the squared mean
    less its sampling variance, which leaves 1 - variance / mean^2. Days that resemble the day before
    count for less than one each, as in an AR(1) process, and few days widen the variance as Student's t.
    A mean within `standard_errors` of zero counts for nothing.
    """
    days = len(daily)
    if days <= 3:
        return 0.0
    mean = float(daily.mean())
    deviations = daily - mean
    squares = float(deviations @ deviations)
    persistence = max(float(deviations[1:] @ deviations[:-1]) / squares, 0.0) if squares > 1e-18 else 0.0
    independent_days = days * (1 - persistence) / (1 + persistence)
    if independent_days <= 3 or mean == 0:
        return 0.0
    variance = squares / (days - 1) / independent_days * (independent_days - 1) / (independent_days - 3)
    return max(1 - standard_errors**2 * variance / mean**2, 0.0)
