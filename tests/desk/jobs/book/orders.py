"""A trader's own orders, so that a test knows exactly what was offered."""

from datetime import UTC, datetime

import numpy as np

from desk.jobs.bidding.saving import new_version, save_version
from desk.jobs.book.order import Order
from desk.store.ledger import ledger_lines
from strategies.market.curves import OfferCurve
from tests.desks import DAY, LATER

GERMANY = '[market]\nzone = "DE-LU"\ninterval_minutes = 60\n'
INTRADAY = 'markets = ["day-ahead", "ida1", "ida2", "ida3"]\n'


def before_gate(desk, market, day=DAY):
    desk.now.now = datetime.fromtimestamp(desk.market.day(day, market).gate_closure - 60, UTC)


def order(desk, market, mw=0.0, *, asset=None, day=DAY, live=True, **parts):
    """`mw` at any price, stored before the gate unless it is not to be `live`."""
    delivery, owner = desk.market.day(day, market), desk.config.select(asset)[0]
    sizes = () if delivery.auction.is_capacity else np.broadcast_to(mw, delivery.grid.count).tolist()
    curves = tuple(OfferCurve((delivery.rules.price_floor,), (size,)) for size in sizes)
    if live:
        before_gate(desk, market, day)
    placed = save_version(desk, new_version(desk, owner, Order(delivery, curves, **parts)))
    desk.now.now = LATER
    return placed


def booked(desk, asset=None, day=DAY):
    """Money by kind."""
    totals = {}
    with desk.store.reading() as session:
        for line in ledger_lines(session, day, day, asset):
            totals[line.kind] = totals.get(line.kind, 0) + line.amount
    return {kind: cents / 100 for kind, cents in totals.items() if cents}
