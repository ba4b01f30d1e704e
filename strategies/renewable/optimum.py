"""A model's chosen offers, and what it makes of them before rounding."""

from dataclasses import dataclass

from strategies.market.curves import OfferCurve
from strategies.renewable.model import FarmModel


@dataclass(frozen=True)
class Optimum:
    curves: tuple[OfferCurve, ...]
    mean: float
    bound: float | None
    cvar: float


def closed_form_optimum(model: FarmModel) -> Optimum:
    mw = model.closed_form_mw
    mean = float(model.mean_by_interval(mw).sum())
    return Optimum(model.farm.one_step_curves(mw), mean, mean, model.cvar(mw))
