"""Steps of (price, MW in total), as regulation and reserve capacity are offered."""

from collections.abc import Iterable

from strategies.market.curves import PRICE_NOISE


def reached_mw(steps: Iterable[tuple[float, float]], price: float) -> float:
    """Of the steps that ask no more than `price`."""
    return max((mw for asked, mw in steps if asked <= price + PRICE_NOISE), default=0.0)


def paid_as_bid(steps: Iterable[tuple[float, float]], mw: float, beyond: float = 0.0) -> float:
    """Per hour, for the first `mw`. Those past the last step get the price `beyond`."""
    paid, reached = 0.0, 0.0
    for price, total in steps:
        paid, reached = paid + price * (min(total, mw) - reached), min(total, mw)
    return paid + beyond * (mw - reached)
