"""Saving an order as a new version, which awaits approval if it breaks a limit. Nothing is sent."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from sqlmodel import Session

from desk import __version__
from desk.config.assets import Asset
from desk.config.load import Config
from desk.intervals import clock_labels
from desk.jobs.book.acceptance import most_won_mw
from desk.jobs.book.order import NOISE_MW, Order
from desk.jobs.book.stored import order_of
from desk.jobs.exporting.formats import why_not_nordpool
from desk.json_values import jsonable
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
from desk.store.tables import Batch, OrderVersion
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.market.blocks import families


@dataclass(frozen=True)
class SavedOrder:
    """The result of saving an order. `is_new` is false if it repeated the last version."""

    order: OrderVersion  # as computed, with the version under which it is stored
    is_new: bool
    in_force: OrderVersion | None

    @property
    def is_in_force(self) -> bool:
        return self.in_force is not None and self.in_force.id == self.order.id


def new_version(desk: Workspace, asset: Asset, order: Order) -> OrderVersion:
    """An unsaved version of the order. An order without a strategy is a manual one."""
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
        blocks=jsonable(list(map(asdict, order.blocks))),
        ladders=jsonable(list(map(asdict, order.ladders))),
        result={},
        inputs=inputs | ({"for_exchange": True} if is_for_exchange else {}),
    )


def save_version(desk: Workspace, version: OrderVersion, only_if_curves_changed: bool = False) -> SavedOrder:
    """Save a new version, unless it repeats the last. One that breaks a limit awaits approval."""
    with desk.store.writing() as session:
        is_new = _add_if_changed(session, desk, version, only_if_curves_changed)
        if is_new and version.origin != "manual":
            refresh_partial_manual_order(session, desk, version)
        return SavedOrder(
            version, is_new, version_in_force(session, version.day, version.asset, version.market)
        )


def refresh_partial_manual_order(session: Session, desk: Workspace, automatic: OrderVersion) -> None:
    """If the manual order in force covers only some intervals, fill the rest from the newest bid."""
    manual = version_in_force(session, automatic.day, automatic.asset, automatic.market)
    if manual and "own_intervals" in manual.inputs and manual.paper == automatic.paper:
        again = OrderVersion(**uncut_version(session, manual).model_dump(exclude={"id"}))
        _add_if_changed(session, desk, again, only_if_curves_changed=True)


def _add_if_changed(
    session: Session, desk: Workspace, version: OrderVersion, only_if_curves_changed: bool
) -> bool:
    """Add the version unless it repeats the last of its kind. Returns whether it was added."""
    # The gate is checked only now: a solve or a wait for the lock may have run past it.
    version.created_at = desk.now()
    version.paper = (
        version.created_at.timestamp() >= desk.market.day(version.day, version.market).gate_closure
    )
    is_manual = version.origin == "manual"
    standing = standing_of(session, version.day, version.asset, version.market).uncut
    if "own_intervals" in version.inputs:
        _fill_from_automatic(session, version, standing)
    version.held = None if version.paper else approval_reason(session, desk.config, version, standing)
    alike = [
        status
        for status in standing.versions
        if (status.paper, status.is_manual) == (version.paper, is_manual)
        and not (is_manual and status.withdrawn)
    ]
    last = alike[-1] if alike else None
    # An equal version is stored if a limit has changed so that only one of the two needs approval.
    if last and (last.approval_reason if version.held else last.is_released):
        stored = session.get_one(OrderVersion, last.id)
        if _comparison_key(stored, only_if_curves_changed) == _comparison_key(
            version, only_if_curves_changed
        ):
            version.id, version.version, version.held = last.id, last.version, last.approval_reason
            return False
    if "file" in version.inputs and "import" not in version.inputs:
        version.inputs["import"] = _record_import(session, desk, version)
    add_version(session, version)
    return True


def _comparison_key(version: OrderVersion, only_curves: bool) -> tuple[Any, ...]:
    """The fields that decide whether a version differs from the last."""
    blocks = [[block[key] for key in ("price", "mw", "group", "parent")] for block in version.blocks]
    ladders = [(row.product, row.period, row.prices, row.mw, row.linked_mw) for row in ladders_of(version)]
    # In whole cents, since the last digits of a sum can differ from one process to the next.
    figures = {} if only_curves else version.result.get("expected") or {}
    expected = {key: round(value, 2) for key, value in figures.items() if isinstance(value, float)}
    return (
        version.strategy,
        version.origin,
        version.steps,
        blocks,
        ladders,
        version.inputs.get("own_intervals"),
        version.inputs.get("stands_down"),
        expected,
    )


def _record_import(session: Session, desk: Workspace, version: OrderVersion) -> int:
    """Record a manual order's file as an import, so that it can be undone. Returns its number."""
    batch = Batch(created_at=version.created_at, origin=version.inputs["file"], currency=desk.market.currency)
    recorder = Recorder(session, batch)
    recorder.note(ImportNote(SeriesKey(CURVE, version.asset), version.start, grid_of(version).end))
    return recorder.batch_id


def _fill_from_automatic(session: Session, manual: OrderVersion, standing: Standing) -> None:
    """Fill the intervals that a trader left out from the automatic bid that would be in force."""
    version = Standing(tuple(status for status in standing.versions if not status.is_manual)).in_force
    automatic = session.get_one(OrderVersion, version.id) if version else None
    if automatic and grid_of(automatic) == grid_of(manual):
        own = manual.inputs["own_intervals"]
        manual.steps = [manual.steps[k] if k in own else steps for k, steps in enumerate(automatic.steps)]
        # A block is all or nothing, so a family that reaches into the trader's intervals cannot stay.
        manual.blocks = [
            jsonable(asdict(block))
            for family in families(blocks_of(automatic))
            if not any(block.mw[k] for block in family for k in own)
            for block in family
        ]


def _ends_mw(config: Config, version: OrderVersion) -> Floats:
    """[interval, end]: the least and the most that the order can sell. Downward capacity counts as buying."""
    order = order_of(config, version)
    ends = order.ends_mw
    if order.ladders:
        for product in order.day.auction.products:
            ends += most_won_mw(order, product)[:, None] * [-product.down, product.up]
    return ends


def beyond_max_offer(config: Config, version: OrderVersion) -> str | None:
    """A sentence on where the version offers more than the asset's `max_offer_mw`, or None."""
    if (limit := config.asset(version.asset).safeguards.max_offer_mw) is None:
        return None
    size = np.abs(_ends_mw(config, version)).max(axis=1)
    if size.max() <= limit + NOISE_MW:
        return None
    label = clock_labels(grid_of(version), config.market.timezone)[size.argmax()]
    return f"It offers {size.max():g} MW at {label}, and max_offer_mw is {limit:g}."


def approval_reason(
    session: Session, config: Config, order_version: OrderVersion, standing: Standing
) -> str | None:
    """Why the version needs a trader's approval, or None if it keeps the asset's limits."""
    limits = config.asset(order_version.asset).safeguards
    labels = clock_labels(grid_of(order_version), config.market.timezone)
    reasons = [too_large] if (too_large := beyond_max_offer(config, order_version)) else []
    # A manual curve says nothing about whether an automatic bid is sound.
    rivals = [
        status for status in standing.versions if order_version.origin == "manual" or not status.is_manual
    ]
    if limits.max_change_mw is not None and (version := Standing(tuple(rivals)).live):
        before = session.get_one(OrderVersion, version.id)
        if grid_of(before) == grid_of(order_version):
            change = np.abs(_ends_mw(config, order_version) - _ends_mw(config, before)).max(axis=1)
            if change.max() > limits.max_change_mw + NOISE_MW:
                reasons.append(
                    f"It differs from version {version.version} by {change.max():g} MW at "
                    f"{labels[change.argmax()]}, and max_change_mw is {limits.max_change_mw:g}."
                )
    return " ".join(reasons) or None
