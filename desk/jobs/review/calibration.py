"""Scoring the production forecast that was known at each gate against the meter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from desk.config.load import Config
from desk.jobs.inputs.forecasts import gather_forecasts
from desk.jobs.inputs.market_prices import DAY_AHEAD
from desk.jobs.inputs.series_keys import unit_key
from desk.jobs.review.profit import SettledDay
from desk.store.knowledge import Knowledge
from strategies.arrays import Floats
from strategies.scenarios.quantiles import QuantileForecast

PERCENTS = tuple(range(5, 100, 5))
_LEVELS = np.array(PERCENTS)[:, None] / 100
_MW_NOISE = 1e-6


@dataclass(frozen=True)
class Calibration:
    """The scores of one wind or solar unit's quantile forecast."""

    unit: str
    intervals: int
    pinball_loss_mw: float  # the mean over PERCENTS and intervals
    share_below: dict[int, float]  # how often output stayed below each percent's quantile


def forecast_scores(forecast: QuantileForecast, measured_mw: Floats) -> Floats:
    """The pinball loss and whether output stayed below, as [2, percent, interval].

    Output that equals several quantiles, as at zero, counts in part for each (Czado et al., 2009).
    """
    error = measured_mw - forecast.quantile(_LEVELS)
    within = np.clip(measured_mw, 0, forecast.capacity_mw)
    low, high = forecast.cdf(within - _MW_NOISE), forecast.cdf(within + _MW_NOISE)
    below = np.clip((_LEVELS - low) / np.maximum(high - low, 1e-12), 0, 1)
    return np.array([np.maximum(_LEVELS * error, (_LEVELS - 1) * error), below])


def day_scores(config: Config, settled: SettledDay, knowledge: Knowledge) -> dict[str, Floats]:
    """The day's `forecast_scores` by unit, without nights, gaps and intervals of possible curtailment."""
    asset, day = config.asset(settled.asset), config.market.day(settled.date)
    forecasts = gather_forecasts(config, asset, day, knowledge.at(day.gate_closure), required=False)
    scores = {}
    for unit, forecast in forecasts.quantiles.items():
        farm = asset.plant.farms[unit]
        measured_mw = knowledge.values(unit_key("production", asset, unit), day.grid)
        is_night = (forecast.quantile(1.0) <= 0) & (measured_mw <= 0)
        counts = ~np.isnan(measured_mw) & ~is_night
        if farm.curtailable and not settled.paper:
            counts &= (
                knowledge.values(DAY_AHEAD, day.grid)
                >= farm.always_runs_from + day.terms.production_fee_per_mwh
            )
        scores[unit] = forecast_scores(forecast, np.nan_to_num(measured_mw))[..., counts]
    return scores


def calibration_of(days: Sequence[dict[str, Floats]]) -> list[Calibration]:
    """Each unit's mean scores over the days."""
    found = []
    for unit in dict.fromkeys(unit for day in days for unit in day):
        loss, below = np.concatenate([day[unit] for day in days if unit in day], axis=-1)
        if loss.size:
            shares = dict(zip(PERCENTS, below.mean(axis=1).round(4).tolist(), strict=True))
            found.append(Calibration(unit, loss.shape[1], round(float(loss.mean()), 4), shares))
    return found
