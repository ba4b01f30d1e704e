"""Features of days for the regressions: the calendar, lags and means, and changes of resolution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats

_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6


@dataclass(frozen=True)
class Calendar:
    """The weekdays and holidays of consecutive days."""

    weekday: int  # of the last
    holidays: NDArray[np.bool_]  # [day], with one more for the day after the last
    year_end: NDArray[np.bool_]  # the same, from Christmas Eve to New Year

    @classmethod
    def plain(cls, weekday: int, days: int) -> "Calendar":
        return cls(weekday, np.zeros(days + 1, bool), np.zeros(days + 1, bool))

    def terms(self, days: int) -> Floats:
        """The regressors [day, term] of the last `days`.

        Seven mark the weekday, with a holiday as a Sunday. Four mark a holiday on a working day, one a day
        before, one a week before, and a bridge day or the year's end.
        """
        weekdays = (self.weekday + np.arange(2 - len(self.holidays), 2)) % 7
        day_off = self.holidays & (weekdays < _SATURDAY)

        def before(count: int) -> NDArray[np.bool_]:
            return np.append(np.zeros(count, bool), day_off)[: len(day_off)]

        bridge = before(1) & (weekdays == _FRIDAY) | np.roll(day_off, -1) & (weekdays == _MONDAY)
        quiet = bridge | self.year_end & (weekdays < _SATURDAY)
        kinds = np.eye(7)[np.where(self.holidays, _SUNDAY, weekdays)]
        return np.column_stack([kinds, day_off, before(1), before(7), quiet])[-days - 1 : -1]


def rest_day_weight(terms: Floats) -> Floats:
    """[day, 1]: from 0 on a working day to 1 on a Sunday."""
    return np.minimum(terms[:, [_SUNDAY]] + 0.6 * terms[:, [_SATURDAY]] + 0.4 * terms[:, [-1]], 1.0)


def lagged(values: Floats, days: int) -> Floats:
    """Each day's values of `days` before. The first day stands in for those before it."""
    return values[..., np.maximum(np.arange(values.shape[-2]) - days, 0), :]


def trailing_mean(values: Floats, days: int) -> Floats:
    """For each day, the mean of the `days` before, or of as many as there are."""
    totals = np.cumsum(values, axis=-2)
    totals[..., days:, :] = totals[..., days:, :] - totals[..., :-days, :]
    return lagged(totals / np.minimum(np.arange(1, values.shape[-2] + 1), days)[:, None], 1)


def exponential_mean(values: Floats, half_life: float) -> Floats:
    """For each day, the exponentially weighted mean of the known days before it, or else zero."""
    known, growth = np.isfinite(values), 2 ** (np.arange(len(values))[:, None] / half_life)
    totals, weights = (np.cumsum(growth * term, axis=0) for term in (np.where(known, values, 0.0), known))
    return np.vstack([np.zeros(values.shape[1]), totals[:-1] / np.maximum(weights[:-1], 1)])


def forward_fill(values: Floats) -> Floats:
    """The values with each gap filled from the last day before, or the first after, or the overall mean."""
    known = np.isfinite(values)
    if known.all():
        return values
    latest = np.maximum.accumulate(np.where(known, np.arange(len(values))[:, None], -1), axis=0)
    values = np.take_along_axis(values, np.where(latest < 0, known.argmax(axis=0), latest), axis=0)
    return np.where(known.any(axis=0), values, np.nanmean(values))


def daily_mean(values: Floats) -> Floats:
    return values.mean(axis=-1, keepdims=True)


def coarsened(values: Floats, parts: int) -> Floats:
    """The mean of each `parts` intervals in a row; any left over are dropped."""
    if parts == 1:
        return values
    values = values[..., : values.shape[-1] // parts * parts]
    return sum((values[..., part::parts] for part in range(1, parts)), values[..., ::parts]) / parts


def within_hours(values: Floats, parts: int) -> Floats:
    """How far each of an hour's `parts` intervals lies from the hour's mean."""
    return values - np.repeat(coarsened(values, parts), parts, axis=-1)


def ramps(values: Floats, parts: int) -> Floats:
    """The shape within each hour of a line through the hourly means."""
    hourly = coarsened(values, parts)
    rises = np.diff(hourly, prepend=hourly[..., :1], append=hourly[..., -1:])
    offsets = (np.arange(parts) + 0.5) / parts - 0.5
    line = rises[..., :-1, None] * np.minimum(offsets, 0) + rises[..., 1:, None] * np.maximum(offsets, 0)
    return within_hours(line.reshape(values.shape), parts)
