"""Which days need settling, and which settlements must be reversed."""

from datetime import date

import numpy as np
from sqlmodel import Session

from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import Market
from desk.errors import USER_ERRORS
from desk.jobs.book.reported import days_with_trades, has_traded
from desk.jobs.book.stored import book_of, knowledge_for
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.settling.delivery import is_simulated, outcome_of
from desk.store.knowledge import Knowledge
from desk.store.orders.offers import offered_days
from desk.store.series import load_knowledge
from strategies.assets.plant import electric


def traded_days(session: Session, market: Market, asset: Asset, first: date, last: date) -> set[date]:
    """The days with a trade or any order, even an unapproved one, so that settling can explain it."""
    return days_with_trades(session, market, asset.name, first, last).union(
        offered_days(session, asset.name, first, last)
    )


def has_output(book: TradingDay, knowledge: Knowledge) -> bool:
    return bool(np.nan_to_num(list(electric(book.metered(knowledge)).values())).any())


def is_left_over(session: Session, config: Config, asset: Asset, day: date) -> bool:
    """Whether a settled day has nothing left to settle, and must be reversed.

    An asset without trades stays settled only while its output nets with another member's live day.
    """
    if has_traded(session, config.market, asset.name, day):
        return False
    members = config.members(asset.portfolio)
    knowledge = knowledge_for(session, config, [member.name for member in members], day, day)
    books = {member.name: book_of(session, config, member, day, knowledge) for member in members}
    if not books[asset.name].paper:  # it is reported to have sold nothing
        return False
    return all(book.paper for book in books.values()) or not has_output(books[asset.name], knowledge)


def missing_outcome(session: Session, config: Config, asset: Asset, day: date) -> str | None:
    """A message that names the prices and meters which a delivered day lacks; None if it has them."""
    grid = config.market.day(day).grid
    knowledge = load_knowledge(session, [asset.name], grid.start, grid.end)
    try:
        book = book_of(session, config, asset, day, knowledge)
        outcome_of(
            book, knowledge, asset.plant.exogenous if is_simulated(book, knowledge) else asset.plant.meters
        )
    except USER_ERRORS as error:
        return str(error)
    return None
