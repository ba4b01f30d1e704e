"""Clear a case under one market design, interval by interval."""

from collections.abc import Callable

import numpy as np

from desk.clearing.cases.case import Case
from desk.clearing.cases.network import require_zones
from desk.clearing.cases.participants import Tranches
from desk.clearing.choices import DayAheadNetwork, Design
from desk.clearing.models import markets
from desk.clearing.models.infeasibility import DayAheadError, find_violations
from desk.clearing.pricing import dearest_accepted, market_prices, two_stage_prices
from desk.clearing.result import Clearing
from desk.errors import UsageError
from strategies.arrays import Indices
from strategies.errors import InfeasibleError

Progress = Callable[[int, int], None]


def clear(
    case: Case,
    design: Design = "stochastic",
    network: DayAheadNetwork = "nodal",
    *,
    priced: bool = True,
    progress: Progress | None = None,
) -> Clearing:
    """Clear every interval. An infeasible real time is part of the result; an infeasible day-ahead raises."""
    if design == "myopic" and network == "unconstrained":
        raise UsageError(
            "A myopic market cannot be unconstrained: it has no ground for over- or underbooking. "
            "Use --network balanced, or --design stochastic."
        )
    if network == "zonal" and design != "wait-and-see":
        require_zones(case.network)
    operator = _SystemOperator(Clearing.blank(case, design, network), priced)
    for interval in range(case.intervals):
        if case.tranches.repeats(interval):
            operator.repeat(interval)
        else:
            operator.clear(interval)
        if progress:
            progress(interval + 1, case.intervals)
    return operator.result


class _SystemOperator:
    """Clears one interval after another into a blank result."""

    def __init__(self, result: Clearing, priced: bool) -> None:
        self.result, self.case, self.priced = result, result.case, priced
        self._likely_binding = np.zeros(len(result.case.network.lines), dtype=bool)

    def clear(self, interval: int) -> None:
        tranches, remaining = self.case.tranches.at(interval), np.arange(len(self.case.scenarios))
        if self.result.design == "myopic":
            self._clear_auction(interval, tranches)
        elif self.result.design == "stochastic":
            if not self._clear_both_stages(interval, tranches.in_scenarios(remaining[: self.case.foreseen])):
                return
            remaining = remaining[self.case.foreseen :]
        self._clear_real_time(interval, tranches, remaining)

    def repeat(self, interval: int) -> None:
        result = self.result
        for values in (result.scheduled, result.dispatched, result.day_ahead_prices, result.prices):
            values[interval] = values[interval - 1]
        for scenario in range(len(self.case.scenarios)):
            if cause := result.violations.get((interval - 1, scenario)):
                result.violations[interval, scenario] = cause

    def _clear_auction(self, interval: int, tranches: Tranches) -> None:
        model = markets.auction(self.case.network, self.result.network, tranches)
        try:
            optimum = model.solve(self._likely_binding)
        except InfeasibleError:
            raise self._day_ahead_error(interval, tranches) from None
        schedule = optimum.values[model.markets.columns]
        self.result.scheduled[interval] = schedule[0]
        if self.priced:
            reference = dearest_accepted(self.case.network, tranches, schedule, tranches.min_mw)
            self.result.day_ahead_prices[interval] = market_prices(model, optimum, reference)[0]

    def _clear_both_stages(self, interval: int, tranches: Tranches) -> bool:
        """Clear the stochastic design. Returns False, with the violations recorded, if it is infeasible."""
        # Weights near 1 keep the solver's tolerances meaningful with many scenarios.
        weights = self.case.probabilities[: self.case.foreseen] * self.case.foreseen
        parts = (self.case.network, self.result.network, tranches, weights)
        model = markets.two_stage(*parts)
        try:
            optimum = model.solve(self._likely_binding)
        except InfeasibleError:
            try:
                violations = find_violations(self.case, markets.two_stage(*parts))
            except InfeasibleError:
                raise self._day_ahead_error(interval, tranches) from None
            self.result.violations.update({(interval, index): cause for index, cause in violations.items()})
            return False
        assert model.day_ahead
        self.result.scheduled[interval] = optimum.values[model.day_ahead.columns[0]]
        self.result.dispatched[interval, : len(weights)] = optimum.values[model.markets.columns]
        if self.priced:
            day_ahead, real_time = two_stage_prices(model, optimum, tranches, weights)
            self.result.day_ahead_prices[interval] = day_ahead
            self.result.prices[interval, : len(weights)] = real_time
        return True

    def _clear_real_time(self, interval: int, all_scenarios: Tranches, scenarios: Indices) -> None:
        """Clear these scenarios. Infeasible ones get their violations, and the rest are cleared again."""
        if not len(scenarios):
            return
        tranches = all_scenarios.in_scenarios(scenarios)
        model = self._real_time_model(interval, tranches)
        try:
            optimum = model.solve(self._likely_binding)
        except InfeasibleError:
            violations = find_violations(self.case, self._real_time_model(interval, tranches))
            for index, cause in violations.items():
                self.result.violations[interval, int(scenarios[index])] = cause
            self._clear_real_time(interval, all_scenarios, np.delete(scenarios, list(violations)))
            return
        output = optimum.values[model.markets.columns]
        self.result.dispatched[interval, scenarios] = output
        if not self.priced:
            return
        if self.result.has_schedule and self.result.network != "unconstrained":
            reference = self.result.day_ahead_prices[interval]
        else:
            premium = tranches.costs.up_premium if self.result.has_schedule else 0.0
            reference = dearest_accepted(
                self.case.network, tranches, output, tranches.real_time_min_mw, premium
            )
        self.result.prices[interval, scenarios] = market_prices(model, optimum, reference)

    def _real_time_model(self, interval: int, tranches: Tranches) -> markets.MarketModel:
        if self.result.has_schedule:
            return markets.balancing(self.case.network, tranches, self.result.scheduled[interval])
        return markets.foresight(self.case.network, tranches)

    def _day_ahead_error(self, interval: int, tranches: Tranches) -> DayAheadError:
        auction = markets.auction(self.case.network, self.result.network, tranches)
        cause = find_violations(self.case, auction)[0]
        when = f" in interval {interval + 1}" if self.case.intervals > 1 else ""
        return DayAheadError(
            f"The day-ahead market of {self.case.name} cannot clear{when}: {cause}. "
            "Add offers or capacity, or give the loads a value_of_lost_load."
        )
