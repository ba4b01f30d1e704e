"""Settling delivered days into the ledger."""

from dataclasses import asdict, dataclass
from datetime import date

import numpy as np
from sqlmodel import Session

from desk.config.assets import Asset
from desk.config.market import Market
from desk.errors import DeskError
from desk.jobs.book.position import Position
from desk.jobs.book.stored import knowledge_for, position_of, regulation_offered, required_offer
from desk.jobs.operating.state import state_at_start
from desk.jobs.settling.accounts import Account, draw_up
from desk.jobs.settling.delivery import metered_delivery, simulated_delivery
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store.knowledge import Knowledge, SeriesKey
from desk.store.ledger import book
from desk.store.offers import offered_days
from desk.store.records import plain, state_record
from desk.store.series import find_series, last_batch, load_rows
from desk.store.tables import Settlement
from desk.workspace import Desk
from strategies.assets.renewable import Renewable


@dataclass(frozen=True)
class Settled:
    asset: str
    date: date
    account: Account
    paper: bool
    version: int
    lines_added: int


def settle(
    desk: Desk,
    first: date,
    last: date | None = None,
    *,
    asset: str | None = None,
    progress: Progress = no_progress,
) -> Outcomes[Settled]:
    """Settle every day from `first` to `last` that was traded. One with data missing stays pending."""
    last = last or first
    with desk.store.reading() as session:
        assets = desk.config.select(asset)
        work = [(day, one) for one in assets for day in _traded_days(session, desk.market, one, first, last)]
    if not work:
        span = f"{first}" if first == last else f"any day from {first} to {last}"
        raise DeskError(f"There is no bid to settle for {span}. Make one with: desk bid --date {first}")
    outcomes: Outcomes[Settled] = Outcomes()
    for done, (day, one) in enumerate(sorted(work, key=lambda item: item[0]), 1):
        with outcomes.attempt(one.name, day):
            while (settled := _settle_day(desk, one, day)) is None:
                continue
            outcomes.done.append(settled)
        progress(done, len(work))
    return outcomes


def _traded_days(session: Session, market: Market, asset: Asset, first: date, last: date) -> set[date]:
    """Those with a bid, and those with sales but no bid, which must not pass in silence."""
    start, end = market.day(first).grid.start, market.day(last).grid.end
    sold = load_rows(session, find_series(session, SeriesKey("sold", asset.name)), start, end)
    selling = {
        market.date_at(one) for one in sold.starts[(sold.values != 0) & (sold.starts >= start)].tolist()
    }
    return selling.union(offered_days(session, asset.name, first, last))


def _is_unmetered(position: Position, knowledge: Knowledge) -> bool:
    """True when no unit but wind and sun has any meter value that day."""
    farms = position.asset.plant.of_type(Renewable)
    return all(np.isnan(mw).all() for unit, mw in position.metered(knowledge).items() if unit not in farms)


def _settle_day(desk: Desk, asset: Asset, day: date) -> Settled | None:
    """None if an import came in meanwhile, since booking would then undo a newer settlement."""
    with desk.store.reading() as session:
        offer = required_offer(session, day, asset)
        knowledge = knowledge_for(session, desk.config, [asset.name], day, day)
        position = position_of(desk.config, offer)
        offered = regulation_offered(session, offer)
    # The exchange's own figures mean that real money moved, however late the bid was stored.
    paper = offer.paper and position.reported_sales(knowledge) is None
    state, _ = state_at_start(desk, asset, day, knowledge.moment, paper)
    if paper and _is_unmetered(position, knowledge):
        delivered, _ = simulated_delivery(position, knowledge, state)
    else:
        delivered = metered_delivery(position, knowledge, offered)
    entries, account = draw_up(position, knowledge, state, delivered, offer.result.get("expected"))
    end_state = asset.plant.state_after(state, delivered.output, position.day.settlement_grid.hours)
    settlement = Settlement(
        asset=asset.name,
        day=day,
        created_at=desk.now(),
        offer_id=offer.id,
        batch=knowledge.batch,
        paper=paper,
        account=plain(asdict(account)),
        end_state=state_record(end_state),
    )
    with desk.store.writing() as session:
        if last_batch(session) != knowledge.batch:
            return None
        settlement, lines_added = book(session, settlement, entries)
    return Settled(asset.name, day, account, paper, settlement.version, lines_added)
