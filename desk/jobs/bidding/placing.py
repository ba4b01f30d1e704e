"""Storing an order as a new version."""

from dataclasses import asdict, dataclass
from typing import Any

from sqlmodel import Session

from desk import __version__
from desk.config.assets import Asset
from desk.jobs.bidding.limits import reason_to_hold
from desk.jobs.book.order import Order
from desk.jobs.exporting.formats import why_not_nordpool
from desk.store.imports import CURVE, ImportNote, Recorder
from desk.store.knowledge import SeriesKey
from desk.store.orders.offers import (
    add_version,
    blocks_of,
    grid_of,
    ladders_of,
    steps_of,
    uncut_version,
    version_in_force,
)
from desk.store.orders.standing import Standing, standing_of
from desk.store.records import plain
from desk.store.tables import Batch, OrderVersion
from desk.workspace import Workspace
from strategies.market.blocks import families


@dataclass(frozen=True)
class SavedOrder:
    order: OrderVersion  # as computed, with the version under which it is stored
    is_new: bool
    in_force: OrderVersion | None

    @property
    def is_in_force(self) -> bool:
        return self.in_force is not None and self.in_force.id == self.order.id


def new_version(desk: Workspace, asset: Asset, order: Order) -> OrderVersion:
    """The row for an order, not yet stored. One without a strategy is a trader's own."""
    grid = order.day.grid
    inputs = {"release": __version__, "config": desk.config.bidding_document(asset.name)}
    is_for_exchange = desk.config.exchange and not why_not_nordpool(order.day)
    return OrderVersion(
        asset=asset.name,
        day=order.day.date,
        market=order.market,
        created_at=desk.now(),
        known_at=desk.now(),
        paper=True,  # until it is stored before the gate
        origin="automatic" if order.strategy else "manual",
        strategy=order.strategy or "manual",
        start=grid.start,
        minutes=grid.minutes,
        steps=steps_of(order.curves) or [[] for _ in range(grid.count)],
        blocks=plain(list(map(asdict, order.blocks))),
        ladders=plain(list(map(asdict, order.ladders))),
        result={},
        inputs=inputs | ({"for_exchange": True} if is_for_exchange else {}),
    )


def save_version(desk: Workspace, version: OrderVersion, only_if_curves_changed: bool = False) -> SavedOrder:
    """Stores a new version, unless it would repeat the last one. One that breaks a limit is held."""
    with desk.store.writing() as session:
        is_new = _place(session, desk, version, only_if_curves_changed)
        if is_new and version.origin != "manual":
            follow_with_manual_part(session, desk, version)
        return SavedOrder(
            version, is_new, version_in_force(session, version.day, version.asset, version.market)
        )


def follow_with_manual_part(session: Session, desk: Workspace, automatic: OrderVersion) -> None:
    """Where manual curves cover only some intervals, they get a new version around the newest bid."""
    manual = version_in_force(session, automatic.day, automatic.asset, automatic.market)
    if manual and "own_intervals" in manual.inputs and manual.paper == automatic.paper:
        again = OrderVersion(**uncut_version(session, manual).model_dump(exclude={"id"}))
        _place(session, desk, again, only_if_curves_changed=True)


def _place(session: Session, desk: Workspace, version: OrderVersion, only_if_curves_changed: bool) -> bool:
    # Judged only now: a solve or a wait for the lock may have run past the gate.
    version.created_at = desk.now()
    version.paper = (
        version.created_at.timestamp() >= desk.market.day(version.day, version.market).gate_closure
    )
    is_manual = version.origin == "manual"
    standing = standing_of(session, version.day, version.asset, version.market).uncut
    if "own_intervals" in version.inputs:
        _fill_in(session, version, standing)
    version.held = None if version.paper else reason_to_hold(session, desk.config, version, standing)
    alike = [
        one
        for one in standing.versions
        if (one.paper, one.is_manual) == (version.paper, is_manual) and not (is_manual and one.withdrawn)
    ]
    last = alike[-1] if alike else None
    # A hold outlives its cause only as long as the limits still object.
    if last and (last.is_released or version.held):
        stored = session.get_one(OrderVersion, last.id)
        if _essence(stored, only_if_curves_changed) == _essence(version, only_if_curves_changed):
            version.id, version.version, version.held = last.id, last.version, last.held
            return False
    if "file" in version.inputs and "import" not in version.inputs:
        version.inputs["import"] = _list_as_import(session, desk, version)
    add_version(session, version)
    return True


def _essence(one: OrderVersion, only_curves: bool) -> tuple[Any, ...]:
    """What makes a version differ from the last."""
    blocks = [[block[key] for key in ("price", "mw", "group", "parent")] for block in one.blocks]
    ladders = [(row.product, row.period, row.prices, row.mw, row.linked_mw) for row in ladders_of(one)]
    # In whole cents, since the last digits of a sum can differ from one process to the next.
    figures = {} if only_curves else one.result.get("expected") or {}
    expected = {key: round(value, 2) for key, value in figures.items() if isinstance(value, float)}
    return one.strategy, one.origin, one.steps, blocks, ladders, one.inputs.get("own_intervals"), expected


def _list_as_import(session: Session, desk: Workspace, version: OrderVersion) -> int:
    batch = Batch(created_at=version.created_at, origin=version.inputs["file"], currency=desk.market.currency)
    recorder = Recorder(session, batch)
    recorder.note(ImportNote(SeriesKey(CURVE, version.asset), version.start, grid_of(version).end))
    return recorder.batch_id


def _fill_in(session: Session, manual: OrderVersion, standing: Standing) -> None:
    """The intervals that a trader left out, from the automatic bid that would be in force."""
    version = Standing(tuple(one for one in standing.versions if not one.is_manual)).in_force
    automatic = session.get_one(OrderVersion, version.id) if version else None
    if automatic and grid_of(automatic) == grid_of(manual):
        own = manual.inputs["own_intervals"]
        manual.steps = [manual.steps[k] if k in own else steps for k, steps in enumerate(automatic.steps)]
        # A block is all or nothing, so a family that reaches into the trader's intervals cannot stay.
        manual.blocks = [
            plain(asdict(block))
            for family in families(blocks_of(automatic))
            if not any(block.mw[k] for block in family for k in own)
            for block in family
        ]
