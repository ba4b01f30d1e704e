"""The limits that hold a suspicious bid for approval."""

import numpy as np
from sqlmodel import Session

from desk.config.load import Config
from desk.intervals import clock_labels
from desk.store.offers import grid_of
from desk.store.standing import Standing
from desk.store.tables import Offer
from strategies.arrays import Floats

_NOISE_MW = 1e-6


def _ends_mw(offer: Offer) -> Floats:
    """What each interval sells at the price floor and at the cap. A curve lies between the two."""
    return np.array([(steps[0][1], steps[-1][1]) for steps in offer.steps])


def reason_to_hold(session: Session, config: Config, offer: Offer, standing: Standing) -> str | None:
    limits = config.asset(offer.asset).safeguards
    labels, reasons = clock_labels(grid_of(offer), config.market.timezone), []
    if limits.max_offer_mw is not None:
        size = np.abs(_ends_mw(offer)).max(axis=1)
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
            change = np.abs(_ends_mw(offer) - _ends_mw(before)).max(axis=1)
            if change.max() > limits.max_change_mw + _NOISE_MW:
                reasons.append(
                    f"It differs from version {version.version} by {change.max():g} MW at "
                    f"{labels[change.argmax()]}, and max_change_mw is {limits.max_change_mw:g}."
                )
    return " ".join(reasons) or None
