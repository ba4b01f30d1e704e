"""Taking an import back, by a record: nothing is deleted, and the ledger gets correcting lines."""

from dataclasses import dataclass
from datetime import date, timedelta

from sqlmodel import Session

from adapters.series import COMMODITY_SERIES, is_forecast
from desk.errors import DeskError, UsageError
from desk.jobs.importing.operator_answers import take_back_activation
from desk.jobs.inputs.conditions import QUOTE_HOLDS_DAYS
from desk.jobs.upkeep.corrections import Corrections, settle_again
from desk.jobs.upkeep.restating import Restatement
from desk.outcomes import Progress, no_progress
from desk.store.imports import Import, Recorder, batches_of, batches_since, list_imports
from desk.store.knowledge import SCENARIOS
from desk.store.ledger import settlements
from desk.store.tables import Batch, Event, Undo
from desk.workspace import Desk

_LARGEST_ID = 2**31 - 1


@dataclass(frozen=True)
class Undone:
    taken_back: Import
    staying: dict[int, int]  # values that a later import has too, by its id
    corrections: Corrections


def undo(desk: Desk, number: int, progress: Progress = no_progress) -> Undone:
    """If it is cut short while it corrects the ledger, running it again does the rest."""
    with desk.store.writing() as session:
        found = _find(session, number)
        staying = {} if found.undone_at else _record(session, desk, found)
        days = _settled_days(session, desk, found)
    take_back_activation(desk, found.id)
    corrections = settle_again(desk, days, progress)
    if found.undone_at and not corrections.lines_added:
        raise DeskError(f"Import {number} was taken back already. To have it again, import its file again.")
    return Undone(found, staying, corrections)


def _find(session: Session, number: int) -> Import:
    batches = batches_of(session, number) if 0 < number <= _LARGEST_ID else []
    if found := list_imports(session, batches):
        return found[0]
    raise UsageError(f"There is no import {number}. List them with: desk imports")


def _record(session: Session, desk: Desk, found: Import) -> dict[int, int]:
    now, batches = desk.now(), batches_of(session, found.id)
    restatement = Restatement(session, desk.market, found.id, batches_since(session, found.id))
    for content in found.contents:
        restatement.restate(content)
        key = content.key
        session.add(
            Event(created_at=now, kind=key.name, asset=key.asset, start=content.start, end=content.end)
        )
    # It has a batch of its own, so that a bid which names an earlier one still sees the import.
    record = Recorder(
        session, Batch(created_at=now, origin=f"undo {found.id}", currency=desk.market.currency)
    )
    session.add_all(Undo(undone_id=batch, batch_id=record.batch_id) for batch in batches)
    return dict(restatement.staying)


def _settled_days(session: Session, desk: Desk, found: Import) -> set[tuple[date, str]]:
    """Those that the import may have had a part in, by day and asset."""
    days, market = set(), desk.market
    for key, _, start, end in found.contents:
        if is_forecast(key.name) or key.name == SCENARIOS:
            continue
        # A reading at midnight ends the day before, and a day's end is the next one's start.
        after = timedelta(days=QUOTE_HOLDS_DAYS if key.name in COMMODITY_SERIES else 1)
        settled = settlements(session, market.date_at(start - 1), market.date_at(end - 1) + after)
        owner = desk.config.assets.get(key.asset)
        touched = {
            one.name
            for one in desk.config.assets.values()
            if not key.asset or (owner and one.portfolio == owner.portfolio)
        }
        days |= {(one.day, one.asset) for one in settled if one.asset in touched}
    return days
