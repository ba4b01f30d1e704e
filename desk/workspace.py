"""An open desk: its folder, settings, database and clock."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from sqlmodel import Session, select

from desk.config.load import Config, load_config, parse_config, with_midnight_days
from desk.config.market import Market
from desk.config.zones import MIDNIGHT_DAYS
from desk.errors import DeskWarning
from desk.store.connection.database import Store, open_store
from desk.store.former_names import rename_warnings
from desk.store.series import check_currency
from desk.store.tables import EarlierDays

_MOST_WARNINGS = 3


def system_clock() -> datetime:
    return datetime.now(UTC)


def usable_cores() -> int:
    """How many cores a solve or a back-test may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workspace:
    """An open desk. In a `with` statement it closes its database at the end."""

    folder: Path
    config: Config
    store: Store
    now: Callable[[], datetime]

    @property
    def market(self) -> Market:
        return self.config.market

    def __enter__(self) -> "Workspace":
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()


def with_stored_days(config: Config, session: Session) -> Config:
    """The settings, with release 1.0.0's calendar kept for the days that it stored."""
    if (
        config.market.zone not in MIDNIGHT_DAYS
        or (earlier := session.exec(select(EarlierDays)).first()) is None
    ):
        return config
    return parse_config(with_midnight_days(config.document, earlier.last_day))


def open_desk(
    folder: str | Path = ".", *, clock: Callable[[], datetime] = system_clock, notice_renames: bool = True
) -> Workspace:
    """Read desk.toml, and create or upgrade the database. Use it in a `with` statement."""
    config = load_config(Path(folder))
    store = open_store(Path(folder), config.database_url)
    try:
        with store.reading() as session:
            check_currency(session, config.market.currency)
            config = with_stored_days(config, session)
            found = rename_warnings(session, config, config.market.date_at(clock().timestamp()))
            messages = list(islice(found, _MOST_WARNINGS)) if notice_renames else []
        for message in messages:
            warnings.warn(message, DeskWarning, stacklevel=2)
    except BaseException:
        store.close()
        raise
    return Workspace(Path(folder), config, store, clock)
