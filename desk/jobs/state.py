"""The state in which a plant begins a day."""

from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from desk.config.assets import Asset
from desk.errors import MissingDataError
from desk.intervals import days_between
from desk.jobs.position import complete_output
from desk.jobs.records import state_from
from desk.jobs.series_keys import unit_key
from desk.jobs.stored import knowledge_for, position_of
from desk.store.knowledge import Knowledge
from desk.store.ledger import settlements
from desk.store.offers import offer_in_force
from desk.store.tables import Offer
from desk.workspace import Desk
from strategies.arrays import Floats
from strategies.assets.plant import PlantState
from strategies.assets.renewable import Renewable

# How far back a settled state is sought. Before that, the `initial_*` keys stand in.
LOOKBACK_DAYS = 14


def state_at_start(
    desk: Desk, asset: Asset, day: date, moment: float, paper: bool
) -> tuple[PlantState, tuple[str, ...]]:
    """The state as it could be told at `moment`, and what was assumed.

    It starts from the last settled day, and follows the meters from there. Where they have not come
    yet it follows the operating plan. A live position never rests on a paper one.
    """
    plant, market = asset.plant, desk.market
    if not asset.has_state:
        return plant.initial_state(), ()
    first, yesterday = day - timedelta(days=LOOKBACK_DAYS), day - timedelta(days=1)
    with desk.store.reading() as session:
        settled = [
            one
            for one in settlements(session, first, yesterday, asset.name)
            if (paper or not one.account["simulated"]) and market.day(one.day).grid.end <= moment
        ]
        days = days_between(settled[-1].day + timedelta(days=1) if settled else first, yesterday)
        offers = {past: offer_in_force(session, past, asset.name) for past in days}
        knowledge = (
            knowledge_for(session, desk.config, [asset.name], days[0], yesterday) if days else Knowledge({})
        )
    state = state_from(settled[-1].end_state, plant) if settled else None
    assumptions = []
    for past, offer in offers.items():
        usable = offer if offer and (paper or not offer.paper) else None
        output, hours = _output_on(
            desk, asset, past, usable, knowledge.at(moment), state or plant.initial_state()
        )
        if state is None and all(np.isnan(mw).all() for mw in output.values()):
            continue
        state = state or plant.initial_state()
        if any(np.isnan(mw).any() for mw in output.values()):
            assumptions.append(past)
        state = plant.state_after(state, {name: _held(mw, name, state) for name, mw in output.items()}, hours)
    if state is None:
        return plant.initial_state(), ("No recent meter values or offers: starts from the initial_* keys.",)
    if not assumptions:
        return state, ()
    span = " to ".join(sorted({str(assumptions[0]), str(assumptions[-1])}))
    return state, (
        f"Meter values and a plan are missing on {span}: the plant is taken to have kept its state.",
    )


def _output_on(
    desk: Desk, asset: Asset, day: date, offer: Offer | None, knowledge: Knowledge, state: PlantState
) -> tuple[dict[str, Floats], float]:
    """Of units with a state, NaN where neither meter nor plan tells; and the interval's hours."""
    position = position_of(desk.config, offer) if offer else None
    grid = position.day.grid if position else desk.market.day(day).grid
    output = {unit: knowledge.values(unit_key("production", asset, unit), grid) for unit in asset.plant.units}
    steered = [name for name, unit in asset.plant.units.items() if not isinstance(unit, Renewable)]
    if position and any(np.isnan(output[name]).any() for name in steered):
        with suppress(MissingDataError):  # no auction result yet; the caller says what it assumed instead
            output = complete_output(
                position, position.operator(position.operating_problem(knowledge)), state, output
            )
    return {name: output[name] for name in steered}, grid.hours


def _held(mw: Floats, unit: str, state: PlantState) -> Floats:
    """In a gap, storage rests and a thermal unit stays at its last known output."""
    if unit not in state.thermal:
        return np.nan_to_num(mw)
    last_known = np.maximum.accumulate(np.where(np.isnan(mw), -1, np.arange(len(mw))))
    return np.append(mw, state.thermal[unit].mw)[last_known]
