"""Keeping each portfolio's file of quotes in the outbox up to date."""

from pathlib import Path

from adapters.exchanges.orders import file_name_part
from adapters.exchanges.tables import csv_bytes
from adapters.utc_text import utc_text
from desk.automation.workers.attempts import Done
from desk.jobs.bidding.quotes import Quote, quote_assets
from desk.jobs.exporting.outbox import quote_files, set_aside, write_if_changed
from desk.jobs.exporting.settings import check_export
from desk.store.orders.standing import pauses
from desk.store.tables import Task
from desk.workspace import Workspace
from strategies.market.auction import CONTINUOUS

_HEADERS = ("asset", "portfolio", "start", "minutes", "side", "mw", "limit", "required", "dependent", "paper")


def renew_quotes(desk: Workspace, task: Task) -> Done:
    """Writes each portfolio's quotes. An asset that is paused or fails has no orders in the file."""
    config, now = desk.config, desk.now().timestamp()
    quoting = {asset.name: asset.portfolio for asset in config.assets.values() if asset.is_in(CONTINUOUS)}
    members = [asset for asset in config.active(None) if asset.portfolio in quoting.values()]
    outcomes = quote_assets(desk, members, now)
    with desk.store.reading() as session:
        names = quoting.keys() - pauses(session).keys()
    live = [quote for quote in outcomes.done if quote.asset.name in names and not quote.paper]
    outbox = desk.folder / check_export(config).folder
    files = {_path(outbox, portfolio): _quotes_file(live, portfolio) for portfolio in quoting.values()}
    written = [path.name for path, content in files.items() if write_if_changed(path, content)]
    zones = (zone for key, zone in desk.configs.items() if key != desk.zone)  # they share the outbox
    foreign = {_path(outbox, asset.portfolio) for zone in zones for asset in zone.assets.values()}
    for path in quote_files(outbox) - files.keys() - foreign:
        set_aside(path)
    outcomes.failures = [failure for failure in outcomes.failures if failure.asset in names]
    if outcomes.failures:
        outcomes.only()  # raises the first
    return Done(f"wrote {', '.join(written)}" if written else "")


def _path(outbox: Path, portfolio: str) -> Path:
    return outbox / f"quotes-{file_name_part(portfolio)}.csv"


def _quotes_file(quotes: list[Quote], portfolio: str) -> bytes:
    """The portfolio's orders, as `desk quote --csv` prints them."""
    rows = [
        (
            *(quote.asset.name, portfolio, utc_text(order.start), order.minutes),
            *("sell" if order.mw > 0 else "buy", abs(order.mw), order.limit),
            *(order.required, order.dependent, quote.paper),
        )
        for quote in quotes
        if quote.asset.portfolio == portfolio
        for order in quote.orders
    ]
    return csv_bytes([_HEADERS, *rows])
