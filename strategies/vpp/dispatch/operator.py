"""Runs a plant through a day, deciding each interval from a forecast of the rest."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from strategies.assets.plant import Output, PlantState
from strategies.market.curves import round_to_lot
from strategies.market.regulation import RegulationOffer, Steps
from strategies.operation import Observed, OperatingProblem
from strategies.vpp.dispatch.horizon import dearest_price
from strategies.vpp.dispatch.ladder import Rung, ladder
from strategies.vpp.dispatch.lookahead import Lookahead
from strategies.vpp.dispatch.outlook import Forecaster, Outlook

_MW_NOISE = 1e-6


class PlantOperator:
    def __init__(self, problem: OperatingProblem, offering: NDArray[np.bool_], *, may_deviate: bool) -> None:
        """`offering` marks the intervals in which to offer regulation if the plant can stand by it."""
        self._problem, self._offering, self._may_deviate = problem, offering, may_deviate
        self._forecaster, self._dearest = Forecaster(problem), dearest_price(problem)
        self._lookahead: Lookahead | None = None
        self._state: PlantState | None = None  # the one that the lookahead has reached

    def plan(self, interval: int, state: PlantState) -> Output:
        weather = self._forecaster.outlook({}).expected
        return Lookahead(self._problem, interval, state, weather, may_deviate=self._may_deviate).plan()

    def regulation_offer(self, interval: int, state: PlantState, observed: Observed) -> RegulationOffer:
        if not self._offering[interval]:
            return RegulationOffer()
        outlook = self._forecaster.outlook(observed.available_mw)
        lookahead = self._lookahead_at(interval, state, outlook)
        lookahead.promise(firm=True)
        most_up, most_down = self._room_mw(lookahead, outlook, 1), self._room_mw(lookahead, outlook, -1)
        if self._may_deviate and min(most_up, most_down) < -_MW_NOISE:
            return RegulationOffer()  # it could not keep even to its schedule in bad weather
        lookahead.expect(outlook.expected)
        (up, hope_up), (down, hope_down) = (
            self._steps(lookahead, 1, most_up),
            self._steps(lookahead, -1, most_down),
        )
        gives_up_nothing = not self._may_deviate or not outlook.expected
        return RegulationOffer(up, down) if hope_up or hope_down or gives_up_nothing else RegulationOffer()

    def deliver(
        self,
        interval: int,
        state: PlantState,
        observed: Observed,
        offer: RegulationOffer,
        activation_mw: float,
    ) -> Mapping[str, float]:
        outlook = self._forecaster.outlook(observed.available_mw)
        lookahead = self._lookahead_at(interval, state, outlook)
        lookahead.promise(firm=bool(offer.up or offer.down or activation_mw))
        lookahead.expect(outlook.expected)
        output = lookahead.deliver(activation_mw)
        step = {name: np.array([mw]) for name, mw in output.items()}
        self._state = self._problem.plant.state_after(state, step, self._problem.rules.interval_hours)
        return output

    def rungs(self, interval: int, side: int) -> list[Rung]:
        tree = self._problem.tree
        prices = (float(tree.day_ahead_prices[0, interval]), tree.balancing_prices[0, :, interval])
        return ladder(side, *prices, tree.balancing_probabilities[0], self._problem.rules, self._dearest)

    def _lookahead_at(self, interval: int, state: PlantState, outlook: Outlook) -> Lookahead:
        if self._lookahead is None or self._lookahead.interval != interval or self._state != state:
            weather, self._state = outlook.expected, state
            self._lookahead = Lookahead(
                self._problem, interval, state, weather, may_deviate=self._may_deviate
            )
        return self._lookahead

    def _room_mw(self, lookahead: Lookahead, outlook: Outlook, side: int) -> float:
        """The most regulation on this side that the plant could deliver with the weather against it."""
        lookahead.expect(outlook.expected, now=outlook.low if side > 0 else outlook.high)
        span = self._problem.plant.max_mw - self._problem.plant.min_mw
        return side * lookahead.regulation_mw(side * self._dearest, -span, span)

    def _steps(self, lookahead: Lookahead, side: int, room_mw: float) -> tuple[Steps, bool]:
        """The steps, and whether any scenario would call them."""
        rules, steps, reached, hope = self._problem.rules, [], 0.0, False
        most = float(round_to_lot(room_mw, rules, high=room_mw))
        for rung in self.rungs(lookahead.interval, side) if most > 0 else ():
            if reached < most:
                wanted = side * lookahead.regulation_mw(rung.worth, *sorted((0.0, side * most)))
                if (mw := float(round_to_lot(wanted, rules))) > reached:
                    steps.append((rung.price, reached := mw))
            hope |= rung.expected and reached > 0
        return tuple(steps), hope
