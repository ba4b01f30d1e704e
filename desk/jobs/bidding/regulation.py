"""The `balance` job: regulation offers for the next open interval."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from desk.errors import DeskError
from desk.intervals import TimeAxis
from desk.jobs.bidding.interval_markets import AssetAtGate, orders_at_gate
from desk.jobs.book.gates import interval_gate
from desk.jobs.book.order import RegulationOrder
from desk.jobs.book.stored import traded_book
from desk.jobs.book.trades import BALANCING
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.checking.findings import horizons_of
from desk.jobs.checking.horizon import Commitments
from desk.jobs.inputs.market_prices import prices_on, regulation_limit, resampled
from desk.jobs.operating.activation import known_activations, most_regulation_mw
from desk.jobs.operating.problem import operating_problem, operator_for
from desk.jobs.operating.projection import complete_output
from desk.json_values import jsonable
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store.orders.offers import save_regulation
from desk.store.tables import Regulation
from desk.workspace import Workspace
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

    def offers(gate: AssetAtGate) -> list[Regulation]:
        return _compute_offers(gate) if dry_run else _save_offers(desk, _compute_offers(gate))

    return orders_at_gate(desk, BALANCING, assets, (at or desk.now()).timestamp(), offers, progress)


def _compute_offers(gate: AssetAtGate) -> list[Regulation]:
    """One asset's offers for the first open interval."""
    desk, asset, knowledge, day, start = gate.desk, gate.asset, gate.knowledge, gate.day, gate.start
    with desk.store.reading() as session:
        book = traded_book(session, desk.config, asset, day.date, knowledge)
    grid, plant, problem = book.day.grid, asset.plant, operating_problem(book, knowledge)
    operator, metered = operator_for(book, problem), book.metered(knowledge)
    midnight, _ = gate.state_at_start(book)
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
    books, place, is_cut = gate.books(book.paper), gate.days.index(day.date), False
    books[place] = book
    for k in range(first, first + max(day.grid.minutes // grid.minutes, 1)):
        state = book.trajectory().state_after(midnight, output, k)
        wanted = operator.regulation_offer(k, state, observed).within(most_up[k], most_down[k])
        order = RegulationOrder(int(grid.starts[k]), grid.minutes, wanted)
        curves = _deliverable_offer(gate, books, order)
        is_cut |= curves != wanted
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
        gate.notes.append("It offers only the reserve capacity that it has won.")
    elif not desk.config.regulation_mw(asset):
        gate.notes.append("Regulation is switched off in desk.toml.")
    else:
        if is_cut:
            gate.notes.append(_CUT)
        gate.notes.extend(regulation_limit(desk.config, asset, day, knowledge)[1])
    return offers


def _deliverable_offer(gate: AssetAtGate, books: list[TradingDay], order: RegulationOrder) -> RegulationOffer:
    """The offer cut against the promises of these days."""
    day, runs = gate.day.date, horizons_of(books, gate.knowledge)
    days = next((run for run in runs if run[0].day.date <= day <= run[-1].day.date), None)
    if not (days and any(order.offer.most_mw) and (commitments := gate.commitments(days))):
        return order.offer
    place = (day - days[0].day.date).days
    return cut_offer(order, commitments, place, days[place].day.rules.for_regulation.lot_mw)


def cut_offer(order: RegulationOrder, commitments: Commitments, place: int, lot_mw: float) -> RegulationOffer:
    """The offer cut so that no call breaks a commitment. What reserve obliges is offered in any case.

    `place` is that of the offer's day in the horizon.
    """
    own = TimeAxis(order.start, 1, order.minutes)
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
