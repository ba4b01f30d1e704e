"""Which stored series a name and an `--asset` mean."""

from adapters.series import ASSET_SERIES, COMMODITY_SERIES, SERIES_NAMES
from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.parsing import suggestion
from desk.errors import UsageError
from desk.store.knowledge import SeriesKey
from strategies.assets.renewable import Renewable
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalUnit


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


def series_key(config: Config, name: str, owner: str | None) -> SeriesKey:
    if name not in SERIES_NAMES:
        raise UsageError(f"Unknown series '{name}'. {suggestion(name, SERIES_NAMES)}")
    if name not in ASSET_SERIES:
        # A fuel or carbon price may be one asset's own; other prices are the market's.
        asset_name = find_owner(config, owner)[0].name if owner else ""
        return SeriesKey(name, asset_name if name in COMMODITY_SERIES else "")
    if owner is None and len(config.select(None)) > 1:
        raise UsageError(f"'{name}' belongs to an asset. Name it with --asset: {', '.join(config.assets)}.")
    asset, unit = find_owner(config, owner or next(iter(config.assets)))
    if name in ("sold", "activation"):
        if unit:
            raise UsageError(f"'{name}' belongs to the plant as a whole. Use --asset {asset.name}.")
        return SeriesKey(name, asset.name)
    kinds = {"production": (Renewable, ThermalUnit, Storage), "availability": (Renewable, ThermalUnit)}
    fitting = [
        known
        for known, parameters in asset.plant.units.items()
        if isinstance(parameters, kinds.get(name, Renewable)) and unit in (None, known)
    ]
    if not fitting:
        raise UsageError(f"'{name}' does not apply to {owner or asset.name}.")
    if len(fitting) > 1:
        choices = ", ".join(f"{asset.name}/{known}" for known in fitting)
        raise UsageError(f"'{name}' is kept for each unit. Name one with --asset: {choices}.")
    return unit_key(name, asset, fitting[0])


def capacity_mw(config: Config, key: SeriesKey) -> float | None:
    """The largest size that the series can have, if it is one of power."""
    if key.name not in ASSET_SERIES:
        return None
    plant = config.assets[key.asset].plant
    if key.name in ("sold", "activation"):
        return plant.max_mw - plant.min_mw
    unit = plant.units[key.unit or key.asset]
    return max(unit.charge_mw, unit.discharge_mw) if isinstance(unit, Storage) else unit.capacity_mw
