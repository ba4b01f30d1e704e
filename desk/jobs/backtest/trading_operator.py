"""What a back-test adds within the day: calls of reserve, the next day's promises, and continuous trades."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from adapters.series import CONTINUOUS_PRICE, is_announced, is_forecast, is_zone_activation
from desk.errors import DeskError
from desk.jobs.bidding.quotes import RunningForecast, quote_problem
from desk.jobs.bidding.regulation import cut_offer
from desk.jobs.book.gates import interval_gate, product_minutes, unmetered_intervals
from desk.jobs.book.order import RegulationOrder
from desk.jobs.book.trades import Trades
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.checking.findings import horizons_of
from desk.jobs.checking.horizon import Commitments, commitments_of
from desk.jobs.inputs.market_prices import resampled
from desk.jobs.operating.informed import InformedOperator
from desk.jobs.operating.problem import operator_for
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.plant import PlantState
from strategies.check.delivery import has_ramps
from strategies.continuous.problem import LimitOrder
from strategies.market.auction import CONTINUOUS
from strategies.market.regulation import RegulationOffer
from strategies.operation import Observed, Operator

# The next day's orders at a moment, given the state at midnight as expected at each of its gates.
NextDayAt = Callable[[float, Callable[[int], PlantState]], TradingDay]


def backtest_operator(
    book: TradingDay, knowledge: Knowledge, next_day: NextDayAt | None = None
) -> InformedOperator:
    """The operator of a back-test. Calls and a farm's trades go by the intervals of settlement."""
    is_quoting, short = book.asset.is_in(CONTINUOUS), book.refined(product_minutes(book.day))
    is_called = zone_calls_mw(short, knowledge) is not None
    if (is_called and not has_ramps(book.asset.plant)) or (is_quoting and book.asset.is_farm):
        book = short
    operator = (QuotingOperator if is_quoting else BacktestOperator)(book, knowledge, next_day)
    operator.calls_mw = zone_calls_mw(book, knowledge) if is_called else None
    return operator


def zone_calls_mw(book: TradingDay, knowledge: Knowledge) -> Floats | None:
    """[interval]: the net call of the reserve won, up positive. NaN where the zone's series do not decide it.

    Each MW won is called by the zone's activation as a share of the auction's `procured_mw`.
    """
    grid, calls = book.day.grid, []
    if not any(is_zone_activation(key.name) for key in knowledge.series):
        return None
    for won in book.position(knowledge, priced=False).obligations(grid):
        zone_mw = np.abs(knowledge.values(SeriesKey(won.product.activation_series), grid))
        if np.isnan(zone_mw).all():
            continue
        if not (procured_mw := won.auction.procured_mw):
            raise DeskError(
                f"To call reserve from {won.product.activation_series}, set procured_mw in "
                f"[market.auctions.{won.auction.name}]: the MW that the whole zone holds each way."
            )
        share = np.minimum(zone_mw / procured_mw, 1.0) * (1 if won.product.up else -1)
        calls.append(np.where(won.mw > 0, won.mw * share, np.nan))
    return np.where(np.isnan(calls).all(axis=0), np.nan, np.nansum(calls, axis=0)) if calls else None


class BacktestOperator(InformedOperator):
    """An operator that cuts its regulation offers as `desk balance` does, once the next day has an order."""

    def __init__(self, book: TradingDay, knowledge: Knowledge, next_day: NextDayAt | None) -> None:
        super().__init__(book, knowledge)
        self._next_day = next_day if self.problem.regulation_mw else None
        self._states: list[PlantState] = []  # as each interval began
        self._filled_mw = np.zeros(book.day.grid.count)  # sold continuously

    def regulation_offer(self, interval: int, state: PlantState, observed: Observed) -> RegulationOffer:
        self._states.append(state)  # this is the first that an operator hears of each interval
        self._trade(interval)
        offer, grid = super().regulation_offer(interval, state, observed), self.book.day.grid
        if not (self._next_day and any(offer.most_mw)):
            return offer
        start = self._start(interval)
        gate = interval_gate(self.book.config.market, start)
        known, next_day = (
            self._knowledge.at(gate),
            self._next_day(gate, partial(self.expected_end_state, self._states[0])),
        )
        days = horizons_of([self._book_at(gate), next_day], known, also=[self.book.day.date])[0]
        if len(days) == 1 or not (commitments := commitments_of(days, known, state, since=start)):
            return offer
        position_mw = commitments.promises.position_mw + resampled(self._filled_mw, grid, commitments.grid)
        commitments = replace(commitments, promises=replace(commitments.promises, position_mw=position_mw))
        order = RegulationOrder(start, grid.minutes, offer)
        return cut_offer(order, commitments, 0, self.book.day.rules.for_regulation.lot_mw)

    def _book_at(self, moment: float) -> TradingDay:
        """The day with the orders whose gates have closed by then."""
        orders = tuple(order for order in self.book.orders if order.day.gate_closure <= moment)
        return replace(self.book, orders=orders)

    def _trade(self, interval: int) -> None:
        """Trade continuously before this interval's regulation is offered."""


class QuotingOperator(BacktestOperator):
    """An operator that quotes at each interval's gate, and trades that interval's required order.

    The quote knows what was published by the gate, and the state as last metered or else at midnight. Only
    the fill reads the index: it is at the index less the spread, if that beats the limit. The last quote
    stands until there is news, an order goes unfilled, or the meter is an hour's lot off the position.
    """

    def __init__(self, book: TradingDay, knowledge: Knowledge, next_day: NextDayAt | None) -> None:
        super().__init__(book, knowledge, next_day)
        grid, market = book.day.grid, book.config.market
        self._gates = [interval_gate(market, start, CONTINUOUS) for start in grid.starts.tolist()]
        self._index = knowledge.values(SeriesKey(CONTINUOUS_PRICE), grid)
        own = (key for key in knowledge.series if key.asset == book.asset.name)
        issued = (key for key in own if is_forecast(key.name) or is_announced(key.name))
        self._quote_news = np.concatenate(
            [
                *(knowledge.rows(key, grid.start, grid.end).known_at for key in issued),
                [
                    moment
                    for day in market.timetable(book.day.date)
                    for moment in (day.gate_closure, day.results_time)
                ],
            ]
        )
        self._known: dict[int, tuple[Commitments, RunningForecast]] = {}  # by the number of news
        self._fill_prices = np.zeros(grid.count)
        self._intended_mw: list[Floats] = []  # after each gate: the fills, and the later required orders
        self._operators: dict[tuple[int, bytes], Operator] = {}
        self._lacks_index = False
        self._off_mwh = np.zeros(grid.count)  # the output less the position
        # The standing quote:
        self._quoted: tuple[int, int] | None = None  # the news and the metered intervals that it knew
        self._later: list[LimitOrder] = []  # its orders, numbered from the next interval

    def at(self, moment: float) -> Operator:
        """The operator at `moment`, which counts on the orders that are quoted then."""
        stage, gates = self._stage_at(moment), sum(gate <= moment for gate in self._gates)
        gates = min(gates, len(self._intended_mw))
        intended = self._intended_mw[gates - 1] if gates else 0 * self._filled_mw
        if (key := (id(stage), intended.tobytes())) not in self._operators:
            is_bought = (self._filled_mw < 0) & (np.arange(len(intended)) < gates)
            prices = np.where(is_bought, self._fill_prices, stage.problem.buy_back_prices)
            problem = replace(stage.problem, sold_mw=stage.problem.sold_mw + intended, buy_back_prices=prices)
            self._operators[key] = operator_for(self.book, problem) if intended.any() else stage.operator
        return self._operators[key]

    def _trade(self, interval: int) -> None:
        orders, later_mw = self._required_orders(interval), np.zeros(len(self._gates))
        self._later = [order._replace(interval=order.interval - 1) for order in orders if order.interval]
        for order in orders:
            if order.interval:
                later_mw[interval + order.interval] = order.mw
                continue
            price = self._index[interval] - np.sign(order.mw) * self.book.day.terms.continuous_spread
            if order.mw * (price - order.limit) >= 0:
                self._filled_mw[interval], self._fill_prices[interval] = order.mw, price
            else:
                self._quoted = None
            self._lacks_index |= bool(np.isnan(price))
        self._intended_mw.append(self._filled_mw + later_mw)

    def deliver(
        self,
        interval: int,
        state: PlantState,
        observed: Observed,
        offer: RegulationOffer,
        activation_mw: float,
    ) -> Mapping[str, float]:
        output = super().deliver(interval, state, observed, offer, activation_mw)
        sold_mw = self._stage_at(self._start(interval)).problem.sold_mw[interval] + self._filled_mw[interval]
        mw = sum(output[name] for name in self.book.asset.plant.units)
        self._off_mwh[interval] = (mw - sold_mw) * self.book.day.grid.hours
        return output

    def _required_orders(self, interval: int) -> list[LimitOrder]:
        """The required orders at this interval's gate, numbered from it."""
        from strategies.continuous.required import deliverable_output, open_part, required_orders

        book, gate, grid = self.book, self._gates[interval], self.book.day.grid
        news = int((self._quote_news <= gate).sum())
        metered = max(interval - unmetered_intervals(book.day, CONTINUOUS), 0)
        if self._quoted and not book.asset.plant.exogenous:
            old_news, first = self._quoted
            if news == old_news and abs(self._off_mwh[first:metered].sum()) < book.day.rules.lot_mw:
                return self._later
        self._quoted, known = (news, metered), self._knowledge.at(gate)
        if news not in self._known:
            book = self._book_at(gate)
            commitments = commitments_of([book], known, self._states[0], since=grid.start)
            assert commitments is not None
            self._known[news] = commitments, RunningForecast(book, self._stage_at(gate).problem, known)
        commitments, forecast = self._known[news]
        promises = replace(
            commitments.promises, position_mw=commitments.promises.position_mw + self._filled_mw
        )
        problem = quote_problem(
            book, commitments, known, int(grid.starts[interval]), [forecast.outlook(known)]
        )
        # The next day is replayed later, and its orders count on the level at which this one is to end.
        problem = replace(problem, promises=promises, keeps_end_targets=True)
        ahead = open_part(problem.from_interval(metered, self._states[metered]))
        return required_orders(ahead, deliverable_output(ahead))

    def assumed_trades(self) -> tuple[Trades, ...]:
        day = self.book.day
        mw, prices = resampled(np.array([self._filled_mw, self._fill_prices]), day.grid, day.settlement_grid)
        fees = day.terms.trade_fee_per_mwh * np.abs(mw)
        return (
            Trades(market=CONTINUOUS, mw=mw, cash_per_hour=mw * prices, fees_per_hour=fees, inferred=True),
        )

    def assumptions(self) -> list[str]:
        notes = super().assumptions()
        notes += [f"Continuous fills are assumed, at {CONTINUOUS_PRICE} less continuous_spread."]
        return notes + (
            [f"Where {CONTINUOUS_PRICE} is missing, nothing is filled."] if self._lacks_index else []
        )
