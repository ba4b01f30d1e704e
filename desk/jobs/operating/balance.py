"""Regulation offers for the next open interval."""

from datetime import datetime

import numpy as np

from desk.config.assets import Asset
from desk.config.market import DeliveryDay, Market
from desk.errors import DeskError
from desk.jobs.book.stored import knowledge_for, position_of, regulation_offered, required_offer
from desk.jobs.inputs.market_prices import prices_on
from desk.jobs.operating.projection import complete_output, known_calls
from desk.jobs.operating.state import state_at_start
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store.offers import save_regulation
from desk.store.records import plain
from desk.store.tables import Regulation
from desk.workspace import Desk
from strategies.assets.renewable import Renewable
from strategies.operation import Observed


def next_open_interval(market: Market, moment: float) -> tuple[DeliveryDay, int]:
    """The first interval whose balancing gate has not closed at `moment`: its day and its start."""
    earliest = moment + 60 * market.day(market.date_at(moment)).terms.balancing_gate_minutes
    grid = market.day(market.date_at(earliest)).grid
    start = grid.start + (int((earliest - grid.start) // grid.seconds) + 1) * grid.seconds
    return market.day(market.date_at(start)), start


def balance(
    desk: Desk, at: datetime | None = None, *, asset: str | None = None, progress: Progress = no_progress
) -> Outcomes[Regulation]:
    """From what was known `at`, by default now. An offer stored after its gate is a paper offer."""
    assets = [one for one in desk.config.select(asset) if not one.is_farm]
    if not assets:
        raise DeskError("A wind or solar farm offers no regulation. Thermal, storage and vpp assets do.")
    moment = (at or desk.now()).timestamp()
    day, start = next_open_interval(desk.market, moment)
    outcomes: Outcomes[Regulation] = Outcomes()
    for done, one in enumerate(assets, 1):
        with outcomes.attempt(one.name, day.date):
            outcomes.done.append(_balance_asset(desk, one, day, start, moment))
        progress(done, len(assets))
    return outcomes


def _balance_asset(desk: Desk, asset: Asset, day: DeliveryDay, start: int, moment: float) -> Regulation:
    with desk.store.reading() as session:
        offer = required_offer(session, day.date, asset)
        knowledge = knowledge_for(session, desk.config, [asset.name], day.date, day.date).at(moment)
        offered = regulation_offered(session, offer)
    position = position_of(desk.config, offer)
    grid, plant = position.day.grid, asset.plant
    interval = (start - grid.start) // grid.seconds
    operator = position.operator(position.operating_problem(knowledge))
    state, _ = state_at_start(desk, asset, day.date, moment, offer.paper)
    metered = position.metered(knowledge)
    output = complete_output(position, operator, state, metered, known_calls(position, knowledge, offered))
    state = plant.state_after(state, {unit: mw[:interval] for unit, mw in output.items()}, grid.hours)
    past = np.where(np.arange(grid.count) < interval, 0, np.nan)
    observed = Observed(
        prices_on(knowledge, grid, day.terms).balancing + past,
        {unit: metered[unit] + past for unit in plant.of_type(Renewable)},
    )
    curves = operator.regulation_offer(interval, state, observed)
    with desk.store.writing() as session:
        now = desk.now()
        new = Regulation(
            asset=asset.name,
            start=start,
            minutes=grid.minutes,
            created_at=now,
            paper=offer.paper or now.timestamp() >= start - 60 * day.terms.balancing_gate_minutes,
            up=plain(curves.up),
            down=plain(curves.down),
        )
        return save_regulation(session, new)
