"""The `[exchange]` table, and how desk.toml identifies an auction at the exchange."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from adapters.errors import require
from adapters.exchanges.nordpool import possible_areas
from desk.config.delivery_day import DeliveryDay
from desk.config.load import FILE_NAME, Config
from desk.config.parsing import parse_table
from desk.errors import DeskError
from desk.jobs.exporting import settings as export_settings
from desk.workspace import Workspace

if TYPE_CHECKING:
    from adapters.exchanges.auction_api.auctions import WantedAuction
    from adapters.exchanges.auction_api.connection import Connection

WHERE = f"{FILE_NAME} [exchange]"
_HOSTS = {"test": "test.nordpoolgroup.com", "production": "nordpoolgroup.com"}

SOURCE = "exchange"  # the origin of fetched results
RESULTS_KEPT_SECONDS = 7 * 86400  # the exchange is said to keep prices no longer


@dataclass(frozen=True, kw_only=True)
class ExchangeSettings:
    """The keys of `[exchange]`."""

    name: Literal["nordpool"]
    environment: Literal["test", "production"] = "test"
    url: str | None = None
    token_url: str | None = None
    timeout_seconds: float = 30.0

    def __post_init__(self) -> None:
        # With one alone, Nord Pool's token would go to another host, or another's login to Nord Pool.
        require((self.url is None) == (self.token_url is None), "give url and token_url together.")
        require(self.timeout_seconds > 0, "timeout_seconds must be above zero.")
        if self.url is not None and self.token_url is not None:
            from adapters.exchanges.auction_api.connection import check_private_address

            check_private_address(self.url, "url")
            check_private_address(self.token_url, "token_url")

    @property
    def address(self) -> str:
        return (self.url or f"https://auctions-api.{_HOSTS[self.environment]}/api/v1").rstrip("/")

    @property
    def label(self) -> str:
        return self.address if self.url else f"Nord Pool's {self.environment} system"

    def connect(
        self,
        sleep: Callable[[float], None] = time.sleep,
        longest_wait_seconds: float = 10.0,
        seconds_to_gate: float = math.inf,
    ) -> "Connection":
        from adapters.exchanges.auction_api.connection import Connection, Login

        token_url = self.token_url or f"https://sts.{_HOSTS[self.environment]}/connect/token"
        return Connection(
            self.address,
            token_url,
            Login.from_environment(),
            timeout_seconds=self.timeout_seconds,
            longest_wait_seconds=longest_wait_seconds,
            seconds_to_gate=seconds_to_gate,
            sleep=sleep,
        )


def exchange_settings(config: Config) -> ExchangeSettings | None:
    """None for a desk that sends no orders itself."""
    if "exchange" not in config.document:
        return None
    if "exchange" in config.sources:
        raise DeskError(
            f"{FILE_NAME}: rename [sources.exchange]. `desk fetch` gives that name to [exchange]."
        )
    return parse_table(ExchangeSettings, config.exchange, WHERE)


def required_exchange(config: Config) -> ExchangeSettings:
    if (settings := exchange_settings(config)) is None:
        raise DeskError(
            f'{FILE_NAME} has no [exchange]. Add it with name = "nordpool": see docs/going-live.md.'
        )
    return settings


def wanted_auction(desk: Workspace, delivery: DeliveryDay) -> "WantedAuction":
    """The gate, areas and intervals by which the exchange's auction for `delivery` is found."""
    from adapters.exchanges.auction_api.auctions import WantedAuction

    export, grid = export_settings.check_export(desk.config), delivery.grid
    if not (areas := (export.area,) if export.area else possible_areas(delivery.terms.zone)):
        raise DeskError(
            f'{export_settings.WHERE}: name the exchange\'s area for this market, such as area = "DK1".'
        )
    starts, product = grid.starts.tolist(), export.product_of(delivery)
    return WantedAuction(delivery.gate_closure, areas, starts, grid.minutes, product)
