"""Where an asset stands as it bids in an auction: its state, its position and what it must hold back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import TimeAxis
from desk.jobs.book.book import TradingDay
from desk.jobs.book.position import Gap
from desk.store.knowledge import Knowledge
from desk.store.records import plain, state_from, state_record
from strategies.arrays import Floats
from strategies.assets.plant import Output, PlantState
from strategies.market.ladders import Obligation
from strategies.market.rules import MarketRules
from strategies.registry import PROFILES

_SHARED_LIMITS = ("portfolio_blocks", "groups", "linked_groups")  # the keys of [market], after "max_"


@dataclass(frozen=True)
class Footing:
    """All that a bid takes from the book. It is stored with the bid, so that the bid can be made again."""

    state: PlantState  # as the auction's first interval begins
    held_mw: Floats | float = 0.0  # on the auction's intervals
    held_cash: float = 0.0  # what that brought
    won: tuple[Obligation, ...] = ()  # on `whole_day`
    block_limits: Mapping[str, int] = field(default_factory=dict)  # see `share_of_block_limits`
    assumptions: tuple[str, ...] = field(default=(), compare=False)


def whole_day(config: Config, day: DeliveryDay) -> TimeAxis:
    """In the intervals of the energy problem: a capacity bid looks at the day-ahead one."""
    day_ahead = config.market.day(day.date).grid
    return day_ahead if day.auction.is_capacity else day_ahead.refined(day.grid.minutes)


def footing_in(
    book: TradingDay,
    day: DeliveryDay,
    knowledge: Knowledge,
    state: PlantState,
    projected: Callable[[TradingDay], Output],
) -> Footing:
    """`state` is that at midnight. `projected` gives a book's output: as metered so far, then as planned."""
    book, config = book.before(day), book.config
    position, members = book.position(knowledge, day.gate_closure), config.members(book.asset.portfolio)
    footing = Footing(
        state,
        won=position.obligations(whole_day(config, day), at_worst=True),
        block_limits=share_of_block_limits(book.asset, members, day.market, day.rules),
        assumptions=book.remarks + tuple(_without_result(gap, day) for gap in position.gaps),
    )
    if position.energy and not day.auction.is_capacity:
        footing = replace(footing, held_mw=position.sold_mw(day.grid), held_cash=position.cash(day.grid))
    elapsed = day.grid.start - book.day.grid.start
    if not (book.asset.has_state and elapsed):
        return footing
    output = projected(book)
    parts = len(next(iter(output.values()))) // book.day.grid.count
    trajectory = book.trajectory(book.day.grid.refined(book.day.grid.minutes // parts))
    return replace(footing, state=trajectory.state_after(state, output, elapsed // trajectory.grid.seconds))


def share_of_block_limits(
    asset: Asset, members: Sequence[Asset], market: str, rules: MarketRules
) -> dict[str, int]:
    """The asset's share of the limits that the exchange sets for a whole portfolio, by key of `[market]`.

    Shares are even. What does not divide goes first to assets whose strategy key says profiles, and among
    those to the ones that need linked blocks.
    """

    def bids_profiles(member: Asset) -> bool:
        return member.trading.strategy == PROFILES

    def needs_links(member: Asset) -> bool:
        return member.plant.min_mw < 0 or member.plant.max_mw > rules.max_block_mw

    def share(limit: int, rivals: Sequence[Asset]) -> int:
        names = [rival.name for rival in rivals]
        whole, rest = divmod(limit, len(names))
        return whole + (names.index(asset.name) < rest)

    rivals = [
        member
        for member in members
        if member.name == asset.name
        or (member.has_state and member.is_in(market) and (bids_profiles(member) or not bids_profiles(asset)))
    ]
    rivals.sort(key=lambda member: (not bids_profiles(member), not needs_links(member)))
    # Storage that gets no linked group sends no blocks.
    senders = [
        member
        for place, member in enumerate(rivals)
        if member.name == asset.name or place < rules.max_linked_groups or not member.plant.min_mw
    ]
    return {
        "max_portfolio_blocks": share(rules.max_portfolio_blocks, senders),
        "max_groups": share(rules.max_groups, senders),
        "max_linked_groups": share(rules.max_linked_groups, rivals),
    }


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
    } | {key.removeprefix("max_"): share for key, share in footing.block_limits.items()}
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
        {f"max_{key}": record[key] for key in _SHARED_LIMITS if record.get(key) is not None},
    )
