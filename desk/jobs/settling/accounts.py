"""From what a portfolio's assets delivered to their ledger entries and totals."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from desk.intervals import Grid, Ints
from desk.jobs.book.trades import Trades
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.market_prices import coarsen_prices, resampled
from desk.jobs.inputs.support import estimated_references
from desk.jobs.operating.activation import activation_trades
from desk.jobs.operating.problem import broken_obligations, unheld_mw
from desk.jobs.settling.account import Account
from desk.jobs.settling.delivery import Delivered
from desk.jobs.settling.netting import Share, minor, pooling_gains, shares
from desk.jobs.settling.versus import versus_expected
from desk.store.entries import Entry, capacity_kind
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.market.auction import DAY_AHEAD

_COMPARED = (
    "expected_profit",
    "expected_p5",
    "expected_p95",
    "price_effect",
    "volume_effect",
    "imbalance_effect",
)


class _Flow(NamedTuple):
    """One kind of money, in minor units for each interval of `grid`."""

    kind: str
    grid: Grid
    amounts: Ints
    mw: Floats | float = 0.0
    inferred: np.ndarray | bool = False


def draw_up(portfolio: Sequence[Delivered], knowledge: Knowledge) -> list[tuple[list[Entry], Account]]:
    """For each asset of one balancing group, on one day."""
    book = portfolio[0].book
    minutes, units = max(one.book.netting_minutes for one in portfolio), book.config.market.minor_units
    grid, rules = book.day.grid.refined(minutes), book.day.terms.rules(minutes)
    prices = coarsen_prices(portfolio[0].prices, portfolio[0].grid.count // grid.count)
    imbalances = [one.imbalance_on(grid) for one in portfolio]
    gains = pooling_gains(rules, prices, imbalances, units) if len(portfolio) > 1 else [(0, 0)]
    members = zip(portfolio, imbalances, shares(rules, prices, imbalances, units), gains, strict=True)
    return [_draw_up(one, knowledge, grid, own.mw, share, sum(gain)) for one, own, share, gain in members]


def _draw_up(
    delivered: Delivered, knowledge: Knowledge, netted: Grid, imbalance_mw: Floats, share: Share, saved: int
) -> tuple[list[Entry], Account]:
    book, position, grid, prices = delivered.book, delivered.position, delivered.grid, delivered.prices
    units, output_mw = book.config.market.minor_units, delivered.output_mw
    conditions = conditions_on(book.asset, book.day, grid, knowledge)
    costs = book.asset.plant.costs(delivered.state, delivered.output, conditions, grid.hours)
    called, unpriced = activation_trades(
        book, prices, delivered.offers, delivered.activation_mw, delivered.inferred
    )
    unheld = unheld_mw(book, position, knowledge)
    fees = sum(
        one.fees_per_hour for one in position.trades
    ) + book.day.terms.production_fee_per_mwh * np.maximum(output_mw, 0)
    markets = _market_flows(delivered, unheld)
    flows = [
        *markets.values(),
        _Flow(
            "balancing", grid, minor(called.cash_per_hour * grid.hours * units), called.mw, called.inferred
        ),
        _Flow("imbalance", netted, share.revenue, imbalance_mw),
        _Flow("fees", netted, -minor(resampled(fees, grid, netted) * netted.hours * units + share.fee)),
        _Flow("production-cost", grid, minor(-costs.production * units), output_mw * (costs.production != 0)),
        _Flow("start-cost", grid, minor(-costs.start * units)),
        _Flow("subsidy", grid, minor(costs.subsidy * units)),
    ]
    totals = {flow.kind: int(flow.amounts.sum()) for flow in flows}
    by_market = {name: totals[flow.kind] for name, flow in markets.items()}
    capacity = sum(cash for name, cash in by_market.items() if markets[name].kind != name)
    realized = sum(totals.values()) / units
    cost = -(totals["production-cost"] + totals["start-cost"] + totals["subsidy"]) / units
    at_day_ahead = float(resampled(prices.day_ahead, grid, netted) @ imbalance_mw) * netted.hours

    def rounded(value: float) -> float:
        return round(value * units) / units

    def mwh(mw: Floats, on: Grid = grid) -> float:
        return round(float(mw.sum()) * on.hours, 6)

    compared: dict[str, Any] = dict.fromkeys(_COMPARED)
    if versus := versus_expected(book, position, prices.day_ahead, output_mw, cost):
        profit, p5, p95, price_effect, volume_effect = map(rounded, astuple(versus))
        rest = rounded(realized - profit - price_effect - volume_effect)
        compared = dict(zip(_COMPARED, (profit, p5, p95, price_effect, volume_effect, rest), strict=True))
    traded = {flow.kind for flow in markets.values()}
    entries = [
        entry for flow in flows for entry in _entries(flow, delivered.simulated and flow.kind not in traded)
    ]
    return entries, Account(
        intervals=netted.count,
        day_ahead_revenue=by_market[DAY_AHEAD] / units,
        intraday_revenue=(sum(by_market.values()) - by_market[DAY_AHEAD] - capacity) / units,
        capacity_revenue=capacity / units,
        by_market={name: cash / units for name, cash in by_market.items()},
        balancing_revenue=totals["balancing"] / units,
        imbalance_revenue=totals["imbalance"] / units,
        fees=-totals["fees"] / units,
        production_cost=cost,
        start_cost=-totals["start-cost"] / units,
        subsidy=totals["subsidy"] / units,
        realized_profit=realized,
        output_mwh=mwh(output_mw),
        delivered_mwh=mwh(np.maximum(output_mw, 0)),
        sold_mwh=mwh(position.sold_mw()),
        activated_mwh=mwh(called.mw),
        long_mwh=mwh(np.maximum(imbalance_mw, 0), netted),
        short_mwh=mwh(np.maximum(-imbalance_mw, 0), netted),
        market_value=rounded(float(prices.day_ahead @ output_mw) * grid.hours),
        imbalance_cost=rounded(at_day_ahead - totals["imbalance"] / units),
        pooling_gain=saved / units,
        activation_inferred=bool(called.mw[delivered.inferred].any()),
        acceptance_inferred=any(np.any(one.inferred) for one in position.trades),
        support_estimated=bool(estimated_references(book.asset, book.day, knowledge)),
        simulated=delivered.simulated,
        notes=[*_notes(delivered, unheld, unpriced), *_stand_in_price(delivered, knowledge)],
        **compared,
    )


def _market_flows(delivered: Delivered, unheld: dict[str, Floats]) -> dict[str, _Flow]:
    grid, units = delivered.grid, delivered.book.config.market.minor_units
    by_market: dict[str, list[Trades]] = {}
    for trades in delivered.position.trades:
        by_market.setdefault(trades.market, []).append(trades)
    flows = (
        {} if DAY_AHEAD in by_market else {DAY_AHEAD: _Flow(DAY_AHEAD, grid, np.zeros(grid.count, np.int64))}
    )
    for market, products in by_market.items():
        cash, first = np.sum([one.paid_per_hour(unheld) for one in products], axis=0), products[0]
        kind, mw = (capacity_kind(market), 0.0) if first.is_capacity else (market, first.mw)
        flows[market] = _Flow(kind, grid, minor(cash * grid.hours * units), mw, first.inferred)
    return flows


def _entries(flow: _Flow, simulated: bool) -> Iterator[Entry]:
    """Every interval has a day-ahead line, so that the ledger shows which were settled."""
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


def _notes(delivered: Delivered, unheld: dict[str, Floats], unpriced: bool) -> Iterator[str]:
    position, grid = delivered.position, delivered.grid
    yield from delivered.book.remarks
    if delivered.book.paper and position.is_reported:
        yield "The imported trades count on paper, like the day-ahead bid. Import `sold` to make them live."
    for gap in position.gaps:
        where = " there" * (not gap.intervals.all())
        yield f"{gap.fact}, so {gap.product.name} counts as cancelled{where}. Import it if it was held."
    yield from broken_obligations(delivered.book, unheld)
    if unpriced:
        yield "Activation lacks an up-price or down-price, so it earns its offer or the day-ahead price."
    owes_energy = any(one.auction.offered_as_energy for one in position.obligations(grid))
    if owes_energy and delivered.inferred.all() and np.isnan(delivered.prices.regulating).all():
        yield "Without activation data, the reserve is taken to move no energy and earn nothing for it."


def _stand_in_price(delivered: Delivered, knowledge: Knowledge) -> Iterator[str]:
    if delivered.book.day.terms.regulation_at_imbalance_price:
        return
    imbalance, long = (
        knowledge.values(SeriesKey(f"{name}-price"), delivered.grid) for name in ("imbalance", "long")
    )
    if (np.isnan(imbalance) & np.isnan(long) & (np.abs(delivered.imbalance_mw) > 1e-6)).any():
        yield "up-price and down-price only stand in for the price of imbalance. Import imbalance-price."
