"""The limits that hold a suspicious bid for approval."""

import numpy as np
from sqlmodel import Session

from desk.config.load import Config
from desk.intervals import clock_labels
from desk.jobs.book.acceptance import most_won_mw
from desk.jobs.book.order import NOISE_MW
from desk.jobs.book.stored import order_of
from desk.store.orders.offers import grid_of
from desk.store.orders.standing import Standing
from desk.store.tables import OrderVersion
from strategies.arrays import Floats


def _ends_mw(config: Config, version: OrderVersion) -> Floats:
    """[interval, end]: the least and the most that the order can sell. Downward capacity counts as buying."""
    order = order_of(config, version)
    ends = order.ends_mw
    for product in order.day.auction.products if order.ladders else ():
        ends += most_won_mw(order, product)[:, None] * [-product.down, product.up]
    return ends


def reason_to_hold(
    session: Session, config: Config, order_version: OrderVersion, standing: Standing
) -> str | None:
    limits = config.asset(order_version.asset).safeguards
    labels, reasons = clock_labels(grid_of(order_version), config.market.timezone), []
    if limits.max_offer_mw is not None:
        size = np.abs(_ends_mw(config, order_version)).max(axis=1)
        if size.max() > limits.max_offer_mw + NOISE_MW:
            reasons.append(
                f"It offers {size.max():g} MW at {labels[size.argmax()]}, "
                f"and max_offer_mw is {limits.max_offer_mw:g}."
            )
    # A manual curve says nothing about whether an automatic bid is sound.
    rivals = [one for one in standing.versions if order_version.origin == "manual" or not one.is_manual]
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
