"""The stored versions of a day's orders."""

from dataclasses import dataclass
from datetime import date

from desk.days import day_flags
from desk.errors import UsageError
from desk.store.orders.offers import order_versions
from desk.store.orders.standing import standings
from desk.store.tables import OrderVersion
from desk.workspace import Workspace


@dataclass(frozen=True)
class ListedVersion:
    """A stored version of an order, and its status."""

    order: OrderVersion
    status: str  # empty for one that was replaced

    @property
    def is_in_force(self) -> bool:
        return self.status == "in force"


def stored_versions(
    desk: Workspace, day: date, market: str, asset: str | None, number: int | None = None
) -> list[ListedVersion]:
    """All versions of the day's orders in a market, or each asset's version of that number."""
    desk.market.auction(market)
    with desk.store.reading() as session:
        offers, standing = order_versions(session, day, asset, market), standings(session, day, asset, market)
    if asset and not offers:
        desk.config.asset(asset)
    chosen = [version for version in offers if number in (None, version.version)]
    if number is not None and not chosen:
        raise UsageError(
            f"There is no version {number} for {day}. List them with: desk offers {day_flags(day, market)}"
        )
    return [ListedVersion(version, standing[version.asset].status(version.version)) for version in chosen]
