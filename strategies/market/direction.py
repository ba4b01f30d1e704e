"""Which way the system regulates, Mazzi (3.79)."""

import numpy as np

from strategies.arrays import Floats
from strategies.market.curves import PRICE_NOISE


def regulation_direction(spreads: Floats) -> Floats:
    """1 for up, -1 for down and 0 for neither, from the balancing price less the day-ahead price."""
    return np.sign(spreads) * (np.abs(spreads) > PRICE_NOISE)
