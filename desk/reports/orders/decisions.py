"""What a trader decided, as JSON."""

from datetime import date
from typing import Any

from desk.store.tables import Offer, Pause


def approval_document(offer: Offer) -> dict[str, Any]:
    return {"asset": offer.asset, "date": offer.day, "in_force": offer.version}


def withdrawal_document(asset: str, day: date, versions: list[int], in_force: Offer | None) -> dict[str, Any]:
    return {"asset": asset, "date": day, "withdrawn": versions, "in_force": in_force and in_force.version}


def pause_document(pause: Pause) -> dict[str, Any]:
    return {"asset": pause.asset, "since": pause.created_at, "reason": pause.reason}
