"""A bid whose curves the unit can deliver whatever clears."""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.market.curves import OfferCurve
from strategies.plan import Plan
from strategies.play_through import sold_at
from strategies.units.thermal.curves import corridor_curves
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.midnight import next_day_prices
from strategies.units.thermal.model.corridor import Corridors
from strategies.units.thermal.model.ladders import impact_slack
from strategies.units.thermal.model.risk import tail_probabilities

_RISK_WEIGHTS = np.linspace(0.1, 0.999, 12)
_TAIL_STEP = 0.3


@dataclass(frozen=True, eq=False)
class Offered:
    """Curves, and the model's view of them."""

    curves: tuple[OfferCurve, ...]
    modeled: UnitDay
    plan: Plan
    bound: float
    is_firm: bool = False  # whatever clears can be delivered
    is_cut_short: bool = False  # by the time limit

    @property
    def aim(self) -> float:
        return self.modeled.aim(self.modeled.worth(self.plan))


def firm_offer(day: UnitDay, deadline: Deadline) -> Offered:
    probabilities, prices = day.likely_prices()
    tomorrow = next_day_prices(day.problem, (probabilities @ prices)[None])[0]
    modeled = replace(day, problem=replace(day.problem, next_day_prices=tomorrow)).on_paths(
        probabilities, prices
    )
    corridors = Corridors(modeled)
    bound = corridors.best(probabilities, relaxed=True).worth + impact_slack(modeled, corridors.mw)

    def offered(weights: Floats) -> Offered:
        curves = corridor_curves(modeled, corridors.best(weights))
        return Offered(
            curves, modeled, modeled.following(sold_at(day.problem, curves, prices)), bound, is_firm=True
        )

    offers, tail = [offered(probabilities)], probabilities
    # As in model/risk.py, the candidates do not depend on the weight asked for.
    for number, weight in enumerate(_RISK_WEIGHTS if day.settings.risk_weight else ()):
        if not deadline.passed:
            worst = tail_probabilities(modeled, offers[-1].plan)[:, 0]
            tail = tail + _TAIL_STEP * (worst - tail) if number else worst
            offers.append(offered((1 - weight) * probabilities + weight * tail))
    return max(offers, key=lambda offer: offer.aim)
