"""The `quote` job: what to trade continuously in the intervals that are still open, and at what limits."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np

from desk.config.assets import Asset
from desk.intervals import describe_intervals
from desk.jobs.bidding.interval_markets import AssetAtGate, orders_at_gate
from desk.jobs.book.gates import next_open_interval, product_minutes
from desk.jobs.book.stored import book_of
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.checking.findings import horizons_of
from desk.jobs.checking.horizon import Commitments
from desk.jobs.inputs.forecasts import gather_forecasts
from desk.jobs.inputs.market_prices import DAY_AHEAD
from desk.jobs.inputs.missing import require_known
from desk.jobs.operating.problem import operating_problem
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store.knowledge import Knowledge
from desk.workspace import Workspace
from strategies.check.promises import Check
from strategies.continuous.problem import FarmOutlook, QuoteProblem
from strategies.market.auction import CONTINUOUS
from strategies.operation import OperatingProblem
from strategies.scenarios.tree import ProductionScenarios

_LEVELS = (np.arange(9)[:, None] + 0.5) / 9  # of a farm's forecast, equally likely


@dataclass
class QuotedOrder:
    """A `LimitOrder` on the clock."""

    start: int
    minutes: int
    mw: float
    limit: float
    required: bool
    dependent: bool
    forced_mw: float

    @property
    def end(self) -> int:
        return self.start + 60 * self.minutes

    def crosses(self, order: "QuotedOrder") -> bool:
        """Whether the two would trade with each other."""
        overlaps = self.start < order.end and order.start < self.end
        return overlaps and self.mw * order.mw < 0 and self.mw * (order.limit - self.limit) >= 0


@dataclass
class Quote:
    """One asset's orders. They replace all that were quoted before."""

    asset: Asset
    paper: bool
    orders: list[QuotedOrder]
    notes: list[str]
    netted_mwh: float = 0.0  # of its imbalance, which other assets of the portfolio offset


def quote(
    desk: Workspace, at: datetime | None = None, *, asset: str | None = None, progress: Progress = no_progress
) -> Outcomes[Quote]:
    """Quote from what was known `at`, by default now. An asset's orders are net of its whole portfolio."""
    chosen = desk.config.active(asset)
    portfolios = {member.portfolio for member in chosen}
    members = [member for member in desk.config.active(None) if member.portfolio in portfolios]
    outcomes = quote_assets(desk, members, (at or desk.now()).timestamp(), progress)
    outcomes.done = [own for own in outcomes.done if asset in (None, own.asset.name)]
    return outcomes


def quote_assets(
    desk: Workspace, assets: Sequence[Asset], moment: float, progress: Progress = no_progress
) -> Outcomes[Quote]:
    """The assets' quotes, netted within each portfolio."""
    outcomes = orders_at_gate(desk, CONTINUOUS, assets, moment, lambda gate: [_quote_asset(gate)], progress)
    portfolios: dict[tuple[str, bool], list[Quote]] = defaultdict(list)
    for own in outcomes.done:
        portfolios[own.asset.portfolio, own.paper].append(own)
    for quotes in portfolios.values():
        _net(quotes)
    return outcomes


def _quote_asset(gate: AssetAtGate) -> Quote:
    from strategies.continuous.quoting import quote as quote_plant  # loading a solver takes a while

    asset, market, knowledge, moment = gate.asset, gate.desk.market, gate.knowledge, gate.knowledge.moment
    with gate.desk.store.reading() as session:
        books = [book_of(session, gate.desk.config, asset, day, knowledge) for day in gate.days]
    if not (all(book.paper for book in books) and any(book.orders for book in books)):
        books = gate.books(paper=False)
    prices = {book.day.date: knowledge.values(DAY_AHEAD, book.day.grid) for book in books}
    priced = [day for day, own in prices.items() if not np.isnan(own).any()]
    if not priced:
        today = books[0].day
        require_known(
            today, {DAY_AHEAD.name: prices[today.date]}, "Import it once the auction has published."
        )
    own = Quote(asset, books[0].paper, [], [])
    for days, commitments in _open_horizons(gate, books, priced):
        grid = commitments.grid
        _, start = next_open_interval(market, moment, CONTINUOUS, grid.minutes)
        problems = {
            book.day.date: operating_problem(book, knowledge, with_weather=False)
            for book in days
            if book.day.date in priced
        }
        farms = [
            RunningForecast(book, problems[book.day.date], knowledge).outlook(knowledge)
            if book.day.date in problems
            else dict.fromkeys(asset.plant.farms, FarmOutlook(*np.zeros((3, book.day.grid.count))))
            for book in days
        ]
        problem = quote_problem(days[0], commitments, knowledge, start, farms)
        if not problem.is_quoted.any():
            orders = []
        else:  # a day before the first quoted one can lack prices, and then needs no limits
            first = int(problem.is_quoted.argmax())
            day = market.date_at(int(grid.starts[first]))
            first = max(problem.first_open, (market.day(day).grid.start - grid.start) // grid.seconds)
            later = [problems[later] for later in problems if later >= day]
            fees = np.hstack(
                [np.full(book.day.grid.count, book.day.rules.trade_fee_per_mwh) for book in days]
            )
            orders = quote_plant(replace(problem, first_open=first, trade_fees=fees[-grid.count :]), later)
        own.orders += [
            QuotedOrder(int(grid.starts[order.interval]), grid.minutes, *order[1:]) for order in orders
        ]
        own.notes += gate.state_at_start(days[0])[1]
        for book in days:
            is_left = problem.is_left_to_auction & (grid.starts >= max(start, book.day.grid.start))
            if book.day.date in priced and (is_left := is_left & (grid.starts < book.day.grid.end)).any():
                when = describe_intervals(is_left, grid, market.timezone)
                own.notes.append(f"On {book.day.date}, {when} is left to an auction that has no result yet.")
    return own


def _open_horizons(
    gate: AssetAtGate, books: list[TradingDay], priced: Sequence[date]
) -> Iterator[tuple[list[TradingDay], Commitments]]:
    """Each horizon of the check, with its days on one grid.

    Today is quoted in the shortest intervals for a farm, and where a longer one would come too late.
    """
    if gate.asset.is_farm:
        books = [book.refined(product_minutes(book.day)) for book in books]
    elif _fails_before_next_interval(gate, today := books[0]):
        books = [today.refined(product_minutes(today.day)), *books[1:]]
    for days in horizons_of(books, gate.knowledge, priced):
        if commitments := gate.commitments(days):
            yield [book.refined(commitments.grid.minutes) for book in days], commitments


def _fails_before_next_interval(gate: AssetAtGate, book: TradingDay) -> bool:
    """Whether a promise fails in an interval that has closed as a whole, but not in all its parts."""
    shortest, start = (
        next_open_interval(book.config.market, gate.knowledge.moment, CONTINUOUS, minutes)[1]
        for minutes in (product_minutes(book.day), book.day.grid.minutes)
    )
    if shortest >= start or not (own := gate.commitments([book])):
        return False
    is_closing = own.grid.starts == start - own.grid.seconds
    return any(mw[is_closing].any() for mw in Check(own.horizon, own.promises).worst(()).values())


class RunningForecast:
    """The forecast of a day's farms, which each new meter value corrects as it does for regulation offers."""

    def __init__(self, book: TradingDay, problem: OperatingProblem, knowledge: Knowledge) -> None:
        from strategies.vpp.dispatch.lookahead import Nowcaster  # it loads a solver

        self._book, prices, farms = book, problem.tree.day_ahead_prices[0], book.asset.plant.farms
        if not farms:
            return
        forecasts = gather_forecasts(book.config, book.asset, book.day, knowledge).quantiles
        shares = {name: own.quantile(_LEVELS) / own.capacity_mw for name, own in forecasts.items()}
        production = ProductionScenarios(np.full(len(_LEVELS), 1 / len(_LEVELS)), shares)
        self._nowcaster = Nowcaster(replace(problem, tree=replace(problem.tree, production=production)))
        conditions, fee = problem.conditions.at_prices(prices), problem.rules.production_fee_per_mwh
        self._costs = {
            name: 0 * prices + farm.net_cost(name, conditions) + fee for name, farm in farms.items()
        }
        self._pays = {
            name: (prices >= cost) & ~(problem.buy_back_prices < cost + problem.rules.tick)
            for name, cost in self._costs.items()
        }

    def outlook(self, knowledge: Knowledge) -> dict[str, FarmOutlook]:
        if not (farms := self._book.asset.plant.farms):
            return {}
        metered = self._book.metered(knowledge)
        for name, farm in farms.items():  # a curtailed farm's meter says nothing of the weather
            metered[name] = np.where(farm.curtailable & ~self._pays[name], np.nan, metered[name])
        expected = self._nowcaster.nowcast(metered).expected
        return {
            name: FarmOutlook(expected[name], self._costs[name], 1.0 * self._pays[name]) for name in farms
        }


def quote_problem(
    book: TradingDay,
    commitments: Commitments,
    knowledge: Knowledge,
    start: int,
    farms: Sequence[Mapping[str, FarmOutlook]],
) -> QuoteProblem:
    """The problem whose first open interval begins at `start`. `farms` has each whole day of the horizon."""
    grid = commitments.grid
    return QuoteProblem(
        horizon=commitments.horizon,
        promises=commitments.promises,
        rules=book.day.rules,
        first_open=max((start - grid.start) // grid.seconds, 0),
        prices=knowledge.values(DAY_AHEAD, grid),
        farms={
            name: FarmOutlook(*np.hstack([day[name] for day in farms])[:, -grid.count :]) for name in farms[0]
        },
        spread=book.day.terms.continuous_spread,
        keeps_margin=book.asset.is_in(CONTINUOUS),
    )


def _net(quotes: Sequence[Quote]) -> None:
    """Take out of a portfolio's quotes the imbalances that offset each other, and orders that would meet.

    Only imbalance that a plant has anyway is netted, since a store moves only if its own position does.
    """
    forced = [(own, order) for own in quotes for order in own.orders if order.forced_mw]
    for own, order in sorted(forced, key=lambda pair: -pair[1].minutes):
        for partner in (partner for partner in quotes if partner is not own):
            opposite = [
                part
                for part in partner.orders
                if part.forced_mw
                and part.mw * order.mw < 0
                and order.start <= part.start
                and part.end <= order.end
            ]
            if sum(part.minutes for part in opposite) == order.minutes:
                mw = min(part.forced_mw for part in (order, *opposite))
                for part in (order, *opposite):
                    part.mw, part.forced_mw = (
                        round(part.mw - np.sign(part.mw) * mw, 9),
                        round(part.forced_mw - mw, 9),
                    )
                own.netted_mwh += mw * order.minutes / 60
                partner.netted_mwh += mw * order.minutes / 60
    kept: dict[int, list[QuotedOrder]] = defaultdict(list)  # by the hour in which they start
    orders = (order for own in quotes for order in own.orders)
    for order in sorted(orders, key=lambda order: (not order.required, order.dependent)):
        if order.required or not any(map(order.crosses, kept[order.start // 3600])):
            kept[order.start // 3600].append(order)
        else:
            order.mw = 0.0
    for own in quotes:
        own.orders = [order for order in own.orders if order.mw]
