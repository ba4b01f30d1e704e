"""Open positions: what each portfolio has sold in each market, against its expected output."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.errors import MissingDataError
from desk.intervals import TimeAxis
from desk.jobs.book.reported import has_traded
from desk.jobs.book.stored import book_of, knowledge_for
from desk.jobs.book.trades import BALANCING
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.forecasts import gather_forecasts
from desk.jobs.inputs.market_prices import DAY_AHEAD, resampled
from desk.jobs.operating.activation import activation_on, known_activations
from desk.jobs.operating.problem import operating_problem, operator_for
from desk.jobs.operating.projection import complete_output
from desk.jobs.operating.state import state_at_start
from desk.outcomes import Outcomes
from desk.store.knowledge import Knowledge
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.assets.plant import PlantState, total_mw
from strategies.scenarios.tree import ProductionScenarios


@dataclass(frozen=True)
class Exposure:
    """A portfolio's position and expected output for a day. Arrays are MW on `grid`."""

    portfolio: str
    assets: tuple[str, ...]
    paper: bool
    grid: TimeAxis
    by_market: dict[str, Floats]  # energy sold
    reserved: dict[str, Floats]  # capacity won, by product
    expected_mw: Floats  # as metered so far, then as planned
    remarks: tuple[str, ...]  # on orders that are not counted
    gates: tuple[DeliveryDay, ...]  # energy auctions of its assets that are still open

    @property
    def sold_mw(self) -> Floats:
        return sum(self.by_market.values(), np.zeros(self.grid.count))

    @property
    def open_mw(self) -> Floats:
        """Expected output less the position. Positive is long."""
        return np.round(self.expected_mw - self.sold_mw, 6) + 0.0

    def next_gate(self, start: int) -> DeliveryDay | None:
        """The first auction in which the interval that begins then can still be traded."""
        return next((day for day in self.gates if day.grid.start <= start), None)


def exposures(desk: Workspace, day: date, *, asset: str | None = None) -> Outcomes[Exposure]:
    """Each portfolio's exposure. One with a failed asset is left out, since its net would mislead."""
    outcomes: Outcomes[Exposure] = Outcomes()
    own: dict[tuple[str, bool], list[Exposure]] = defaultdict(list)
    with desk.store.reading() as session:
        members = [
            member
            for member in desk.config.select(asset)
            if asset or not member.trading.retired or has_traded(session, desk.market, member.name, day)
        ]
    knowledge = _load_knowledge(desk, [member.name for member in members], day)
    for member in members:
        with outcomes.attempt(member.name, day):
            exposure = _asset_exposure(desk, _load_book(desk, member, day, knowledge), knowledge)
            own[member.portfolio, exposure.paper].append(exposure)
    failed = {desk.config.asset(failure.asset).portfolio for failure in outcomes.failures}
    outcomes.done += [_sum_exposures(parts) for (name, _), parts in own.items() if name not in failed]
    return outcomes


def live_exposures(desk: Workspace, day: date) -> Outcomes[Exposure]:
    """The exposure of each portfolio with live trades. A failed asset counts with its trades alone."""
    outcomes: Outcomes[Exposure] = Outcomes()
    own: dict[str, dict[str, Exposure]] = defaultdict(dict)
    knowledge = _load_knowledge(desk, list(desk.config.assets), day)
    for asset in desk.config.assets.values():
        with outcomes.attempt(asset.name, day):
            book = _load_book(desk, asset, day, knowledge)
            if not book.paper:
                own[asset.portfolio][asset.name] = _trades_alone(book, knowledge)  # stays if the plan fails
                own[asset.portfolio][asset.name] = _asset_exposure(desk, book, knowledge)
    summed = (_sum_exposures(list(members.values())) for members in own.values() if members)
    outcomes.done += [exposure for exposure in summed if exposure.by_market]
    return outcomes


def _load_knowledge(desk: Workspace, assets: list[str], day: date) -> Knowledge:
    with desk.store.reading() as session:
        return knowledge_for(session, desk.config, assets, day, day).at(desk.now().timestamp())


def _load_book(desk: Workspace, asset: Asset, day: date, knowledge: Knowledge) -> TradingDay:
    with desk.store.reading() as session:
        book = book_of(session, desk.config, asset, day, knowledge)
    return replace(book, paper=book.paper and bool(book.orders))


def _asset_exposure(desk: Workspace, book: TradingDay, knowledge: Knowledge) -> Exposure:
    asset, day, now = book.asset, book.day.date, knowledge.moment
    book = book.refined(book.day.settlement_grid.minutes) if asset.is_farm else book
    grid, fine = book.day.grid, book.day.settlement_grid
    is_cleared = not np.isnan(knowledge.values(DAY_AHEAD, grid)).any() or now >= book.day.results_time
    position = book.position(knowledge, math.inf if is_cleared else now, priced=False)
    if is_cleared:
        state, _ = state_at_start(desk, asset, day, now, book.paper)
        expected = _expected_mw(book, knowledge, state)
    elif (order := book.first_order) and order.expected:
        expected = resampled(np.array(order.expected["output_mw"]), order.day.grid, grid)
    elif position.trades or book.orders:  # capacity, or a trader's own curves: no plan can be made yet
        expected = position.sold_mw(grid)
    else:
        raise MissingDataError(f"Nothing is sold or bid for {day} yet. Bid with: desk bid --date {day}")
    by_market = {trades.market: trades.mw for trades in position.energy}
    if is_cleared and (called := activation_on(book, knowledge)[0]).any():
        by_market[BALANCING] = called
    timetable = (auction for auction in desk.market.timetable(day) if asset.is_in(auction.market))
    return Exposure(
        asset.portfolio,
        (asset.name,),
        book.paper,
        grid,
        {name: resampled(mw, fine, grid) for name, mw in by_market.items()},
        {obligation.product.name: obligation.mw for obligation in position.obligations(grid)},
        expected,
        book.not_counted(position),
        tuple(
            auction for auction in timetable if auction.gate_closure > now and not auction.auction.is_capacity
        ),
    )


def _expected_mw(book: TradingDay, knowledge: Knowledge, state: PlantState) -> Floats:
    """Output as metered so far, then as planned. A lone farm follows its point forecast."""
    problem, name = operating_problem(book, knowledge), book.asset.name
    forecasts = (
        gather_forecasts(book.config, book.asset, book.day, knowledge, required=False)
        if book.asset.is_farm
        else None
    )
    if forecasts and name in forecasts.points:
        share = forecasts.points[name][None] / forecasts.quantiles[name].capacity_mw
        problem = replace(
            problem, tree=replace(problem.tree, production=ProductionScenarios(np.ones(1), {name: share}))
        )
    output = complete_output(
        book, operator_for(book, problem), state, book.metered(knowledge), known_activations(book, knowledge)
    )
    return total_mw(output)


def _trades_alone(book: TradingDay, knowledge: Knowledge) -> Exposure:
    """The exposure of an asset whose output is not known: what it has sold, with nothing counted as open."""
    asset, position = book.asset, book.position(knowledge, priced=False)
    by_market = {trades.market: trades.mw for trades in position.energy if trades.mw.any()}
    return Exposure(
        asset.portfolio, (asset.name,), False, position.grid, by_market, {}, position.sold_mw(), (), ()
    )


def _sum_exposures(members: list[Exposure]) -> Exposure:
    grid = min((member.grid for member in members), key=lambda grid: grid.minutes)

    def total(parts: list[dict[str, Floats]]) -> dict[str, Floats]:
        sums: dict[str, Floats] = {}
        for member, part in zip(members, parts, strict=True):
            for name, mw in part.items():
                sums[name] = np.round(sums.get(name, 0.0) + resampled(mw, member.grid, grid), 6) + 0.0
        return sums

    gates = {day.market: day for member in members for day in member.gates}
    return replace(
        members[0],
        assets=tuple(name for member in members for name in member.assets),
        grid=grid,
        by_market=total([member.by_market for member in members]),
        reserved=total([member.reserved for member in members]),
        expected_mw=total([{"": member.expected_mw} for member in members])[""],
        remarks=tuple(dict.fromkeys(remark for member in members for remark in member.remarks)),
        gates=tuple(sorted(gates.values(), key=lambda day: day.gate_closure)),
    )
