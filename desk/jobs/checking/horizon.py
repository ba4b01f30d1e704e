"""An asset's trading days as one horizon: the plant's state and conditions, and all that is promised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from desk.config.delivery_day import DeliveryDay
from desk.intervals import TimeAxis
from desk.jobs.book.acceptance import inferred_mw, most_won_mw
from desk.jobs.book.order import Order, RegulationOrder
from desk.jobs.book.position import Gap, Position
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.forecasts import gather_forecasts
from desk.jobs.inputs.market_prices import first_known, resampled
from desk.jobs.operating.activation import activation_on, most_regulation_mw
from desk.store.knowledge import Knowledge
from strategies.arrays import Floats
from strategies.assets.conditions import Conditions, join_days
from strategies.assets.plant import PlantState, as_output, unit_flows
from strategies.check.delivery import Horizon
from strategies.check.outcomes import OpenOrder, block_alternatives
from strategies.check.promises import Promises
from strategies.market.ladders import Obligation

_FORECAST_SLACK = 0.1  # of a farm's capacity: so far beyond its highest quantile, an error is still ordinary
_LOW_QUANTILE = 0.1


@dataclass(frozen=True)
class Commitments:
    """What the check is given for one asset, and what a finding needs to name its cause."""

    grid: TimeAxis  # from the last moment at which the state is known
    horizon: Horizon
    promises: Promises
    sources: dict[OpenOrder, Order | RegulationOrder]
    positions: tuple[Position, ...]  # by day


def commitments_of(
    books: Sequence[TradingDay], knowledge: Knowledge, state: PlantState, since: int | None = None
) -> Commitments | None:
    """The horizon of consecutive days, as of `knowledge.moment`. None if they are over.

    `state` is the plant's at `since`. By default that is the first midnight, and meters carry it on.
    """
    minutes, start = math.gcd(*(book.day.grid.minutes for book in books)), books[0].day.grid.start
    books, moment = [book.refined(minutes) for book in books], knowledge.moment
    positions = tuple(book.position(knowledge, priced=False) for book in books)
    called = [_called_mw(book, knowledge) for book in books]
    sold = [position.sold_mw(book.day.grid) for book, position in zip(books, positions, strict=True)]
    if since is None:
        elapsed, state = _last_known_state(books[0], knowledge, state, sold[0] + called[0], moment)
    else:
        elapsed = (since - start) // (60 * minutes)
    grid = TimeAxis(start, sum(map(len, sold)), minutes)[elapsed:]
    if not grid.count:
        return None
    called_mw, is_free, won = np.concatenate(called)[elapsed:], np.zeros(grid.count, bool), list[Obligation]()
    orders: dict[OpenOrder, Order] = {}
    offers: dict[OpenOrder, RegulationOrder] = {}
    for book, position in zip(books, positions, strict=True):
        won += position.obligations(grid)
        gaps = _open_gaps(book, position, moment)
        undecided = [*open_auctions(book, moment), *(gap.order.day for gap in gaps if _is_energy(gap))]
        if undecided and not _has_traded(position):
            first = max(min(day.grid.start for day in undecided), moment)
            is_free |= (grid.starts >= first) & (grid.starts < book.day.grid.end)
        orders |= {_energy_order(book, gap, grid): gap.order for gap in gaps if _is_energy(gap)}
        orders |= _capacity_orders(book, [gap for gap in gaps if not _is_energy(gap)], grid)
        for offer in book.regulation:
            if offer.start + 60 * offer.minutes > moment:
                ends = _largest_calls_mw(offer, position, grid) * (called_mw == 0)
                offers |= {OpenOrder(ends_mw=ends, is_regulation=True): offer} if ends.any() else {}
    by_gate = (*sorted(orders, key=lambda order: orders[order].day.gate_closure), *offers)
    horizon = Horizon(
        plant=books[0].asset.plant,
        state=state,
        conditions=_joined_conditions(books, knowledge)[elapsed:],
        intervals=grid.count,
        hours=grid.hours,
        tolerance_mw=books[0].day.rules.lot_mw,  # no order could mend less
        weather_mw=_weather_mw(books, knowledge, elapsed),
    )
    position_mw = np.concatenate(sold)[elapsed:] + called_mw
    promises = Promises(position_mw=position_mw, is_free=is_free, won=tuple(won), orders=by_gate)
    return Commitments(grid, horizon, promises, {**orders, **offers}, positions)


def open_auctions(book: TradingDay, moment: float) -> list[DeliveryDay]:
    """The day's energy auctions in which the asset can still bid, by gate."""
    return [
        day
        for day in book.config.market.timetable(book.day.date)
        if day.gate_closure > moment and book.asset.is_in(day.market) and not day.auction.is_capacity
    ]


def _is_energy(gap: Gap) -> bool:
    return not gap.order.day.auction.is_capacity


def _has_traded(position: Position) -> bool:
    return any(not np.all(trades.unpriced) for trades in position.energy)


def _called_mw(book: TradingDay, knowledge: Knowledge) -> Floats:
    """The regulation that is known to be called."""
    return resampled(activation_on(book, knowledge)[0], book.day.settlement_grid, book.day.grid)


def _last_known_state(
    book: TradingDay, knowledge: Knowledge, midnight: PlantState, sold_mw: Floats, moment: float
) -> tuple[int, PlantState]:
    """How many of the day's intervals the meters and level readings cover, and the state after them.

    In a gap of its meter, a lone unit is taken to have delivered its position.
    """
    plant, grid, trajectory = book.asset.plant, book.day.grid, book.trajectory()
    over = int(np.clip((moment - grid.start) // grid.seconds, 0, grid.count))
    if not (plant.dispatchable and (over or book.readings)):
        return over, midnight
    metered = book.metered(knowledge)
    known = np.flatnonzero(~np.isnan([metered[name][:over] for name in plant.dispatchable]).any(axis=0))
    elapsed = min(max([0, *(known[-1:] + 1).tolist(), *trajectory.resets]), grid.count)
    output: dict[str, Floats] = {}
    for name, unit in plant.dispatchable.items():
        if plant.sole_unit:
            metered[name] = first_known(metered[name], np.clip(sold_mw, *unit.rated_mw))
        output |= as_output(name, unit.fill_gaps(midnight[name], unit_flows(metered, name)))
    return elapsed, trajectory.state_after(midnight, output, elapsed)


def _open_gaps(book: TradingDay, position: Position, moment: float) -> list[Gap]:
    """The gaps that may yet be filled. An intraday auction whose result is long overdue was cancelled."""

    def is_cancelled(day: DeliveryDay) -> bool:
        if day.auction.is_capacity or day.auction.is_day_ahead or day.results_time > moment:
            return False
        return moment >= day.grid.start or any(
            order.day.gate_closure > day.results_time for order in book.orders
        )

    return [gap for gap in position.gaps if not is_cancelled(gap.order.day)]


def expected_sales_mw(book: TradingDay, order: Order) -> Floats | None:
    """What an energy order sells at the prices that its strategy expected. None for a manual order."""
    if not order.expected:
        return None
    prices, (product,) = np.array(order.expected["day_ahead_prices"]), order.day.auction.products
    return inferred_mw(book.config, book.asset, replace(order, paper=False), product, prices)


def _energy_order(book: TradingDay, gap: Gap, grid: TimeAxis) -> OpenOrder:
    order, day = gap.order, gap.order.day

    def placed(mw: Floats) -> Floats:
        return resampled(mw * gap.intervals, day.grid, grid)

    ends = replace(order, blocks=()).ends_mw.T
    expected = expected_sales_mw(book, order)
    return OpenOrder(
        ends_mw=placed(ends),
        groups=tuple(map(placed, block_alternatives(order.blocks, day.rules))),
        expected_mw=placed(np.clip(0.0, *ends) if expected is None else expected),
        covers=placed(np.ones(day.grid.count)) > 0,
    )


def _capacity_orders(book: TradingDay, gaps: list[Gap], grid: TimeAxis) -> dict[OpenOrder, Order]:
    """Each capacity order with all of its steps won, less what a linked auction may take first."""
    orders = {}
    for market in dict.fromkeys(gap.order.market for gap in gaps):
        own = [gap for gap in gaps if gap.order.market == market]
        order, day = own[0].order, own[0].order.day
        award = tuple(
            Obligation(
                day.auction,
                gap.product,
                resampled(most_won_mw(order, gap.product) * gap.intervals, day.grid, grid, np.max),
            )
            for gap in own
        )
        orders[OpenOrder(ends_mw=np.zeros((2, grid.count)), awards=award)] = order
    return orders


def _largest_calls_mw(order: RegulationOrder, position: Position, grid: TimeAxis) -> Floats:
    """[down or up, interval]: the largest calls of a regulation offer, beyond the reserve that backs it."""
    own = TimeAxis(order.start, 1, order.minutes)
    (owed_up, owed_down), (up, down) = most_regulation_mw(position, own, 0.0), order.offer.most_mw
    return resampled(np.array([np.minimum(owed_down - down, 0.0), np.maximum(up - owed_up, 0.0)]), own, grid)


def _joined_conditions(books: Sequence[TradingDay], knowledge: Knowledge) -> Conditions:
    """The days' conditions end to end. Support is left out, since it only changes money."""
    plant = books[0].asset.plant
    days = [
        conditions_on(book.config.market, book.asset, book.day, book.day.grid, knowledge) for book in books
    ]
    rated_mw = {name: unit.largest_mw for name, unit in plant.units.items()}
    counts = [book.day.grid.count for book in books]
    return join_days([replace(day, support={}) for day in days], counts, rated_mw)


def _weather_mw(
    books: Sequence[TradingDay], knowledge: Knowledge, elapsed: int
) -> dict[str, tuple[Floats, Floats]]:
    """The range of each farm beside other units. A farm on its own may sell all that is in service."""
    asset = books[0].asset
    if not (asset.plant.farms and asset.has_state):
        return {}
    ranges: dict[str, list[Floats]] = {name: [] for name in asset.plant.farms}
    for book in books:
        forecasts = gather_forecasts(book.config, asset, book.day, knowledge, required=False).quantiles
        is_supplied = any(order.supplied_tree for order in book.orders)
        for name, farm in asset.plant.farms.items():
            ends = np.full((book.day.grid.count, 2), [0.0, np.inf]).T
            if name in forecasts and not is_supplied:
                most = forecasts[name].mw[:, -1] + _FORECAST_SLACK * farm.capacity_mw
                ends = np.array([forecasts[name].quantile(np.array([[_LOW_QUANTILE]]))[0], most])
            ranges[name].append(ends)
    return {name: tuple(np.hstack(days)[:, elapsed:]) for name, days in ranges.items()}
