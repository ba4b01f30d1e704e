"""An order as the files of each format."""

from adapters.exchanges import nordpool
from adapters.exchanges.orders import CapacityOrder, EnergyOrder
from adapters.exchanges.tables import BLOCKS_SHEET, ORDER_SHEET, csv_bytes, order_tables, xlsx_bytes
from adapters.files.containers.text import read_json
from desk.config.delivery_day import DeliveryDay
from desk.config.zones import preset_on
from desk.errors import DeskError
from desk.jobs.exporting.settings import WHERE, ExportSettings, nordpool_names
from desk.workspace import Workspace

SUFFIXES = {  # by format, then by part
    "csv": {ORDER_SHEET: ".csv", BLOCKS_SHEET: ".blocks.csv"},
    "xlsx": {ORDER_SHEET: ".xlsx"},
    "nordpool": {
        nordpool.CURVES: ".nordpool.json",
        nordpool.BLOCKS: ".blockorders.nordpool.json",
        nordpool.LINKED: ".linkedegorders.nordpool.json",
    },
}


def why_not_nordpool(delivery: DeliveryDay) -> str | None:
    """Why the auction takes no order in Nord Pool's form."""
    currency = delivery.terms.currency
    if delivery.auction.is_capacity:
        return (
            f"{delivery.market} is the system operator's auction, not Nord Pool's. Export it as csv or xlsx."
        )
    if delivery.market in nordpool.INTRADAY_AUCTIONS and currency != "EUR":
        return f"Nord Pool settles intraday auctions in EUR only, and this desk bids in {currency}."
    return None


def render(
    desk: Workspace,
    settings: ExportSettings,
    delivery: DeliveryDay,
    order: EnergyOrder | CapacityOrder,
    form: str,
) -> dict[str, bytes]:
    """The content of each file, by suffix."""
    if form == "xlsx":
        parts = {ORDER_SHEET: xlsx_bytes(order_tables(order))}
    elif form == "csv":
        parts = {sheet: csv_bytes(rows) for sheet, rows in order_tables(order).items()}
    elif (reason := why_not_nordpool(delivery)) or isinstance(order, CapacityOrder):
        raise DeskError(reason)
    else:
        parts = _nordpool_bodies(desk, settings, delivery, order)
    return {SUFFIXES[form][part]: content for part, content in parts.items()}


def _nordpool_bodies(
    desk: Workspace, settings: ExportSettings, delivery: DeliveryDay, order: EnergyOrder
) -> dict[str, bytes]:
    product, area = nordpool_names(settings, delivery)
    auction = nordpool.auction_id(product, desk.market.local(delivery.gate_closure).date())
    if settings.auction_file:
        path = desk.folder / settings.auction_file.replace("{auction}", auction)
        if not path.is_file():
            raise DeskError(
                f"{path} is missing. Save the reply of Nord Pool's GET /auctions/{auction} there."
            )
        contracts = nordpool.contracts_from_auction(read_json(path), str(path), area, order)
    elif pattern := _contract_pattern(settings, delivery):
        contracts = nordpool.contracts_by_pattern(
            pattern, product, order.day, len(order.starts), order.minutes
        )
    else:
        contracts = nordpool.unnamed_contracts(order)
    return nordpool.order_bodies(order, auction, area, contracts)


def _contract_pattern(settings: ExportSettings, delivery: DeliveryDay) -> str | None:
    """The pattern of the auction's contract ids, or None where they cannot be told."""
    product, zone, minutes = nordpool_names(settings, delivery)[0], delivery.terms.zone, delivery.grid.minutes
    if settings.contract_pattern:
        return settings.contract_pattern
    if nordpool.is_nordic_product(product):
        # The specification does not say whether an auction from noon counts from 01 or from 49.
        is_known = delivery.auction.is_day_ahead or (minutes == 15 and not delivery.auction.from_hour)
        return nordpool.NORDIC_CONTRACT_PATTERN if is_known else None
    # Plain numbers count the day-ahead auction's shortest contracts, so they would misname longer ones.
    shortest = preset_on(zone, delivery.date)["interval_minutes"] if zone else minutes
    shortest = 15 if "_QH_" in product else shortest
    return nordpool.CONTRACT_PATTERN if delivery.auction.is_day_ahead and minutes <= shortest else None


def nordpool_cautions(settings: ExportSettings, delivery: DeliveryDay) -> list[str]:
    """Warnings where a file's product, area or contract ids are not known to be right."""
    if nordpool.PLACEHOLDER in nordpool_names(settings, delivery):
        product = "product" if delivery.auction.is_day_ahead else f"products.{delivery.market}"
        return [
            f"The order says {nordpool.PLACEHOLDER} and cannot be sent. Set {product} and area in {WHERE}."
        ]
    if settings.auction_file or settings.contract_pattern:
        return []
    mend = f"Send with `desk submit`, or set auction_file in {WHERE}: both match contracts by delivery time."
    if _contract_pattern(settings, delivery) is None:
        return [f"The ids of these contracts are not known, so the exchange will refuse the file. {mend}"]
    if nordpool.is_nordic_product(nordpool_names(settings, delivery)[0]):
        is_published = delivery.grid.count * delivery.grid.minutes == 24 * 60
    else:
        is_published = nordpool.has_published_ids(delivery.grid.starts.tolist())
    if not is_published:
        return [f"The contracts are numbered by a pattern that Nord Pool has not confirmed for them. {mend}"]
    return []
