"""From an asset's regulation offer to the bids that a Nordic operator takes, and what they leave out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from adapters.exchanges.mfrr.bids import (
    MAX_BID_MW,
    QUARTER_SECONDS,
    EnergyBid,
    MfrrSettings,
    operator_of,
    stable_id,
    whole_mw_steps,
)
from desk.errors import DeskError
from desk.intervals import TimeAxis
from desk.jobs.book.stored import book_of
from desk.jobs.exporting.settings import WHERE
from desk.store.knowledge import SeriesKey
from desk.store.series import load_knowledge
from desk.store.tables import Regulation
from desk.workspace import Workspace
from strategies.arrays import MW_NOISE, Floats

_SIGNS = {"up": 1, "down": -1}
_CENT = 0.01

# A simple bid, or the parts of a multipart one. The operator takes, changes and cancels it as a whole.
BidGroup = tuple[EnergyBid, ...]


class Omission(NamedTuple):
    """Something that is missing from the file of one interval."""

    start: int
    fact: str  # completes "battery, up: 3 MW ...", or stands alone if there is no subject
    subject: str = ""
    mw: float = 0.0


@dataclass(frozen=True)
class SoldDay:
    """What an asset's bids for one day depend on, beside its offers. Arrays are [quarter-hour]."""

    grid: TimeAxis
    capacity_mw: dict[str, Floats]  # won, by product
    day_ahead_prices: Floats  # NaN where unknown

    def sold_mw(self, product: str) -> Floats:
        return self.capacity_mw.get(product, np.zeros(self.grid.count))


def load_sold_day(desk: Workspace, asset: str, date: date) -> SoldDay:
    day = desk.market.day(date)
    grid = day.grid.refined(15)
    with desk.store.reading() as session:
        knowledge = load_knowledge(session, [asset], grid.start, grid.end)
        book = book_of(session, desk.config, desk.config.assets[asset], date, knowledge)
    # Every capacity auction has published by the day-ahead gate.
    won = book.position(knowledge, day.gate_closure, priced=False).obligations(grid)
    prices = knowledge.values(SeriesKey("day-ahead-price"), grid)
    return SoldDay(grid, {obligation.product.name: obligation.mw for obligation in won}, prices)


def bid_groups(
    desk: Workspace, settings: MfrrSettings, offer: Regulation, sold: SoldDay
) -> tuple[list[BidGroup], list[Omission]]:
    """The offer's bids for each of its quarter-hours and both directions, still without their own ids."""
    groups: list[BidGroup] = []
    omissions: list[Omission] = []
    starts = range(offer.start, offer.start + 60 * offer.minutes, QUARTER_SECONDS)
    for start, direction in product(starts, _SIGNS):
        quarter = (start - sold.grid.start) // QUARTER_SECONDS
        steps, missing = _biddable_steps(desk, settings, offer, sold, quarter, direction)
        omissions += [
            Omission(start, fact, f"{offer.asset}, {direction}", mw) for fact, mw in missing.items()
        ]
        if not steps:
            continue
        blank = _blank_bid(desk, settings, offer.asset, start, direction)
        for layer in _layers(settings, sold.sold_mw(f"mfrr-{direction}"), quarter):
            link = stable_id(settings.sender, offer.asset, direction, layer.low_mw) if layer.linked else None
            parts = tuple(
                blank._replace(mw=mw, price=price, direct=layer.direct, link=link)
                for price, mw in _steps_between(steps, layer.low_mw, layer.high_mw)
            )
            groups += [parts] if parts else []
    return groups, omissions


def _biddable_steps(
    desk: Workspace, settings: MfrrSettings, offer: Regulation, sold: SoldDay, quarter: int, direction: str
) -> tuple[list[tuple[float, int]], dict[str, float]]:
    """The steps that can be bid in one quarter-hour and direction, and the MW that are missing, by reason."""
    sign, rules = _SIGNS[direction], desk.market.day(desk.market.date_at(offer.start)).rules.for_regulation
    first_price, last_price = (rules.price_floor, rules.price_cap)[::sign]
    day_ahead_price = float(sold.day_ahead_prices[quarter])
    if operator_of(settings.zone).prices_beyond_day_ahead and not np.isnan(day_ahead_price):
        first_price = day_ahead_price + sign * _CENT
    offered = offer.up if sign > 0 else offer.down
    offered_mw = offered[-1][1] if offered else 0.0
    # An offer includes the aFRR that was won, which may not be bid as mFRR too. Taking it from the cheapest
    # steps leaves no MW at a worse price than it was offered at.
    afrr_mw = min(float(sold.sold_mw(f"afrr-{direction}")[quarter]), offered_mw)
    free = [(price, mw - afrr_mw) for price, mw in offered if mw > afrr_mw]
    priced_mw = max((mw for price, mw in free if sign * price <= sign * last_price), default=0.0)
    steps = whole_mw_steps(free, sign, first_price, last_price)
    bid_mw, owed_mw = sum(mw for _, mw in steps), float(sold.sold_mw(f"mfrr-{direction}")[quarter])
    missing = {
        "are left out of the mFRR bids, since they are sold as aFRR": afrr_mw,
        f"are left out of the mFRR bids, since their price is beyond the limit of {last_price:g}": (
            offered_mw - afrr_mw - priced_mw
        ),
        f"are left out of the mFRR bids, since a bid has whole MW, from 1 to {MAX_BID_MW}": priced_mw
        - bid_mw,
        "of the mFRR capacity that was sold have no bid, which the operator may fine": owed_mw - bid_mw,
    }
    return steps, {fact: mw for fact, mw in missing.items() if mw > MW_NOISE}


def _blank_bid(desk: Workspace, settings: MfrrSettings, asset: str, start: int, direction: str) -> EnergyBid:
    """A bid with all but its id, price and quantity."""
    if (resource := settings.resources.get(asset)) is None:
        raise DeskError(f'{WHERE}: add mfrr.resources.{asset} = {{ id = "..." }}, as the operator names it.')
    # Such as a thermal unit, which cannot run at part of a step that starts it.
    is_convex = all(
        unit.convex for plant in desk.config.assets[asset].plants for unit in plant.units.values()
    )
    divisible = is_convex if resource.divisible is None else resource.divisible
    return EnergyBid("", asset, resource.id, resource.production_type, divisible, start, direction, 0, 0.0)


class _Layer(NamedTuple):
    """The MW of a ladder between two totals, which go as one bid group."""

    low_mw: float
    high_mw: float
    direct: bool
    linked: bool


def _layers(settings: MfrrSettings, sold_mw: Floats, quarter: int) -> Iterator[_Layer]:
    """Splits a ladder by how it may be activated.

    A direct activation runs on through the next quarter-hour. So sold capacity is direct only as far as it
    is sold then too, and a link blocks the same MW there. The day's levels of sold capacity give the layers,
    so that a link stands for the same MW all day.
    """
    if settings.direct_activation:
        yield _Layer(0, np.inf, direct=True, linked=True)
        return
    now_mw = 0
    if operator_of(settings.zone).sold_capacity_is_direct:
        levels = [*np.ceil(sold_mw - MW_NOISE).astype(int).tolist(), 0]
        now_mw, next_mw = levels[quarter : quarter + 2]
        for low_mw, high_mw in pairwise(sorted({level for level in levels if level <= now_mw})):
            yield _Layer(low_mw, high_mw, direct=high_mw <= next_mw, linked=True)
    yield _Layer(now_mw, np.inf, direct=False, linked=False)


def _steps_between(
    steps: Sequence[tuple[float, int]], low_mw: float, high_mw: float
) -> Iterator[tuple[float, int]]:
    """The part of each step that lies between two totals of the ladder."""
    below_mw = 0
    for price, mw in steps:
        if (within_mw := min(below_mw + mw, high_mw) - max(below_mw, low_mw)) > 0:
            yield price, int(within_mw)
        below_mw += mw
