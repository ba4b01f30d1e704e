"""Looking back over days, and moving between resolutions."""

import numpy as np

from strategies.arrays import Floats


def lagged(values: Floats, days: int) -> Floats:
    """Each day's values of `days` before. The first day stands in for those before it."""
    return values[..., np.maximum(np.arange(values.shape[-2]) - days, 0), :]


def trailing_mean(values: Floats, days: int) -> Floats:
    """For each day, the mean of the `days` before, or of as many as there are."""
    totals = np.cumsum(values, axis=-2)
    totals[..., days:, :] = totals[..., days:, :] - totals[..., :-days, :]
    return lagged(totals / np.minimum(np.arange(1, values.shape[-2] + 1), days)[:, None], 1)


def fading_mean(values: Floats, half_life: float) -> Floats:
    """For each day, a mean of what is known of the days before, the latest counting most; else zero."""
    known, growth = np.isfinite(values), 2 ** (np.arange(len(values))[:, None] / half_life)
    totals, weights = (np.cumsum(growth * one, axis=0) for one in (np.where(known, values, 0.0), known))
    return np.vstack([np.zeros(values.shape[1]), totals[:-1] / np.maximum(weights[:-1], 1)])


def filled(values: Floats) -> Floats:
    """A gap takes the last day that had the interval, or the first to have it, or the mean of all."""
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
    """`within_hours` of a line through the hours' means."""
    hourly = coarsened(values, parts)
    rises = np.diff(hourly, prepend=hourly[..., :1], append=hourly[..., -1:])
    offsets = (np.arange(parts) + 0.5) / parts - 0.5
    line = rises[..., :-1, None] * np.minimum(offsets, 0) + rises[..., 1:, None] * np.maximum(offsets, 0)
    return within_hours(line.reshape(values.shape), parts)
