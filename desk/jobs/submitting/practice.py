"""A practice exchange with the desk's own auctions and portfolios."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path
from urllib.parse import quote, urlsplit

import numpy as np

from adapters.exchanges.auction_api.auctions import find_auction
from adapters.exchanges.practice.exchange import PracticeExchange
from adapters.exchanges.practice.rules import AuctionTerms, Reading
from adapters.exchanges.practice.server import API_PATH, TOKEN_PATH, FaultPlan, PracticeServer
from desk.config.delivery_day import DeliveryDay
from desk.errors import DeskError
from desk.intervals import days_between, describe_intervals
from desk.jobs.exporting.formats import why_not_nordpool
from desk.jobs.exporting.settings import portfolios
from desk.jobs.importing.ingest import read_request
from desk.jobs.submitting.settings import WHERE, exchange_settings, required_exchange, wanted_auction
from desk.store.knowledge import Rows
from desk.workspace import Workspace
from strategies.arrays import Floats


def practice_server(
    desk: Workspace, port: int = 0, faults: FaultPlan | None = None, reading: Reading | None = None
) -> PracticeServer:
    """A practice exchange that is not yet serving. Port 0 takes a free one."""
    today = desk.market.day(desk.market.date_at(desk.now().timestamp()))
    wanted_auction(desk, today)  # raises now, not at the first call, if the desk names no area
    exchange = PracticeExchange(partial(_auctions, desk), lambda: desk.now().timestamp(), reading)
    return PracticeServer(exchange, port, faults)


def _auctions(desk: Workspace, first: int, last: int) -> Iterator[AuctionTerms]:
    """The desk's energy auctions with a gate from `first` to `last`, and their price limits."""
    market = desk.market
    for day in days_between(market.date_at(first), market.date_at(last) + timedelta(days=10)):
        for delivery in market.timetable(day):
            if first <= delivery.gate_closure <= last and not why_not_nordpool(delivery):
                yield AuctionTerms(
                    id=f"PRACTICE_{delivery.market.upper()}-{day:%Y%m%d}",
                    gate=delivery.gate_closure,
                    starts=delivery.grid.starts.tolist(),
                    minutes=delivery.grid.minutes,
                    area=wanted_auction(desk, delivery).area,
                    portfolios=list(portfolios(desk.config)),
                    currency=market.currency,
                    price_floor=delivery.rules.price_floor,
                    price_cap=delivery.rules.price_cap,
                    is_day_ahead=delivery.auction.is_day_ahead,
                )


def practice_port(desk: Workspace) -> int:
    """The port in `[exchange]`, which must point at the practice exchange."""
    settings = exchange_settings(desk.config)
    port = urlsplit(settings.address).port if settings else None
    addresses = [f"http://127.0.0.1:{port or 8765}{path}" for path in (API_PATH, TOKEN_PATH)]
    if not (settings and port and [settings.address, settings.token_url] == addresses):
        raise DeskError(
            f'To practise, {WHERE} needs name = "nordpool", url = "{addresses[0]}" and '
            f'token_url = "{addresses[1]}". Use a copy of the desk: its results are booked like real ones.'
        )
    return port


def read_prices(
    desk: Workspace, delivery: DeliveryDay, path: Path, column: str | None, timezone: str | None
) -> Floats:
    """A file's price for each interval of the auction, rounded to the tick."""
    from adapters.files.reader import read_file

    request = read_request(
        desk, [(delivery.auction.products[0].price_series, column)], None, timezone=timezone
    )
    (series,), grid = read_file(path, request).series, delivery.grid
    blank = np.zeros(len(series.starts), int)
    rows = Rows(
        series.starts, series.minutes, blank * 0.0, blank, series.values, blank, int(series.minutes.max())
    )
    prices = rows.between(grid.start, grid.end).mean_on(grid)
    if (missing := np.isnan(prices)).any():
        spans = describe_intervals(missing, grid, delivery.terms.timezone)
        raise DeskError(f"{path.name} has no price for {spans} on {delivery.date}.")
    return (np.rint(prices / delivery.rules.tick) * delivery.rules.tick).round(9)


def end_auction(desk: Workspace, delivery: DeliveryDay, prices: Floats | None) -> None:
    """Has the running practice exchange clear an auction at `prices`, or without them cancel it."""
    practice_port(desk)
    if reason := why_not_nordpool(delivery):
        raise DeskError(reason)
    with required_exchange(desk.config).connect() as connection:
        auction = quote(find_auction(connection, wanted_auction(desk, delivery)).id, safe="")
        action, body = ("cancel", {}) if prices is None else ("clear", {"prices": prices.tolist()})
        connection.write("POST", f"/practice/{auction}/{action}", body)
