"""The limits that hold a suspicious bid for approval."""

import numpy as np
from sqlmodel import Session

from desk.config.load import Config
from desk.intervals import clock_labels
from desk.jobs.book.stored import order_of
from desk.jobs.book.trades import ladder_mw
from desk.store.offers import grid_of
from desk.store.standing import Standing
from desk.store.tables import Offer
from strategies.arrays import Floats
from strategies.market.blocks import alternatives

_NOISE_MW = 1e-6


def _ends_mw(config: Config, offer: Offer) -> Floats:
    """[interval, end]: the least and the most that the order can sell. Downward capacity counts as buying."""
    order = order_of(config, offer)
    ends = np.zeros((order.day.grid.count, 2))
    if order.curves:
        ends += [(curve.mw[0], curve.mw[-1]) for curve in order.curves]
    for group in alternatives(order.blocks):
        outcomes = np.array([block.mw for family in group for block in family])
        whole = np.array([np.sum([block.mw for block in family], axis=0) for family in group])
        outcomes = np.vstack([outcomes, whole])
        ends += np.column_stack([outcomes.min(axis=0).clip(max=0), outcomes.max(axis=0).clip(min=0)])
    for product in order.day.auction.products if order.ladders else ():
        ends += ladder_mw(order, product, np.full(len(ends), np.inf))[:, None] * [-product.down, product.up]
    return ends


def reason_to_hold(session: Session, config: Config, offer: Offer, standing: Standing) -> str | None:
    limits = config.asset(offer.asset).safeguards
    labels, reasons = clock_labels(grid_of(offer), config.market.timezone), []
    if limits.max_offer_mw is not None:
        size = np.abs(_ends_mw(config, offer)).max(axis=1)
        if size.max() > limits.max_offer_mw + _NOISE_MW:
            reasons.append(
                f"It offers {size.max():g} MW at {labels[size.argmax()]}, "
                f"and max_offer_mw is {limits.max_offer_mw:g}."
            )
    # A manual curve says nothing about whether an automatic bid is sound.
    rivals = [one for one in standing.versions if offer.origin == "manual" or not one.is_manual]
    if limits.max_change_mw is not None and (version := Standing(tuple(rivals)).live):
        before = session.get_one(Offer, version.id)
        if grid_of(before) == grid_of(offer):
            change = np.abs(_ends_mw(config, offer) - _ends_mw(config, before)).max(axis=1)
            if change.max() > limits.max_change_mw + _NOISE_MW:
                reasons.append(
                    f"It differs from version {version.version} by {change.max():g} MW at "
                    f"{labels[change.argmax()]}, and max_change_mw is {limits.max_change_mw:g}."
                )
    return " ".join(reasons) or None
