"""The `[export]` table, and which assets share an order."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from adapters.exchanges.nordpool import CONTRACT_PATTERN, contracts_by_pattern, usual_product
from adapters.services.records import require
from desk.config.assets import Asset
from desk.config.load import FILE_NAME, Config
from desk.config.parsing import parse_table, suggestion
from desk.errors import DeskError, UsageError

WHERE = f"{FILE_NAME} [export]"
PLACEHOLDER = "UNSET"


@dataclass(frozen=True, kw_only=True)
class ExportSettings:
    folder: str = "outbox"
    formats: tuple[Literal["csv", "xlsx", "nordpool"], ...] = ("csv",)
    regulation_formats: tuple[Literal["csv", "json"], ...] = ("csv",)
    area: str | None = None
    product: str | None = None
    contract_pattern: str = CONTRACT_PATTERN
    auction_file: str | None = None

    def __post_init__(self) -> None:
        require(self.folder.strip(), "folder is blank.")
        require(self.formats and self.regulation_formats, "formats and regulation_formats cannot be empty.")
        contracts_by_pattern(self.contract_pattern, "product", date(2026, 1, 1), 2)
        is_patterned = self.contract_pattern != CONTRACT_PATTERN
        require(not (self.auction_file and is_patterned), "give either auction_file or contract_pattern.")


def check_export(config: Config, today: date | None = None) -> ExportSettings:
    """The settings. Given `today`, also checks that an order for Nord Pool could be addressed."""
    settings = parse_table(ExportSettings, config.export, WHERE)
    portfolios(config)
    if today and "nordpool" in settings.formats:
        nordpool_names(config, settings, config.market.day(today).grid.minutes)
    return settings


def nordpool_names(config: Config, settings: ExportSettings, minutes: int) -> tuple[str, str]:
    """The product and the area. Placeholders stand in only where `formats` does not ask for Nord Pool."""
    zone = config.market.zone
    product = settings.product or usual_product(zone, minutes)
    area = settings.area or (None if zone == "DE-LU" else zone)  # Germany goes by control area
    examples = {'product = "NOR_QH_DA_1"': product, 'area = "DK1"': area}
    if not (product and area) and "nordpool" in settings.formats:
        missing = " and ".join(example for example, value in examples.items() if not value)
        raise DeskError(
            f"{WHERE}: a Nord Pool order needs the exchange's names for this market, such as {missing}."
        )
    return product or PLACEHOLDER, area or PLACEHOLDER


def portfolio_of(asset: Asset) -> str:
    return asset.trading.portfolio or asset.name


def portfolios(config: Config) -> dict[str, list[str]]:
    """Asset names by portfolio. An asset with none is its own."""
    members: dict[str, list[str]] = {}
    for asset in config.assets.values():
        name = portfolio_of(asset)
        if not name.strip() or not name.isprintable():
            raise DeskError(
                f"{FILE_NAME} [assets.{asset.name}]: portfolio is blank or has control characters."
            )
        if twin := next(
            (known for known in members if known != name and known.lower() == name.lower()), None
        ):
            raise DeskError(
                f"{FILE_NAME}: the portfolios '{twin}' and '{name}' differ only in case. Rename one."
            )
        members.setdefault(name, []).append(asset.name)
    return members


def known_formats(formats: Sequence[str], known: Sequence[str], what: str) -> list[str]:
    for name in formats:
        if name not in known:
            raise UsageError(f"'{name}' is not a format for {what}. {suggestion(name, known)}")
    return list(dict.fromkeys(formats))
