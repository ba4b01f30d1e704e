"""Settling days again after their data has changed."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date

from desk.jobs.book.reported import has_traded
from desk.jobs.settling.settle import settle_day
from desk.outcomes import Failure, Outcomes, Progress, no_progress
from desk.store import ledger
from desk.store.series import last_batch
from desk.workspace import Workspace


@dataclass(frozen=True)
class Correction:
    """The change to one asset's ledger for one day."""

    asset: str
    date: date
    profit_before: float  # what the ledger added up to
    profit: float | None  # none where the day can no longer be settled
    lines_added: int
    reason: str | None = None


@dataclass(frozen=True)
class Corrections:
    """The outcome of settling days again."""

    days: list[Correction] = field(default_factory=list)  # those whose ledger changed
    failures: list[Failure] = field(default_factory=list)

    @property
    def lines_added(self) -> int:
        return sum(day.lines_added for day in self.days)


def settle_again(
    desk: Workspace, days: Collection[tuple[date, str]], progress: Progress = no_progress
) -> Corrections:
    """Settles each (day, asset) again. One that now lacks data or trades has its lines reversed."""
    result = Corrections()
    in_order = sorted({day for day, _ in days})
    for done, day in enumerate(in_order, 1):
        _correct_day(desk, day, [name for name in desk.config.assets if (day, name) in days], result)
        progress(done, len(in_order))
    return result


def _correct_day(desk: Workspace, day: date, names: list[str], result: Corrections) -> None:
    with desk.store.reading() as session:
        before = {
            name: ledger.booked_amount(session, day, name) / desk.market.minor_units
            for name in desk.config.assets
        }
        traded = [name for name in names if has_traded(session, desk.market, name, day)]
    outcomes: Outcomes[str] = Outcomes()
    for name in traded:
        with outcomes.attempt(name, day):
            while name not in outcomes.done:
                for settled in settle_day(desk, desk.config.asset(name), day, to_be_reversed=names):
                    outcomes.done.append(settled.asset)
                    if settled.lines_added:
                        profit = settled.account.realized_profit
                        result.days.append(
                            Correction(settled.asset, day, before[settled.asset], profit, settled.lines_added)
                        )
    failures = {failure.asset: failure for failure in outcomes.failures}
    for name in (name for name in names if name not in outcomes.done):
        if name in failures and not failures[name].pending:
            result.failures.append(failures[name])
            continue
        with desk.store.writing() as session:
            lines_added = ledger.unbook(session, day, name, desk.now(), last_batch(session))
        reason = failures[name].reason if name in failures else "There is no bid or trade left for it."
        result.days.append(Correction(name, day, before[name], None, lines_added, reason))
