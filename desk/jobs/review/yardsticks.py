"""What settled days are measured against: the baseline strategy, perfect foresight and the forecast."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby

from desk.config.assets import Asset
from desk.errors import MissingDataError
from desk.jobs.backtest.run import backtest
from desk.jobs.book.stored import knowledge_for
from desk.jobs.review.calibration import Calibration, calibration_of, day_scores
from desk.jobs.review.foresight import beyond_foresight, perfect_foresight
from desk.jobs.review.profit import SettledDay
from desk.workspace import Workspace
from strategies.errors import StrategyError
from strategies.registry import baseline_strategy

Advance = Callable[[int], None]  # by this many days


@dataclass
class Yardsticks:
    """For one asset's days. A day that could not be measured is in `notes` instead."""

    baseline: dict[date, float] = field(default_factory=dict)
    foresight: dict[date, float] = field(default_factory=dict)
    calibration: list[Calibration] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note_gaps(self, what: str, reasons: dict[date, str]) -> None:
        if reasons:
            first, more = min(reasons), f" and {len(reasons) - 1:,} more" * (len(reasons) > 1)
            self.notes.append(f"No {what} for {first}{more}: {reasons[first]}")


Measure = Callable[[Workspace, Asset, Sequence[SettledDay], Yardsticks, Advance], None]


def _runs(asset: Asset, days: Sequence[date]) -> list[list[date]]:
    """A state carries over days in a row. A farm goes by month, so that past months stay stored."""
    if asset.has_state:
        grouped = groupby(days, key=lambda day: day.toordinal() - days.index(day))
    else:
        grouped = groupby(days, key=lambda day: 12 * day.year + day.month)
    return [list(run) for _, run in grouped]


def replay_baseline(
    desk: Workspace, asset: Asset, days: Sequence[SettledDay], found: Yardsticks, advance: Advance
) -> None:
    strategy = baseline_strategy(asset.plant.kind)
    skipped: dict[date, str] = {}
    for run in _runs(asset, [day.date for day in days]):
        counted = 0

        def progress(done: int, total: int, size: int = len(run)) -> None:
            nonlocal counted
            advance(done * size // total - counted)
            counted = done * size // total

        (result,) = backtest(desk, run[0], run[-1], [strategy], asset=asset.name, progress=progress)
        progress(1, 1)
        found.baseline |= {day: result.accounts[day].realized_profit for day in run if day in result.accounts}
        skipped |= {day: result.skipped[day] for day in run if day in result.skipped}
    found.note_gaps("baseline", skipped)


def look_back(
    desk: Workspace, asset: Asset, days: Sequence[SettledDay], found: Yardsticks, advance: Advance
) -> None:
    """Perfect foresight and the forecast's scores, which both rest on what is known now."""
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [asset.name], days[0].date, days[-1].date)
    scores, skipped = [], {}
    for day in days:
        scores.append(day_scores(desk.config, day, knowledge))
        try:
            if math.isfinite(ceiling := perfect_foresight(desk, day, knowledge)):
                found.foresight[day.date] = round(ceiling, 2)
            else:
                skipped[day.date] = "The time limit ended the solve before it had a bound."
        except (MissingDataError, StrategyError) as error:
            skipped[day.date] = str(error)
        advance(1)
    found.calibration = calibration_of(scores)
    found.note_gaps("perfect foresight", skipped)
    found.notes += _beaten(desk, days, found.foresight)


def _beaten(desk: Workspace, days: Sequence[SettledDay], foresight: dict[date, float]) -> list[str]:
    """Each ledger line is rounded, so a cent an interval is no gain."""
    excess = {day.date: day.account.realized_profit - foresight.get(day.date, math.inf) for day in days}
    above = [day for day in days if excess[day.date] > day.account.intervals / desk.market.minor_units]
    if not above:
        return []
    when = f"{above[0].date}" if len(above) == 1 else f"{len(above):,} days"
    causes = dict.fromkeys(cause for day in above for cause in beyond_foresight(desk, day))
    return [
        f"On {when} it earned {sum(excess[day.date] for day in above):,.0f} more than perfect foresight, "
        f"which does not count {' or '.join(causes)}."
    ]
