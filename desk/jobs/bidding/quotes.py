"""The `quote` job: what to trade continuously in the intervals that are still open, and at what limits."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from desk.config.assets import Asset
from desk.intervals import days_between, describe_intervals
from desk.jobs.book.gates import next_open_interval, product_minutes
from desk.jobs.book.stored import book_of, knowledge_for
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.checking.findings import horizons_of, load_days
from desk.jobs.checking.horizon import Commitments, commitments_of
from desk.jobs.inputs.forecasts import gather_forecasts
from desk.jobs.inputs.market_prices import DAY_AHEAD
from desk.jobs.inputs.missing import require_known
from desk.jobs.operating.problem import operating_problem
from desk.jobs.operating.state import state_at_start
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store.knowledge import Knowledge
from desk.workspace import Workspace
from strategies.assets.plant import PlantState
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
    """The assets' quotes, netted within each portfolio. An asset that fails hides no other."""
    outcomes: Outcomes[Quote] = Outcomes()
    today = desk.market.date_at(moment)
    days = days_between(today, today + timedelta(days=1))
    with desk.store.reading() as session:
        names = [asset.name for asset in assets]
        knowledge = knowledge_for(session, desk.config, names, days[0], days[-1]).at(moment)
    portfolios: dict[tuple[str, bool], list[Quote]] = defaultdict(list)
    for done, asset in enumerate(assets, 1):
        with outcomes.attempt(asset.name, today):
            with desk.store.reading() as session:
                stored = [book_of(session, desk.config, asset, day, knowledge) for day in days]
            is_paper = all(book.paper for book in stored) and any(book.orders for book in stored)
            books = stored if is_paper else load_days(desk, asset, days, knowledge)
            outcomes.done.append(own := _quote_asset(desk, books, knowledge))
            portfolios[asset.portfolio, own.paper].append(own)
        progress(done, len(assets))
    for quotes in portfolios.values():
        _net(quotes)
    return outcomes


def _quote_asset(desk: Workspace, books: list[TradingDay], knowledge: Knowledge) -> Quote:
    from strategies.continuous.quoting import quote as quote_plant  # loading a solver takes a while

    asset, market, moment = books[0].asset, desk.market, knowledge.moment
    prices = {book.day.date: knowledge.values(DAY_AHEAD, book.day.grid) for book in books}
    priced = [day for day, own in prices.items() if not np.isnan(own).any()]
    if not priced:
        today = books[0].day
        require_known(
            today, {DAY_AHEAD.name: prices[today.date]}, "Import it once the auction has published."
        )
    own = Quote(asset, books[0].paper, [], [])
    for days, commitments, assumed in _open_horizons(desk, books, knowledge, priced):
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
            else dict.fromkeys(asset.plant.farms, FarmOutlook(*np.zeros((2, book.day.grid.count))))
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
            orders = quote_plant(replace(problem, first_open=first), later)
        own.orders += [
            QuotedOrder(int(grid.starts[order.interval]), grid.minutes, *order[1:]) for order in orders
        ]
        own.notes += assumed
        for book in days:
            is_left = problem.is_left_to_auction & (grid.starts >= max(start, book.day.grid.start))
            if book.day.date in priced and (is_left := is_left & (grid.starts < book.day.grid.end)).any():
                when = describe_intervals(is_left, grid, market.timezone)
                own.notes.append(f"On {book.day.date}, {when} is left to an auction that has no result yet.")
    return own


def _open_horizons(
    desk: Workspace, books: list[TradingDay], knowledge: Knowledge, priced: Sequence[date]
) -> Iterator[tuple[list[TradingDay], Commitments, tuple[str, ...]]]:
    """Each horizon of the check, with its days on one grid and what its state assumes.

    Today is quoted in the shortest intervals for a farm, and where a longer one would come too late.
    """
    asset, moment, today = books[0].asset, knowledge.moment, books[0]
    state, assumed = state_at_start(desk, asset, today.day.date, moment, today.paper)
    if asset.is_farm:
        books = [book.refined(product_minutes(book.day)) for book in books]
    elif _fails_before_next_interval(today, knowledge, state):
        books = [today.refined(product_minutes(today.day)), *books[1:]]
    for days in horizons_of(books, knowledge, priced):
        if days[0].day.date > today.day.date:
            state, assumed = state_at_start(desk, asset, days[0].day.date, moment, today.paper)
        if commitments := commitments_of(days, knowledge, state):
            yield [book.refined(commitments.grid.minutes) for book in days], commitments, assumed


def _fails_before_next_interval(book: TradingDay, knowledge: Knowledge, state: PlantState) -> bool:
    """Whether a promise fails in an interval that has closed as a whole, but not in all its parts."""
    shortest, start = (
        next_open_interval(book.config.market, knowledge.moment, CONTINUOUS, minutes)[1]
        for minutes in (product_minutes(book.day), book.day.grid.minutes)
    )
    if shortest >= start or not (own := commitments_of([book], knowledge, state)):
        return False
    is_closing = own.grid.starts == start - own.grid.seconds
    return any(mw[is_closing].any() for mw in Check(own.horizon, own.promises).worst(()).values())


class RunningForecast:
    """The forecast of a day's farms, which each new meter value corrects as it does for regulation offers."""

    def __init__(self, book: TradingDay, problem: OperatingProblem, knowledge: Knowledge) -> None:
        from strategies.vpp.dispatch.lookahead import Nowcaster  # it loads a solver

        self._book, self._prices, farms = book, problem.tree.day_ahead_prices[0], book.asset.plant.farms
        if not farms:
            return
        forecasts = gather_forecasts(book.config, book.asset, book.day, knowledge).quantiles
        shares = {name: own.quantile(_LEVELS) / own.capacity_mw for name, own in forecasts.items()}
        production = ProductionScenarios(np.full(len(_LEVELS), 1 / len(_LEVELS)), shares)
        self._nowcaster = Nowcaster(replace(problem, tree=replace(problem.tree, production=production)))
        conditions, fee = problem.conditions.at_prices(self._prices), problem.rules.production_fee_per_mwh
        self._costs = {
            name: np.zeros(len(self._prices)) + farm.net_cost(name, conditions) + fee
            for name, farm in farms.items()
        }

    def outlook(self, knowledge: Knowledge) -> dict[str, FarmOutlook]:
        if not (farms := self._book.asset.plant.farms):
            return {}
        metered = self._book.metered(knowledge)
        for name, farm in farms.items():  # a curtailed farm's meter says nothing of the weather
            metered[name] = np.where(
                farm.curtailable & (self._prices < self._costs[name]), np.nan, metered[name]
            )
        expected = self._nowcaster.nowcast(metered).expected
        return {name: FarmOutlook(expected[name], self._costs[name]) for name in farms}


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
