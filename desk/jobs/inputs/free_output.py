"""When a farm ran freely, so that its meter shows what the weather gave."""

import numpy as np

from desk.config.assets import Asset
from desk.config.terms import MarketTerms
from desk.intervals import TimeAxis
from desk.jobs.inputs.conditions import available_mw
from desk.jobs.inputs.history import REAL_ACTIVATION
from desk.jobs.inputs.market_prices import DAY_AHEAD
from desk.jobs.inputs.series_keys import unit_key
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats

_AT_THE_LIMIT = 0.01  # as a share of the grid limit
_LEAST_OF_USUAL_AVAILABILITY = 0.9


def free_share(asset: Asset, unit: str, grid: TimeAxis, terms: MarketTerms, knowledge: Knowledge) -> Floats:
    """The farm's output as a share of its available capacity; NaN where it did not run freely throughout.

    A lasting derating, or a turbine in service, only scales the output. A deeper cut may be a cap on it.
    """
    fine, farm = grid.refined(min(grid.minutes, 15)), asset.plant.farms[unit]
    available = available_mw(asset, unit, farm, fine, knowledge)
    usual = np.median(available) if len(available) * fine.hours > 7 * 24 else farm.capacity_mw
    is_free = (available >= _LEAST_OF_USUAL_AVAILABILITY * usual) & (available > 0)
    is_free &= ~is_curtailed(asset, unit, fine, knowledge, terms.production_fee_per_mwh)
    metered = knowledge.values(unit_key("production", asset, unit), fine)
    share = np.clip(metered / np.where(is_free, available, np.nan), 0, 1)
    return np.asarray(share.reshape(grid.count, -1).mean(axis=1))


def is_curtailed(
    asset: Asset, unit: str, window: TimeAxis, knowledge: Knowledge, fee_per_mwh: float
) -> np.ndarray:
    """Where a call, a low price or the grid may have set the farm's output."""
    farm, curtailed = asset.plant.farms[unit], np.zeros(window.count, bool)
    if farm.curtailable or asset.is_farm:
        for name in ("activation", REAL_ACTIVATION):
            curtailed |= np.nan_to_num(knowledge.parts(SeriesKey(name, asset.name), window)).any(axis=1)
    if farm.curtailable:
        curtailed |= knowledge.values(DAY_AHEAD, window) < farm.always_runs_from + fee_per_mwh
        curtailed |= _is_at_grid_limit(asset, window, knowledge)
    return curtailed


def _is_at_grid_limit(asset: Asset, window: TimeAxis, knowledge: Knowledge) -> np.ndarray:
    if asset.plant.grid_limit_mw is None:
        return np.zeros(window.count, bool)
    meters = [knowledge.values(unit_key("production", asset, unit), window) for unit in asset.plant.units]
    at_limit = np.abs(np.sum(meters, axis=0) / asset.plant.grid_limit_mw - 1) <= _AT_THE_LIMIT
    return np.asarray(at_limit)
