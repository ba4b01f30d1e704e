"""A farm's day: it offers no regulation, and delivers what the weather gives unless the price is too low."""

from collections.abc import Mapping

import numpy as np

from strategies.assets.plant import Output, PlantState
from strategies.market.curves import PRICE_NOISE
from strategies.market.regulation import RegulationOffer
from strategies.operation import Observed, OperatingProblem
from strategies.units.renewable.farm import Curtailment, FarmSetting


class FarmOperator:
    """Runs a lone farm, capped at its position wherever it curtails."""

    def __init__(self, problem: OperatingProblem, *, may_curtail: bool) -> None:
        self._problem, self._farm = problem, FarmSetting.of(problem, may_curtail=may_curtail)
        prices = problem.tree.day_ahead_prices
        curtailed = prices[0] + PRICE_NOISE < self._farm.lowest_prices(prices, np.ones(1))
        if self._farm.curtails and (curtailment := Curtailment.of(problem.policy)):
            curtailed |= curtailment.holds_back(problem.sold_mw, prices[0])
        # Energy that was bought back at or below the farm's cost was bought in order to curtail.
        if np.isfinite(problem.buy_back_prices).any():
            cost = FarmSetting.of(problem, may_curtail=True).lowest_prices(prices, np.ones(1))
            curtailed |= problem.buy_back_prices <= cost + PRICE_NOISE
        # Whatever was sold is delivered, at however low a price.
        wanted_mw = np.where(curtailed, problem.sold_mw, np.inf)
        self._ceiling_mw = np.clip(wanted_mw, 0, problem.plant.grid_limit_mw or np.inf)

    def plan(self, interval: int, state: PlantState) -> Output:
        farm, production = self._farm, self._problem.tree.production
        ceiling_mw = np.minimum(self._ceiling_mw, farm.limit_mw)
        if production is None:
            mw = np.clip(self._problem.sold_mw, 0, ceiling_mw)
        else:
            available_mw = production.share(farm.name) * farm.unit.capacity_mw
            mw = production.probabilities @ np.minimum(available_mw, ceiling_mw)
        return {farm.name: mw[interval:]}

    def regulation_offer(self, interval: int, state: PlantState, observed: Observed) -> RegulationOffer:
        return RegulationOffer()

    def deliver(
        self,
        interval: int,
        state: PlantState,
        observed: Observed,
        offer: RegulationOffer,
        activation_mw: float,
    ) -> Mapping[str, float]:
        name = self._farm.name
        return {name: float(min(observed.available_mw[name][interval], self._ceiling_mw[interval]))}


def never_curtailing(problem: OperatingProblem) -> FarmOperator:
    return FarmOperator(problem, may_curtail=False)


def curtailing(problem: OperatingProblem) -> FarmOperator:
    return FarmOperator(problem, may_curtail=True)
