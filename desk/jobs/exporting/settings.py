"""The `[export]` table, and which assets share an order."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

from adapters.errors import AdapterError, require
from adapters.exchanges.mfrr.bids import MfrrSettings, operator_of
from adapters.exchanges.nordpool import (
    CONTRACT_PATTERN,
    PLACEHOLDER,
    contracts_by_pattern,
    usual_area,
    usual_product,
)
from desk.config.delivery_day import DeliveryDay
from desk.config.load import FILE_NAME, Config
from desk.config.parsing import parse_table, refuse_unknown_keys, suggestion
from desk.errors import DeskError, UsageError

WHERE = f"{FILE_NAME} [export]"


@dataclass(frozen=True, kw_only=True)
class ExportSettings:
    """The keys of `[export]`."""

    folder: str = "outbox"
    formats: tuple[Literal["csv", "xlsx", "nordpool"], ...] = ("csv",)
    regulation_formats: tuple[Literal["csv", "json", "mfrr"], ...] = ("csv",)
    area: str | None = None
    product: str | None = None  # day-ahead
    products: dict[str, str] = field(default_factory=dict)  # by market
    contract_pattern: str | None = None
    auction_file: str | None = None
    mfrr: MfrrSettings | None = None

    def __post_init__(self) -> None:
        require(self.folder.strip(), "folder is blank.")
        require(self.formats and self.regulation_formats, "formats and regulation_formats cannot be empty.")
        if self.contract_pattern is not None:
            contracts_by_pattern(self.contract_pattern, "product", date(2026, 1, 1), 2, 60)
        is_patterned = self.contract_pattern not in (None, CONTRACT_PATTERN)
        require(not (self.auction_file and is_patterned), "give either auction_file or contract_pattern.")

    def product_of(self, delivery: DeliveryDay) -> str | None:
        zone, minutes = delivery.terms.zone, delivery.grid.minutes
        if delivery.auction.is_day_ahead:
            return self.products.get(delivery.market, self.product or usual_product(zone, minutes))
        return self.products.get(delivery.market, usual_product(zone, minutes, delivery.market))

    def area_of(self, delivery: DeliveryDay) -> str | None:
        return self.area or usual_area(delivery.terms.zone)


def check_export(config: Config, today: date | None = None) -> ExportSettings:
    """Parses `[export]`. Given `today`, also checks that each format has the names that it needs."""
    settings = parse_table(ExportSettings, config.export, WHERE)
    refuse_unknown_keys(settings.products, config.market.auctions, f"{WHERE} products")
    portfolios(config)
    if today and "nordpool" in settings.formats:
        nordpool_names(settings, config.market.day(today))
    if today and "mfrr" in settings.regulation_formats:
        mfrr_settings(config, settings)
    return settings


def nordpool_names(settings: ExportSettings, delivery: DeliveryDay) -> tuple[str, str]:
    """The exchange's product and area, or placeholders. A regular day-ahead export must know both."""
    product, area = settings.product_of(delivery), settings.area_of(delivery)
    examples = {'product = "NOR_QH_DA_1"': product, 'area = "DK1"': area}
    if not (product and area) and "nordpool" in settings.formats and delivery.auction.is_day_ahead:
        missing = " and ".join(example for example, value in examples.items() if not value)
        raise DeskError(
            f"{WHERE}: a Nord Pool order needs the exchange's names for this market, such as {missing}."
        )
    return product or PLACEHOLDER, area or PLACEHOLDER


def mfrr_settings(config: Config, export: ExportSettings) -> MfrrSettings:
    """`[export.mfrr]`, with its zone filled in and checked against the rules of that zone's operator."""
    if export.mfrr is None:
        raise DeskError(
            f"{FILE_NAME}: mFRR bids need [export.mfrr], with sender and resources. "
            "See docs/reference/orders.md."
        )
    zone, where = export.mfrr.zone or config.market.zone, f"{FILE_NAME} [export.mfrr]"
    operator_of(zone)
    refuse_unknown_keys(export.mfrr.resources, config.assets, f"{where} resources")
    if config.market.currency != "EUR":
        raise DeskError(f"mFRR bids are in EUR, and this desk bids in {config.market.currency}.")
    settings = replace(export.mfrr, zone=zone)
    try:
        settings.check_resources()
    except AdapterError as error:
        raise DeskError(f"{where}: {error}") from None
    return settings


def portfolios(config: Config, market: str | None = None) -> dict[str, list[str]]:
    """Asset names by portfolio: all, or those that are in `market`."""
    members: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    for asset in config.assets.values():
        name = asset.portfolio
        if not name.strip() or not name.isprintable():
            raise DeskError(
                f"{FILE_NAME} [assets.{asset.name}]: portfolio is blank or has control characters."
            )
        if (twin := spellings.setdefault(name.lower(), name)) != name:
            raise DeskError(
                f"{FILE_NAME}: the portfolios '{twin}' and '{name}' differ only in case. Rename one."
            )
        members.setdefault(name, []).append(asset.name)
    in_market = {
        name: [asset for asset in assets if market is None or config.assets[asset].is_in(market)]
        for name, assets in members.items()
    }
    return {name: assets for name, assets in in_market.items() if assets}


def known_formats(formats: Sequence[str], known: Sequence[str], what: str) -> list[str]:
    """`formats` without repeats. Refuses an unknown one."""
    for name in formats:
        if name not in known:
            raise UsageError(f"'{name}' is not a format for {what}. {suggestion(name, known)}")
    return list(dict.fromkeys(formats))
