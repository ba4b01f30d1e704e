"""Computing a settlement: from what a portfolio delivered to ledger entries and daily totals."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from desk.intervals import TimeAxis, describe_intervals
from desk.jobs.book.position import Position
from desk.jobs.book.trades import BALANCING, Trades
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.market_prices import coarsen_prices, resampled
from desk.jobs.inputs.support import estimated_references
from desk.jobs.operating.activation import activation_trades
from desk.jobs.operating.unheld import UnheldReserve
from desk.jobs.settling.account import Account
from desk.jobs.settling.delivery import Delivered, no_imbalance
from desk.jobs.settling.flows import Flow, Netted, entries_of, market_flows, other_flows
from desk.jobs.settling.netting import depends_on_others, pooling_gain, pooling_gains, shares
from desk.store.entries import Entry
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.plant import unit_flows
from strategies.market.auction import DAY_AHEAD

_COMPARED = (
    "expected_profit",
    "expected_p5",
    "expected_p95",
    "price_effect",
    "volume_effect",
    "imbalance_effect",
)


def compute_settlement(
    portfolio: Sequence[Delivered], knowledge: Knowledge
) -> list[tuple[list[Entry], Account]]:
    """The ledger entries and account of each asset in one balancing group, for one day."""
    members = zip(portfolio, net_portfolio(portfolio, knowledge), strict=True)
    return [settle_asset(delivered, knowledge, netted) for delivered, netted in members]


def net_portfolio(
    portfolio: Sequence[Delivered], knowledge: Knowledge, unmetered: Sequence[TradingDay] = ()
) -> list[Netted]:
    """Each delivered asset's part in its balancing group's imbalance and fees.

    While any member is `unmetered`, each bears its own imbalance. Netting then corrects that once, and not
    with every meter that comes.
    """
    books = [*(delivered.book for delivered in portfolio), *unmetered]
    minutes, units = max(book.netting_minutes for book in books), books[0].config.market.minor_units
    grid, rules = books[0].day.grid.refined(minutes), books[0].day.terms.rules(minutes)
    prices = coarsen_prices(portfolio[0].prices, portfolio[0].grid.count // grid.count)
    imbalances = [delivered.imbalance_on(grid) for delivered in portfolio]
    if not unmetered:
        gains = pooling_gains(rules, prices, imbalances, units) if len(portfolio) > 1 else [(0, 0)]
        members = zip(imbalances, shares(rules, prices, imbalances, units), gains, strict=True)
        return [Netted(grid, own, share, sum(gain)) for own, share, gain in members]
    balanced = [replace(own, mw=np.zeros(grid.count)) for own in imbalances]
    balanced += [no_imbalance(book, book.position(knowledge, priced=False), grid) for book in unmetered]
    netted = []
    for place, own in enumerate(imbalances):
        share = shares(rules, prices, [own, *balanced[:place], *balanced[place + 1 :]], units)[0]
        saved = sum(pooling_gain(rules, prices, own, share, units))
        netted.append(Netted(grid, own, share, saved, depends_on_others(rules, prices, own)))
    return netted


def settle_asset(delivered: Delivered, knowledge: Knowledge, netted: Netted) -> tuple[list[Entry], Account]:
    """One asset's ledger entries and account."""
    book, position, prices = delivered.book, delivered.position, delivered.prices
    units, unheld = book.config.market.minor_units, delivered.unheld_reserve(knowledge)
    called, unpriced = activation_trades(
        book, prices, delivered.offers, delivered.booked_activation_mw, delivered.inferred
    )
    markets, others = market_flows(delivered, unheld.mw), other_flows(delivered, knowledge, called, netted)
    entries = [entry for flow in markets.values() for entry in entries_of(flow, simulated=False)]
    entries += [entry for flow in others for entry in entries_of(flow, delivered.simulated)]
    money = _money_fields(markets, others, units)
    at_day_ahead = (
        float(resampled(prices.day_ahead, delivered.grid, netted.grid) @ netted.own.mw) * netted.grid.hours
    )
    heat_mwh, unmet = _heat_supplied(delivered)
    return entries, Account(
        intervals=netted.grid.count,
        market_value=_round_money(
            float(prices.day_ahead @ delivered.output_mw) * delivered.grid.hours, units
        ),
        imbalance_cost=_round_money(at_day_ahead - money["imbalance_revenue"], units),
        pooling_gain=netted.saved / units,
        activation_inferred=bool(called.mw[delivered.inferred].any()),
        acceptance_inferred=any(np.any(trades.inferred) for trades in position.trades),
        support_estimated=bool(estimated_references(book.asset, book.day, knowledge)),
        simulated=delivered.simulated,
        notes=[*_notes(delivered, unheld, unpriced), *_imbalance_price_note(delivered, knowledge), *unmet],
        **money,
        **_energy_fields(delivered, called, netted),
        heat_mwh=heat_mwh,
        provisional=netted.is_provisional,
        **_attribution_fields(delivered, money["realized_profit"], money["production_cost"], units),
    )


def _heat_supplied(delivered: Delivered) -> tuple[float | None, list[str]]:
    """The MWh of heat that the asset's customers got, if it has any, and a note of what they lacked."""
    units = delivered.book.asset.plant.units.items()
    supplies = [own for name, unit in units if (own := unit.heat_supply(unit_flows(delivered.output, name)))]
    if not supplies:
        return None, []
    got, lacked = (sum(float(own[k].sum()) for own in supplies) * delivered.grid.hours for k in (0, 1))
    return round(got, 6), [f"Heat demand of {lacked:,.1f} MWh could not be met."] if lacked > 0.01 else []


def _round_money(value: float, units: int) -> float:
    return round(value * units) / units


def _money_fields(markets: dict[str, Flow], others: list[Flow], units: int) -> dict[str, Any]:
    by_market = {name: int(flow.amounts.sum()) for name, flow in markets.items()}
    totals = {flow.kind: int(flow.amounts.sum()) for flow in others}
    capacity = sum(cash for name, cash in by_market.items() if markets[name].kind != name)
    return {
        "day_ahead_revenue": by_market[DAY_AHEAD] / units,
        "intraday_revenue": (sum(by_market.values()) - by_market[DAY_AHEAD] - capacity) / units,
        "capacity_revenue": capacity / units,
        "by_market": {name: cash / units for name, cash in by_market.items()},
        "balancing_revenue": totals[BALANCING] / units,
        "imbalance_revenue": totals["imbalance"] / units,
        "fees": -totals["fees"] / units,
        "production_cost": -(totals["production-cost"] + totals["start-cost"] + totals["subsidy"]) / units,
        "start_cost": -totals["start-cost"] / units,
        "subsidy": totals["subsidy"] / units,
        "realized_profit": (sum(by_market.values()) + sum(totals.values())) / units,
    }


def _energy_fields(delivered: Delivered, called: Trades, netted: Netted) -> dict[str, Any]:
    def mwh(mw: Floats, grid: TimeAxis = delivered.grid) -> float:
        return round(float(mw.sum()) * grid.hours, 6)

    return {
        "output_mwh": mwh(delivered.output_mw),
        "delivered_mwh": mwh(np.maximum(delivered.output_mw, 0)),
        "sold_mwh": mwh(delivered.position.sold_mw()),
        "activated_mwh": mwh(called.mw),
        "long_mwh": mwh(np.maximum(netted.own.mw, 0), netted.grid),
        "short_mwh": mwh(np.maximum(-netted.own.mw, 0), netted.grid),
    }


def _attribution_fields(delivered: Delivered, realized: float, cost: float, units: int) -> dict[str, Any]:
    """The account's expected profit and effects. The imbalance effect is the remainder."""
    book, prices = delivered.book, delivered.prices.day_ahead
    if (attribution := attribute_profit(book, delivered.position, prices, delivered.output_mw, cost)) is None:
        return dict.fromkeys(_COMPARED)
    profit, p5, p95, price_effect, volume_effect = (
        _round_money(amount, units) for amount in astuple(attribution)
    )
    rest = _round_money(realized - profit - price_effect - volume_effect, units)
    return dict(zip(_COMPARED, (profit, p5, p95, price_effect, volume_effect, rest), strict=True))


def _notes(delivered: Delivered, unheld: UnheldReserve, unpriced: bool) -> Iterator[str]:
    position, grid = delivered.position, delivered.grid
    yield from delivered.book.remarks
    if delivered.book.paper and position.is_reported:
        yield "The imported trades count on paper, like the day-ahead bid. Import `sold` to make them live."
    for gap in position.gaps:
        where = "" if gap.intervals.all() else " there"
        yield f"{gap.fact}, so {gap.product.name} counts as cancelled{where}. Import it if it was held."
    yield from unheld.notes
    if (unmet_mw := np.abs(delivered.activation_mw - delivered.met_mw)).any():
        when = describe_intervals(unmet_mw > 0, grid, delivered.book.day.terms.timezone)
        yield (
            f"The output missed {unmet_mw.sum() * grid.hours:,.2f} MWh of the calls for {when}. "
            "What was not delivered is not paid, or is taken back as imbalance."
        )
    if unpriced:
        yield "Activation lacks an up-price or down-price, so it earns its offer or the day-ahead price."
    owes_energy = any(obligation.auction.offered_as_energy for obligation in position.obligations(grid))
    is_uncalled = delivered.inferred.all() and not delivered.activation_mw.any()
    if owes_energy and is_uncalled and np.isnan(delivered.prices.regulating).all():
        yield "Without activation data, the reserve is taken to move no energy and earn nothing for it."


def _imbalance_price_note(delivered: Delivered, knowledge: Knowledge) -> Iterator[str]:
    """A note if regulation prices had to replace a missing imbalance price."""
    if delivered.book.day.terms.regulation_at_imbalance_price:
        return
    imbalance, long = (
        knowledge.values(SeriesKey(f"{name}-price"), delivered.grid) for name in ("imbalance", "long")
    )
    if (np.isnan(imbalance) & np.isnan(long) & (np.abs(delivered.imbalance_mw) > 1e-6)).any():
        yield "up-price and down-price only stand in for the price of imbalance. Import imbalance-price."


@dataclass(frozen=True)
class ProfitAttribution:
    """A day's expected profit, and the effects that explain why the realized profit differs."""

    profit: float  # expected, as are its percentiles
    p5: float
    p95: float
    price_effect: float
    volume_effect: float


def attribute_profit(
    book: TradingDay, position: Position, prices: Floats, output_mw: Floats, cost: float
) -> ProfitAttribution | None:
    """Split realized less expected profit into effects. None if no bid has an expectation for the whole day.

    Expected profit is that of the first energy bid, plus the capacity sold and each later bid's gain. The
    volume effect is the change in output at expected prices, less the change in cost. The price effect is the
    rest of the change in the output's day-ahead value, plus what later trades earned over the day-ahead price
    beyond their expected gain. The remainder comes from imbalance, regulation and fees.
    """
    first, grid = book.first_order, position.grid
    if first is None or not (expected := first.expected) or first.day.grid.start > grid.start:
        return None
    own = first.day.grid
    cleared = {trades.market for trades in position.trades}
    later = [order for order in book.orders if order is not first and not order.day.auction.is_capacity]
    gain = sum(order.expected_gain or 0.0 for order in later if order.market in cleared)
    capacity = (
        sum(float(trades.cash_per_hour.sum()) for trades in position.trades if trades.is_capacity)
        * grid.hours
    )
    margin = (
        sum(float(np.sum(trades.cash_per_hour - prices * trades.mw)) for trades in position.energy)
        * grid.hours
    )
    extra_mw = resampled(output_mw, grid, own) - expected["output_mw"]
    extra_value = float(extra_mw @ expected["day_ahead_prices"]) * own.hours
    market_value = float(prices @ output_mw) * grid.hours
    profit, p5, p95 = (expected[key] + gain + capacity for key in ("profit", "profit_p5", "profit_p95"))
    price_effect = market_value - expected["market_value"] - extra_value + margin - gain
    return ProfitAttribution(profit, p5, p95, price_effect, extra_value - (cost - expected["cost"]))
