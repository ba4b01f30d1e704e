"""The `[assets.NAME]` tables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Literal

from adapters.series import UNIT_SERIES, Kind, Timing
from desk.config.automation import Safeguards
from desk.config.dated import change_days, naming_day, table_on
from desk.config.parsing import as_table, keys_of, parse_table, refuse_unknown_keys, suggestion
from desk.config.plugins import find_strategy
from desk.config.terms import MOST_AUCTIONS
from desk.errors import DeskError
from strategies.assets.farm import Farm
from strategies.assets.plant import VPP, Plant
from strategies.assets.unit import Unit
from strategies.errors import InvalidInputError, require
from strategies.market.auction import CONTINUOUS, DAY_AHEAD, Auction
from strategies.market.rules import MarketRules
from strategies.problem import BidSettings
from strategies.registry import STRATEGIES, UNITS, default_strategy

_FARM_ONLY = ("long_penalty", "short_penalty")


@dataclass(frozen=True, kw_only=True)
class Trading:
    """The keys that every asset has, beside those of its units and of BidSettings."""

    strategy: str | None = None
    portfolio: str | None = None
    markets: tuple[str, ...] = (DAY_AHEAD,)
    regulation: bool | None = None  # by default as `[automation]` says
    regulation_mw: float | None = None  # prequalified, each way
    forecast: Literal["vendor", "own", "combined", "naive"] = "vendor"  # of its farms
    retired: bool = False  # it keeps its history, and trades no more

    def __post_init__(self) -> None:
        require(self.markets, f'markets is empty. Name at least one, such as "{DAY_AHEAD}".')
        require(len(self.markets) <= MOST_AUCTIONS, "markets is too long. Name each market once.")
        require((self.regulation_mw or 0) >= 0, "regulation_mw cannot be negative.")

    @property
    def auctions(self) -> tuple[str, ...]:
        return tuple(name for name in self.markets if name != CONTINUOUS)


@dataclass(frozen=True)
class _Connection:
    grid_limit_mw: float | None = None
    import_limit_mw: float | None = None
    import_fee_per_mwh: float = 0.0


@dataclass(frozen=True)
class _ImpactByMarket:
    price_impact: dict[str, float]


@dataclass(frozen=True)
class Asset:
    """One `[assets.NAME]` table: a plant that is bid and settled as a whole, with its settings."""

    name: str
    plant: Plant
    settings: BidSettings
    trading: Trading
    safeguards: Safeguards
    prequalified_mw: dict[str, float] = field(default_factory=dict)  # by capacity auction, each way
    price_impacts: dict[str, float] | None = None  # by market, where price_impact is a table
    # Where costs have dates: each first delivery day with its plant, oldest first. See `on`.
    dated_plants: tuple[tuple[date, Plant], ...] = ()

    def on(self, day: date) -> "Asset":
        """The asset with the costs and fees of a delivery day. Whatever counts money must begin here."""
        plant = next((plant for since, plant in reversed(self.dated_plants) if since <= day), self.plant)
        return self if plant is self.plant else replace(self, plant=plant)

    @property
    def plants(self) -> list[Plant]:
        """Its plant with each set of costs that it has on some day."""
        return [plant for _, plant in self.dated_plants] or [self.plant]

    @cached_property
    def history_days(self) -> dict[str, int]:
        """The reach of each series that has its own, on any day. Water without a set value needs years."""
        reaches = sorted(item for plant in self.plants for item in plant.history_days.items())
        return dict(reaches)

    @property
    def portfolio(self) -> str:
        """The name of its balancing group; by default the asset's own."""
        return self.trading.portfolio or self.name

    def settings_in(self, market: str) -> BidSettings:
        """The settings with this market's price impact."""
        if self.price_impacts is None:
            return self.settings
        return replace(self.settings, price_impact=self.price_impacts.get(market, 0.0))

    def is_in(self, market: str) -> bool:
        """Whether it bids in the market. A retired asset bids in none."""
        return market in self.trading.markets and not self.trading.retired

    @property
    def is_farm(self) -> bool:
        """Whether it is a wind or solar farm on its own."""
        return bool(self.plant.farms) and not self.plant.is_virtual

    @property
    def has_state(self) -> bool:
        return bool(self.plant.dispatchable)

    def strategy_name(self, rules: MarketRules, asked: str | None = None) -> str:
        """The strategy to use: `asked`, else the configured one, else the default for its kind."""
        name = asked or self.trading.strategy or default_strategy(self.plant.kind, rules)
        if self.plant.kind not in find_strategy(name).kinds:
            fitting = [known for known, strategy in STRATEGIES.items() if self.plant.kind in strategy.kinds]
            raise DeskError(
                f"Strategy '{name}' is not for a {self.plant.kind} asset. Choose from: {', '.join(fitting)}."
            )
        return name


def is_farm_kind(kind: str) -> bool:
    return issubclass(UNITS.get(kind, Unit), Farm)


def _declare_series(plant: Plant) -> None:
    """Tell the file reader and the timetable what the units' own series measure, and when they are known."""
    for unit in plant.units.values():
        for spec in unit.series():
            UNIT_SERIES.setdefault(spec.name, (Kind[spec.measure.upper()], Timing[spec.role.name]))


def _parse_kind(table: Any, kinds: list[str], where: str) -> Any:
    kind = as_table(table, where).get("kind")
    if kind not in kinds:
        problem = "kind is missing" if kind is None else f"unknown kind '{kind}'"
        raise DeskError(f"{where}: {problem}. {suggestion(str(kind or ''), kinds)}")
    return kind


def _parse_own_keys(shape: Any, table: dict[str, Any], where: str) -> Any:
    """Parse those keys of the table that are fields of `shape`."""
    return parse_table(shape, {key: table[key] for key in keys_of(shape) if key in table}, where)


def _parse_unit(table: Any, where: str) -> Unit:
    shape = UNITS[_parse_kind(table, list(UNITS), where)]
    parts = as_table(table.get("units", {}), f"{where} units") if shape.part_kinds else {}
    for name, keys in parts.items():
        own = f"{where.removesuffix(']')}.units.{name}]"
        parse_table(shape.part_kinds[_parse_kind(keys, list(shape.part_kinds), own)], keys, own)
    return parse_table(shape, table, where)


def _prequalified_mw(
    table: dict[str, Any], trading: Trading, auctions: Mapping[str, Auction], where: str
) -> dict[str, float]:
    """The prequalified MW by capacity auction. Also checks `markets` against the timetable."""
    found = {}
    for name in trading.auctions:
        if name not in auctions:
            raise DeskError(
                f"{where}: markets names '{name}', which this zone's timetable lacks. "
                f"{suggestion(name, [*auctions, CONTINUOUS])} Describe another in [market.auctions.NAME]."
            )
        if auctions[name].is_capacity:
            if is_farm_kind(table["kind"]):
                raise DeskError(f"{where}: a wind or solar farm cannot hold {name}. Take it out of markets.")
            mw = table.get(_prequalified_key(name))
            if isinstance(mw, bool) or not isinstance(mw, int | float) or not 0 <= mw < math.inf:
                raise DeskError(f"{where}: set {_prequalified_key(name)} to the MW prequalified for {name}.")
            found[name] = float(mw)
    return found


def _price_impacts(
    table: dict[str, Any], auctions: Mapping[str, Auction], where: str
) -> dict[str, float] | None:
    """The price impact by energy auction, if it is given as a table."""
    if not isinstance(table.get("price_impact"), dict):
        return None
    impacts: dict[str, float] = _parse_own_keys(_ImpactByMarket, table, where).price_impact
    energy = [name for name, auction in auctions.items() if not auction.is_capacity]
    refuse_unknown_keys(impacts, energy, f"{where} price_impact")
    if min(impacts.values(), default=0) < 0:
        raise DeskError(f"{where}: price_impact cannot be negative.")
    return impacts


def _prequalified_key(market: str) -> str:
    return f"{market.replace('-', '_')}_mw"


def _cost_keys(table: dict[str, Any], *outer: dict[str, Any]) -> tuple[str, ...]:
    """The keys that can have a date in the table of an asset, of a unit, or of a unit's machine."""
    is_machine = outer and outer[0]["kind"] != VPP
    shape = (UNITS[outer[0]["kind"]].part_kinds if is_machine else UNITS).get(table["kind"], Unit)
    has_connection = not outer and getattr(shape, "takes_grid_limit", False)
    return (*getattr(shape, "cost_keys", ()), *(["import_fee_per_mwh"] if has_connection else []))


def parse_asset(name: str, table: dict[str, Any], file: str, auctions: Mapping[str, Auction]) -> Asset:
    asset = _parse_undated(name, table_on(table, date.min), file, auctions)
    plants = {date.min: asset.plant}
    for day in change_days(table, f"{file} [assets.{name}]", _cost_keys):
        with naming_day(day):
            plants[day] = _parse_undated(name, table_on(table, day), file, auctions).plant
    return replace(asset, dated_plants=tuple(plants.items())) if len(plants) > 1 else asset


def _parse_undated(name: str, table: dict[str, Any], file: str, auctions: Mapping[str, Auction]) -> Asset:
    where = f"{file} [assets.{name}]"
    if not name.strip() or not name.isprintable():
        raise DeskError(f"{file}: the asset name {name!r} is blank or has control characters.")
    kind = _parse_kind(table, [*UNITS, VPP], where)
    known = [
        *keys_of(Trading),
        *keys_of(Safeguards),
        *(_prequalified_key(auction.name) for auction in auctions.values() if auction.is_capacity),
        *(key for key in keys_of(BidSettings) if is_farm_kind(kind) or key not in _FARM_ONLY),
    ]
    known += ["kind", "units"] if kind == VPP else keys_of(UNITS[kind])
    known += keys_of(_Connection) if UNITS.get(kind, Unit).takes_grid_limit else []
    refuse_unknown_keys(table, known, where)
    if kind == VPP:
        tables = as_table(table.get("units", {}), f"{where} units")
        units = {
            unit: _parse_unit(keys, f"{file} [assets.{name}.units.{unit}]") for unit, keys in tables.items()
        }
    else:
        units = {name: _parse_unit({key: table[key] for key in keys_of(UNITS[kind]) if key in table}, where)}
    try:
        plant = Plant(kind, units, **vars(_parse_own_keys(_Connection, table, where)))
    except InvalidInputError as error:
        raise DeskError(f"{where}: {error}") from None
    if "forecast" in table and not plant.farms:
        raise DeskError(f"{where}: forecast is for an asset with a wind or solar farm. Remove the key.")
    _declare_series(plant)
    if (impacts := _price_impacts(table, auctions, where)) is not None:
        table = table | {"price_impact": impacts.get(DAY_AHEAD, 0.0)}
    settings, trading, safeguards = (
        _parse_own_keys(shape, table, where) for shape in (BidSettings, Trading, Safeguards)
    )
    asset = Asset(
        name, plant, settings, trading, safeguards, _prequalified_mw(table, trading, auctions, where), impacts
    )
    try:
        asset.safeguards.check_against(plant)
        asset.strategy_name(MarketRules())
    except DeskError as error:
        raise DeskError(f"{where}: {error}") from None
    return asset
