"""A plant's conditions on a day: outages, fuel and carbon prices, support, and its units' own series."""

import numpy as np

from adapters.series import GRID_TARIFF
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.market import Market
from desk.errors import DeskError
from desk.intervals import TimeAxis, clock_minutes
from desk.jobs.inputs.history import holding_days
from desk.jobs.inputs.market_prices import first_known
from desk.jobs.inputs.missing import Needed, require_known
from desk.jobs.inputs.series_keys import owner_name, unit_key
from desk.jobs.inputs.support import support_on
from desk.jobs.inputs.unit_history import UnitHistory
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.conditions import Conditions, History
from strategies.assets.unit import AVAILABILITY, CARBON_PRICE, FUEL_PRICE, Role, SeriesSpec, Unit


def _forward_fill(knowledge: Knowledge, key: SeriesKey, grid: TimeAxis) -> Floats:
    """A quoted price, carried forward over gaps for as long as it holds."""
    values = knowledge.values(key, grid)
    if np.isnan(values).any():
        rows = knowledge.rows(key, max(grid.start - 86_400 * holding_days(key.name), 0), grid.end)
        last = np.searchsorted(rows.starts, grid.starts, side="right") - 1
        values = first_known(values, np.append(rows.values, np.nan)[last])
    return values


def available_parts_mw(asset: Asset, name: str, unit: Unit, grid: TimeAxis, knowledge: Knowledge) -> Floats:
    """[interval, part]: the unit's available capacity, as finely as it is known; full without an outage."""
    rows, most = knowledge.rows(unit_key("availability", asset, name), grid.start, grid.end), unit.largest_mw
    if not len(rows.starts):
        return np.full((grid.count, 1), most)
    return np.clip(np.append(rows.values, most), 0, most)[rows.in_force(grid)]


def capped_mean(mw: Floats | float, parts_mw: Floats) -> Floats:
    """[..., interval]: the mean of what each part of an interval lets through of `mw`."""
    parts = np.minimum(np.asarray(mw)[..., None], parts_mw)
    lowest = parts.min(axis=-1)  # so that equal parts give exactly their value
    return np.asarray(lowest + (parts - lowest[..., None]).mean(axis=-1))


def available_mw(asset: Asset, name: str, unit: Unit, grid: TimeAxis, knowledge: Knowledge) -> Floats:
    """The unit's available capacity in each interval.

    Within an interval a farm has the mean, and a dispatchable unit, which keeps one output, the lowest.
    """
    parts = available_parts_mw(asset, name, unit, grid, knowledge)
    return capped_mean(np.inf, parts) if name in asset.plant.farms else parts.min(axis=1)


def conditions_on(
    market: Market, asset: Asset, day: DeliveryDay, grid: TimeAxis, knowledge: Knowledge
) -> Conditions:
    """The plant's conditions on `grid`. Raises if a series that a unit needs has gaps."""
    asset, availability = asset.on(day.date), {}
    for name, unit in asset.plant.units.items():
        mw = available_mw(asset, name, unit, grid, knowledge)
        if (mw < unit.largest_mw).any():
            availability[name] = mw

    def price(spec: SeriesSpec) -> Floats | None:
        if not asset.plant.reads(spec):
            return None
        series = spec.name
        values = first_known(
            *(_forward_fill(knowledge, SeriesKey(series, owner), grid) for owner in (asset.name, ""))
        )
        advice = f"Import it with: desk import FILE --series {series}"
        require_known(day, {Needed(series, asset.name): values}, advice)
        return values

    histories = {
        name: UnitHistory(market, asset, name, day.date, knowledge)
        for name, unit in asset.plant.units.items()
        if any(unit.reach_days)
    }
    return Conditions(
        availability,
        price(FUEL_PRICE),
        price(CARBON_PRICE),
        support=support_on(asset, day, grid, knowledge),
        series={
            name: own
            for name, unit in asset.plant.dispatchable.items()
            if (own := _own_series(asset, name, unit, day, grid, knowledge, histories.get(name)))
        },
        histories=histories,
        grid_tariff=_grid_tariff(asset, day, grid, knowledge),
    )


def _grid_tariff(asset: Asset, day: DeliveryDay, grid: TimeAxis, knowledge: Knowledge) -> Floats | None:
    """The asset's tariff on energy taken from the grid, which is zero where none is known."""
    if not asset.plant.can_consume:
        return None
    tariff = np.nan_to_num(_forward_fill(knowledge, SeriesKey(GRID_TARIFF, asset.name), grid))
    if tariff.min() < -asset.plant.import_fee_per_mwh:
        raise DeskError(
            f"The {GRID_TARIFF} of {asset.name} is {tariff.min():g} on {day.date}, which would pay it to "
            "take energy. With import_fee_per_mwh it must come to zero or more: import it again."
        )
    return tariff if tariff.any() else None


def _own_series(
    asset: Asset,
    name: str,
    unit: Unit,
    day: DeliveryDay,
    grid: TimeAxis,
    knowledge: Knowledge,
    history: History | None,
) -> dict[str, Floats]:
    """The forecasts, limits and quotes that a unit declares, less those with a field in `Conditions`."""
    series = {}
    for spec in unit.series():
        if spec.role in (Role.METER, Role.LEVEL) or spec in (AVAILABILITY, FUEL_PRICE, CARBON_PRICE):
            continue
        key = unit_key(spec.name, asset, name, spec.part)
        if spec.is_floor:
            series[spec.label] = np.nan_to_num(knowledge.parts(key, grid)).max(axis=1)
            continue
        series[spec.label] = (
            _forward_fill(knowledge, key, grid) if spec.role is Role.QUOTE else knowledge.values(key, grid)
        )
        if (
            history
            and np.isnan(series[spec.label]).any()
            and (guess := unit.estimate(spec, history)) is not None
        ):
            hours = clock_minutes(grid, day.terms.calendar) // 60
            series[spec.label] = first_known(series[spec.label], guess[hours])
        if spec.required:
            remedy = f"Import it with: desk import FILE --series {spec.name} --asset {owner_name(key)}"
            require_known(
                day,
                {Needed(spec.name, asset.name, f"{spec.name} of {owner_name(key)}"): series[spec.label]},
                remedy,
            )
    return series
