"""From the desk's timetable to the exchange's auction."""

from adapters.exchanges.auction_api.auctions import ListedAuction, Wanted, find_auction, read_auction
from adapters.exchanges.auction_api.connection import Connection
from adapters.exchanges.nordpool import possible_areas
from desk.config.delivery_day import DeliveryDay
from desk.errors import DeskError
from desk.jobs.exporting.settings import WHERE, check_export
from desk.workspace import Workspace


def wanted_auction(desk: Workspace, delivery: DeliveryDay) -> Wanted:
    export, grid = check_export(desk.config), delivery.grid
    if not (areas := (export.area,) if export.area else possible_areas(delivery.terms.zone)):
        raise DeskError(f'{WHERE}: name the exchange\'s area for this market, such as area = "DK1".')
    return Wanted(
        delivery.gate_closure, areas, grid.starts.tolist(), grid.minutes, export.product_of(delivery)
    )


def locate(connection: Connection, wanted: Wanted, known_id: str | None) -> ListedAuction:
    """One that has had an order keeps its id, even if its gate is moved."""
    return (read_auction(connection, known_id) if known_id else None) or find_auction(connection, wanted)
