"""The record of what was sent to an exchange."""

from collections import defaultdict
from datetime import date

from sqlmodel import Session, col, select

from desk.store.tables import Submission


def submissions(session: Session, exchange: str, day: date, market: str) -> dict[str, list[Submission]]:
    """By portfolio, oldest first."""
    query = select(Submission).where(Submission.day == day, Submission.market == market)
    steps = defaultdict(list)
    for step in session.exec(query.where(Submission.exchange == exchange).order_by(col(Submission.id))):
        steps[step.portfolio].append(step)
    return dict(steps)
