"""Which stored series a name and an `--asset` mean."""

from adapters.series import (
    COMMODITY_SERIES,
    REFERENCE_PRICE,
    SERIES_NAMES,
    STATE_OF_CHARGE,
    Kind,
    belongs_to_asset,
    is_driver,
    is_sold,
    kind_of,
)
from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import Market
from desk.config.parsing import suggestion
from desk.errors import UsageError
from desk.store.knowledge import TRADES, SeriesKey
from desk.wording import first_few
from strategies.assets.plant import Unit
from strategies.assets.renewable import Renewable
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalUnit
from strategies.market.auction import Auction

_ANY_UNIT = (Renewable, ThermalUnit, Storage)
_KEPT_FOR = {"production": _ANY_UNIT, "availability": _ANY_UNIT, STATE_OF_CHARGE: (Storage,)}


def unit_key(name: str, asset: Asset, unit: str) -> SeriesKey:
    return SeriesKey(name, asset.name, unit if asset.plant.kind == "vpp" else "")


def owner_name(key: SeriesKey) -> str:
    """As `--asset` takes it."""
    return f"{key.asset}/{key.unit}" if key.unit else key.asset


def find_owner(config: Config, owner: str) -> tuple[Asset, str | None]:
    """`owner` is an asset, or ASSET/UNIT for one unit of a virtual power plant."""
    if owner not in config.assets:
        for asset in config.assets.values():
            for separator in "/.":
                unit = owner.removeprefix(asset.name + separator)
                if unit != owner and asset.plant.kind == "vpp":
                    if unit not in asset.plant.units:
                        raise UsageError(
                            f"{asset.name} has no unit '{unit}'. {suggestion(unit, asset.plant.units)}"
                        )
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
    known = {*SERIES_NAMES, REFERENCE_PRICE, STATE_OF_CHARGE, TRADES}
    known |= {series for product in products for series in (product.price_series, product.sold_series)}
    if name in known or is_driver(name):
        return
    advice = suggestion(name, [*known, "driver-NAME"])
    if name == "day-ahead-sold":
        advice = "Did you mean 'sold'?"
    elif name.startswith("driver"):
        advice = "Name a driver with letters, digits and dashes, like driver-wind."
    elif kind_of(name):
        advice += f" This zone's markets are {', '.join(market.auctions)}; [market.auctions.NAME] adds one."
    raise UsageError(f"Unknown series '{name}'. {advice}")


def name_in_market(market: Market, name: str, chosen: str | None) -> str:
    """What `--series sold` or `price` means beside `--market`, which may name one direction: afrr-up."""
    if chosen is None:
        return name
    products = [product for auction in market.auctions.values() for product in auction.products]
    products = [one for one in products if one.name == chosen] or list(market.auction(chosen).products)
    names = [one.sold_series if name.endswith("sold") else one.price_series for one in products]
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
    fitting = [
        known
        for known, parameters in asset.plant.units.items()
        if isinstance(parameters, _KEPT_FOR.get(name, Renewable)) and unit in (None, known)
    ]
    if not fitting:
        raise UsageError(f"'{name}' does not apply to {owner or asset.name}.")
    if len(fitting) > 1:
        choices = ", ".join(f"{asset.name}/{known}" for known in fitting)
        raise UsageError(f"'{name}' is kept for each unit. Name one with {option}: {choices}.")
    return unit_key(name, asset, fitting[0])


def _is_traded(name: str) -> bool:
    return is_sold(name) or name in ("activation", TRADES)


def capacity_mw(config: Config, key: SeriesKey) -> float | None:
    """The largest size that the series can have, if it is one of power."""
    if _is_traded(key.name):
        plant = config.assets[key.asset].plant
        return plant.max_mw - plant.min_mw
    if kind_of(key.name) is not Kind.POWER:
        return None
    return most_mw(config.assets[key.asset].plant.units[key.unit or key.asset])


def most_mw(unit: Unit) -> float:
    """Either way."""
    return max(unit.charge_mw, unit.discharge_mw) if isinstance(unit, Storage) else unit.capacity_mw


def capacity_mwh(config: Config, key: SeriesKey) -> float | None:
    """Of the storage, if the series is its state of charge."""
    if key.name != STATE_OF_CHARGE:
        return None
    return config.assets[key.asset].plant.of_type(Storage)[key.unit or key.asset].capacity_mwh
