"""Taking an import back, by a record: nothing is deleted, and the ledger gets correcting lines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from sqlmodel import Session

from adapters.series import REFERENCE_PRICE, is_forecast
from desk.config.assets import Asset
from desk.errors import DeskError, UsageError
from desk.jobs.bidding.decisions import withdraw_import
from desk.jobs.importing.operator_answers import take_back_activation
from desk.jobs.inputs.history import holding_days
from desk.jobs.inputs.support import ESTIMATE_DAYS, RUN_REACH_SECONDS
from desk.jobs.operating.state import LOOKBACK_DAYS
from desk.jobs.upkeep.corrections import Corrections, settle_again
from desk.jobs.upkeep.replay_series import UndoContext, replay_series
from desk.jobs.upkeep.replay_trades import replay_trades
from desk.outcomes import Progress, no_progress
from desk.store.imports import CURVE, Import, Recorder, batches_of, batches_since, list_imports
from desk.store.knowledge import SCENARIOS, TRADES
from desk.store.ledger import settlements
from desk.store.tables import Batch, Event, Undo
from desk.workspace import Workspace

_LARGEST_ID = 2**31 - 1


@dataclass(frozen=True)
class Undone:
    """The outcome of `desk undo`."""

    taken_back: Import
    staying: dict[int, int]  # values that a later import has too, by its id
    corrections: Corrections


def undo(desk: Workspace, number: int, progress: Progress = no_progress) -> Undone:
    """Undoes an import and corrects the ledger. If it is cut short, a second run does the rest."""
    with desk.store.writing() as session:
        found = _find_import(session, number)
        staying = {} if found.undone_at else _record_undo(session, desk, found)
        days = _settled_days(session, desk, found)
    take_back_activation(desk, found.id)
    corrections = settle_again(desk, days, progress)
    if found.undone_at and not corrections.lines_added:
        raise DeskError(f"Import {number} was taken back already. To have it again, import its file again.")
    return Undone(found, staying, corrections)


def zone_of_import(zones: Sequence[Workspace], number: int) -> Workspace:
    """The zone that stored an import, or the first if none did."""
    with zones[0].store.reading() as session:
        batch = session.get(Batch, number) if 0 < number <= _LARGEST_ID else None
    return next((zone for zone in zones if batch and zone.zone == batch.zone), zones[0])


def _find_import(session: Session, number: int) -> Import:
    batches = batches_of(session, number) if 0 < number <= _LARGEST_ID else []
    if found := list_imports(session, batches):
        return found[0]
    raise UsageError(f"There is no import {number}. List them with: desk imports")


def _record_undo(session: Session, desk: Workspace, found: Import) -> dict[int, int]:
    """Marks the import undone and replays later ones. Returns how many of its values each repeats."""
    now, context = desk.now(), UndoContext(session, desk.market, found.id, batches_since(session, found.id))
    for content in found.contents:
        key, _, start, end = content
        if key.name == CURVE:
            withdraw_import(session, desk, key.asset, desk.market.date_at(start), found.id)
        elif content.values:
            (replay_trades if key.name == TRADES else replay_series)(context, content)
            session.add(Event(created_at=now, kind=key.name, asset=key.asset, start=start, end=end))
    # The undo is a batch too, so a bid made as of an earlier batch still sees the import.
    record = Recorder(
        session, Batch(created_at=now, origin=f"undo {found.id}", currency=desk.market.currency)
    )
    session.add_all(
        Undo(undone_id=batch, batch_id=record.batch_id) for batch in context.own + context.replaced
    )
    return dict(+context.staying)


def _settled_days(session: Session, desk: Workspace, found: Import) -> set[tuple[date, str]]:
    """Each settled (day, asset) that the import may have affected."""
    days, market = set(), desk.market
    for key, _, start, end in found.contents:
        # A run of negative prices, or a reading at midnight, bears on the day before.
        first, last = market.date_at(start - RUN_REACH_SECONDS), market.date_at(end - 1)
        for settlement in settlements(session, first, asset=key.asset or None):
            asset = desk.config.assets.get(settlement.asset)
            if asset and (settlement.day - last).days <= _days_of_effect(key.name, asset, settlement.paper):
                days.add((settlement.day, asset.portfolio))
    members = {(day, asset.name) for day, portfolio in days for asset in desk.config.members(portfolio)}
    settled = settlements(session, min(days)[0], max(days)[0]) if days else []
    return members & {(settlement.day, settlement.asset) for settlement in settled}


def _days_of_effect(name: str, asset: Asset, paper: bool) -> float:
    """For how many days after its own a series can change a settlement."""
    if paper and asset.has_state:
        return math.inf  # such a day may be played through, from the state that the one before left
    days = max(1, LOOKBACK_DAYS * asset.has_state, holding_days(name))
    if any(farm.reference == REFERENCE_PRICE for plant in asset.plants for farm in plant.farms.values()):
        return max(days, ESTIMATE_DAYS)
    return -math.inf if is_forecast(name) or name == SCENARIOS else days
