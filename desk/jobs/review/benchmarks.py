"""The benchmarks of settled days: the baseline strategy, perfect foresight and the forecast's scores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby

from desk.config.assets import Asset
from desk.jobs.backtest.run import backtest
from desk.jobs.book.stored import knowledge_for
from desk.jobs.review.calibration import Calibration, calibration_of, day_scores
from desk.jobs.review.foresight import Foresight, beyond_foresight, settled_foresight
from desk.jobs.review.profit import SettledDay
from desk.workspace import Workspace
from strategies.registry import baseline_strategy

Advance = Callable[[int], None]  # by this many days


@dataclass
class Benchmarks:
    """One asset's benchmark profits by day, and its forecast scores. `notes` explains any gaps."""

    baseline: dict[date, float] = field(default_factory=dict)
    foresight: dict[date, float] = field(default_factory=dict)
    calibration: list[Calibration] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note_gaps(self, what: str, reasons: dict[date, str]) -> None:
        """Notes the days that lack a benchmark, with the first one's reason."""
        if reasons:
            first, more = min(reasons), f" and {len(reasons) - 1:,} more" if len(reasons) > 1 else ""
            self.notes.append(f"No {what} for {first}{more}: {reasons[first]}")


Measure = Callable[[Workspace, Asset, Sequence[SettledDay], Benchmarks, Advance], None]


def _backtest_spans(asset: Asset, days: Sequence[date]) -> list[list[date]]:
    """Splits days into back-tests: unbroken runs for a state, and otherwise months, which stay stored."""
    if asset.has_state:
        grouped = groupby(days, key=lambda day: day.toordinal() - days.index(day))
    else:
        grouped = groupby(days, key=lambda day: 12 * day.year + day.month)
    return [list(run) for _, run in grouped]


def add_baseline(
    desk: Workspace, asset: Asset, days: Sequence[SettledDay], benchmarks: Benchmarks, advance: Advance
) -> None:
    """Adds what the baseline strategy would have earned, by back-test."""
    strategy = baseline_strategy(asset.plant.kind)
    skipped: dict[date, str] = {}
    for run in _backtest_spans(asset, [day.date for day in days]):
        counted = 0

        def progress(done: int, total: int, size: int = len(run)) -> None:
            nonlocal counted
            advance(done * size // total - counted)
            counted = done * size // total

        (result,) = backtest(
            desk, run[0], run[-1], [strategy], asset=asset.name, workers=desk.workers, progress=progress
        )
        progress(1, 1)
        benchmarks.baseline |= {
            day: result.accounts[day].realized_profit for day in run if day in result.accounts
        }
        skipped |= {day: result.skipped[day] for day in run if day in result.skipped}
    benchmarks.note_gaps("baseline", skipped)


def add_foresight(
    desk: Workspace, asset: Asset, days: Sequence[SettledDay], benchmarks: Benchmarks, advance: Advance
) -> None:
    """Adds the perfect-foresight bound and the forecast's scores, which both rest on the outturn."""
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [asset.name], days[0].date, days[-1].date)
    found = settled_foresight(desk, days, knowledge)
    benchmarks.foresight = found.bounds
    benchmarks.calibration = calibration_of([day_scores(desk.config, day, knowledge) for day in days])
    advance(len(days))
    benchmarks.note_gaps("perfect foresight", found.skipped)
    benchmarks.notes += _excess_notes(desk, days, found)


def _excess_notes(desk: Workspace, days: Sequence[SettledDay], foresight: Foresight) -> list[str]:
    """A note on the runs of days that beat the bound by more than the ledger's cent an interval."""
    by_date, above, total = {day.date: day for day in days}, list[SettledDay](), 0.0
    for run in ([by_date[day] for day in dates] for dates in foresight.runs):
        excess = sum(day.account.realized_profit - foresight.bounds[day.date] for day in run)
        if excess > sum(day.account.intervals for day in run) / desk.market.minor_units:
            above, total = above + run, total + excess
    if not above:
        return []
    when = f"{above[0].date}" if len(above) == 1 else f"{len(above):,} days"
    causes = dict.fromkeys(cause for day in above for cause in beyond_foresight(desk, day))
    return [
        f"On {when} it earned {total:,.0f} more than perfect foresight, "
        f"which does not count {' or '.join(causes)}."
    ]
