"""An auction's final prices and volumes, stored as its price series and each asset's reported result."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from sqlmodel import col, select

from adapters.exchanges.auction_api.auctions import (
    ListedAuction,
    NoAuctionError,
    WantedAuction,
    in_own_area,
    locate_auction,
)
from adapters.exchanges.auction_api.connection import Connection
from adapters.exchanges.auction_api.results import Fill, final_fills, final_prices
from adapters.exchanges.orders import block_name
from adapters.services.records import tidy
from desk.config.delivery_day import DeliveryDay
from desk.intervals import days_between
from desk.jobs.exporting.formats import why_not_nordpool
from desk.jobs.exporting.settings import portfolios
from desk.jobs.importing.storing import Fetched, Stored, import_id_of, store_series, totals
from desk.jobs.submitting.journal import Journal, journals
from desk.jobs.submitting.settings import (
    RESULTS_KEPT_SECONDS,
    SOURCE,
    ExchangeSettings,
    required_exchange,
    wanted_auction,
)
from desk.store.orders.offers import curves_of, find_version, grid_of, version_in_force
from desk.store.orders.submissions import parts_at_exchange
from desk.store.tables import OrderVersion, Rename
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.market.curves import OfferCurve
from strategies.market.rules import MarketRules

_WATTS_PER_MW = 1e6  # shares are whole watts, so that they add up


@dataclass(frozen=True)
class AuctionResult:
    """What fetching one auction brought."""

    state: str  # final, cancelled, pending (ask again), or absent (the exchange has no such auction)
    series: list[Stored] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def fetch_results(
    desk: Workspace, first: date, last: date, *, sleep: Callable[[float], None] = time.sleep
) -> Fetched:
    """Fetches and stores the results of these days' auctions that an asset is in. A repeat adds nothing."""
    settings, results = required_exchange(desk.config), []
    due = [delivery for day in days_between(first, last) for delivery in desk.market.timetable(day)]
    if due := [delivery for delivery in due if _may_have_results(desk, settings, delivery)]:
        with settings.connect(sleep) as connection:
            results = [_fetch(desk, settings, connection, delivery) for delivery in due]
    series = totals(stored for result in results for stored in result.series)
    return Fetched(SOURCE, series, [note for result in results for note in result.notes])


def fetch_auction(
    desk: Workspace, delivery: DeliveryDay, *, sleep: Callable[[float], None] = time.sleep
) -> AuctionResult:
    settings = required_exchange(desk.config)
    if not _may_have_results(desk, settings, delivery):
        return AuctionResult("absent")
    with settings.connect(sleep) as connection:
        return _fetch(desk, settings, connection, delivery)


def _may_have_results(desk: Workspace, settings: ExchangeSettings, delivery: DeliveryDay) -> bool:
    if why_not_nordpool(delivery):
        return False
    members = list(portfolios(desk.config, delivery.market))
    if any(journal.auction_id for journal in journals(desk, settings.address, delivery, members).values()):
        return True
    # The test system's prices are not the market's: they come in only where the desk has traded there.
    if (settings.environment == "test" and not settings.url) or not members:
        return False
    return 0 <= desk.now().timestamp() - delivery.gate_closure <= RESULTS_KEPT_SECONDS


def _fetch(
    desk: Workspace, settings: ExchangeSettings, connection: Connection, delivery: DeliveryDay
) -> AuctionResult:
    wanted, title = wanted_auction(desk, delivery), f"{delivery.market} for {delivery.date}"
    sent = journals(desk, settings.address, delivery, list(portfolios(desk.config, delivery.market)))
    known_id = next((journal.auction_id for journal in sent.values() if journal.auction_id), None)
    try:
        auction = locate_auction(connection, wanted, known_id)
    except NoAuctionError:
        return AuctionResult("absent", notes=[f"The exchange lists no {title}."] if known_id else [])
    if auction.state == "Cancelled":
        assets = [
            name
            for journal in sent.values()
            if _is_live(desk, journal)
            for name in _offers_sent(desk, journal)
        ]
        nothing = dict.fromkeys(assets, np.zeros(delivery.grid.count))
        note = f"{title} was cancelled. The position stays as it was."
        return AuctionResult("cancelled", _store_results(desk, delivery, nothing, None), [note])
    if (final := _final_results(connection, auction, wanted, delivery, sent)) is None:
        is_due = desk.now().timestamp() >= delivery.gate_closure
        return AuctionResult("pending", notes=[f"{title} has no final results yet."] if is_due else [])
    prices, all_fills = final
    sold: dict[str, Floats] = {}
    notes = [f"{title} ended without a price in some intervals."] if np.isnan(prices).any() else []
    for name, fills in all_fills.items():
        if fills or _is_live(desk, sent[name]):
            own, remarks = _split_fills(desk, sent[name], fills, prices)
            sold |= {asset: sold.get(asset, 0.0) + mw for asset, mw in own.items()}
            notes += [f"{title}: {remark}" for remark in remarks]
    return AuctionResult("final", _store_results(desk, delivery, sold, prices), notes)


def _final_results(
    connection: Connection,
    auction: ListedAuction,
    wanted: WantedAuction,
    delivery: DeliveryDay,
    sent: dict[str, Journal],
) -> tuple[Floats, dict[str, list[Fill]]] | None:
    """The prices and each portfolio's fills, or None until all are final."""
    if auction.state != "ResultsPublished":
        return None
    prices = final_prices(connection, auction, in_own_area(auction, wanted), delivery.terms.currency)
    if prices is None:
        return None
    fills = {}
    for name in (name for name in sent if name in auction.portfolios or sent[name].auction_id):
        if (found := final_fills(connection, auction, in_own_area(auction, wanted, name), name)) is None:
            return None
        if any(fill.mw[np.isnan(prices)].any() for fill in found):
            return None  # what has traded will get a price
        fills[name] = found
    return prices, fills


def _is_live(desk: Workspace, journal: Journal) -> bool:
    """Whether the portfolio trades for real. On paper it gets no volumes: even zeros would make it real."""
    offers = _offers_sent(desk, journal).values()
    return bool(journal.auction_id) or any(offer and not offer.paper for offer in offers)


def _offers_sent(desk: Workspace, journal: Journal) -> dict[str, OrderVersion | None]:
    """The portfolio's assets, each with the version whose curves went out. One that was left out has None."""
    day, config, versions = journal.delivery, desk.config, _curve_versions(journal)
    members = portfolios(config, day.market).get(journal.portfolio, [])
    sent = (name for target in journal.possible_targets for name in target.versions if name in config.assets)
    offers: dict[str, OrderVersion | None] = {}
    with desk.store.reading() as session:
        for asset in dict.fromkeys([*members, *sent]):
            if versions:
                version = find_version(session, day.date, asset, day.market, versions.get(asset, 0))
            else:
                version = version_in_force(session, day.date, asset, day.market)
            offers[asset] = version if version and grid_of(version) == day.grid else None
    return offers


def _curve_versions(journal: Journal) -> dict[str, int]:
    parts = parts_at_exchange(journal.steps)
    return {asset: part.version for asset in parts for part in parts[asset] if part.has_curves}


def _assets_by_name(desk: Workspace, assets: Sequence[str]) -> dict[str, str]:
    """Each asset by all the names that it has had, since a block keeps the one that it was sent under."""
    names = {asset: asset for asset in assets}
    with desk.store.reading() as session:
        for rename in session.exec(select(Rename).order_by(col(Rename.id).desc())):
            if rename.new in names:
                names.setdefault(rename.old, names[rename.new])
    return names


def _split_fills(
    desk: Workspace, journal: Journal, fills: Sequence[Fill], prices: Floats
) -> tuple[dict[str, Floats], list[str]]:
    """Each asset's part of a portfolio's fills, and notes for the user."""
    offers, notes = _offers_sent(desk, journal), []
    sold, pooled = {asset: np.zeros(len(prices)) for asset in offers}, np.zeros(len(prices))
    owners = _assets_by_name(desk, list(offers))
    for fill in fills:
        if names := [name for name in owners if fill.block and fill.block.startswith(block_name(name, ""))]:
            sold[owners[max(names, key=len)]] += fill.mw
        else:
            pooled += fill.mw
    own_orders = journal.order_kinds
    traded = {fill.order_id for fill in fills if fill.order_id and fill.mw.any()}
    if journal.auction_id and traded - own_orders.keys():
        notes.append(
            f"{journal.portfolio} traded on an order that this desk has not confirmed. That is booked too."
        )
    if not offers:
        notes = [f"{journal.portfolio} has traded, and has no asset to book it on."] if pooled.any() else []
    # Curves that net to nothing trade with each other only if they were in the auction.
    elif pooled.any() or _curve_versions(journal):
        for asset, mw in _curve_shares(offers, pooled, prices, journal.delivery.rules).items():
            sold[asset] += mw
    return sold, notes


def _curve_shares(
    offers: dict[str, OrderVersion | None], total_mw: Floats, prices: Floats, rules: MarketRules
) -> dict[str, Floats]:
    """The curve order's volume, split among the assets whose curves went out, or else evenly."""
    idle = (OfferCurve((rules.price_floor,), (0.0,)),) * len(prices)
    curves = {asset: curves_of(offer) for asset, offer in offers.items() if offer}
    curves = curves or dict.fromkeys(offers, idle)
    shares = np.zeros((len(curves), len(prices)))
    for k in np.flatnonzero(~np.isnan(prices)).tolist():
        shares[:, k] = split_volume(total_mw[k], prices[k], [own[k] for own in curves.values()], rules.tick)
    return dict(zip(curves, shares, strict=True))


def split_volume(total_mw: float, price: float, curves: Sequence[OfferCurve], tick: float) -> Floats:
    """Splits a portfolio's volume: each curve gets what it trades at `price`, and a share of any difference.

    A difference goes to the steps nearest to the price, which the auction took in part or which were thinned
    away. At a price limit the auction cuts what was offered at any price, so those volumes shrink in
    proportion. What is still left goes by the size of each curve.
    """
    mw = np.array([float(curve.accepted_mw(price)) for curve in curves])
    sign = 1.0 if total_mw > mw.sum() else -1.0
    steps = np.unique([step for curve in curves for step in curve.prices])
    for step_price in steps[steps > price] if sign > 0 else steps[steps <= price + tick / 2][::-1] - tick:
        if (gap := sign * (total_mw - mw.sum())) * _WATTS_PER_MW < 0.5:
            break
        room = np.maximum(
            sign * (np.array([float(curve.accepted_mw(step_price)) for curve in curves]) - mw), 0
        )
        mw += sign * room * min(gap / room.sum(), 1.0) if room.any() else 0.0
    if (uncut := np.maximum(-sign * mw, 0)).any():
        mw += sign * uncut * min(max(sign * (total_mw - mw.sum()), 0) / uncut.sum(), 1.0)
    sizes = np.array([np.abs(curve.mw).max() for curve in curves])
    sizes = sizes if sizes.any() else np.ones(len(curves))
    watts = np.rint(_WATTS_PER_MW * (mw + (total_mw - mw.sum()) * sizes / sizes.sum()))
    watts[np.abs(watts).argmax()] += round(_WATTS_PER_MW * total_mw) - watts.sum()
    return watts / _WATTS_PER_MW + 0.0


def _store_results(
    desk: Workspace, delivery: DeliveryDay, sold: dict[str, Floats], prices: Floats | None
) -> list[Stored]:
    """Stores the volumes and then the prices, since from prices alone a trade would be inferred."""
    (product,), grid = delivery.auction.products, delivery.grid
    stored: list[Stored] = []
    parts: list[tuple[str | None, str, Floats]] = [
        (asset, product.sold_series, mw) for asset, mw in sold.items()
    ]
    for asset, name, values in parts + ([] if prices is None else [(None, product.price_series, prices)]):
        series = tidy(name, dict(zip(grid.starts.tolist(), values.round(6) + 0.0, strict=True)), grid.minutes)
        if len(series.starts):
            stored += store_series(
                desk, [series], origin=SOURCE, asset=asset, force=True, part_of=import_id_of(stored)
            )
    # The exchange has published them, whatever the timetable says.
    return [replace(series, remark="") for series in stored]
