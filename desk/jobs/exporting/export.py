"""Order files from the offers in force."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from sqlmodel import Session

from adapters.exchanges import nordpool
from adapters.exchanges.orders import CurveLimits, DayAheadOrder, file_name_part, summed_curve
from adapters.exchanges.tables import order_csv, order_xlsx
from adapters.files.containers.text import read_json
from desk.config.market import DeliveryDay
from desk.errors import DeskError, MissingDataError
from desk.jobs.exporting.export_outbox import Exported, OrderFile, outbox_path, write_if_changed
from desk.jobs.exporting.export_regulation import export_regulation, export_regulation_of_day
from desk.jobs.exporting.export_settings import (
    PLACEHOLDER,
    WHERE,
    ExportSettings,
    check_export,
    known_formats,
    nordpool_names,
    portfolios,
)
from desk.store.offers import (
    curves_of,
    grid_of,
    is_waiting,
    offer_in_force,
    offer_versions,
)
from desk.store.tables import Offer
from desk.workspace import Desk
from strategies.errors import StrategyError
from strategies.market.curves import check_curve

__all__ = [
    "Exported",
    "OrderFile",
    "check_export",
    "export_orders",
    "export_regulation",
    "export_regulation_of_day",
]

_SUFFIXES = {"csv": ".csv", "xlsx": ".xlsx", "nordpool": ".nordpool.json"}


def export_orders(desk: Desk, day: date, formats: Sequence[str] | None = None) -> Exported:
    """One file for each portfolio and format, by default those of `[export]`.

    Raises MissingDataError if no asset has an offer in force.
    """
    settings, delivery = check_export(desk.config), desk.market.day(day)
    formats = known_formats(formats or settings.formats, list(_SUFFIXES), "day-ahead orders")
    with desk.store.reading() as session:
        offers, left_out, warnings = _offers_in_force(session, desk, delivery)
    if not offers:
        reasons = "; ".join(f"{asset}: {reason}" for asset, reason in list(left_out.items())[:3])
        raise MissingDataError(
            f"There is nothing to export for {day} ({reasons}). Bid with `desk bid --date {day}`."
        )
    outbox, drafts = desk.folder / settings.folder, []
    for portfolio, members in _by_order(desk, offers):
        order, thinned_mw = _summed_order(portfolio, members, delivery)
        versions = {offer.asset: offer.version for offer in members}
        for name in formats:
            path = outbox_path(
                outbox, f"day-ahead-{day}-{file_name_part(portfolio)}", _SUFFIXES[name], order.paper
            )
            file = OrderFile(path, name, portfolio, versions, order.paper, False, thinned_mw)
            drafts.append((file, _render(desk, settings, order, name)))
    # Nothing is written until every file could be made.
    files = [replace(file, changed=write_if_changed(file.path, content)) for file, content in drafts]
    warnings += _cautions(desk, settings, delivery, files) + _leftovers(outbox, day, formats, files)
    return Exported(files, left_out, warnings)


def _by_order(desk: Desk, offers: dict[str, Offer]) -> Iterator[tuple[str, list[Offer]]]:
    """A paper bid is never summed with a live one."""
    for portfolio, assets in portfolios(desk.config).items():
        for paper in (False, True):
            if members := [offers[name] for name in assets if name in offers and offers[name].paper == paper]:
                yield portfolio, members


def _cautions(
    desk: Desk, settings: ExportSettings, delivery: DeliveryDay, files: list[OrderFile]
) -> list[str]:
    cautions = [
        f"{portfolio}: the summed curves were thinned to {delivery.terms.max_points} points. "
        f"At some prices they sell up to {mw:g} MW less than the assets' own curves."
        for portfolio, mw in {file.portfolio: file.thinned_mw for file in files if file.thinned_mw}.items()
    ]
    is_late = desk.now().timestamp() >= delivery.gate_closure
    if is_late and any(file.changed and not file.paper for file in files):
        cautions.append(
            f"The gate for {delivery.date} has closed: the exchange no longer takes these orders."
        )
    for_nordpool = any(file.format == "nordpool" for file in files)
    if for_nordpool and PLACEHOLDER in nordpool_names(desk.config, settings, delivery.grid.minutes):
        cautions.append(f"The order says {PLACEHOLDER} and cannot be sent. Set product and area in {WHERE}.")
    return cautions


def _offers_in_force(
    session: Session, desk: Desk, delivery: DeliveryDay
) -> tuple[dict[str, Offer], dict[str, str], list[str]]:
    offers, left_out, warnings = {}, {}, []
    for asset in desk.config.select(None):
        offer = offer_in_force(session, delivery.date, asset.name)
        versions = offer_versions(session, delivery.date, asset.name)
        held = versions[-1] if versions and is_waiting(session, versions[-1]) else None
        if offer is None:
            left_out[asset.name] = "its bid is held for approval" if held else "it has no bid"
        elif fault := _fault(offer, delivery):
            left_out[asset.name] = f"its bid no longer fits [market]: {fault}"
        else:
            offers[asset.name] = offer
            if held:
                warnings.append(
                    f"{asset.name}: version {held.version} is held, so version {offer.version} goes out."
                )
    return offers, left_out, warnings


def _fault(offer: Offer, delivery: DeliveryDay) -> str | None:
    if grid_of(offer) != delivery.grid:
        return "the intervals differ"
    rules = delivery.rules
    try:
        for curve in set(curves_of(offer)):
            check_curve(curve, rules)
    except StrategyError as error:
        return str(error).rstrip(".")
    return None


def _summed_order(portfolio: str, offers: list[Offer], delivery: DeliveryDay) -> tuple[DayAheadOrder, float]:
    terms = delivery.terms
    limits = CurveLimits(
        price_floor=terms.price_floor, price_cap=terms.price_cap, tick=terms.tick, max_points=terms.max_points
    )
    sums = [summed_curve(curves, limits) for curves in zip(*(offer.steps for offer in offers), strict=True)]
    order = DayAheadOrder(
        portfolio=portfolio,
        day=delivery.date,
        timezone=terms.timezone,
        currency=terms.currency,
        paper=offers[0].paper,
        starts=delivery.grid.starts.tolist(),
        minutes=delivery.grid.minutes,
        curves=[steps for steps, _ in sums],
        limits=limits,
    )
    return order, max(shortfall_mw for _, shortfall_mw in sums)


def _render(desk: Desk, settings: ExportSettings, order: DayAheadOrder, form: str) -> bytes:
    if form != "nordpool":
        return order_csv(order) if form == "csv" else order_xlsx(order)
    product, area = nordpool_names(desk.config, settings, order.minutes)
    if settings.auction_file:
        auction = nordpool.auction_id(product, order.day)
        path = desk.folder / settings.auction_file.replace("{auction}", auction)
        if not path.is_file():
            raise DeskError(
                f"{path} is missing. Save the reply of Nord Pool's GET /auctions/{auction} there."
            )
        contracts = nordpool.contracts_from_auction(read_json(path), str(path), area, order)
    else:
        contracts = nordpool.contracts_by_pattern(
            settings.contract_pattern, product, order.day, len(order.starts)
        )
    return nordpool.curve_order(order, product, area, contracts)


def _leftovers(outbox: Path, day: date, formats: list[str], files: list[OrderFile]) -> list[str]:
    """Such as the order of a portfolio that has been renamed, which would sell its assets twice."""
    found = {path for name in formats for path in outbox.glob(f"day-ahead-{day}-*{_SUFFIXES[name]}")}
    stale = sorted(found - {file.path for file in files})
    return [f"{path} is not an order in force. Remove it, and withdraw it if it was sent." for path in stale]
