"""Where an asset stands as it bids in an auction: its state, its position and what it must hold back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import Grid
from desk.jobs.book.book import Book
from desk.jobs.book.position import Gap
from desk.store.knowledge import Knowledge
from desk.store.records import plain, state_from, state_record
from strategies.arrays import Floats
from strategies.assets.plant import Output, PlantState
from strategies.assets.storage import Storage
from strategies.market.ladders import Obligation
from strategies.registry import PROFILES


@dataclass(frozen=True)
class Footing:
    """All that a bid takes from the book. It is stored with the bid, so that the bid can be made again."""

    state: PlantState  # as the auction's first interval begins
    held_mw: Floats | float = 0.0  # on the auction's intervals
    held_cash: float = 0.0  # what that brought
    won: tuple[Obligation, ...] = ()  # on `whole_day`
    linked_groups: int | None = None  # the asset's share of its portfolio's
    assumptions: tuple[str, ...] = field(default=(), compare=False)


def whole_day(config: Config, day: DeliveryDay) -> Grid:
    """In the intervals of the energy problem: a capacity bid looks at the day-ahead one."""
    day_ahead = config.market.day(day.date).grid
    return day_ahead if day.auction.is_capacity else day_ahead.refined(day.grid.minutes)


def footing_in(
    book: Book, day: DeliveryDay, knowledge: Knowledge, state: PlantState, projected: Callable[[Book], Output]
) -> Footing:
    """`state` is that at midnight. `projected` gives a book's output: as metered so far, then as planned."""
    book, config = book.before(day), book.config
    position, members = book.position(knowledge, day.gate_closure), config.members(book.asset.portfolio)
    footing = Footing(
        state,
        won=position.obligations(whole_day(config, day), at_worst=True),
        linked_groups=linked_groups_of(book.asset, members, day.market, day.rules.max_linked_groups),
        assumptions=book.remarks + tuple(_without_result(gap, day) for gap in position.gaps),
    )
    if position.energy and not day.auction.is_capacity:
        footing = replace(footing, held_mw=position.sold_mw(day.grid), held_cash=position.cash(day.grid))
    elapsed = day.grid.start - book.day.grid.start
    if not (book.asset.has_state and elapsed):
        return footing
    output = projected(book)
    parts = len(next(iter(output.values()))) // book.day.grid.count
    course = book.course(book.day.grid.refined(book.day.grid.minutes // parts))
    return replace(footing, state=course.state_after(state, output, elapsed // course.grid.seconds))


def linked_groups_of(asset: Asset, members: Sequence[Asset], market: str, most: int) -> int:
    """The exchange counts them for a portfolio, so its storage shares them out.

    An asset that bids profiles only on request comes after those whose key says so.
    """
    rivals = [
        one for one in members if one.name == asset.name or (one.plant.of_type(Storage) and one.is_in(market))
    ]
    names = [one.name for one in rivals if one.trading.strategy == PROFILES]
    if asset.name not in names:
        names += [one.name for one in rivals if one.name not in names]
    each, rest = divmod(most, len(names))
    return each + (names.index(asset.name) < rest)


def _without_result(gap: Gap, day: DeliveryDay) -> str:
    own = gap.order.day
    taken = (
        f"all that was offered in {gap.product.name} is kept back"
        if own.auction.is_capacity
        else f"{own.market} is taken to trade nothing"
    )
    if own.results_time > day.gate_closure:
        return f"{own.market} publishes after this gate, so {taken}."
    return f"{gap.fact}, so {taken}. If it has a result, import that and bid again."


def footing_record(footing: Footing) -> dict[str, Any]:
    record = {
        "state": state_record(footing.state),
        "held_mw": footing.held_mw,
        "held_cash": footing.held_cash,
        "won": [
            {"market": one.auction.name, "product": one.product.name, "mw": one.mw} for one in footing.won
        ],
        "linked_groups": footing.linked_groups,
    }
    return dict(plain(record))


def footing_from(record: dict[str, Any], config: Config, asset: Asset) -> Footing:
    """A bid of release 1.0.0 has only the state."""
    won = []
    for one in record.get("won", ()):
        auction = config.market.auction(one["market"])
        (product,) = (product for product in auction.products if product.name == one["product"])
        won.append(Obligation(auction, product, np.array(one["mw"])))
    held_mw = record.get("held_mw", 0.0)
    return Footing(
        state_from(record["state"], asset.plant),
        np.array(held_mw) if isinstance(held_mw, list) else held_mw,
        record.get("held_cash", 0.0),
        tuple(won),
        record.get("linked_groups"),
    )
