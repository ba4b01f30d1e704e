"""Which days need settling, and which settlements must be reversed."""

from datetime import date

import numpy as np
from sqlmodel import Session, select

from adapters.series import is_sold
from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import Market
from desk.jobs.book.stored import book_of, knowledge_for
from desk.jobs.book.trading_day import TradingDay
from desk.store.knowledge import Knowledge
from desk.store.orders.offers import offered_days
from desk.store.orders.standing import standings_by_market
from desk.store.series import load_rows, load_trades
from desk.store.tables import Series
from strategies.assets.plant import electric


def traded_days(session: Session, market: Market, asset: Asset, first: date, last: date) -> set[date]:
    """The days with a trade or any order, even an unapproved one, so that settling can explain it."""
    return _days_with_trades(session, market, asset.name, first, last).union(
        offered_days(session, asset.name, first, last)
    )


def has_traded(session: Session, market: Market, asset: str, day: date) -> bool:
    """Whether the asset has an order in force or a reported trade for the day."""
    in_force = any(standing.in_force for standing in standings_by_market(session, day, asset).values())
    return in_force or bool(_days_with_trades(session, market, asset, day, day))


def _days_with_trades(session: Session, market: Market, asset: str, first: date, last: date) -> set[date]:
    """The days with a reported trade or activation, with or without a bid."""
    start, end = market.day(first).grid.start, market.day(last).grid.end
    spans = [
        (trade.start, trade.start + 60 * trade.minutes) for trade in load_trades(session, [asset], start, end)
    ]
    starts = {moment for begin, until in spans for moment in range(begin, until, 900)}
    for series in session.exec(select(Series).where(Series.asset == asset)).all():
        if is_sold(series.name) or series.name == "activation":
            sold = load_rows(session, series, start, end)
            starts.update(sold.starts[sold.values != 0].tolist())
    return {market.date_at(moment) for moment in starts if start <= moment < end}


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
