"""Stored back-test days, from which an interrupted run resumes."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

from sqlalchemy import insert
from sqlmodel import Session, col, select

from desk.store.tables import BacktestDay


def stored_days(session: Session, run: str) -> dict[date, dict[str, Any]]:
    """The result of each stored day of the back-test `run`."""
    return dict(
        session.exec(
            select(col(BacktestDay.day), col(BacktestDay.result)).where(BacktestDay.run == run)
        ).all()
    )


def store_days(session: Session, run: str, results: Mapping[date, dict[str, Any]], now: datetime) -> None:
    """Stores the days' results, except those that another process has stored for the same run."""
    stored = set(
        session.exec(
            select(col(BacktestDay.day)).where(BacktestDay.run == run, BacktestDay.day >= min(results))
        )
    )
    rows = [
        {"run": run, "day": day, "created_at": now, "result": results[day]} for day in results.keys() - stored
    ]
    if rows:
        session.connection().execute(insert(BacktestDay), rows)
