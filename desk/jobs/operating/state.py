"""The state in which a plant begins a day."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
from sqlmodel import Session

from desk.config.assets import Asset
from desk.config.market import Market
from desk.errors import MissingDataError
from desk.intervals import TimeAxis, days_between
from desk.jobs.book.reported import has_reported_trades
from desk.jobs.book.stored import book_of, knowledge_for
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.levels import level_keys, readings_on
from desk.jobs.inputs.market_prices import first_known, resampled
from desk.jobs.inputs.series_keys import meter_keys, read_meters
from desk.jobs.operating.projection import projected_output
from desk.store.knowledge import Knowledge, SeriesKey
from desk.store.ledger import is_reversed, last_settlement
from desk.store.orders.offers import offered_days
from desk.store.records import state_from
from desk.store.series import first_disagreement
from desk.store.tables import Settlement
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.assets.plant import Output, Plant, PlantState, as_output, electric, unit_flows

# A state is kept for this many days without a meter value or plan. Then the `initial_*` keys apply.
LOOKBACK_DAYS = 14
_LEVEL_MEMORY_DAYS = 366  # longer, since a level depends on every earlier flow


def state_at_start(
    desk: Workspace, asset: Asset, day: date, moment: float, paper: bool
) -> tuple[PlantState, tuple[str, ...]]:
    """The plant's state at the start of `day` as known at `moment`, and what was assumed.

    It starts from the last settled day and follows the meters, or the operating plan where they are missing.
    A measured level replaces the computed one from its time on. A live state never rests on a paper
    settlement.
    """
    plant = asset.plant
    if not asset.has_state:
        return plant.initial_state(), ()
    first = day - timedelta(days=_LEVEL_MEMORY_DAYS if level_keys(asset) else LOOKBACK_DAYS)
    yesterday, recent = day - timedelta(days=1), day - timedelta(days=LOOKBACK_DAYS)
    with desk.store.reading() as session:
        settled = _last_valid_settlement(session, desk, asset, first, yesterday, moment, paper)
        if settled and settled.day == yesterday:
            return state_from(settled.end_state, plant), ()
        first = settled.day + timedelta(days=1) if settled else first
        knowledge = knowledge_for(session, desk.config, [asset.name], first, yesterday).at(moment)
        ordered = set(offered_days(session, asset.name, first, yesterday, live=not paper))
        books = {
            past: book_of(session, desk.config, asset, past, knowledge, live=not paper)
            for past in days_between(max(first, recent), yesterday)
            if past in ordered or has_reported_trades(desk.market, asset, past, knowledge)
        }
    if settled is None:
        first = max(first, min([recent, *_first_measured_days(desk.market, asset, knowledge)]))
    days = (
        books.get(past) or _day_without_orders(desk, asset, past, knowledge)
        for past in days_between(first, yesterday)
    )
    return _roll_forward(plant, settled, days, knowledge)


def _roll_forward(
    plant: Plant, settled: Settlement | None, days: Iterable[TradingDay], knowledge: Knowledge
) -> tuple[PlantState, tuple[str, ...]]:
    """Carry the state from the settled day through `days`. Returns it and what was assumed."""
    state, known_on = (state_from(settled.end_state, plant), settled.day) if settled else (None, None)
    began_on = None
    gaps: list[date] = []
    for book in days:
        past = book.day.date
        if known_on and (past - known_on).days >= LOOKBACK_DAYS:
            state, known_on, gaps = None, None, []
        grid, output = _dispatchable_output(book, knowledge, state or plant.initial_state())
        trajectory = book.trajectory(grid)
        unknown = np.isnan(list(electric(output).values()))
        is_known = bool(book.readings) or not unknown.all()
        if state is None and not is_known:
            continue
        if state is None:
            state, began_on = plant.initial_state(), past
        is_all_read = {key.unit for key in book.readings} == plant.dispatchable.keys()
        if is_all_read and len(book.readings) == len(level_keys(book.asset)):  # the past no longer matters
            unknown, began_on, gaps = unknown[:, min(trajectory.resets) :], None, []
        known_on = past if is_known else known_on
        gaps += [past] if unknown.any() else []
        state = trajectory.state_after(state, _fill_gaps(plant, state, output))
    if state is None:
        return plant.initial_state(), ("No recent meter values or offers: starts from the initial_* keys.",)
    return state, tuple(_assumption_notes(began_on, gaps))


def _assumption_notes(began_on: date | None, gaps: list[date]) -> Iterator[str]:
    if began_on:
        yield f"The state is followed from the initial_* keys on {began_on}."
    if gaps:
        span = " to ".join(sorted({str(gaps[0]), str(gaps[-1])}))
        yield f"Meter values and a plan are missing on {span}: the plant is taken to keep its state."


def _first_measured_days(market: Market, asset: Asset, knowledge: Knowledge) -> Iterator[date]:
    steered = [key for flow, key in meter_keys(asset).items() if flow not in asset.plant.exogenous]
    for key in (*steered, *level_keys(asset).values()):
        if key in knowledge.series:
            yield market.date_at(knowledge.series[key].starts[0] - 1)  # a reading at midnight ends a day


def _day_without_orders(desk: Workspace, asset: Asset, day: date, knowledge: Knowledge) -> TradingDay:
    book = TradingDay.empty(desk.config, asset, day)
    return replace(book, readings=readings_on(asset, book.day.grid, knowledge))


def _meters(asset: Asset) -> dict[str, SeriesKey]:
    """The meters of the units that have a state."""
    return {flow: key for flow, key in meter_keys(asset).items() if flow not in asset.plant.farms}


def _last_valid_settlement(
    session: Session, desk: Workspace, asset: Asset, first: date, last: date, moment: float, paper: bool
) -> Settlement | None:
    """The latest settlement that used exactly the measurements known at `moment`."""
    since = desk.market.day(first).grid.start
    while (settled := last_settlement(session, asset.name, first, last)) is not None:
        end, last = desk.market.day(settled.day).grid.end, settled.day - timedelta(days=1)
        if end > moment or is_reversed(settled) or (settled.paper and not paper):
            continue
        # A reading at midnight belongs to the day that it ends.
        keys = [(key, 0) for key in _meters(asset).values()] + [
            (key, 1) for key in level_keys(asset).values()
        ]
        differs = min(
            first_disagreement(session, key, settled.batch, moment, since) - lead for key, lead in keys
        )
        if differs >= end:
            return settled
        last = min(last, desk.market.date_at(differs) - timedelta(days=1))
    return None


def _dispatchable_output(
    book: TradingDay, knowledge: Knowledge, state: PlantState
) -> tuple[TimeAxis, dict[str, Floats]]:
    """The output of the units with a state, and its time axis. NaN where there is no meter value or plan.

    Meters are read as finely as in settlement, since a mean hides losses and stops.
    """
    asset, grid, fine = book.asset, book.day.grid, book.day.settlement_grid
    meters = {
        flow: mw for flow, mw in read_meters(asset, knowledge, fine).items() if flow not in asset.plant.farms
    }
    output = {name: resampled(mw, fine, grid) for name, mw in meters.items()}
    varies = any((np.ptp(mw.reshape(grid.count, -1), axis=1) > 0).any() for mw in meters.values())
    is_traded = book.orders or has_reported_trades(book.config.market, asset, book.day.date, knowledge)
    if is_traded and np.isnan(list(electric(output).values())).any():
        with suppress(MissingDataError):  # no auction result yet; the caller says what it assumed instead
            planned = projected_output(book, knowledge, state)
            output = {flow: values for flow, values in planned.items() if flow not in asset.plant.farms}
    if not varies:
        return grid, output
    output = {flow: resampled(values, grid, fine) for flow, values in output.items()}
    return fine, output | {flow: first_known(values, output[flow]) for flow, values in meters.items()}


def _fill_gaps(plant: Plant, state: PlantState, output: Output) -> Output:
    filled: dict[str, Floats] = {}
    for name, unit in plant.dispatchable.items():
        filled |= as_output(name, unit.fill_gaps(state[name], unit_flows(output, name)))
    return filled
