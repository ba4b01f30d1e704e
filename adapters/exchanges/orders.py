"""What goes into an order file, and the sum of a portfolio's curves."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

Steps = Sequence[Sequence[float]]  # [price, MW in total]


@dataclass(frozen=True, kw_only=True)
class CurveLimits:
    """An auction's limits on a curve."""

    price_floor: float
    price_cap: float
    tick: float
    max_points: int


@dataclass(frozen=True, kw_only=True)
class OrderBlock:
    """One block in a portfolio's order."""

    asset: str
    name: str  # this and the next two are unique in the portfolio
    group: str | None
    parent: str | None
    price: float
    mw: Sequence[float]  # [interval]


@dataclass(frozen=True, kw_only=True)
class OrderHeader:
    """What every order of a portfolio states."""

    portfolio: str
    timezone: str
    currency: str
    paper: bool


@dataclass(frozen=True, kw_only=True)
class EnergyOrder(OrderHeader):
    """A portfolio's curves and blocks. Selling is positive, and each curve begins at the price floor."""

    day: date
    starts: Sequence[int]  # seconds since 1970, UTC
    minutes: int
    curves: Sequence[Steps]
    limits: CurveLimits
    blocks: Sequence[OrderBlock] = ()


@dataclass(frozen=True, kw_only=True)
class CapacityStep:
    """One bid for reserve capacity: a step of an asset's ladder."""

    asset: str
    product: str
    start: int
    end: int
    price: float  # per MW and hour
    mw: float  # of this bid alone
    link: str = ""  # shared with one bid in another auction, which offers the same MW


@dataclass(frozen=True, kw_only=True)
class CapacityOrder(OrderHeader):
    """A portfolio's bids in a capacity auction."""

    bids: Sequence[CapacityStep]


def block_name(asset: str, name: str) -> str:
    """A block's or a group's name in a portfolio, where two assets may have chosen the same."""
    return f"{asset}/{name}"


def summed_curve(curves: Sequence[Steps], limits: CurveLimits) -> tuple[Steps, float]:
    """The sum within the point limit, and the most MW by which it differs from the exact sum.

    Over the limit, the step with the least MW times price range takes the volume of its neighbour on the
    side of zero, again and again. So the curve sells and buys no more than the assets offered.
    """
    first = curves[0]
    if (
        len(curves) == 1
        and 2 * len(first) <= limits.max_points
        and len({mw for _, mw in first}) == len(first)
    ):
        return [[price + 0.0, mw + 0.0] for price, mw in first], 0.0  # the usual case, and much quicker
    prices = np.concatenate([[step[0] for step in curve] for curve in curves])
    rises = np.concatenate([np.diff([step[1] for step in curve], prepend=0.0) for curve in curves])
    all_ticks, place = np.unique(np.rint(prices / limits.tick), return_inverse=True)
    exact_mw = np.round(np.cumsum(np.bincount(place, rises)), 7) + 0.0
    rising = np.diff(exact_mw, prepend=-np.inf) != 0
    ticks, mw = _drop_least_steps(all_ticks[rising], exact_mw[rising], limits)
    shortfall_mw = np.abs(exact_mw - mw[np.searchsorted(ticks, all_ticks, side="right") - 1]).max()
    steps = np.column_stack([np.round(ticks * limits.tick, 9) + 0.0, mw]).tolist()
    return steps, round(float(shortfall_mw), 7)


def _drop_least_steps(
    ticks: NDArray[np.float64], mw: NDArray[np.float64], limits: CurveLimits
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    edges = np.append(ticks, round(limits.price_cap / limits.tick) + 1)
    # A step takes two points, or one if it is a single tick wide.
    while np.minimum(widths := edges[1:] - edges[:-1], 2).sum() > limits.max_points:
        sells = mw[1:-1] >= 0
        neighbour = np.where(sells, mw[:-2], mw[2:])
        crosses_zero = np.where(sells, neighbour < 0, neighbour > 0)
        least = 1 + int(np.lexsort((np.abs(mw[1:-1] - neighbour) * widths[1:-1], crosses_zero))[0])
        edges, mw = np.delete(edges, least + (not sells[least - 1])), np.delete(mw, least)
    return edges[:-1], mw


def file_name_part(name: str) -> str:
    """A user's name as part of a file name, on any system. A name that had to change gains a digest."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60]
    return name if plain == name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
