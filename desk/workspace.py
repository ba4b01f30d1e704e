"""An open desk: its folder, settings, database and clock."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from desk.config.load import Config, load_config
from desk.config.market import Market
from desk.store.database import Store, open_store
from desk.store.series import check_currency


def system_clock() -> datetime:
    return datetime.now(UTC)


@dataclass(frozen=True)
class Desk:
    folder: Path
    config: Config
    store: Store
    now: Callable[[], datetime]

    @property
    def market(self) -> Market:
        return self.config.market

    def __enter__(self) -> "Desk":
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()


def open_desk(folder: str | Path = ".", *, clock: Callable[[], datetime] = system_clock) -> Desk:
    """Read desk.toml, and create or upgrade the database. Use it in a `with` statement."""
    config = load_config(Path(folder))
    store = open_store(Path(folder), config.database_url)
    try:
        with store.reading() as session:
            check_currency(session, config.market.currency)
    except BaseException:
        store.close()
        raise
    return Desk(Path(folder), config, store, clock)
