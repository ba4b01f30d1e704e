"""Cross-validated ridge regression, and a cache of its fits.

It minimizes sum(weights * (targets - terms @ b)^2) + penalty * |b|^2 over the coefficients b.
"""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from strategies.arrays import Floats

_FOLDS = 10  # not 7, so that no fold takes away a whole weekday
_FITS: OrderedDict[bytes, Floats] = OrderedDict()
_CACHE_SIZE = ContextVar("most_fits", default=8)  # a process that runs for months must not grow
_CACHE_SIZE_IN_BACKTESTS = 1600  # about 40 MB


def leave_one_out_ridge(terms: Floats, targets: Floats, weights: Floats, penalty: float, days: int) -> Floats:
    """Predictions for the last `days`, each from all other days: leave-one-out, in closed form.

    `terms` is [..., day, term] and `targets` [..., day, target]; leading axes are separate models.
    A day of no weight, such as the one to forecast, is simply predicted.
    """
    roots = np.sqrt(weights)[:, None]
    products, moments = _normal_equations((terms * roots).swapaxes(-1, -2), targets * roots)
    recent, outcomes = terms[..., -days:, :], targets[..., -days:, :]
    pulls = recent @ np.linalg.inv(products + penalty * np.eye(terms.shape[-1]))
    leverage = weights[-days:, None] * (pulls * recent).sum(axis=-1, keepdims=True)
    return np.asarray(outcomes - (outcomes - pulls @ moments) / (1 - leverage))


def k_fold_ridge(terms: Floats, targets: Floats, weights: Floats, penalty: float, days: int) -> Floats:
    """Out-of-sample predictions for the last `days`, by one model for all intervals.

    `terms` is [term, day, interval], and the others [day, interval]. Every tenth day is left out at once,
    which is far cheaper than one at a time and overstates the errors a little.
    """
    width, first, roots = len(terms), len(targets) - days, np.sqrt(weights)

    def equations(rows: slice) -> tuple[Floats, Floats]:
        weighted = (terms[:, rows] * roots[rows]).reshape(width, -1)
        return _normal_equations(weighted, (targets[rows] * roots[rows]).reshape(-1, 1))

    folds = [slice(first + k, -1, _FOLDS) for k in range(min(_FOLDS, days - 1))]
    parts = [equations(rows) for rows in (*folds, slice(first), slice(0))]
    products, moments = (np.array(part) for part in zip(*parts, strict=True))
    products = products.sum(axis=0) - products + penalty * np.eye(width)
    coefficients = np.linalg.solve(products, moments.sum(axis=0) - moments)[..., 0]
    own = np.append(np.arange(days - 1) % _FOLDS, -1)  # the last day is left out of nothing
    return np.asarray((coefficients[own, None] @ terms[:, first:].swapaxes(0, 1))[:, 0])


def _normal_equations(terms: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """X'X and X'y, from weighted terms [..., term, case] and targets [..., case, target]."""
    return terms @ terms.swapaxes(-1, -2), terms @ targets


@contextmanager
def backtest_cache() -> Iterator[None]:
    """Let the cache keep years of fits: a back-test asks for each day again with every asset and strategy."""
    token = _CACHE_SIZE.set(_CACHE_SIZE_IN_BACKTESTS)
    try:
        yield
    finally:
        _CACHE_SIZE.reset(token)


def cached_fit(fit: Callable[[], Floats], *inputs: Floats | int) -> Floats:
    """The result of `fit`, cached by a hash of `inputs`, which must be all that it depends on."""
    digest = hashlib.sha256(repr([np.shape(values) for values in inputs]).encode())
    for values in inputs:
        digest.update(np.ascontiguousarray(values).data)
    if (found := _FITS.pop(digest.digest(), None)) is None:
        found = fit()
    _FITS[digest.digest()] = found
    while len(_FITS) > _CACHE_SIZE.get():
        _FITS.popitem(last=False)
    return found.copy()
