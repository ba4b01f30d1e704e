"""Loading and checking desk.toml."""

import math
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from adapters.files.containers.text import read_toml
from adapters.files.request import Recipe
from desk.config.assets import Asset, parse_asset
from desk.config.automation import AlertSettings, AutomationSettings
from desk.config.market import Market
from desk.config.market_table import parse_market
from desk.config.parsing import as_table, parse_table, refuse_unknown_keys, suggestion
from desk.config.several_zones import FIRST_ZONE, zone_documents
from desk.errors import DeskError, UsageError
from strategies.scenarios.history import ScenarioSettings

FILE_NAME = "desk.toml"
_TABLES = (
    "market",
    "assets",
    "scenarios",
    "database",
    "sources",
    "recipes",
    "export",
    "exchange",
    "automation",
    "alerts",
)


@dataclass(frozen=True)
class _Database:
    url: str | None = None


@dataclass(frozen=True)
class Config:
    """The parsed contents of desk.toml, for one zone."""

    market: Market
    assets: dict[str, Asset]
    scenarios: ScenarioSettings
    automation: AutomationSettings
    alerts: AlertSettings
    database_url: str | None
    recipes: dict[str, Recipe]
    sources: dict[str, dict[str, Any]]  # these three are parsed by the jobs that use them
    export: dict[str, Any]
    exchange: dict[str, Any]
    document: dict[str, Any]  # as read

    def asset(self, name: str) -> Asset:
        if name not in self.assets:
            raise UsageError(f"{FILE_NAME} has no asset '{name}'. {suggestion(name, self.assets)}")
        return self.assets[name]

    def select(self, name: str | None) -> list[Asset]:
        """The named asset, or all of them."""
        if not self.assets:
            raise DeskError(f"{FILE_NAME} has no assets. Add a table such as [assets.my-farm].")
        return list(self.assets.values()) if name is None else [self.asset(name)]

    def active(self, name: str | None) -> list[Asset]:
        """The named asset, or all that are not retired."""
        return [asset for asset in self.select(name) if name or not asset.trading.retired]

    def trading_in(self, market: str, name: str | None) -> list[Asset]:
        """The named asset, or all that are in the market."""
        self.market.auction(market)
        if assets := [asset for asset in self.select(name) if asset.is_in(market)]:
            return assets
        if all(asset.trading.retired for asset in self.select(name)):
            raise DeskError(
                f"{name or 'Every asset'} is retired. To trade again, remove that key in {FILE_NAME}."
            )
        whose = f"{name} is not" if name else "No asset is"
        raise DeskError(f'{whose} in {market}. Add "{market}" to the key markets in {FILE_NAME}.')

    def members(self, portfolio: str) -> list[Asset]:
        return [asset for asset in self.assets.values() if asset.portfolio == portfolio]

    def regulation_mw(self, asset: Asset) -> float:
        """The most regulation that the asset's keys let it offer, up or down."""
        keys = asset.trading
        if asset.is_farm or not (self.automation.regulation if keys.regulation is None else keys.regulation):
            return 0.0
        return math.inf if keys.regulation_mw is None else keys.regulation_mw

    def bidding_document(self, asset: str) -> dict[str, Any]:
        """The part of desk.toml that one asset's bids depend on. `parse_config` reads it back."""
        tables: dict[str, Any] = {
            name: self.document[name] for name in ("market", "scenarios") if name in self.document
        }
        if not self.automation.regulation:
            tables["automation"] = {"regulation": False}
        return tables | {"assets": {asset: self.document["assets"][asset]}}


def parse_zones(document: dict[str, Any], file: str = FILE_NAME) -> dict[str, Config]:
    """The settings of each zone by its key, beginning with those of `[market]`."""
    refuse_unknown_keys(document, (*_TABLES, "zones"), file)
    zones = {key: _parse_zone(own, file, key) for key, own in zone_documents(document, file).items()}
    currency = zones[FIRST_ZONE].market.currency
    portfolios: dict[str, str] = {}
    for key, config in zones.items():
        if config.market.currency != currency:
            raise DeskError(
                f"{file}: {key} trades in {config.market.currency}, and a desk has one currency. "
                f'Set currency = "{currency}" in [zones.{key}], or give that zone a desk of its own.'
            )
        for asset in config.assets.values():
            if portfolios.setdefault(asset.portfolio, key) != key:
                raise DeskError(
                    f"{file} [assets.{asset.name}]: portfolio '{asset.portfolio}' has assets in two zones. "
                    "A portfolio lies in one, so give each zone its own."
                )
    return zones


def parse_config(document: dict[str, Any], file: str = FILE_NAME) -> Config:
    """The settings of the zone of `[market]`."""
    return parse_zones(document, file)[FIRST_ZONE]


def _parse_zone(document: dict[str, Any], file: str, zone: str) -> Config:
    tables = {name: as_table(document.get(name, {}), f"{file} [{name}]") for name in _TABLES}
    market = parse_market(tables["market"], f"{file} [zones.{zone}]" if zone else f"{file} [market]")
    return Config(
        market=market,
        assets={
            name: parse_asset(name, table, file, market.auctions) for name, table in tables["assets"].items()
        },
        scenarios=parse_table(ScenarioSettings, tables["scenarios"], f"{file} [scenarios]"),
        automation=parse_table(AutomationSettings, tables["automation"], f"{file} [automation]"),
        alerts=parse_table(AlertSettings, tables["alerts"], f"{file} [alerts]"),
        database_url=parse_table(_Database, tables["database"], f"{file} [database]").url,
        recipes={
            name: parse_table(Recipe, keys, f"{file} [recipes.{name}]")
            for name, keys in tables["recipes"].items()
        },
        sources={
            name: as_table(keys, f"{file} [sources.{name}]") for name, keys in tables["sources"].items()
        },
        export=tables["export"],
        exchange=tables["exchange"],
        document=document,
    )


def with_midnight_days(document: dict[str, Any], until: date) -> dict[str, Any]:
    """The document with days up to `until` kept on the calendar of release 1.0.0."""
    return document | {"market": {"midnight_days_until": until} | document["market"]}


def load_config(folder: Path) -> Config:
    return load_zones(folder)[FIRST_ZONE]


def load_zones(folder: Path) -> dict[str, Config]:
    path = folder / FILE_NAME
    if not path.is_file():
        raise DeskError(
            f"There is no {FILE_NAME} in {folder.resolve()}. "
            "Go to a desk's folder, name it with --desk DIR, or make one with `desk init`."
        )
    return parse_zones(read_toml(path), str(path))
