"""Ridge regression that also tells what it would have said of each recent day without that day."""

import numpy as np

from strategies.arrays import Floats

_FOLDS = 10  # not 7, so that no fold takes away a whole weekday


def by_day(terms: Floats, targets: Floats, weights: Floats, penalty: float, days: int) -> Floats:
    """Predictions for the last `days`, each from all other days: leave-one-out, in closed form.

    `terms` is [..., day, term] and `targets` [..., day, target]; leading axes are separate models.
    A day of no weight, such as the one to forecast, is simply predicted.
    """
    products, moments = _normal_equations(terms, targets, weights)
    recent, outcomes = terms[..., -days:, :], targets[..., -days:, :]
    pulls = recent @ np.linalg.inv(products + penalty * np.eye(terms.shape[-1]))
    leverage = weights[-days:, None] * (pulls * recent).sum(axis=-1, keepdims=True)
    return np.asarray(outcomes - (outcomes - pulls @ moments) / (1 - leverage))


def by_interval(terms: Floats, targets: Floats, weights: Floats, penalty: float, days: int) -> Floats:
    """The same for one model of all intervals: `terms` is [day, interval, term], the others [day, interval].

    Every tenth day is left out at once, which costs a fraction and errs a little on the wide side.
    """
    width, first = terms.shape[-1], len(terms) - days

    def equations(rows: slice) -> tuple[Floats, Floats]:
        return _normal_equations(
            terms[rows].reshape(-1, width), targets[rows].reshape(-1, 1), weights[rows].ravel()
        )

    folds = [slice(first + k, -1, _FOLDS) for k in range(min(_FOLDS, days - 1))]
    parts = [equations(rows) for rows in (*folds, slice(first), slice(0))]
    products, moments = (np.array(each) for each in zip(*parts, strict=True))
    products = products.sum(axis=0) - products + penalty * np.eye(width)
    coefficients = np.linalg.solve(products, moments.sum(axis=0) - moments)[..., 0]
    found = np.empty(targets.shape)
    for rows, own in zip(folds, coefficients, strict=False):
        found[rows] = terms[rows] @ own
    found[-1] = terms[-1] @ coefficients[-1]
    return found[first:]


def _normal_equations(terms: Floats, targets: Floats, weights: Floats) -> tuple[Floats, Floats]:
    roots = np.sqrt(weights)[:, None]
    weighted = (terms * roots).swapaxes(-1, -2)
    return weighted @ weighted.swapaxes(-1, -2), weighted @ (targets * roots)
