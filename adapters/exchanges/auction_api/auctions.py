"""Finding an auction, and checking an order against its own terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from urllib.parse import quote

from adapters.errors import AdapterError, expected_layout, require
from adapters.exchanges.auction_api.connection import NOT_THERE, Connection
from adapters.exchanges.nordpool import contracts_from_auction, listed_contracts
from adapters.exchanges.orders import EnergyOrder
from adapters.services.secrets import quoted
from adapters.utc_text import seconds_of, utc_text

SERVICE = "the exchange"
_NEARBY_SECONDS = 3 * 3600


@dataclass(frozen=True)
class WantedAuction:
    """What tells one auction from the others. Ids are never built: their form is not published."""

    gate: int
    areas: Sequence[str]  # the codes that it may have, until `in_own_area` has chosen
    starts: Sequence[int]
    minutes: int
    product: str | None = None  # settles a tie

    @property
    def area(self) -> str:
        return self.areas[0]


@dataclass(frozen=True)
class ListedAuction:
    """An auction as the exchange describes it to this user."""

    id: str
    state: str  # Open, Closed, ResultsPublished or Cancelled
    reply: dict[str, Any]

    @property
    def path(self) -> str:
        return f"/auctions/{quote(self.id, safe='')}"

    def areas_among(self, codes: Sequence[str], portfolio: str | None = None) -> list[str]:
        """The exchange's own codes for those of these areas in which this portfolio, or any, may trade."""
        known = {code.casefold() for code in codes}
        with expected_layout(SERVICE):
            found = {
                str(area["code"])
                for name, listed in self.portfolios.items()
                if portfolio in (None, name)
                for area in listed.get("areas", [])
                if {str(area.get(key)).casefold() for key in ("code", "eicCode")} & known
            }
        return sorted(found)

    def is_for(self, record: dict[str, Any], portfolio: str, area: str) -> bool:
        """Whether an order or a trade is this portfolio's in this area. It may be named by its id."""
        names = (portfolio, self.portfolios.get(portfolio, {}).get("id"))
        return record["portfolio"] in names and record["areaCode"] == area

    @cached_property
    def portfolios(self) -> dict[str, dict[str, Any]]:
        with expected_layout(SERVICE):
            return {listed["name"]: listed for listed in self.reply.get("portfolios", [])}


def read_auction(connection: Connection, auction_id: str) -> ListedAuction | None:
    """The auction with that id, or None if there is none for this user."""
    reply = connection.get_if_there(f"/auctions/{quote(auction_id, safe='')}", (*NOT_THERE, 403))
    with expected_layout(SERVICE):
        return ListedAuction(auction_id, str(reply["state"]), reply) if reply else None


class NoAuctionError(AdapterError):
    """The exchange lists no auction that fits."""


class VolumeLimitError(AdapterError):
    """The curves pass the portfolio's own limit at the exchange."""


def find_auction(connection: Connection, wanted: WantedAuction) -> ListedAuction:
    """The one auction that closes at the wanted gate and lists the wanted contracts."""
    window = {
        "closeBiddingFrom": utc_text(wanted.gate - _NEARBY_SECONDS),
        "closeBiddingTo": utc_text(wanted.gate + _NEARBY_SECONDS),
    }
    nearby = connection.get("/auctions", window) or []
    with expected_layout(SERVICE):
        gates = {str(listed["id"]): seconds_of(listed["closeForBidding"]) for listed in nearby}
        at_gate = [read_auction(connection, name) for name, gate in gates.items() if gate == wanted.gate]
        fitting = [auction for auction in at_gate if auction and _has_contracts(auction, wanted)]
    fitting = [auction for auction in fitting if auction.areas_among(wanted.areas)] or fitting
    fitting = [auction for auction in fitting if auction.state != "Cancelled"] or fitting
    if len(fitting) > 1:
        fitting = [auction for auction in fitting if auction.id.startswith(f"{wanted.product}-")] or fitting
    if len(fitting) > 1:
        names = quoted(", ".join(auction.id for auction in fitting))
        raise AdapterError(f"Several auctions fit: {names}. Name the product under [export].")
    if not fitting:
        others = quoted(", ".join(f"{name} at {utc_text(gate)}" for name, gate in gates.items()))
        raise NoAuctionError(
            f"The exchange lists no auction that closes at {utc_text(wanted.gate)} with "
            f"{wanted.minutes}-minute contracts in {' or '.join(wanted.areas[:4])}. "
            + (f"It lists {others}. " if others else "It may not be open yet. ")
            + "Check the gate under [market] and the area under [export]."
        )
    return fitting[0]


def locate_auction(connection: Connection, wanted: WantedAuction, known_id: str | None) -> ListedAuction:
    """The auction with `known_id`, which holds even if its gate was moved, or else the one that fits."""
    return (read_auction(connection, known_id) if known_id else None) or find_auction(connection, wanted)


def _has_contracts(auction: ListedAuction, wanted: WantedAuction) -> bool:
    intervals = {(start, start + 60 * wanted.minutes) for start in wanted.starts}
    areas = auction.areas_among(wanted.areas) or wanted.areas
    return any(intervals <= listed_contracts(auction.reply, area).keys() for area in areas)


def in_own_area(auction: ListedAuction, wanted: WantedAuction, portfolio: str | None = None) -> WantedAuction:
    """`wanted`, narrowed to the area that the portfolio trades in. For prices, any area will do."""
    found = auction.areas_among(wanted.areas, portfolio)
    if portfolio and len(found) > 1:
        raise AdapterError(
            f"{portfolio} trades in {quoted(', '.join(found))}. Choose one: set area in [export]."
        )
    return replace(wanted, areas=(found or wanted.areas)[:1])


def _own_portfolio(auction: ListedAuction, name: str) -> dict[str, Any]:
    if name not in (known := auction.portfolios):
        raise AdapterError(
            f"The exchange has no portfolio '{name}' for this user, only: {quoted(', '.join(known))}. "
            "Set the assets' portfolio key to the exchange's name."
        )
    return known[name]


def check_order(auction: ListedAuction, order: EnergyOrder, area: str) -> list[str]:
    """Refuses what the auction's own terms forbid. Returns the contract of each interval."""
    portfolio, name = _own_portfolio(auction, order.portfolio), order.portfolio
    with expected_layout(SERVICE):
        may_trade = portfolio.get("permission", "WRITE").upper() == "WRITE"
        require(may_trade, f"This user may not trade in {name}. Ask the exchange.")
        require(
            portfolio["currency"] == order.currency,
            f"{name} trades in {quoted(portfolio['currency'])} at the exchange, and the bid is in "
            f"{order.currency}. Use a portfolio in the desk's currency.",
        )
        areas = {listed["code"]: listed for listed in portfolio.get("areas", [])}
        require(
            area in areas, f"{name} trades in {quoted(', '.join(areas))}, not {area}. Set area in [export]."
        )
        _check_volumes(order, areas[area])
    return contracts_from_auction(auction.reply, quoted(auction.id), area, order)


def resolution_conflict(auction: ListedAuction, portfolio: str, area: str, minutes: int) -> str | None:
    """Says so if the portfolio is restricted to contracts of another length in the area."""
    with expected_layout(SERVICE):
        areas = {listed["code"]: listed for listed in auction.portfolios.get(portfolio, {}).get("areas", [])}
        resolution = areas.get(area, {}).get("auctionTradingResolution")
    # Its unit is not published. Other resolutions in the API are in seconds.
    allowed = next((length for length in (15, 30, 60) if resolution in (length, 60 * length)), minutes)
    if allowed == minutes:
        return None
    return (
        f"The exchange restricts {portfolio} to {allowed}-minute contracts in {area}, and the order has "
        f"{minutes}-minute ones. Set interval_minutes = {allowed} under [market] or its auction and bid "
        "again, or have the restriction lifted."
    )


def _check_volumes(order: EnergyOrder, area: dict[str, Any]) -> None:
    low, high = area.get("curveMinVolumeLimit"), area.get("curveMaxVolumeLimit")
    if not (low or high):
        return  # the fields cannot be null, so two zeros may mean no limits: the exchange will say
    volumes = [-mw for curve in order.curves for _, mw in curve]
    for limit, sign, side in ((low, -1, "sell"), (high, 1, "buy")):
        most = max(sign * volume for volume in volumes)
        if limit is not None and most > abs(limit) + 1e-9:
            raise VolumeLimitError(
                f"The curves of {order.portfolio} {side} up to {most:g} MW, and the exchange lets it {side} "
                f"{abs(limit):g}. Bid less, or have the exchange raise the limit."
            )
