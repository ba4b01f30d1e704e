"""Keys of stored series: from a unit's declarations, or from a user's series name and `--asset`."""

from adapters.series import (
    COMMODITY_SERIES,
    CONTINUOUS_PRICE,
    GRID_TARIFF,
    REFERENCE_PRICE,
    SERIES_NAMES,
    UNIT_SERIES,
    Kind,
    belongs_to_asset,
    is_driver,
    is_sold,
    is_weather,
    kind_of,
)
from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import Market
from desk.config.parsing import suggestion
from desk.errors import UsageError
from desk.intervals import TimeAxis
from desk.store.knowledge import TRADES, Knowledge, SeriesKey
from desk.wording import first_few
from strategies.arrays import Floats
from strategies.assets.unit import SeriesSpec, Unit
from strategies.market.auction import Auction


def unit_key(name: str, asset: Asset, unit: str, part: str = "") -> SeriesKey:
    """The key of a unit's series, or of that of a station or machine within it."""
    path = [unit, part] if asset.plant.is_virtual else [part]
    return SeriesKey(name, asset.name, "/".join(filter(None, path)))


def declared_series(asset: Asset) -> dict[SeriesKey, tuple[Unit, SeriesSpec]]:
    """Every series that the asset's units declare."""
    return {
        unit_key(spec.name, asset, name, spec.part): (unit, spec)
        for name, unit in asset.plant.units.items()
        for spec in unit.series()
    }


def meter_keys(asset: Asset) -> dict[str, SeriesKey]:
    """The series that meters each flow, by its key in an `Output`."""
    meters = asset.plant.meters.items()
    return {flow: unit_key(spec.name, asset, unit, spec.part) for flow, (unit, spec) in meters}


def read_meters(asset: Asset, knowledge: Knowledge, grid: TimeAxis) -> dict[str, Floats]:
    """Each metered flow, by its key in an `Output`, with NaN where no meter has a value."""
    meters = {flow: knowledge.values(key, grid) for flow, key in meter_keys(asset).items()}
    return asset.plant.with_parts_summed(meters)


def owner_name(key: SeriesKey) -> str:
    """The series' owner as `--asset` takes it: ASSET or ASSET/UNIT."""
    return f"{key.asset}/{key.unit}" if key.unit else key.asset


def find_owner(config: Config, owner: str) -> tuple[Asset, str | None]:
    """The asset and unit that `owner` names: ASSET, or ASSET/UNIT in a virtual power plant."""
    if owner not in config.assets:
        for asset in config.assets.values():
            for separator in "/.":
                unit = owner.removeprefix(asset.name + separator)
                known = {key.unit for key in declared_series(asset) if key.unit} if unit != owner else ()
                if known:
                    if unit not in known:
                        raise UsageError(f"{asset.name} has no unit '{unit}'. {suggestion(unit, known)}")
                    return asset, unit
    return config.asset(owner), None


def auction_of(market: Market, name: str) -> Auction | None:
    """The auction whose price or result the series is."""
    for auction in market.auctions.values():
        if any(name in (product.price_series, product.sold_series) for product in auction.products):
            return auction
    return None


def check_series_name(market: Market, name: str) -> None:
    products = [product for auction in market.auctions.values() for product in auction.products]
    known = {*SERIES_NAMES, *UNIT_SERIES, REFERENCE_PRICE, CONTINUOUS_PRICE, TRADES}
    known |= {series for product in products for series in (product.price_series, product.sold_series)}
    called = (
        auction for auction in market.auctions.values() if auction.offered_as_energy and not auction.symmetric
    )
    known |= {product.activation_series for auction in called for product in auction.products}
    if name in known or is_driver(name) or is_weather(name):
        return
    advice = suggestion(name, [*known, "driver-NAME", "weather-NAME"])
    if name == "day-ahead-sold":
        advice = "Did you mean 'sold'?"
    elif name.startswith("driver"):
        advice = "Name a driver with letters, digits and dashes, like driver-wind."
    elif name.startswith("weather"):
        advice = "Name the weather with letters, digits and dashes, like weather-u100."
    elif kind_of(name):
        advice += f" This zone's markets are {', '.join(market.auctions)}; [market.auctions.NAME] adds one."
    raise UsageError(f"Unknown series '{name}'. {advice}")


def name_in_market(market: Market, name: str, chosen: str | None) -> str:
    """What `--series sold` or `price` means beside `--market`, which may name one direction: afrr-up."""
    if chosen is None:
        return name
    products = [product for auction in market.auctions.values() for product in auction.products]
    products = [product for product in products if product.name == chosen] or list(
        market.auction(chosen).products
    )
    names = [product.sold_series if name.endswith("sold") else product.price_series for product in products]
    if name in names:
        return name
    if name not in ("sold", "price", "capacity-price"):
        raise UsageError(f"'{name}' is no series of {chosen}. With --market, use --series sold or price.")
    if len(names) > 1:
        raise UsageError(f"{chosen} has two directions. Use --series {' or --series '.join(names)}.")
    return names[0]


def series_key(config: Config, name: str, owner: str | None, option: str = "--asset") -> SeriesKey:
    """The key of a series that a user names. `option` is how that user names its owner, for errors."""
    check_series_name(config.market, name)
    if not belongs_to_asset(name) and name != TRADES:
        # A fuel, carbon or reference price may be one asset's own; other prices are the market's.
        asset, unit = find_owner(config, owner) if owner else (None, None)
        if asset and name == REFERENCE_PRICE:
            return SeriesKey(name, asset.name, unit or "")
        return SeriesKey(name, asset.name if asset and name in COMMODITY_SERIES else "")
    if owner is None and len(config.select(None)) > 1:
        raise UsageError(f"'{name}' belongs to an asset. Name it with {option}: {first_few(config.assets)}.")
    asset, unit = find_owner(config, owner or next(iter(config.assets)))
    if _is_traded(name):
        if unit:
            raise UsageError(f"'{name}' belongs to the plant as a whole. Use {option} {asset.name}.")
        return SeriesKey(name, asset.name)
    if name == GRID_TARIFF and unit is None and asset.plant.can_consume:
        return SeriesKey(name, asset.name)
    keys = list(declared_series(asset))
    if is_weather(name):  # a farm takes any weather, and other units only what they declare
        keys += [unit_key(name, asset, farm) for farm in asset.plant.farms]
    fitting = [key for key in keys if key.name == name and unit in (None, key.unit)]
    fitting = [key for key in fitting if key.unit == (unit or "")] or fitting  # the whole before its parts
    if not fitting:
        raise UsageError(f"'{name}' does not apply to {owner or asset.name}.")
    if len(fitting) > 1:
        choices = ", ".join(map(owner_name, fitting))
        raise UsageError(f"'{name}' is kept for each unit. Name one with {option}: {choices}.")
    return fitting[0]


def _is_traded(name: str) -> bool:
    return is_sold(name) or name in ("activation", TRADES)


def capacity_mw(config: Config, key: SeriesKey) -> float | None:
    """The largest size that the series can have, if it is one of power."""
    if _is_traded(key.name):
        plant = config.assets[key.asset].plant
        return plant.max_mw - plant.min_mw
    if kind_of(key.name) is not Kind.POWER or not key.asset:
        return None
    unit, spec = declared_series(config.assets[key.asset])[key]
    return spec.largest or unit.largest_mw


def capacity_mwh(config: Config, key: SeriesKey) -> float | None:
    """The size of the store, if the series is of its level. That of a reservoir is in Mm3."""
    if kind_of(key.name) not in (Kind.LEVEL, Kind.ENERGY, Kind.VOLUME):
        return None
    return declared_series(config.assets[key.asset])[key][1].largest
