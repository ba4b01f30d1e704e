"""What an asset delivered on a day: metered, or simulated with the strategy's operator."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from desk.intervals import TimeAxis
from desk.jobs.book.gates import unmetered_intervals
from desk.jobs.book.position import Position
from desk.jobs.book.reported import was_activated
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.market_prices import prices_on, resampled
from desk.jobs.inputs.missing import Needed, require_known
from desk.jobs.inputs.series_keys import meter_keys, owner_name, read_meters
from desk.jobs.operating.activation import activation_on, activation_trades
from desk.jobs.operating.informed import InformedOperator
from desk.jobs.operating.unheld import METER_TOLERANCE, UnheldReserve, unheld_reserve
from desk.jobs.settling.netting import Imbalance
from desk.store.knowledge import Knowledge
from strategies.arrays import Floats
from strategies.assets.plant import Output, PlantState, electric, total_mw
from strategies.market.prices import Prices
from strategies.market.regulation import RegulationOffer
from strategies.operation import Observed, operate
from strategies.scenarios.forecast.days import coarsened

_BALANCING = "imbalance prices (imbalance-price, up-price and down-price, or long-price and short-price)"


@dataclass(frozen=True, kw_only=True)
class Delivered:
    """One asset's realized prices, output and activations for a day, on the settlement grid."""

    book: TradingDay
    position: Position
    state: PlantState  # as the day began
    prices: Prices
    output: Output
    activation_mw: Floats  # as called
    offers: tuple[RegulationOffer, ...]
    inferred: np.ndarray  # where activation comes from the price
    simulated: bool  # output is the model's, not the meter's
    earlier_calls_mw: tuple[float, ...] = ()  # in a back-test: the last of the day before

    @property
    def grid(self) -> TimeAxis:
        return self.position.grid

    @cached_property
    def output_mw(self) -> Floats:
        return total_mw(self.output)

    @cached_property
    def met_mw(self) -> Floats:
        """The part of each call by which the output moved from the position."""
        called = self.activation_mw
        moved = np.clip(
            self.output_mw - self.position.sold_mw(), np.minimum(called, 0), np.maximum(called, 0)
        )
        return np.where(np.abs(moved) >= (1 - METER_TOLERANCE) * np.abs(called), called, moved)

    @cached_property
    def booked_activation_mw(self) -> Floats:
        """The activation in the ledger, where an unmet call never gains.

        The unmet MW are left out, unless their imbalance takes back at least what they are paid.
        """
        called, met, prices = self.activation_mw, self.met_mw, self.prices
        if (met == called).all():
            return called
        in_full, as_met = (
            activation_trades(self.book, prices, self.offers, mw, self.inferred)[0].cash_per_hour
            for mw in (called, met)
        )
        as_imbalance = (met - called) * np.where(called > 0, prices.short, prices.long)
        return np.where(in_full - as_met + as_imbalance > 1e-6, met, called)

    @property
    def imbalance_mw(self) -> Floats:
        return self.output_mw - self.position.sold_mw() - self.booked_activation_mw

    def imbalance_on(self, grid: TimeAxis) -> Imbalance:
        mw = resampled(self.imbalance_mw, self.grid, grid)
        return replace(no_imbalance(self.book, self.position, grid), mw=mw)

    def unheld_reserve(self, knowledge: Knowledge) -> UnheldReserve:
        calls = self.met_mw, self.earlier_calls_mw
        return unheld_reserve(self.book, self.position, knowledge, self.state, self.output, *calls)

    @property
    def end_state(self) -> PlantState:
        """A simulated day ends as its operator left it: finer steps would move a store's losses a little."""
        grid = self.book.day.grid if self.simulated and not self.book.asset.plant.farms else self.grid
        output = {key: flow[:: self.grid.count // grid.count] for key, flow in self.output.items()}
        return self.book.trajectory(grid).state_after(self.state, output)


def no_imbalance(book: TradingDay, position: Position, grid: TimeAxis) -> Imbalance:
    """What an asset brings to netting if it delivers its position. It takes no meter."""
    market, fine = book.config.market, grid.refined(math.gcd(grid.minutes, 15))
    auction_fees = {
        trades.market: fee * resampled(trades.mw, position.grid, fine).reshape(grid.count, -1)
        for trades in position.energy
        if trades.auction and (fee := market.day(book.day.date, trades.market).terms.trade_fee_per_mwh)
    }
    return Imbalance(np.zeros(grid.count), position.sold_mw(grid), auction_fees)


def outcome_of(
    book: TradingDay, knowledge: Knowledge, flows: Iterable[str], until: float = np.inf
) -> tuple[Prices, Output]:
    """The realized prices and these flows' meters, on the settlement grid. An error names all gaps.

    Only the intervals that end by `until` must be known.
    """
    day, grid = book.day, book.day.settlement_grid
    prices = prices_on(knowledge, grid, day.terms)
    keys, metered = meter_keys(book.asset), read_meters(book.asset, knowledge, grid)
    meters = {flow: metered[flow] for flow in flows}
    # Without a day-ahead price the others cannot be told apart from missing ones.
    settling = np.where(np.isnan(prices.day_ahead), 0, prices.long + prices.short + prices.balancing)
    needed: dict[Needed | str, Floats] = {"day-ahead-price": prices.day_ahead}
    needed[Needed("imbalance-price", label=_BALANCING)] = settling
    for flow, values in meters.items():
        if book.asset.plant.meters[flow][1].required:
            key = keys[flow]
            needed[Needed(key.name, key.asset, f"{key.name} of {owner_name(key)}")] = values
    is_due = grid.starts + grid.seconds <= until
    require_known(day, {name: np.where(is_due, values, 0.0) for name, values in needed.items()})
    return prices, meters


def is_simulated(book: TradingDay, knowledge: Knowledge) -> bool:
    """Whether delivery is simulated: on a paper day with no activation and no dispatchable unit metered."""
    exogenous, meters = book.asset.plant.exogenous, book.metered(knowledge)
    unmetered = all(np.isnan(values).all() for flow, values in meters.items() if flow not in exogenous)
    return book.paper and unmetered and not was_activated(book.asset, book.day.grid, knowledge)


def metered_delivery(book: TradingDay, knowledge: Knowledge, state: PlantState) -> Delivered:
    prices, meters = outcome_of(book, knowledge, book.asset.plant.meters)
    activation_mw, inferred = activation_on(book, knowledge)
    return Delivered(
        book=book,
        position=book.position(knowledge),
        state=state,
        prices=prices,
        output=meters,
        activation_mw=activation_mw,
        offers=book.regulation_offers(book.day.settlement_grid),
        inferred=inferred,
        simulated=False,
    )


def simulated_delivery(
    book: TradingDay,
    knowledge: Knowledge,
    state: PlantState,
    until: float = np.inf,
    make_operator: Callable[[TradingDay, Knowledge], InformedOperator] = InformedOperator,
) -> tuple[Delivered, InformedOperator]:
    """Simulate the day with the strategy's operator, taking metered wind and sun as available.

    It stops at the first interval that ends after `until`; the output of the rest is NaN.
    """
    prices, meters = outcome_of(book, knowledge, book.asset.plant.exogenous, until)
    operator = make_operator(_refine_to_weather(book, meters), knowledge)
    book, day = operator.book, operator.book.day
    parts = day.settlement_grid.count // day.grid.count
    available = {unit: coarsened(mw, parts) for unit, mw in meters.items()}
    outcome = Observed(coarsened(prices.regulating, parts), available)
    count = int(np.count_nonzero(day.grid.starts + day.grid.seconds <= until))
    lag = unmetered_intervals(day)
    played = operate(operator, operator.problem, state, outcome, lag, count, operator.calls_mw)
    output = {unit: np.repeat(mw, parts) for unit, mw in played.output.items()}
    for unit, mw in electric(available).items():
        # Within an interval, a farm keeps the shape that was measured.
        curtailed = played.output[unit] < mw - 1e-9
        share = np.divide(played.output[unit], mw, out=np.ones(len(mw)), where=curtailed & (mw > 0))
        output[unit] = meters[unit] * np.repeat(np.where(np.isnan(played.output[unit]), np.nan, share), parts)
    position = book.position(knowledge)
    delivered = Delivered(
        book=book,
        position=replace(position, trades=position.trades + operator.assumed_trades()),
        state=state,
        prices=prices,
        output=output,
        activation_mw=np.repeat(played.activation_mw, parts),
        offers=tuple(offer for offer in played.offers for _ in range(parts)),
        inferred=np.ones(day.settlement_grid.count, bool),
        simulated=any(unit not in meters or (mw != meters[unit]).any() for unit, mw in output.items()),
    )
    return delivered, operator


def _refine_to_weather(book: TradingDay, meters: Output) -> TradingDay:
    """The trading day in settlement intervals, if wind or sun varies within its own.

    An hourly sale is owed in each quarter-hour, so the other units must balance the weather in each.
    """
    grid = book.day.grid
    varies = any((np.ptp(mw.reshape(grid.count, -1), axis=1) > 0).any() for mw in electric(meters).values())
    return book.refined(book.day.settlement_grid.minutes) if varies and book.asset.has_state else book
