"""One asset's day, interval by interval: prices, position, plan, meter and level."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from desk.config.assets import Asset
from desk.errors import MissingDataError
from desk.intervals import TimeAxis
from desk.jobs.book.position import Position
from desk.jobs.book.stored import knowledge_for, traded_book
from desk.jobs.book.trades import BALANCING
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.levels import Trajectory
from desk.jobs.inputs.market_prices import prices_on, resampled
from desk.jobs.operating.activation import activation_on
from desk.jobs.operating.dispatch import dispatch_plan
from desk.jobs.operating.state import state_at_start
from desk.jobs.settling.days import traded_days
from desk.jobs.settling.delivery import is_simulated, simulated_delivery
from desk.outcomes import Outcomes
from desk.store.knowledge import Knowledge, SeriesKey
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.assets.plant import FlowKey, Output, PlantState, electric, flow_key


class Quantity(NamedTuple):
    """A flow, level or marginal value that a unit shows. Levels are those at the end of each interval."""

    unit: str
    name: str  # "part/name" for a station or machine
    measure: str
    planned: Floats
    measured: Floats


@dataclass(frozen=True, kw_only=True)
class AssetDay:
    """What one asset traded, planned and delivered on a day. Arrays are on `grid`, and NaN where unknown."""

    asset: str
    date: date
    paper: bool
    grid: TimeAxis
    prices: dict[str, Floats]  # of energy, by market
    capacity_prices: dict[str, Floats]  # by product
    by_market: dict[str, Floats]  # MW sold
    reserved: dict[str, Floats]  # MW of capacity won, by product
    plan: Output  # as `desk dispatch` gives it
    why_no_plan: str | None
    output: Output  # metered, unless `simulated`
    simulated: bool
    planned_levels: dict[str, Floats]  # MWh by storage unit, at each of the grid's edges
    levels: dict[str, Floats]
    quantities: list[Quantity]  # of the units that name their own; the two fields above leave those out


def asset_days(desk: Workspace, day: date, name: str | None = None) -> Outcomes[AssetDay]:
    """The day of each asset that traded on it. Nothing is stored."""
    with desk.store.reading() as session:
        assets = [
            asset for asset in desk.config.select(name) if traded_days(session, desk.market, asset, day, day)
        ]
    outcomes: Outcomes[AssetDay] = Outcomes()
    for asset in assets:
        with outcomes.attempt(asset.name, day):
            outcomes.done.append(_asset_day(desk, asset, day))
    return outcomes


def _asset_day(desk: Workspace, asset: Asset, day: date) -> AssetDay:
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [asset.name], day, day).at(desk.now().timestamp())
        book = traded_book(session, desk.config, asset, day, knowledge)
    position, grid = book.position(knowledge), book.day.settlement_grid
    state, _ = state_at_start(desk, asset, day, knowledge.moment, book.paper)
    plan, shown, why_no_plan = _plan(desk, book, knowledge)
    output, called_mw, simulated = _delivery(book, knowledge, state)
    levels = book.trajectory(grid).levels(state, output)
    measured = dict(output)
    measured.update((key, values[1:]) for key, values in levels.items())
    by_market = {trades.market: trades.mw for trades in position.energy}
    unknown = np.full(grid.count, np.nan)
    return AssetDay(
        asset=asset.name,
        date=day,
        paper=book.paper,
        grid=grid,
        prices=_energy_prices(book, knowledge),
        capacity_prices=_capacity_prices(position, knowledge),
        by_market=by_market | ({BALANCING: called_mw} if called_mw.any() else {}),
        reserved={won.product.name: won.mw for won in position.obligations(grid)},
        plan=electric(plan),
        why_no_plan=why_no_plan,
        output=electric(output),
        simulated=simulated,
        planned_levels=_stored_mwh(asset, Trajectory(asset.plant, grid, {}).levels(state, plan)),
        levels=_stored_mwh(asset, levels),
        quantities=[
            Quantity(name, label, measure, *(values.get(key, unknown) for values in (shown, measured)))
            for name, unit in asset.plant.units.items()
            for label, measure in unit.measures().items()
            if (key := flow_key(name, label))
        ],
    )


def _plan(desk: Workspace, book: TradingDay, knowledge: Knowledge) -> tuple[Output, Output, str | None]:
    """The dispatch plan and its quantities, or NaN and the reason where a day had no forecast."""
    grid = book.day.settlement_grid
    try:
        plan = dispatch_plan(desk, book, knowledge)
    except MissingDataError as error:
        return {unit: np.full(grid.count, np.nan) for unit in book.asset.plant.units}, {}, f"No plan: {error}"

    def on_grid(series: Output) -> Output:
        return {key: resampled(values, book.day.grid, grid) for key, values in series.items()}

    flows = {
        FlowKey(unit, name): flow for unit, own in plan.get("flows", {}).items() for name, flow in own.items()
    }
    shown = {flow_key(own["unit"], own["name"]): own["values"] for own in plan.get("quantities", ())}
    return on_grid(plan["output_mw"] | flows), on_grid(shown), None


def _delivery(book: TradingDay, knowledge: Knowledge, state: PlantState) -> tuple[Output, Floats, bool]:
    """Output and activation as settlement takes them, as far as they are known, and whether simulated."""
    if is_simulated(book, knowledge):
        with suppress(MissingDataError):
            played, _ = simulated_delivery(book, knowledge, state)
            return played.output, played.activation_mw, played.simulated
    fine = book.refined(book.day.settlement_grid.minutes)
    return fine.metered(knowledge), activation_on(book, knowledge)[0], False


def _energy_prices(book: TradingDay, knowledge: Knowledge) -> dict[str, Floats]:
    grid = book.day.settlement_grid
    prices = {
        day.market: knowledge.values(SeriesKey(day.auction.products[0].price_series), grid)
        for day in book.config.market.timetable(book.day.date)
        if not day.auction.is_capacity
        and (day.auction.is_day_ahead or day.market in book.asset.trading.markets)
    }
    settling = prices_on(knowledge, grid, book.day.terms)
    if np.array_equal(settling.long, settling.short, equal_nan=True):
        prices["imbalance"] = settling.long
    else:
        prices |= {"imbalance, long": settling.long, "imbalance, short": settling.short}
    return {name: values for name, values in prices.items() if not np.isnan(values).all()}


def _capacity_prices(position: Position, knowledge: Knowledge) -> dict[str, Floats]:
    products = (trades.product for trades in position.trades if trades.is_capacity and trades.product)
    return {
        product.name: knowledge.values(SeriesKey(product.price_series), position.grid) for product in products
    }


def _stored_mwh(asset: Asset, levels: dict[FlowKey, Floats]) -> dict[str, Floats]:
    """The levels that have no measure of their own: by unit, or by unit and level where it has several."""
    levels = {
        key: mwh for key, mwh in levels.items() if key.flow not in asset.plant.units[key.unit].measures()
    }
    units = [key.unit for key in levels]
    return {key.unit if units.count(key.unit) == 1 else key: values for key, values in levels.items()}
