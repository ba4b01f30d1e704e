"""An operator for simulating a past day without foresight."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from desk.jobs.book.gates import interval_gate
from desk.jobs.book.trades import Trades
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.series_keys import declared_series
from desk.jobs.operating.activation import most_regulation_mw
from desk.jobs.operating.problem import conditions_with_reserve, operating_problem, operator_for, policy_of
from desk.jobs.operating.projection import complete_output
from desk.store.knowledge import Knowledge
from strategies.arrays import Floats
from strategies.assets.plant import Output, PlantState
from strategies.assets.unit import Role
from strategies.market.regulation import RegulationOffer
from strategies.operation import Observed, OperatingProblem, Operator


class _OperatorStage(NamedTuple):
    """The operating problem and its operator between two pieces of news."""

    problem: OperatingProblem
    operator: Operator


class InformedOperator:
    """An operator that plans again whenever an outage or a trade becomes known."""

    def __init__(self, book: TradingDay, knowledge: Knowledge) -> None:
        self.book, self._knowledge = book, knowledge
        grid, asset = book.day.grid, book.asset
        self.calls_mw: Floats | None = None  # where not NaN, these replace the calls that prices would bring
        self.problem = operating_problem(book, knowledge, grid.start, with_weather=not asset.is_farm)
        limits = (key for key, (_, spec) in declared_series(asset).items() if spec.role is Role.LIMIT)
        outages = (knowledge.rows(key, grid.start, grid.end) for key in limits)
        news = {moment for rows in outages for moment in rows.known_at.tolist() if moment > grid.start}
        self._news = sorted(news.union(book.changes(knowledge)))
        self._after = {0: _OperatorStage(self.problem, operator_for(book, self.problem))}
        self._output = {name: np.full(grid.count, np.nan) for name in asset.plant.units}  # as delivered
        self._most_up, self._most_down = most_regulation_mw(
            book.position(knowledge, priced=False), grid, self.problem.regulation_mw
        )

    def at(self, moment: float) -> Operator:
        """The operator that knows only what was known at `moment`."""
        return self._stage_at(moment).operator

    def expected_output(self, midnight: PlantState, moment: float) -> Output:
        """The day's output as expected at `moment`: as metered by then, and as planned for the rest."""
        grid, delay = self.book.day.grid, 60 * self.book.day.terms.publication_delay_minutes
        is_metered = grid.starts + grid.seconds + delay <= moment
        known = {flow: np.where(is_metered, mw, np.nan) for flow, mw in self._output.items()}
        return complete_output(self.book, self.at(moment), midnight, known, calls={})

    def expected_end_state(self, midnight: PlantState, moment: float) -> PlantState:
        """The state in which the next day begins, as expected at `moment`."""
        plant, output = self.book.asset.plant, self.expected_output(midnight, moment)
        return plant.next_day(plant.state_after(midnight, output, self.book.day.grid.hours))

    def assumed_trades(self) -> tuple[Trades, ...]:
        """The trades that it made while it ran the day."""
        return ()

    def assumptions(self) -> list[str]:
        called = "Reserve is assumed to be called by its share of the zone's activation, whatever it asks."
        return [] if self.calls_mw is None else [called]

    def _stage_at(self, moment: float) -> _OperatorStage:
        return self._stage(bisect_right(self._news, moment))

    def _stage(self, count: int) -> _OperatorStage:
        """The stage after the first `count` pieces of news."""
        if count not in self._after:
            book, moment, before = self.book, self._news[count - 1], self._stage(count - 1)
            position = book.position(self._knowledge, moment, priced=False)
            problem = replace(
                self.problem,
                sold_mw=position.sold_mw(book.day.grid),
                conditions=conditions_with_reserve(book, position, self._knowledge.at(moment)),
                policy=policy_of(book, position),
                buy_back_prices=book.buy_back_prices(self._knowledge.at(moment)),
            )
            is_same = _comparison_key(problem) == _comparison_key(before.problem)
            self._after[count] = before if is_same else _OperatorStage(problem, operator_for(book, problem))
        return self._after[count]

    def _start(self, interval: int) -> int:
        return self.book.day.grid.start + interval * self.book.day.grid.seconds

    def plan(self, interval: int, state: PlantState) -> Output:
        return self.at(self._start(interval)).plan(interval, state)

    def regulation_offer(self, interval: int, state: PlantState, observed: Observed) -> RegulationOffer:
        up, down = self._most_up[interval], self._most_down[interval]
        is_decided = self.calls_mw is not None and not np.isnan(self.calls_mw[interval])
        if is_decided or not (up or down):
            return RegulationOffer()
        gate = interval_gate(self.book.config.market, self._start(interval))
        return self.at(gate).regulation_offer(interval, state, observed).within(up, down)

    def deliver(
        self,
        interval: int,
        state: PlantState,
        observed: Observed,
        offer: RegulationOffer,
        activation_mw: float,
    ) -> Mapping[str, float]:
        flows = self.at(self._start(interval)).deliver(interval, state, observed, offer, activation_mw)
        for flow, mw in flows.items():
            self._output.setdefault(flow, np.full(self.book.day.grid.count, np.nan))[interval] = mw
        return flows


def _comparison_key(problem: OperatingProblem) -> list[dict[str, bytes]]:
    """The parts of a problem that news can change."""
    arrays: tuple[Mapping[str, Floats], ...] = (
        {"": problem.sold_mw},
        problem.conditions.availability_mw,
        problem.policy,
        *problem.conditions.series.values(),
    )
    return [{name: values.tobytes() for name, values in part.items()} for part in arrays]
