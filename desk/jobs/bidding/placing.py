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
    add_offer,
    blocks_of,
    grid_of,
    ladders_of,
    offer_in_force,
    steps_of,
    uncut_offer,
)
from desk.store.orders.standing import Standing, standing_of
from desk.store.records import plain
from desk.store.tables import Batch, Offer
from desk.workspace import Desk
from strategies.market.blocks import families


@dataclass(frozen=True)
class Placed:
    offer: Offer  # as computed, with the version under which it is stored
    is_new: bool
    in_force: Offer | None

    @property
    def is_in_force(self) -> bool:
        return self.in_force is not None and self.in_force.id == self.offer.id


def offer_of(desk: Desk, asset: Asset, order: Order) -> Offer:
    """The row for an order, not yet stored. One without a strategy is a trader's own."""
    grid = order.day.grid
    inputs = {"release": __version__, "config": desk.config.bidding_document(asset.name)}
    is_for_exchange = desk.config.exchange and not why_not_nordpool(order.day)
    return Offer(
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


def place_offer(desk: Desk, offer: Offer, only_if_curves_changed: bool = False) -> Placed:
    """Stores a new version, unless it would repeat the last one. One that breaks a limit is held."""
    with desk.store.writing() as session:
        is_new = _place(session, desk, offer, only_if_curves_changed)
        if is_new and offer.origin != "manual":
            follow_with_manual_part(session, desk, offer)
        return Placed(offer, is_new, offer_in_force(session, offer.day, offer.asset, offer.market))


def follow_with_manual_part(session: Session, desk: Desk, automatic: Offer) -> None:
    """Where manual curves cover only some intervals, they get a new version around the newest bid."""
    manual = offer_in_force(session, automatic.day, automatic.asset, automatic.market)
    if manual and "own_intervals" in manual.inputs and manual.paper == automatic.paper:
        again = Offer(**uncut_offer(session, manual).model_dump(exclude={"id"}))
        _place(session, desk, again, only_if_curves_changed=True)


def _place(session: Session, desk: Desk, offer: Offer, only_if_curves_changed: bool) -> bool:
    # Judged only now: a solve or a wait for the lock may have run past the gate.
    offer.created_at = desk.now()
    offer.paper = offer.created_at.timestamp() >= desk.market.day(offer.day, offer.market).gate_closure
    is_manual = offer.origin == "manual"
    standing = standing_of(session, offer.day, offer.asset, offer.market).uncut
    if "own_intervals" in offer.inputs:
        _fill_in(session, offer, standing)
    offer.held = None if offer.paper else reason_to_hold(session, desk.config, offer, standing)
    alike = [
        one
        for one in standing.versions
        if (one.paper, one.is_manual) == (offer.paper, is_manual) and not (is_manual and one.withdrawn)
    ]
    last = alike[-1] if alike else None
    # A hold outlives its cause only as long as the limits still object.
    if last and (last.is_released or offer.held):
        stored = session.get_one(Offer, last.id)
        if _essence(stored, only_if_curves_changed) == _essence(offer, only_if_curves_changed):
            offer.id, offer.version, offer.held = last.id, last.version, last.held
            return False
    if "file" in offer.inputs and "import" not in offer.inputs:
        offer.inputs["import"] = _list_as_import(session, desk, offer)
    add_offer(session, offer)
    return True


def _essence(one: Offer, only_curves: bool) -> tuple[Any, ...]:
    """What makes a version differ from the last."""
    blocks = [[block[key] for key in ("price", "mw", "group", "parent")] for block in one.blocks]
    ladders = [(row.product, row.period, row.prices, row.mw, row.linked_mw) for row in ladders_of(one)]
    # In whole cents, since the last digits of a sum can differ from one process to the next.
    figures = {} if only_curves else one.result.get("expected") or {}
    expected = {key: round(value, 2) for key, value in figures.items() if isinstance(value, float)}
    return one.strategy, one.origin, one.steps, blocks, ladders, one.inputs.get("own_intervals"), expected


def _list_as_import(session: Session, desk: Desk, offer: Offer) -> int:
    batch = Batch(created_at=offer.created_at, origin=offer.inputs["file"], currency=desk.market.currency)
    recorder = Recorder(session, batch)
    recorder.note(ImportNote(SeriesKey(CURVE, offer.asset), offer.start, grid_of(offer).end))
    return recorder.batch_id


def _fill_in(session: Session, manual: Offer, standing: Standing) -> None:
    """The intervals that a trader left out, from the automatic bid that would be in force."""
    version = Standing(tuple(one for one in standing.versions if not one.is_manual)).in_force
    automatic = session.get_one(Offer, version.id) if version else None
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
