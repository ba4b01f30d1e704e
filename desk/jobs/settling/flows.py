"""Cash flows by kind and interval, and their ledger entries."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from desk.intervals import Ints, TimeAxis
from desk.jobs.book.trades import BALANCING, Trades
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.market_prices import resampled
from desk.jobs.settling.delivery import Delivered
from desk.jobs.settling.netting import Imbalance, Share, minor
from desk.store.entries import Entry, capacity_kind
from desk.store.knowledge import Knowledge
from strategies.arrays import Floats
from strategies.market.auction import DAY_AHEAD


class Flow(NamedTuple):
    """One kind of money, in minor units for each interval of `grid`."""

    kind: str
    grid: TimeAxis
    amounts: Ints
    mw: Floats | float = 0.0
    inferred: np.ndarray | bool = False


class Netted(NamedTuple):
    """An asset's part in its portfolio's imbalance."""

    grid: TimeAxis
    own: Imbalance
    share: Share
    saved: int  # minor units, over settling alone
    is_provisional: bool = False  # a meter that has not come can change the share


def other_flows(delivered: Delivered, knowledge: Knowledge, called: Trades, netted: Netted) -> list[Flow]:
    """The cash flows outside the traded markets: balancing, imbalance, fees, costs and subsidy."""
    book, grid, output_mw = delivered.book, delivered.grid, delivered.output_mw
    units, conditions = (
        book.config.market.minor_units,
        conditions_on(book.config.market, book.asset, book.day, grid, knowledge),
    )
    costs = book.asset.plant.costs(delivered.state, delivered.output, conditions, grid.hours)
    trade_fees = sum(trades.fees_per_hour for trades in delivered.position.trades)
    fees = trade_fees + book.day.terms.production_fee_per_mwh * np.maximum(output_mw, 0)
    fees = fees + book.asset.plant.import_fees_per_hour(output_mw, conditions)
    # The auctions' fees on the net volume are in its share.
    fees = resampled(fees, grid, netted.grid) - netted.own.gross_fees_per_hour
    fees = fees * netted.grid.hours * units + netted.share.fee
    return [
        Flow(BALANCING, grid, minor(called.cash_per_hour * grid.hours * units), called.mw, called.inferred),
        Flow("imbalance", netted.grid, netted.share.revenue, netted.own.mw),
        Flow("fees", netted.grid, -minor(fees)),
        Flow("production-cost", grid, minor(-costs.production * units), output_mw * (costs.production != 0)),
        Flow("start-cost", grid, minor(-costs.start * units)),
        Flow("subsidy", grid, minor(costs.subsidy * units)),
    ]


def market_flows(delivered: Delivered, unheld_mw: Mapping[str, Floats]) -> dict[str, Flow]:
    """The cash flow of each traded market. Day-ahead always has one."""
    grid, units = delivered.grid, delivered.book.config.market.minor_units
    by_market: dict[str, list[Trades]] = {}
    for trades in delivered.position.trades:
        by_market.setdefault(trades.market, []).append(trades)
    flows = (
        {} if DAY_AHEAD in by_market else {DAY_AHEAD: Flow(DAY_AHEAD, grid, np.zeros(grid.count, np.int64))}
    )
    for market, products in by_market.items():
        cash, first = (
            np.sum([product.paid_per_hour(unheld_mw) for product in products], axis=0),
            products[0],
        )
        kind, mw = (capacity_kind(market), 0.0) if first.is_capacity else (market, first.mw)
        inferred = any(np.any(product.inferred) for product in products)
        flows[market] = Flow(kind, grid, minor(cash * grid.hours * units), mw, inferred)
    return flows


def entries_of(flow: Flow, simulated: bool) -> Iterator[Entry]:
    """A flow's non-zero entries. Day-ahead has one in every interval, to show which were settled."""
    grid = flow.grid
    energy = np.broadcast_to(np.round(flow.mw * grid.hours, 6), grid.count)
    inferred, basis = np.broadcast_to(flow.inferred, grid.count), "simulated" if simulated else ""
    for k in np.flatnonzero((flow.amounts != 0) | (energy != 0) | (flow.kind == DAY_AHEAD)).tolist():
        line = int(flow.amounts[k]), float(energy[k])
        yield Entry(
            grid.start + k * grid.seconds,
            grid.minutes,
            flow.kind,
            "inferred" if inferred[k] else basis,
            *line,
        )
