"""A farm's model: quantiles of its output in each hour, from the weather.

A kernel regression gives a point forecast p. A forest finds the past hours i that are like an hour, by the
weather and by p. The hour's distribution is that of  y_i + SHIFT (p - p_i),  their outputs moved toward its
own point forecast. Its width is then scaled so that P10 to P90 holds 80% of the hours left out of the fit.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from strategies.arrays import Floats, Indices
from strategies.scenarios.weather.features import Features
from strategies.scenarios.weather.forest import Forest, grow_forest
from strategies.scenarios.weather.kernel import FOLDS, KernelRidge, fit_kernel_ridge
from strategies.scenarios.weather.shaping import (
    LEVELS,
    MEDIAN,
    TYPICAL_PERSISTENCE,
    error_persistence,
    normal_scores,
)

FEWEST_DAYS = 7
_ENOUGH_DAYS_OF_WIND, _ENOUGH_DAYS_OF_SUN = 60, 21  # from then on the power curve has no weight
_FOLD_SECONDS = 3 * 86_400  # errors last for hours, so folds are whole blocks of days
_FEWEST_HOURS_PER_FOLD = 6
_LEAST_COVERAGE = 0.8  # of the training hours, for a column to be used
_MOST_OTHER_SITES = 9
_LEAST_CORRELATION = 0.15  # of another site's wind or radiation with the farm's output
_CENTERS = 600
_OTHER_SITES_WEIGHT = 0.5  # in the kernel's distance
_SHIFT = 0.3
_STEPS = 1000  # of capacity, in which distributions are counted
_CALIBRATION_DAYS = 150
_HELD_OUT_COVERAGE = 0.78  # from a third of the trees; all of them together then cover about 80%
_WIDTHS = np.linspace(0.8, 1.5, 36)


@dataclass(frozen=True)
class Scaling:
    """The columns in use, and how each is standardized."""

    columns: Indices
    sites: Indices  # as in `Features`
    is_skewed: np.ndarray  # such as rain, of which the root is taken
    means: Floats
    deviations: Floats

    def apply(self, table: np.ndarray) -> np.ndarray:
        """The standardized columns, with their mean in any gap."""
        standard = (_rooted(table[:, self.columns], self.is_skewed) - self.means) / self.deviations
        return np.clip(np.nan_to_num(standard), -5, 5).astype(np.float32)

    def for_kernel(self, standard: np.ndarray) -> np.ndarray:
        weights = np.where(self.sites > 0, _OTHER_SITES_WEIGHT, 1.0)
        return standard * (weights / np.linalg.norm(weights)).astype(np.float32)


@dataclass(frozen=True)
class WeatherModel:
    """A fitted model. It is made of arrays alone."""

    scaling: Scaling
    ridge: KernelRidge  # of the output less the typical curve's
    forest: Forest
    bases: Floats  # [training hour]: y_i - SHIFT p_i
    days: int  # with an hour to learn from
    width: float
    persistence: Floats  # [hours apart]: the correlation of the errors' normal scores

    def quantiles(self, features: Features, hours: Indices, held_out: bool = False) -> Floats:
        """[hour, level] for these hours. With `held_out`, even an hour that was learned from is unseen."""
        folds = _folds(features) if held_out else None
        around = np.unique(np.clip(hours[:, None] + [-1, 0, 1], 0, len(features.curve) - 1))
        standard, point = self.scaling.apply(features.table[around]), np.full(len(features.curve), np.nan)
        point[around] = self.ridge.predict(
            self.scaling.for_kernel(standard), None if folds is None else folds[around]
        )
        points = _point_columns(features, point)[hours]
        table = np.hstack([standard[np.searchsorted(around, hours)], points])
        rows, neighbors, weights = self.forest.neighbors(table, None if folds is None else folds[hours])
        shares = _weighted_quantiles(rows, self.bases[neighbors] + _SHIFT * points[rows, 0], weights)
        return np.where(features.is_dark[hours, None], 0.0, _widened(shares, self.width))

    def held_out_points(self, features: Features) -> Floats:
        """[hour]: the point forecast of every hour, as if it had not been learned from."""
        table = self.scaling.for_kernel(self.scaling.apply(features.table))
        return _point_columns(features, self.ridge.predict(table, _folds(features)))[:, 0].astype(float)

    def to_arrays(self) -> dict[str, Any]:
        """Every array, by a name such as "forest.roots"."""
        arrays = {name: value for name, value in vars(self).items() if name not in _PARTS}
        for part in _PARTS:
            arrays |= {f"{part}.{name}": value for name, value in vars(getattr(self, part)).items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "WeatherModel":
        parts = {
            part: shape(*(arrays[f"{part}.{field.name}"] for field in fields(shape)))
            for part, shape in _PARTS.items()
        }
        own = {field.name: arrays[field.name][()] for field in fields(cls) if field.name not in parts}
        return cls(**parts, **own)


_PARTS: dict[str, Any] = {"scaling": Scaling, "ridge": KernelRidge, "forest": Forest}


def learned_weight(days: int, is_solar: bool) -> float:
    """A model's share in a forecast. The power curve has the rest, since trees cannot extrapolate."""
    return float(min(days / (_ENOUGH_DAYS_OF_SUN if is_solar else _ENOUGH_DAYS_OF_WIND), 1.0) ** 0.5)


def fit_farm_model(features: Features, share: Floats) -> WeatherModel | None:
    """The model of a farm whose output was `share`, with NaN where it did not run freely.

    None if there are fewer than `FEWEST_DAYS` to learn from.
    """
    rows = np.flatnonzero(np.isfinite(share) & features.is_known & ~features.is_dark)
    day_numbers = np.unique(features.hours.day_ends[rows], return_inverse=True)[1]
    days, folds = int(day_numbers.max(initial=-1)) + 1, _folds(features)[rows]
    if days < FEWEST_DAYS or np.bincount(folds, minlength=FOLDS).min() < _FEWEST_HOURS_PER_FOLD:
        return None
    target, point = np.clip(share[rows], 0, 1), np.full(len(share), np.nan)
    table, departure = features.table[rows], target - features.curve[rows]
    scaling = _scaling(table, features.sites, _choose_columns(table, features.sites, target))
    standard = scaling.apply(table)
    ridge, point[rows] = fit_kernel_ridge(scaling.for_kernel(standard), departure, folds, _CENTERS)
    points, count = _point_columns(features, point)[rows], len(scaling.columns)
    # Half the trees see the weather alone, and half the farm's own with the point forecast.
    views = [np.arange(count), np.append(np.flatnonzero(scaling.sites <= 0), [count, count + 1])]
    forest = grow_forest(np.hstack([standard, points]), target, folds, views)
    model = WeatherModel(
        scaling, ridge, forest, target - _SHIFT * points[:, 0], days, 1.0, TYPICAL_PERSISTENCE
    )
    is_sampled = day_numbers % math.ceil(days / _CALIBRATION_DAYS) == 0
    return _calibrate(model, features, rows[is_sampled], target[is_sampled])


def _folds(features: Features) -> Indices:
    return np.asarray(features.hours.starts // _FOLD_SECONDS % FOLDS)


def _point_columns(features: Features, departure: Floats) -> np.ndarray:
    """[hour, 2]: the point forecast, from its departure from the curve, and its mean over three hours."""
    point = np.where(features.is_dark, 0.0, np.clip(np.nan_to_num(features.curve) + departure, 0, 1))
    return np.column_stack([point, features.hours.mean(point, -1, 1)]).astype(np.float32)


def _rooted(table: np.ndarray, is_skewed: np.ndarray) -> np.ndarray:
    return np.where(is_skewed, np.sqrt(np.abs(table)), table)


def _scaling(table: np.ndarray, sites: Indices, columns: Indices) -> Scaling:
    chosen, is_clock = table[:, columns].astype(float), sites[columns] < 0
    centered = chosen - np.nanmean(chosen, axis=0)
    is_skewed = np.nanmean(centered**2 * centered, axis=0) > 2 * np.nanstd(chosen, axis=0) ** 3
    is_skewed &= (np.nanmin(chosen, axis=0) >= 0) & ~is_clock
    chosen = _rooted(chosen, is_skewed)
    # The clock keeps its scale, or a few weeks of the season would look like a whole year.
    deviations = np.where(is_clock, 1.0, np.maximum(np.nanstd(chosen, axis=0), 1e-6))
    return Scaling(columns, sites[columns], is_skewed, np.nanmean(chosen, axis=0), deviations)


def _choose_columns(table: np.ndarray, sites: Indices, target: Floats) -> Indices:
    """The well-covered columns of the farm, and of the other sites whose driver best follows its output."""
    is_covered = np.isfinite(table).mean(axis=0) >= _LEAST_COVERAGE
    correlations = {}
    for site in range(1, sites.max() + 1):
        if is_covered[column := np.argmax(sites == site)]:
            driver = table[:, column] - np.nanmean(table[:, column], dtype=float)
            size = np.nanstd(driver) * target.std() + 1e-9
            correlations[site] = np.nanmean(driver * (target - target.mean())) / size
    related = [site for site, correlation in correlations.items() if correlation >= _LEAST_CORRELATION]
    related = sorted(related, key=lambda site: -correlations[site])[:_MOST_OTHER_SITES]
    return np.concatenate([np.flatnonzero(is_covered & (sites == site)) for site in (-1, 0, *related)])


def _weighted_quantiles(rows: Indices, shares: Floats, weights: Floats) -> Floats:
    """[row, level] of weighted samples, in steps of `1 / _STEPS`. Every row has a sample."""
    count, steps = int(rows.max()) + 1, np.rint(np.clip(shares, 0, 1) * _STEPS).astype(int)
    chances = weights / np.bincount(rows, weights)[rows]
    # Each row's chances sum to 1, so one running sum serves all rows.
    running = np.bincount(rows * (_STEPS + 1) + steps, chances, count * (_STEPS + 1)).cumsum()
    return np.searchsorted(running, np.arange(count)[:, None] + LEVELS - 1e-9) % (_STEPS + 1) / _STEPS


def _widened(shares: Floats, width: float) -> Floats:
    """The quantiles, `width` times as far from the median. Those at zero or capacity stay there."""
    median = shares[:, MEDIAN, None]
    return np.where((shares > 0) & (shares < 1), np.clip(median + width * (shares - median), 0, 1), shares)


def _calibrate(model: WeatherModel, features: Features, hours: Indices, target: Floats) -> WeatherModel:
    """The model with the width and the persistence that its held-out forecasts of these hours show."""
    shares = model.quantiles(features, hours, held_out=True)

    def miss(width: float) -> float:
        low, high = _widened(shares, width)[:, [9, 89]].T
        return abs(float(np.mean((low <= target) & (target <= high))) - _HELD_OUT_COVERAGE)

    scores = np.full(len(features.curve), np.nan)
    scores[hours] = normal_scores(shares, target)
    return replace(model, width=float(min(_WIDTHS, key=miss)), persistence=error_persistence(scores))
