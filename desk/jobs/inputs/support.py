"""The inputs of support schemes: the day-ahead prices around a day, and the reference price."""

from dataclasses import replace

import numpy as np

from adapters.series import REFERENCE_PRICE
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.intervals import TimeAxis
from desk.jobs.inputs.market_prices import DAY_AHEAD, first_known
from desk.jobs.inputs.missing import Needed, require_known
from desk.jobs.inputs.series_keys import unit_key
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.support import LONGEST_RUN_HOURS, Support

RUN_REACH_SECONDS = 3600 * LONGEST_RUN_HOURS  # how far beyond a day prices can change its support
ESTIMATE_DAYS = 30


def support_on(
    asset: Asset, day: DeliveryDay, grid: TimeAxis, knowledge: Knowledge
) -> dict[str, Support | Floats]:
    """The support of each farm that follows prices: money per MWh once they are published, else the rule."""
    found: dict[str, Support | Floats] = {}
    for name, farm in asset.plant.farms.items():
        if not farm.follows_prices:
            continue
        whole = TimeAxis.of_days(day.date, day.date, grid.minutes, day.terms.calendar)
        reach = RUN_REACH_SECONDS // grid.seconds
        around = TimeAxis(whole.start - RUN_REACH_SECONDS, whole.count + 2 * reach, grid.minutes)
        before, prices, after = np.split(knowledge.values(DAY_AHEAD, around), [reach, -reach])
        reference = (
            _reference_price(asset, name, day, whole, knowledge)
            if farm.reference == REFERENCE_PRICE
            else None
        )
        rule = Support(farm, grid.hours, farm.run_hours(day.date.year), before, reference=reference)
        if grid == whole and np.isnan(prices).any():
            found[name] = rule
        else:
            require_known(day, {DAY_AHEAD.name: prices}, f"The support of {name} follows it: import it.")
            first = (grid.start - whole.start) // grid.seconds
            found[name] = replace(rule, after=after).per_mwh(prices)[first : first + grid.count]
    return found


def estimated_references(asset: Asset, day: DeliveryDay, knowledge: Knowledge) -> list[str]:
    """The units for which the desk's own estimate stands in for the reference price."""
    return [
        name
        for name, farm in asset.plant.farms.items()
        if farm.reference == REFERENCE_PRICE
        and np.isnan(_imported_reference(asset, name, day.grid, knowledge)).any()
    ]


def support_assumptions(asset: Asset, day: DeliveryDay, knowledge: Knowledge) -> tuple[str, ...]:
    return tuple(
        f"The reference price of {name} is not known yet, and is taken as "
        f"{_estimate_reference(asset, name, day, knowledge):,.2f}: its output's mean day-ahead price over "
        f"{ESTIMATE_DAYS} days. To use your own estimate, import `{REFERENCE_PRICE}` with --issued."
        for name in estimated_references(asset, day, knowledge)
    )


def _imported_reference(asset: Asset, name: str, grid: TimeAxis, knowledge: Knowledge) -> Floats:
    keys = (
        unit_key(REFERENCE_PRICE, asset, name),
        SeriesKey(REFERENCE_PRICE, asset.name),
        SeriesKey(REFERENCE_PRICE),
    )
    return first_known(*(knowledge.values(key, grid) for key in keys))


def _reference_price(
    asset: Asset, name: str, day: DeliveryDay, grid: TimeAxis, knowledge: Knowledge
) -> Floats:
    values = _imported_reference(asset, name, grid, knowledge)
    if np.isnan(values).any():
        values = np.where(np.isnan(values), _estimate_reference(asset, name, day, knowledge), values)
    advice = f"Import an estimate with: desk import FILE --series {REFERENCE_PRICE} --issued TIME"
    label = f"{REFERENCE_PRICE}, or past day-ahead prices to estimate it from,"
    require_known(day, {Needed(REFERENCE_PRICE, asset.name, label): values}, advice)
    return values


def _estimate_reference(asset: Asset, name: str, day: DeliveryDay, knowledge: Knowledge) -> float:
    """The farm's recent output-weighted day-ahead price, as a proxy for its technology's market value."""
    midnight = TimeAxis.of_days(day.date, day.date, 60, day.terms.calendar).start
    past = TimeAxis(midnight - 86_400 * ESTIMATE_DAYS, 24 * ESTIMATE_DAYS, 60)
    prices = knowledge.values(DAY_AHEAD, past)
    known = np.isfinite(prices)
    if not known.any():
        return np.nan
    # The forecast comes first, since the meter lacks what was curtailed at the lowest prices.
    series = (unit_key(kind, asset, name) for kind in ("forecast", "quantiles", "production"))
    mw = np.fmax(first_known(*(knowledge.values(key, past) for key in series)), 0)[known]
    return float(np.average(prices[known], weights=mw if mw.any() else None))
