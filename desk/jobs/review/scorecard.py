"""How each asset's settled days went. It stores nothing but the baseline's back-test days."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np

from desk.jobs.backtest.results import bootstrap_interval
from desk.jobs.inputs.market_prices import DAY_AHEAD
from desk.jobs.review.benchmarks import Benchmarks, Measure, add_baseline, add_foresight
from desk.jobs.review.profit import LiveOrPaper, SettledDay, by_book, daily, profit_total
from desk.jobs.settling.account import heat_fields
from desk.outcomes import Progress, no_progress
from desk.store.series import find_series, load_rows
from desk.store.tables import OrderVersion
from desk.workspace import Workspace
from strategies.registry import baseline_strategy

# Beyond these limits the benchmarks wait for `full`, so that a plain report stays quick.
QUICK_FARMS, QUICK_FARM_DAYS = 20, 1200
QUICK_PLANT_DAYS = 100
QUICK_SOLVE_SECONDS = 15.0  # what the plants' own bids took is the guide to what their baselines take


@dataclass(frozen=True)
class Scorecard:
    """One asset's settled days, live or on paper, with their benchmarks."""

    asset: str
    book: LiveOrPaper
    days: list[SettledDay]
    mean_price: float | None  # day-ahead, over the same days
    baseline_strategy: str | None
    benchmarks: Benchmarks
    is_partial: bool  # slow figures were left out
    is_storage: bool

    def gains_over(self, benchmark: Mapping[date, float]) -> dict[date, float]:
        """Realized profit less a benchmark's, on the days that the benchmark has."""
        realized = daily(self.days, "realized_profit")
        return {day: round(realized[day] - benchmark[day], 2) for day in sorted(benchmark)}


def scorecards(
    desk: Workspace, days: Sequence[SettledDay], *, full: bool = False, progress: Progress = no_progress
) -> list[Scorecard]:
    """A scorecard for each asset, live and on paper. Without `full`, slow benchmarks are left out."""
    groups: dict[tuple[LiveOrPaper, str], list[SettledDay]] = defaultdict(list)
    for book, own in by_book(days).items():
        for day in sorted(own, key=lambda day: (day.asset, day.date)):
            groups[book, day.asset].append(day)
    assets, work = desk.config.assets, _measures(desk, days, full)
    done, total = 0, sum(len(work.get(day.asset, ())) for day in days)

    def advance(count: int) -> None:
        nonlocal done
        done += count
        progress(done, total)

    prices, cards = _mean_prices(desk, sorted({day.date for day in days})), []
    for (book, name), own in groups.items():
        found, asset = Benchmarks(), assets.get(name)
        if asset is None:
            found.notes.append("It is no longer in desk.toml, so only its ledger figures are known.")
        for measure in work.get(name, ()):
            measure(desk, assets[name], own, found, advance)
        mean = float(np.concatenate([prices[day.date] for day in own]).mean())
        baseline = baseline_strategy(asset.plant.kind) if asset else None
        is_partial = asset is not None and len(work[name]) < 2
        is_storage = asset is not None and asset.plant.is_lone_store and asset.plant.min_mw < 0
        price = None if np.isnan(mean) else mean
        cards.append(Scorecard(name, book, own, price, baseline, found, is_partial, is_storage))
    return cards


def _measures(desk: Workspace, days: Sequence[SettledDay], full: bool) -> dict[str, list[Measure]]:
    """The benchmarks to compute, by asset."""
    assets = desk.config.assets
    farm_days = [day for day in days if day.asset in assets and assets[day.asset].is_farm]
    plant_days = [day for day in days if day.asset in assets and not assets[day.asset].is_farm]
    everything: list[Measure] = [add_baseline, add_foresight]
    few_farms = len({day.asset for day in farm_days}) <= QUICK_FARMS and len(farm_days) <= QUICK_FARM_DAYS
    for_farms = everything if full or few_farms else []
    for_plants = everything if full else []
    work = {name: for_farms if asset.is_farm else for_plants for name, asset in assets.items()}
    if not full and len(plant_days) <= QUICK_PLANT_DAYS:
        seconds, spent = _solve_seconds(desk, plant_days), 0.0
        for name in sorted(seconds, key=seconds.__getitem__):
            spent += seconds[name]
            work[name] = everything if spent <= QUICK_SOLVE_SECONDS else [add_foresight]
    return work


def _solve_seconds(desk: Workspace, days: Sequence[SettledDay]) -> dict[str, float]:
    """The time that each asset's bids took to solve. A manual curve gives no guide, and counts as slow."""
    seconds: dict[str, float] = defaultdict(float)
    with desk.store.reading() as session:
        for day in days:
            result = session.get_one(OrderVersion, day.offer_id).result if day.offer_id else {}
            seconds[day.asset] += result.get("solve_seconds", np.inf)
    return seconds


def _mean_prices(desk: Workspace, days: Sequence[date]) -> dict[date, np.ndarray]:
    """The day-ahead price of each hour."""
    if not days:
        return {}
    grids = {day: desk.market.day(day).grid.refined(60) for day in days}
    with desk.store.reading() as session:
        rows = load_rows(session, find_series(session, DAY_AHEAD), grids[days[0]].start, grids[days[-1]].end)
    return {day: rows.between(grid.start, grid.end).mean_on(grid) for day, grid in grids.items()}


def _ratio(amount: float | None, base: float | None, decimals: int = 2) -> float | None:
    return None if amount is None or base is None or base <= 0 else round(amount / base, decimals)


def _sum(amounts: Mapping[date, float]) -> float | None:
    return round(sum(amounts.values()), 2) if amounts else None


def scorecard_record(card: Scorecard) -> dict[str, Any]:
    """The scorecard's JSON record. None stands for a figure that does not apply or was not computed."""
    accounts, found = [day.account for day in card.days], card.benchmarks
    output, value, cost = (
        sum(getattr(account, key) for account in accounts)
        for key in ("output_mwh", "market_value", "imbalance_cost")
    )
    produced = None if card.is_storage else output  # storage's is only a fall in its level
    capture, realized = _ratio(value, produced, 4), daily(card.days, "realized_profit")
    best, worst = (pick(realized, key=realized.__getitem__) for pick in (max, min))
    sides = [day.side_of_range for day in card.days if day.side_of_range is not None]
    gains = card.gains_over(found.baseline)
    low, high = bootstrap_interval(np.array(list(gains.values()))) or (None, None)
    behind = {day: -gain for day, gain in card.gains_over(found.foresight).items()}
    return {
        "asset": card.asset,
        "book": card.book,
        **profit_total(card.days),
        "best_day": best,
        "best_day_profit": realized[best],
        "worst_day": worst,
        "worst_day_profit": realized[worst],
        "output_mwh": round(output, 3),
        "capture_price": capture,
        "capture_rate": _ratio(capture, card.mean_price, 4),
        "imbalance_mwh": round(sum(account.long_mwh + account.short_mwh for account in accounts), 3),
        "imbalance_cost": round(cost, 2),
        "imbalance_cost_per_mwh": _ratio(cost, produced, 4),
        "baseline": card.baseline_strategy,
        "baseline_days": len(gains),
        "baseline_profit": _sum(found.baseline),
        "gain_over_baseline": _sum(gains),
        "gain_low": None if low is None else round(low, 2),
        "gain_high": None if high is None else round(high, 2),
        "foresight_days": len(behind),
        "foresight_profit": _sum(found.foresight),
        "distance_to_foresight": _sum(behind),
        "days_below_p5": sides.count(-1),
        "days_in_range": sides.count(0),
        "days_above_p95": sides.count(1),
        "share_in_range": _ratio(sides.count(0), len(sides), 4),
        "forecasts": [asdict(unit) for unit in found.calibration],
        "partial": card.is_partial,
        "notes": found.notes,
        **heat_fields(accounts),
    }
