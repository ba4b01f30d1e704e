"""A farm's forecasts of each day as known at its gate: how they score, and what they earn in a back-test."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.errors import UsageError
from desk.jobs.backtest.results import bootstrap_interval
from desk.jobs.backtest.run import backtest
from desk.jobs.book.stored import knowledge_for
from desk.jobs.inputs.forecasts import ForecastSources
from desk.jobs.inputs.free_output import is_curtailed
from desk.jobs.inputs.market_prices import DAY_AHEAD
from desk.jobs.inputs.series_keys import find_owner, owner_name, unit_key
from desk.jobs.review.price_forecast import days_to_forecast
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store.knowledge import Knowledge
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.scenarios.weather.shaping import LEVELS, MEDIAN, P10, P90

SOURCES = ("own", "vendor", "combined", "naive")


@dataclass(frozen=True)
class FarmDay:
    """One day's forecasts and its output."""

    day: DeliveryDay
    quantiles: dict[str, Floats]  # [interval, level], of each source that covers the day, in order of SOURCES
    production_mw: Floats
    is_scored: np.ndarray  # metered, and not curtailed
    assumptions: tuple[str, ...]

    @property
    def shown(self) -> Floats:
        """The desk's own quantiles, or else the vendor's."""
        return next(iter(self.quantiles.values()))

    @property
    def band(self) -> dict[str, Floats]:
        """The median, P10 and P90 of the quantiles shown."""
        return {"value": self.shown[:, MEDIAN], "p10": self.shown[:, P10], "p90": self.shown[:, P90]}

    @property
    def medians(self) -> dict[str, Floats]:
        unknown = np.full(self.shown.shape, np.nan)
        return {source: self.quantiles.get(source, unknown)[:, MEDIAN] for source in SOURCES}


@dataclass(frozen=True)
class FarmScore:
    """The scores of one source, on the days that it covers."""

    forecast: str
    days: int
    pinball_loss_mw: float  # the mean over the quantiles from 1% to 99%
    relative_loss: float | None  # to the naive forecast's, on the days that both cover
    inside_p10_p90: float | None  # without nights
    mae: float  # of the median
    bias: float


@dataclass(frozen=True)
class Worth:
    """What the asset earns on one source, over the days that every source could be back-tested on."""

    forecast: str
    days: int
    realized_profit: float
    gain: float  # over the naive forecast
    interval: tuple[float, float] | None  # of the gain


@dataclass(frozen=True)
class FarmReview:
    """A farm's forecasts over some days."""

    name: str
    bids_on: str
    outcomes: Outcomes[FarmDay]
    scores: list[FarmScore]
    worth: list[Worth]

    def means(self, period_format: str) -> list[dict[str, Any]]:
        """The shown forecast and the output by period, such as "%Y-%m"."""
        periods, records = defaultdict(list), []
        for found in self.outcomes.done:
            periods[format(found.day.date, period_format)].append(found)
        for period, days in periods.items():
            score = next(iter(_scores(days)), None)
            production = np.concatenate([found.production_mw for found in days])
            records.append(
                {
                    "period": period,
                    "value": np.concatenate([found.shown[:, MEDIAN] for found in days]).mean(),
                    "production": np.nanmean(production) if np.isfinite(production).any() else None,
                    "mae": score and score.mae,
                    "percent_inside": score and score.inside_p10_p90 and 100 * score.inside_p10_p90,
                }
            )
        return records


def review_farm_forecasts(
    desk: Workspace,
    owner: str,
    first: date | None,
    last: date | None,
    market: str,
    progress: Progress = no_progress,
) -> FarmReview:
    """The forecasts of the farm that `owner` names, as ASSET or ASSET/UNIT."""
    (asset, unit), days = _find_farm(desk, owner), days_to_forecast(desk, first, last, market)
    name = owner_name(unit_key("", asset, unit))
    with desk.store.reading() as session:
        known = knowledge_for(session, desk.config, [asset.name], days[0], days[-1]).at(
            desk.now().timestamp()
        )
    outcomes: Outcomes[FarmDay] = Outcomes()
    for done, when in enumerate(days):
        with outcomes.attempt(name, when):
            day = desk.market.day(when, market)
            sources = ForecastSources(desk.config, asset, unit, day, known.at(day.gate_closure))
            outcomes.done.append(_farm_day(sources, known))
        progress(done + 1, len(days))
    priced = [
        found
        for found in outcomes.done
        if found.is_scored.any() and np.isfinite(known.values(DAY_AHEAD, found.day.grid)).all()
    ]
    worth = _worth(desk, asset, priced, progress)
    return FarmReview(name, asset.trading.forecast, outcomes, _scores(outcomes.done), worth)


def _find_farm(desk: Workspace, owner: str) -> tuple[Asset, str]:
    asset, unit = find_owner(desk.config, owner)
    farms = [farm for farm in asset.plant.farms if unit in (None, farm)]
    if not farms:
        raise UsageError(f"{owner} has no wind or solar farm. Without --asset, the forecast is of prices.")
    if len(farms) > 1:
        choices = ", ".join(f"{asset.name}/{farm}" for farm in farms)
        raise UsageError(f"{owner} has several farms. Name one with --asset: {choices}.")
    return asset, farms[0]


def _farm_day(sources: ForecastSources, now: Knowledge) -> FarmDay:
    asset, unit, day = sources.asset, sources.unit, sources.day
    if (shown := sources.own or sources.vendor) is None:
        sources.raise_missing()
    assert shown
    forecasts = {source: getattr(sources, source) for source in SOURCES}
    quantiles = {s: found.quantiles.quantile(LEVELS[:, None]).T for s, found in forecasts.items() if found}
    production = now.values(unit_key("production", asset, unit), day.grid)
    curtailed = is_curtailed(asset, unit, day.grid, now, day.terms.production_fee_per_mwh)
    notes = () if sources.own else ("No weather covers the day, so this is the vendor's forecast.",)
    return FarmDay(
        day, quantiles, production, np.isfinite(production) & ~curtailed, notes + shown.assumptions
    )


def _scores(days: list[FarmDay]) -> list[FarmScore]:
    """The score of each source that covers a metered day. An hour counts as much as four quarter-hours."""
    found = []
    for source in SOURCES:
        if not (covered := [day for day in days if source in day.quantiles and day.is_scored.any()]):
            continue
        mw, output, hours = _scored_intervals(covered, source)
        error, is_day = mw[:, MEDIAN] - output, (mw[:, P90] > 0) | (output > 0)
        is_inside = (mw[:, P10] <= output) & (output <= mw[:, P90])
        inside = float(np.average(is_inside[is_day], weights=hours[is_day])) if is_day.any() else None
        both = [day for day in covered if "naive" in day.quantiles]
        naive = _pinball_loss(both, "naive") if both else 0.0
        relative = _pinball_loss(both, source) / naive if naive else None
        mae, bias = (float(np.average(loss, weights=hours)) for loss in (abs(error), error))
        found.append(
            FarmScore(source, len(covered), _pinball_loss(covered, source), relative, inside, mae, bias)
        )
    return found


def _scored_intervals(days: list[FarmDay], source: str) -> tuple[Floats, Floats, Floats]:
    """The source's quantiles, the output and the length of every interval that is scored."""
    mw = np.concatenate([day.quantiles[source][day.is_scored] for day in days])
    output = np.concatenate([day.production_mw[day.is_scored] for day in days])
    return mw, output, np.concatenate([np.full(day.is_scored.sum(), day.day.grid.hours) for day in days])


def _pinball_loss(days: list[FarmDay], source: str) -> float:
    mw, output, hours = _scored_intervals(days, source)
    errors = output[:, None] - mw
    return float(np.average(np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1), weights=hours))


def _worth(desk: Workspace, asset: Asset, days: list[FarmDay], progress: Progress) -> list[Worth]:
    """A back-test of the asset's own strategy on each source. A plant's farms all change together."""
    sources = [source for source in SOURCES if any(source in day.quantiles for day in days)]
    dates = [day.day.date for day in days if len(day.quantiles) == len(sources)]
    if "naive" not in sources or not dates:
        return []
    strategy = asset.strategy_name(days[0].day.rules)
    sweep = {"forecast": sources}
    trials = backtest(
        desk, dates[0], dates[-1], [strategy], asset=asset.name, sweeps=sweep, workers=1, progress=progress
    )
    if not (dates := [when for when in dates if all(when in trial.accounts for trial in trials)]):
        return []
    profits = np.array([[trial.accounts[when].realized_profit for when in dates] for trial in trials])
    return [
        Worth(
            source,
            len(dates),
            round(daily.sum(), 2),
            round(gains.sum(), 2),
            bootstrap_interval(gains) if gains.any() else None,
        )
        for source, daily, gains in zip(sources, profits, profits - profits[-1], strict=True)
    ]
