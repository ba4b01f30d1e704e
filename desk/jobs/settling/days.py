"""Which days have something to settle, and which are booked although they no longer have."""

from datetime import date

import numpy as np
from sqlmodel import Session, select

from adapters.series import is_sold
from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import Market
from desk.jobs.book.book import TradingDay
from desk.jobs.book.stored import book_of, knowledge_for
from desk.store.knowledge import Knowledge
from desk.store.orders.offers import offered_days
from desk.store.orders.standing import standings_by_market
from desk.store.series import load_rows, load_trades
from desk.store.tables import Series
from strategies.assets.plant import electric


def traded_days(session: Session, market: Market, asset: Asset, first: date, last: date) -> set[date]:
    """Also those whose only bid is held, so that settling can say why they have no money."""
    return _days_with_trades(session, market, asset.name, first, last).union(
        offered_days(session, asset.name, first, last)
    )


def has_traded(session: Session, market: Market, asset: str, day: date) -> bool:
    """By an order in force, or by a reported trade."""
    in_force = any(one.in_force for one in standings_by_market(session, day, asset).values())
    return in_force or bool(_days_with_trades(session, market, asset, day, day))


def _days_with_trades(session: Session, market: Market, asset: str, first: date, last: date) -> set[date]:
    """As the exchange or the user reported them, with or without a bid."""
    start, end = market.day(first).grid.start, market.day(last).grid.end
    spans = [(one.start, one.start + 60 * one.minutes) for one in load_trades(session, [asset], start, end)]
    starts = {moment for begin, until in spans for moment in range(begin, until, 900)}
    for series in session.exec(select(Series).where(Series.asset == asset)).all():
        if is_sold(series.name) or series.name == "activation":
            sold = load_rows(session, series, start, end)
            starts.update(sold.starts[sold.values != 0].tolist())
    return {market.date_at(moment) for moment in starts if start <= moment < end}


def has_output(book: TradingDay, knowledge: Knowledge) -> bool:
    return bool(np.nan_to_num(list(electric(book.metered(knowledge)).values())).any())


def is_left_over(session: Session, config: Config, asset: Asset, day: date) -> bool:
    """An asset without trades is booked only while its output nets with another's live day."""
    if has_traded(session, config.market, asset.name, day):
        return False
    members = config.members(asset.portfolio)
    knowledge = knowledge_for(session, config, [one.name for one in members], day, day)
    books = {one.name: book_of(session, config, one, day, knowledge) for one in members}
    if not books[asset.name].paper:  # it is reported to have sold nothing
        return False
    return all(one.paper for one in books.values()) or not has_output(books[asset.name], knowledge)
