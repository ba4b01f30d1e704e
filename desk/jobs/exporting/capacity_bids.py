"""A capacity order's ladders as single bids, with the links between those that offer the same MW."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from adapters.exchanges.orders import CapacityStep
from desk.config.delivery_day import DeliveryDay
from desk.store.orders.offers import ladders_of, versions_in_force
from desk.store.tables import OrderVersion
from desk.workspace import Workspace
from strategies.market.ladders import CapacityBidCurve


def capacity_bids(desk: Workspace, version: OrderVersion, delivery: DeliveryDay) -> Iterator[CapacityStep]:
    """One bid for each step of an asset's ladders. Assets are never summed, since each is prequalified alone.

    The operator takes at most one bid of a link. So linked MW are cut wherever either ladder has a step,
    and each link joins two bids of the same size.
    """
    with desk.store.reading() as session:
        in_force = versions_in_force(session, version.day, version.asset)
    others = [ladder for order in in_force if order.paper == version.paper for ladder in ladders_of(order)]
    for ladder in ladders_of(version):
        period, links = delivery.periods[ladder.period], _links(ladder, others)
        for below_mw, total_mw in pairwise(sorted({0.0, *ladder.mw, *links})):
            yield CapacityStep(
                asset=version.asset,
                product=ladder.product,
                start=period.start,
                end=period.end,
                price=next(
                    price for price, mw in zip(ladder.prices, ladder.mw, strict=True) if mw >= total_mw
                ),
                mw=round(float(total_mw - below_mw), 7),
                link=f"{version.asset}/{version.day}/{links[total_mw]}" if total_mw in links else "",
            )


def _links(ladder: CapacityBidCurve, others: Sequence[CapacityBidCurve]) -> dict[float, str]:
    """The name of each link of a ladder, by the total MW at which its bid ends."""
    for partner in others:
        first, second = (partner, ladder) if ladder.linked_to else (ladder, partner)
        if second.linked_to == first.product and second.period == first.period and first.mw:
            shared_mw = min(second.linked_mw, first.mw[-1])
            totals = sorted({min(mw, shared_mw) for mw in (*first.mw, *second.mw)})
            return {mw: f"{first.product}/{first.period + 1}/{number}" for number, mw in enumerate(totals, 1)}
    return {}


def linked_markets(desk: Workspace, delivery: DeliveryDay) -> list[str]:
    """The auctions whose bids are linked with this one's, either way."""
    timetable = desk.market.timetable(delivery.date)
    return [
        day.market
        for day in timetable
        if day.auction.linked_to == delivery.market or day.market == delivery.auction.linked_to
    ]
