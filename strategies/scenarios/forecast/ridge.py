"""Ridge regression that also tells what it would have said of each recent day without that day."""

import numpy as np

from strategies.arrays import Floats


def out_of_sample(terms: Floats, targets: Floats, weights: Floats, penalty: float, days: int) -> Floats:
    """Predictions for the last `days`, each from all other days, in closed form.

    `terms` is [..., day, row, term] and `targets` [..., day, row, target]; leading axes are separate models.
    `weights` is [day, row]. A day of no weight, such as the one to forecast, is simply predicted.
    """
    roots = np.sqrt(weights)[..., None]
    *models, _, rows, width = terms.shape
    weighted = (terms * roots).reshape(*models, -1, width)
    products = weighted.swapaxes(-1, -2) @ weighted + penalty * np.eye(width)
    inverse = np.linalg.inv(products)
    coefficients = inverse @ (weighted.swapaxes(-1, -2) @ (targets * roots).reshape(*weighted.shape[:-1], -1))
    recent, weights = terms[..., -days:, :, :], weights[-days:]
    flat = recent.reshape(*models, -1, width)
    fitted = (flat @ coefficients).reshape(*recent.shape[:-1], -1)
    outcomes = targets[..., -days:, :, :]
    if rows > width:  # the smaller system
        own = (recent * weights[..., None]).swapaxes(-1, -2)
        pull = np.linalg.solve(products[..., None, :, :] - own @ recent, own @ (outcomes - fitted))
        return np.asarray(fitted - recent @ pull)
    leverage = (flat @ inverse).reshape(recent.shape) @ recent.swapaxes(-1, -2) * weights[:, None, :]
    if rows == 1:
        return np.asarray(outcomes - (outcomes - fitted) / (1 - leverage))
    return np.asarray(outcomes - np.linalg.solve(np.eye(rows) - leverage, outcomes - fitted))
