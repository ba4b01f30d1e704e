"""Which version of an order is in force, told without loading any curves; and which assets are paused."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import Select, bindparam
from sqlalchemy import select as select_columns
from sqlmodel import Session, select

from desk.store.connection.scope import scope_of
from desk.store.tables import BaseTable, Pause
from strategies.market.auction import DAY_AHEAD

_PAUSES = select(Pause).order_by(Pause.asset)


class VersionStatus(NamedTuple):
    id: int
    version: int
    paper: bool
    origin: str
    approval_reason: str | None  # why it needs approval: the column `held`
    approved: bool
    withdrawn: bool
    cut_from: int | None = None  # the version that it was cut down from, for the exchange

    @property
    def is_manual(self) -> bool:
        return self.origin == "manual"

    @property
    def is_released(self) -> bool:
        return not self.withdrawn and (self.approval_reason is None or self.approved)

    @property
    def precedence(self) -> tuple[bool, bool, int, int]:
        """Live beats paper, manual beats automatic, newer beats older. A cut beats only its original."""
        return not self.paper, self.is_manual, self.cut_from or self.version, self.version


@dataclass(frozen=True)
class Standing:
    """One asset's versions for a day in one market, oldest first."""

    versions: tuple[VersionStatus, ...] = ()

    @property
    def in_force(self) -> VersionStatus | None:
        released = (entry for entry in self.versions if entry.is_released)
        return max(released, key=lambda entry: entry.precedence, default=None)

    @property
    def uncut(self) -> "Standing":
        """Without the versions that were cut down for the exchange."""
        return Standing(tuple(version for version in self.versions if version.cut_from is None))

    @property
    def live(self) -> VersionStatus | None:
        """The version in force, unless it is a paper bid."""
        in_force = self.in_force
        return None if in_force is None or in_force.paper else in_force

    @property
    def waiting(self) -> list[VersionStatus]:
        """The versions that await approval, and that it would put in force."""
        in_force = self.in_force
        unapproved = (entry for entry in self.versions if not entry.is_released and not entry.withdrawn)
        return [entry for entry in unapproved if in_force is None or entry.precedence > in_force.precedence]

    def status(self, version: int) -> str:
        entry = self.versions[version - 1]
        if entry == self.in_force:
            return "in force"
        return "withdrawn" if entry.withdrawn else "" if entry.is_released else "held"


def standings(
    session: Session, day: date, asset: str | None = None, market: str = DAY_AHEAD
) -> dict[str, Standing]:
    """Each asset's versions for a day and market. An asset with no order has none."""
    found = standings_by_market(session, day, asset)
    return defaultdict(Standing, {name: history for (name, own), history in found.items() if own == market})


@cache  # building a query takes longer than running it
def _versions_query(of_one_asset: bool) -> Select[Any]:
    offer, approval, withdrawal = (
        BaseTable.metadata.tables[name] for name in ("offer", "approval", "withdrawal")
    )
    columns = (offer.c[name] for name in ("asset", "market", "id", "version", "paper", "origin", "held"))
    decisions = (approval.c.offer_id.is_not(None), withdrawal.c.offer_id.is_not(None))
    query = (
        select_columns(*columns, *decisions, offer.c.inputs["cut", "of"].as_integer())
        .select_from(offer.outerjoin(approval).outerjoin(withdrawal))
        .where(offer.c.day == bindparam("day"))
        .order_by(offer.c.version)
    )
    return query.where(offer.c.asset == bindparam("asset")) if of_one_asset else query


def standings_by_market(
    session: Session, day: date, asset: str | None = None
) -> dict[tuple[str, str], Standing]:
    """The versions of a day's orders, by asset and market."""
    session.flush()
    query, versions = _versions_query(asset is not None), defaultdict(list)
    for name, market, *fields in session.connection().execute(query, {"day": day, "asset": asset}):
        if name not in scope_of(session).foreign_assets:
            versions[name, market].append(VersionStatus(*fields))
    return defaultdict(Standing, {key: Standing(tuple(found)) for key, found in versions.items()})


def standing_of(session: Session, day: date, asset: str, market: str = DAY_AHEAD) -> Standing:
    return standings(session, day, asset, market)[asset]


def pauses(session: Session) -> dict[str, Pause]:
    return {pause.asset: pause for pause in session.exec(_PAUSES)}
