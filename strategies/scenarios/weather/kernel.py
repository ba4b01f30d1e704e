"""A smooth point forecast: kernel ridge regression on a sample of centers (Williams and Seeger, 2001).

    f(x) = sum_j w_j k(x, c_j),   k = (1 + d) exp(-d),   d = |x - c_j|

It is fitted once without each fold, so that every past hour has a forecast that never saw its output.
"""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats, Indices

FOLDS = 3
_PENALTY = 1.0
_SMALL_ERROR = 0.05  # of capacity; larger errors count by their size, and not its square


@dataclass(frozen=True)
class KernelRidge:
    """A fitted regression."""

    centers: np.ndarray  # [center, column]
    weights: Floats  # [center, fit]: one fit without each fold, and last the one on all hours

    def predict(self, table: np.ndarray, folds: Indices | None = None) -> Floats:
        """Each row's value, by the fit on all hours or else by the one without the row's fold."""
        values = _kernel(table, self.centers) @ self.weights
        return np.asarray(values[:, -1] if folds is None else values[np.arange(len(table)), folds])


def _kernel(table: np.ndarray, centers: np.ndarray) -> np.ndarray:
    squares = table @ (-2 * centers.T)
    squares += (table**2).sum(axis=1)[:, None]
    squares += (centers**2).sum(axis=1)
    distance = np.sqrt(np.maximum(squares, 0, out=squares), out=squares)
    return np.asarray((1 + distance) * np.exp(-distance))


def fit_kernel_ridge(
    table: np.ndarray, target: Floats, folds: Indices, most_centers: int
) -> tuple[KernelRidge, Floats]:
    """The regression, and each row's out-of-fold value. A second, reweighted pass aims at the median."""
    count = min(most_centers, len(table))
    centers = table[np.random.default_rng(0).choice(len(table), count, replace=False)]
    sizes, axes = np.linalg.eigh(_kernel(centers.astype(float), centers.astype(float)))
    whitening = (axes / np.sqrt(np.maximum(sizes, 1e-5))).astype(np.float32)  # so that float32 suffices
    terms, scale = _kernel(table, centers) @ whitening, np.ones(len(table), np.float32)
    for _ in range(2):
        grams, moments = [], []
        for fold in range(FOLDS):
            rows = folds == fold
            weighted = terms[rows] * scale[rows, None]
            grams.append(weighted.T @ weighted)
            moments.append(weighted.T @ (target * scale)[rows].astype(np.float32))
        gram, moment = np.sum(grams, axis=0) + _PENALTY * np.eye(count), np.sum(moments, axis=0)
        fits = [np.linalg.solve(gram - grams[fold], moment - moments[fold]) for fold in range(FOLDS)]
        held_out = (terms @ np.array(fits, np.float32).T)[np.arange(len(table)), folds]
        inverse = 1 / np.maximum(np.abs(held_out - target), _SMALL_ERROR)
        scale = np.sqrt(inverse / inverse.mean()).astype(np.float32)
    weights = whitening @ np.array([*fits, np.linalg.solve(gram, moment)]).T
    return KernelRidge(centers, weights), held_out.astype(float)
