"""Outages, fuel and carbon prices, and support for a day."""

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.intervals import Grid
from desk.jobs.inputs.market_prices import first_known
from desk.jobs.inputs.missing import Needed, require_known
from desk.jobs.inputs.series_keys import most_mw, unit_key
from desk.jobs.inputs.support import support_on
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.costs import Conditions
from strategies.assets.plant import Unit
from strategies.assets.renewable import Renewable
from strategies.assets.thermal import ThermalUnit

QUOTE_HOLDS_DAYS = 35


def _quoted(knowledge: Knowledge, key: SeriesKey, grid: Grid) -> Floats:
    """A quote holds until the next one, over weekends and up to a month."""
    values = knowledge.values(key, grid)
    if np.isnan(values).any():
        rows = knowledge.rows(key, grid.start - 86_400 * QUOTE_HOLDS_DAYS, grid.end)
        last = np.searchsorted(rows.starts, grid.starts, side="right") - 1
        values = first_known(values, np.append(rows.values, np.nan)[last])
    return values


def available_mw(asset: Asset, name: str, unit: Unit, grid: Grid, knowledge: Knowledge) -> Floats:
    """Full capacity wherever nothing is said. A steered unit holds one output, so its lowest part counts."""
    rows = knowledge.rows(unit_key("availability", asset, name), grid.start, grid.end)
    most = most_mw(unit)
    if not len(rows.starts):
        return np.full(grid.count, most)
    parts = np.clip(np.append(rows.values, most), 0, most)[rows.in_force(grid)]
    lowest = parts.min(axis=1)
    return lowest + (parts - lowest[:, None]).mean(axis=1) if isinstance(unit, Renewable) else lowest


def conditions_on(asset: Asset, day: DeliveryDay, grid: Grid, knowledge: Knowledge) -> Conditions:
    units = asset.plant.of_type(ThermalUnit)
    availability = {}
    for name, unit in asset.plant.units.items():
        mw = available_mw(asset, name, unit, grid, knowledge)
        if (mw < most_mw(unit)).any():
            availability[name] = mw

    def price(series: str, needed: bool) -> Floats | None:
        if not needed:
            return None
        values = first_known(
            *(_quoted(knowledge, SeriesKey(series, owner), grid) for owner in (asset.name, ""))
        )
        advice = f"Import it with: desk import FILE --series {series}"
        require_known(day, {Needed(series, asset.name): values}, advice)
        return values

    return Conditions(
        availability,
        price("fuel-price", any(unit.fuel_mwh_per_mwh for unit in units.values())),
        price("carbon-price", any(unit.carbon_tonnes_per_mwh for unit in units.values())),
        support=support_on(asset, day, grid, knowledge),
    )
