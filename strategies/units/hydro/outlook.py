"""The weeks ahead of a reservoir: scenarios of inflow and a model of prices, both fitted to their history.

Inflow. Each past year is a scenario, corrected by regression for how this year differs from it so far: in the
last days, which tell of a wet spell, and in the last months, since a wet winter also leaves much snow.

Prices. With p a week's mean price and B the surplus of inflow that builds up from now on,

    log p = normal + yearly wave - b * B + x            x[week + 1] = phi * x[week] + noise

so wet futures are cheap ones. The normal is that of the last year, and today's departure from it fades.
"""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats, known_mean

WEEKS = 52
YEAR_DAYS = 365.25
HISTORY_DAYS = 10_958  # 30 years of inflow
PRICE_WEEKS = 4 * WEEKS
_SPELL_DAYS, _SEASON_DAYS = 10, 150
_PRIOR_YEARS = 4  # a regression on this many years is shrunk by half
_SURPLUS_KEPT = 0.96  # from week to week
PERSISTENCE = 0.95  # phi
_FIT_PERSISTENCE = 0.9  # of the week before, taken off so that a drift is not read as a wave
_RIDGE = np.diag([2.0, 2.0, 0.03])  # of the wave and of b, which a few years say little about
_USUAL_NOISE, _NOISE_PRIOR_WEEKS = 0.1, 26
_LEAST_PRICE = 0.05  # of the mean absolute price, since logarithms need a floor
_SHAPE_POINTS = 64


@dataclass(frozen=True, eq=False)
class InflowOutlook:
    """Weekly mean inflows in m3/s."""

    scenarios: Floats  # [year, week] from the delivery day on
    usual: Floats  # [week]: the mean of the past years, uncorrected
    past: Floats  # [week] up to the delivery day: the departure from the usual, as a share of the mean inflow

    @classmethod
    def steady(cls, m3_per_s: float) -> "InflowOutlook":
        return cls(np.full((1, WEEKS), m3_per_s), np.full(WEEKS, m3_per_s), np.zeros(0))

    def with_forecast(self, forecast: Floats) -> "InflowOutlook":
        """The scenarios scaled to a forecast's mean, in the weeks for which it is not NaN."""
        mean = self.scenarios.mean(axis=0)
        shares = np.divide(self.scenarios, mean, out=np.ones(self.scenarios.shape), where=mean > 0)
        return replace(
            self, scenarios=np.where(np.isnan(forecast), self.scenarios, shares * np.maximum(forecast, 0))
        )

    @property
    def departures(self) -> Floats:
        """[year, week]: like `past`, for the scenarios."""
        return np.asarray((self.scenarios - self.usual) / max(self.usual.mean(), 1e-9))


@dataclass(frozen=True, eq=False)
class WeeklyPrices:
    """Weekly mean prices from the delivery day on, and how hours and weeks stray from them."""

    expected: Floats  # [week]
    shape: Floats  # rising: equally likely ratios of an hour's price to its week's
    noise: float  # the standard deviation of a week's step in x
    wetness: float  # b

    def with_forward(self, forward: Floats) -> "WeeklyPrices":
        """With forward prices where they are not NaN. Other weeks move as their neighbors did."""
        if not (known := np.flatnonzero(np.isfinite(forward))).size:
            return self
        ratios = np.maximum(forward[known], 0.01) / self.expected[known]
        scale = np.interp(np.arange(len(forward)), np.append(-1, known), np.append(1.0, ratios))
        return replace(self, expected=self.expected * scale)


def _window_means(daily: Floats, starts: np.ndarray, days: int) -> Floats:
    """The mean of so many days from each start. NaN where fewer than half are known."""
    sums, counts = (np.append(0, np.cumsum(part)) for part in (np.nan_to_num(daily), np.isfinite(daily)))
    first, after = np.clip(starts, 0, len(daily)), np.clip(starts + days, 0, len(daily))
    known = counts[after] - counts[first]
    return np.where(2 * known >= days, (sums[after] - sums[first]) / np.maximum(known, 1), np.nan)


def inflow_outlook(daily: Floats) -> InflowOutlook:
    """The outlook from the daily inflows up to the delivery day, of which some must be known."""
    today = len(daily) - np.rint(YEAR_DAYS * np.arange(len(daily) // 365 + 1)).astype(int)  # in each year
    years = _window_means(daily, today[1:, None] + 7 * np.arange(WEEKS), 7)
    usual = known_mean(years, float(np.nanmean(daily)))
    back = np.arange(PRICE_WEEKS, 0, -1)
    before = usual[np.minimum(-7 * back % YEAR_DAYS / 7 + 0.5, WEEKS - 1).astype(int)]
    past = np.nan_to_num(_window_means(daily, len(daily) - 7 * back, 7) - before) / max(usual.mean(), 1e-9)
    is_whole = np.isfinite(years).mean(axis=1) > 0.75
    if not is_whole.any():
        return InflowOutlook(usual[None], usual, past)
    years = np.where(np.isnan(years), usual, years)[is_whole]
    signs = np.stack([_window_means(daily, today - days, days) for days in (_SPELL_DAYS, _SEASON_DAYS)], 1)
    signs = np.nan_to_num(signs - known_mean(signs[1:][is_whole]))
    now, then = signs[0], signs[1:][is_whole]
    gram = then.T @ then
    slopes = (
        np.linalg.pinv(gram + np.diag(np.diag(gram)) * _PRIOR_YEARS / len(then)) @ then.T @ (years - usual)
    )
    lead = np.arange(WEEKS)  # the timing of a far week is chance, so its neighbors share their slopes
    near = np.exp(-0.5 * ((lead - lead[:, None]) / (0.3 + lead[:, None] / 6)) ** 2)
    slopes = slopes @ (near / near.sum(axis=1, keepdims=True)).T
    return InflowOutlook(np.maximum(years + (now - then) @ slopes, 0.0), usual, past)


def surplus(departures: Floats) -> Floats:
    """B after each week, in mean years of inflow."""
    kept = _SURPLUS_KEPT ** np.arange(departures.shape[-1])
    return np.asarray(np.cumsum(departures / kept, axis=-1) * kept / WEEKS)


def weekly_prices(hourly: Floats, inflow: InflowOutlook, weeks: int) -> WeeklyPrices:
    """The model fitted to the prices, [day, hour], up to the delivery day. Some must be known."""
    count = len(hourly) // 7
    table = hourly[len(hourly) - 7 * count :].reshape(count, -1)
    means = known_mean(table.T)
    known = np.flatnonzero(np.isfinite(means))
    year = known[-WEEKS:]
    means = np.maximum(means, max(_LEAST_PRICE * float(np.nanmean(np.abs(table[year]))), 0.01))
    ratios = table[year] / means[year, None]
    ratios = np.sort(ratios[np.isfinite(ratios)])
    shape = ratios[((np.arange(_SHAPE_POINTS) + 0.5) / _SHAPE_POINTS * len(ratios)).astype(int)]

    angle = 2 * np.pi * 7 / YEAR_DAYS * np.arange(count + weeks)
    waves = np.stack([np.sin(angle), np.cos(angle)], axis=1)
    drivers = np.column_stack([waves[:count], -surplus(np.append(np.zeros(count), inflow.past))[-count:]])
    logs, pairs = np.log(means), known[1:][np.diff(known) == 1]
    steps, moves = (series[pairs] - _FIT_PERSISTENCE * series[pairs - 1] for series in (logs, drivers))
    steps, moves = steps - known_mean(steps, 0.0), moves - known_mean(moves, 0.0)
    slopes = np.linalg.solve(moves.T @ moves + _RIDGE, moves.T @ steps)
    squares = np.square(steps - moves @ slopes).sum() + _NOISE_PRIOR_WEEKS * _USUAL_NOISE**2
    noise, wetness = np.sqrt(squares / (len(steps) + _NOISE_PRIOR_WEEKS)), max(float(slopes[2]), 0.0)

    wave = waves @ slopes[:2]
    rest = logs - wave[:count]
    normal, wet = rest[year].mean(), surplus(np.pad(inflow.departures.mean(axis=0), (0, weeks - WEEKS)))
    fading = (rest[known[-1]] - normal) * PERSISTENCE ** np.arange(1, weeks + 1)
    return WeeklyPrices(np.exp(normal + wave[count:] - wetness * wet + fading), shape, float(noise), wetness)
