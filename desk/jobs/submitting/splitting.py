"""A portfolio's traded volume among its assets."""

from collections.abc import Sequence

import numpy as np

from strategies.arrays import Floats
from strategies.market.curves import OfferCurve

_MICRO = 1e6  # shares are whole watts, so that they add up


def split_volume(total_mw: float, price: float, curves: Sequence[OfferCurve], tick: float) -> Floats:
    """Each asset gets what its own curve trades at `price`, and a share of any difference.

    A difference goes to the steps nearest to the price, which the auction took in part or which were thinned
    away. At a price limit the auction cuts what was offered at any price, so those volumes shrink in
    proportion. What is still left goes by the size of each curve.
    """
    mw = np.array([float(curve.accepted_mw(price)) for curve in curves])
    sign = 1.0 if total_mw > mw.sum() else -1.0
    steps = np.unique([step for curve in curves for step in curve.prices])
    for other_price in steps[steps > price] if sign > 0 else steps[steps <= price + tick / 2][::-1] - tick:
        if (gap := sign * (total_mw - mw.sum())) * _MICRO < 0.5:
            break
        room = np.maximum(sign * (np.array([float(one.accepted_mw(other_price)) for one in curves]) - mw), 0)
        mw += sign * room * min(gap / room.sum(), 1.0) if room.any() else 0.0
    if (uncut := np.maximum(-sign * mw, 0)).any():
        mw += sign * uncut * min(max(sign * (total_mw - mw.sum()), 0) / uncut.sum(), 1.0)
    sizes = np.array([np.abs(curve.mw).max() for curve in curves])
    sizes = sizes if sizes.any() else np.ones(len(curves))
    watts = np.rint(_MICRO * (mw + (total_mw - mw.sum()) * sizes / sizes.sum()))
    watts[np.abs(watts).argmax()] += round(_MICRO * total_mw) - watts.sum()
    return watts / _MICRO + 0.0
