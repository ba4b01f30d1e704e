"""The job that regulation offers and quotes share: each asset's orders for the intervals still open."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import TypeVar

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.intervals import days_between
from desk.jobs.book.gates import next_open_interval
from desk.jobs.book.stored import knowledge_for
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.checking.findings import load_days
from desk.jobs.checking.horizon import Commitments, commitments_of
from desk.jobs.operating.state import state_at_start
from desk.outcomes import Outcomes, Progress
from desk.store.knowledge import Knowledge
from desk.workspace import Workspace
from strategies.assets.plant import PlantState

T = TypeVar("T")


@dataclass(frozen=True)
class AssetAtGate:
    """What is known of an asset before the next gate of a market."""

    desk: Workspace
    asset: Asset
    knowledge: Knowledge
    day: DeliveryDay  # of the first open interval
    start: int  # of that interval
    days: Sequence[date]  # from today to the day after `day`
    notes: list[str] = field(default_factory=list)  # for the user
    _states: dict[tuple[date, bool], tuple[PlantState, tuple[str, ...]]] = field(default_factory=dict)

    def books(self, paper: bool) -> list[TradingDay]:
        return load_days(self.desk, self.asset, self.days, self.knowledge, paper=paper)

    def state_at_start(self, book: TradingDay) -> tuple[PlantState, tuple[str, ...]]:
        """The plant's state as this day begins, and what that assumes."""
        day, paper = key = book.day.date, book.paper
        if key not in self._states:
            self._states[key] = state_at_start(self.desk, self.asset, day, self.knowledge.moment, paper)
        return self._states[key]

    def commitments(self, books: Sequence[TradingDay]) -> Commitments | None:
        """All that the asset has promised on these days, which no new order may break."""
        return commitments_of(books, self.knowledge, self.state_at_start(books[0])[0])


def orders_at_gate(
    desk: Workspace,
    market: str,
    assets: Sequence[Asset],
    moment: float,
    make: Callable[[AssetAtGate], Sequence[T]],
    progress: Progress,
) -> Outcomes[T]:
    """What `make` gives for each asset, from what was known at `moment`. One that fails hides no other."""
    day, start = next_open_interval(desk.market, moment, market)
    days = days_between(desk.market.date_at(moment), day.date + timedelta(days=1))
    with desk.store.reading() as session:
        names = [asset.name for asset in assets]
        knowledge = knowledge_for(session, desk.config, names, days[0], days[-1]).at(moment)
    outcomes: Outcomes[T] = Outcomes()
    for done, asset in enumerate(assets, 1):
        with outcomes.attempt(asset.name, day.date):
            outcomes.done += make(gate := AssetAtGate(desk, asset, knowledge, day, start, days))
            outcomes.notes += [f"{asset.name}: {note}" for note in gate.notes]
        progress(done, len(assets))
    return outcomes
