"""The `balance` job: regulation offers for the next open interval."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.errors import DeskError
from desk.intervals import TimeAxis, days_between
from desk.jobs.book.gates import interval_gate, next_open_interval
from desk.jobs.book.order import RegulationOrder
from desk.jobs.book.stored import knowledge_for, traded_book
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.checking.findings import horizons_of, load_days
from desk.jobs.checking.horizon import commitments_of
from desk.jobs.inputs.market_prices import prices_on, regulation_limit, resampled
from desk.jobs.operating.activation import known_activations, most_regulation_mw
from desk.jobs.operating.problem import operating_problem, operator_for
from desk.jobs.operating.projection import complete_output
from desk.jobs.operating.state import state_at_start
from desk.json_values import jsonable
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store.knowledge import Knowledge
from desk.store.orders.offers import save_regulation
from desk.store.tables import Regulation
from desk.workspace import Workspace
from strategies.assets.plant import PlantState
from strategies.check.promises import Check
from strategies.market.regulation import RegulationOffer
from strategies.operation import Observed

_EXACT_MW = 1e-3  # an offer does not use up the tolerance of the check
_CUT = "Its offer is cut, so that no call can break what else it has promised."


def balance(
    desk: Workspace,
    at: datetime | None = None,
    *,
    asset: str | None = None,
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> Outcomes[Regulation]:
    """Compute regulation offers from what was known `at`, by default now.

    An offer stored after its gate is a paper offer. An asset that has traded parts of the interval gets an
    offer for each part.
    """
    assets = [member for member in desk.config.active(asset) if not member.is_farm]
    if not assets and any(
        member.trading.retired and not member.is_farm for member in desk.config.select(asset)
    ):
        raise DeskError("Every asset that could offer regulation is retired.")
    if not assets:
        raise DeskError("A wind or solar farm offers no regulation. Thermal, storage and vpp assets do.")
    moment = (at or desk.now()).timestamp()
    day, start = next_open_interval(desk.market, moment)
    outcomes: Outcomes[Regulation] = Outcomes()
    for done, member in enumerate(assets, 1):
        with outcomes.attempt(member.name, day.date):
            offers, notes = _compute_offers(desk, member, day, start, moment)
            outcomes.done += offers if dry_run else _save_offers(desk, offers)
            outcomes.notes += [f"{member.name}: {note}" for note in notes]
        progress(done, len(assets))
    return outcomes


def _compute_offers(
    desk: Workspace, asset: Asset, day: DeliveryDay, start: int, moment: float
) -> tuple[list[Regulation], tuple[str, ...]]:
    """One asset's offers for the interval that begins at `start`, and notes for the user."""
    days = days_between(desk.market.date_at(moment), day.date + timedelta(days=1))
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [asset.name], days[0], days[-1]).at(moment)
        book = traded_book(session, desk.config, asset, day.date, knowledge)
    grid, plant, problem = book.day.grid, asset.plant, operating_problem(book, knowledge)
    operator, metered = operator_for(book, problem), book.metered(knowledge)
    midnight, _ = state_at_start(desk, asset, day.date, moment, book.paper)
    output = complete_output(book, operator, midnight, metered, known_activations(book, knowledge))
    most_up, most_down = most_regulation_mw(
        book.position(knowledge, priced=False), grid, problem.regulation_mw
    )
    first, offers = (start - grid.start) // grid.seconds, []
    past = np.where(np.arange(grid.count) < first, 0, np.nan)
    observed = Observed(
        prices_on(knowledge, grid, day.terms).regulating + past,
        {unit: metered[unit] + past for unit in plant.exogenous},
    )
    # An offer that is made again replaces the earlier one, and a paper offer sees none that came after it.
    book = replace(book, regulation=tuple(order for order in book.regulation if order.start < start))
    books = load_days(desk, asset, days, knowledge, paper=book.paper)
    place, notes = days.index(day.date), list[str]()
    books[place] = book
    for k in range(first, first + max(day.grid.minutes // grid.minutes, 1)):
        state = book.trajectory().state_after(midnight, output, k)
        wanted = operator.regulation_offer(k, state, observed).within(most_up[k], most_down[k])
        order = RegulationOrder(int(grid.starts[k]), grid.minutes, wanted)
        curves = _deliverable_offer(desk, books, knowledge, order, midnight)
        notes += [_CUT] if curves != wanted and not notes else []
        books[place] = replace(book, regulation=(*books[place].regulation, replace(order, offer=curves)))
        offers.append(
            Regulation(
                asset=asset.name,
                start=int(grid.starts[k]),
                minutes=grid.minutes,
                created_at=desk.now(),
                paper=book.paper or _is_closed(desk, start),
                up=jsonable(curves.up),
                down=jsonable(curves.down),
            )
        )
    if not problem.regulation_mw and any(offer.up or offer.down for offer in offers):
        return offers, ("It offers only the reserve capacity that it has won.",)
    if not desk.config.regulation_mw(asset):
        return offers, ("Regulation is switched off in desk.toml.",)
    return offers, (*notes, *regulation_limit(desk.config, asset, day, knowledge)[1])


def _deliverable_offer(
    desk: Workspace, books: list[TradingDay], knowledge: Knowledge, order: RegulationOrder, state: PlantState
) -> RegulationOffer:
    """The offer cut so that no call breaks another promise. What reserve obliges is offered in any case.

    `state` is the plant's as the offer's day begins.
    """
    day = desk.market.date_at(order.start)
    runs = horizons_of(books, knowledge)
    days = next((run for run in runs if run[0].day.date <= day <= run[-1].day.date), None)
    if not (days and any(order.offer.most_mw)):
        return order.offer
    place = (day - days[0].day.date).days
    if place:
        state, _ = state_at_start(desk, days[0].asset, days[0].day.date, knowledge.moment, days[place].paper)
    if not (commitments := commitments_of(days, knowledge, state)):
        return order.offer
    own, lot_mw = TimeAxis(order.start, 1, order.minutes), days[place].day.rules.for_regulation.lot_mw
    check = Check(replace(commitments.horizon, tolerance_mw=_EXACT_MW), commitments.promises)
    where, owed = (
        resampled(np.ones(1), own, commitments.grid),
        most_regulation_mw(commitments.positions[place], own, 0.0),
    )
    up, down = (
        owed_mw + check.largest_call(side * where, mw - owed_mw, lot_mw) if mw > owed_mw else mw
        for side, mw, owed_mw in zip((1, -1), order.offer.most_mw, np.ravel(owed).tolist(), strict=True)
    )
    return order.offer.within(up, down)


def _is_closed(desk: Workspace, start: int) -> bool:
    return desk.now().timestamp() >= interval_gate(desk.market, start)


def _save_offers(desk: Workspace, offers: list[Regulation]) -> list[Regulation]:
    with desk.store.writing() as session:
        for offer in offers:  # checked again: the wait for the lock may have run past the gate
            offer.created_at, offer.paper = desk.now(), offer.paper or _is_closed(desk, offer.start)
        return [save_regulation(session, offer) for offer in offers]
