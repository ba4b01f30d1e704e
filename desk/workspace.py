"""An open desk: its folder, settings, database and clock."""

import os
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from sqlmodel import Session, select

from desk.config.load import Config, load_zones, parse_config, with_midnight_days
from desk.config.market import Market
from desk.config.parsing import suggestion
from desk.config.several_zones import FIRST_ZONE, first_zone_name
from desk.config.zones import MIDNIGHT_DAYS
from desk.errors import DeskWarning, UsageError
from desk.store.connection.database import Store, open_store
from desk.store.connection.scope import Scope
from desk.store.former_names import rename_warnings
from desk.store.series import check_currency, has_other_zones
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
    zone: str = FIRST_ZONE  # whose market, assets and data these are
    configs: Mapping[str, Config] = field(default_factory=dict)  # of all zones, where there are several
    # Processes that a job may start unasked. Each would run the top level of a caller's script again.
    workers: int = 1
    pool: Callable[[], Executor] | None = None  # those processes, started when first asked for

    @property
    def zone_name(self) -> str:
        return self.zone or first_zone_name(self.config.document)

    @property
    def zones(self) -> list["Workspace"]:
        """The desk as each of its zones sees it."""
        return [self if key == self.zone else self._scoped_to(key) for key in self.configs] or [self]

    def in_zone(self, name: str) -> "Workspace":
        """A desk with that zone's market and assets, and a store that is scoped to it."""
        zones = {zone.zone_name: zone for zone in self.zones}
        if name not in zones:
            raise UsageError(f"This desk has no zone '{name}'. {suggestion(name, zones)}")
        return zones[name]

    def has_owner(self, owner: str) -> bool:
        """Whether the asset, or the asset of "ASSET/UNIT", is in this zone."""
        return any(owner == name or owner.startswith((f"{name}/", f"{name}.")) for name in self.config.assets)

    def _scoped_to(self, zone: str) -> "Workspace":
        foreign = [name for key, config in self.configs.items() if key != zone for name in config.assets]
        store = replace(self.store, scope=Scope(zone, tuple(foreign)))
        return replace(self, config=self.configs[zone], store=store, zone=zone)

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


def workspace_of(
    folder: Path, configs: Mapping[str, Config], store: Store, clock: Callable[[], datetime]
) -> Workspace:
    """The desk in the zone of `[market]`, once its settings are checked against the database."""
    with replace(store, scope=None).reading() as session:
        check_currency(session, configs[FIRST_ZONE].market.currency)
        configs = {**configs, FIRST_ZONE: with_stored_days(configs[FIRST_ZONE], session)}
        is_zoned = len(configs) > 1 or has_other_zones(session)
    desk = Workspace(folder, configs[FIRST_ZONE], store, clock, configs=configs if is_zoned else {})
    return desk._scoped_to(FIRST_ZONE) if is_zoned else desk


def open_desk(
    folder: str | Path = ".", *, clock: Callable[[], datetime] = system_clock, notice_renames: bool = True
) -> Workspace:
    """Read desk.toml, and create or upgrade the database. Use it in a `with` statement."""
    configs = load_zones(Path(folder))
    store = open_store(Path(folder), configs[FIRST_ZONE].database_url)
    try:
        desk = workspace_of(Path(folder), configs, store, clock)
        if not notice_renames:
            return desk
        for zone in desk.zones:
            with zone.store.reading() as session:
                found = rename_warnings(session, zone.config, zone.market.date_at(clock().timestamp()))
                messages = list(islice(found, _MOST_WARNINGS))
            for message in messages:
                warnings.warn(message, DeskWarning, stacklevel=2)
    except BaseException:
        store.close()
        raise
    return desk
