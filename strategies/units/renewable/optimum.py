"""A model's chosen offer, and what it makes of it before rounding."""

from dataclasses import dataclass

from strategies.arrays import Floats
from strategies.units.renewable.curves import FarmOffer
from strategies.units.renewable.model import FarmModel


@dataclass(frozen=True)
class Optimum:
    offer: FarmOffer
    mean: float
    cvar: float
    bound: float | None = None


def optimum_at(model: FarmModel, mw: Floats, offer: FarmOffer) -> Optimum:
    """For one quantity in each interval, and the offer made of it."""
    if not model.is_plain:
        return Optimum(offer, *model.judged(model.sold_by(offer.curves), offer.curtailment))
    mean, cvar = model.judged(mw * model.running)
    return Optimum(offer, mean if model.problem.tree else float(model.mean_by_interval(mw).sum()), cvar)
