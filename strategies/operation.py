"""Operating a plant after the auction: plan, offer regulation, deliver. Nothing here sees the future."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Conditions, Inputs
from strategies.assets.plant import Output, Plant, PlantState
from strategies.market.regulation import RegulationOffer
from strategies.market.rules import MarketRules
from strategies.problem import BidSettings
from strategies.scenarios.tree import ScenarioTree


@dataclass(frozen=True, kw_only=True)
class OperatingProblem:
    """What an operator is given for one day."""

    plant: Plant
    rules: MarketRules
    labels: tuple[str, ...]
    sold_mw: Floats  # the whole position, from every market
    tree: ScenarioTree  # one day-ahead branch: the published prices
    conditions: Conditions = field(default_factory=Conditions)
    policy: Mapping[str, Floats] = field(default_factory=dict)  # from the bid; empty for a manual curve
    open_ended: bool = False
    time_limit_seconds: float = 30.0
    settings: BidSettings = field(default_factory=BidSettings)
    regulation_mw: float = math.inf  # the most that may be offered, either way
    next_day_prices: Floats | None = None  # a forecast, for the value of the state at midnight
    buy_back_prices: Floats | float = math.nan  # where the newest continuous trade was a purchase

    def inputs(
        self, name: str, state: PlantState | None = None, first: int = 0, weather_mw: Floats | None = None
    ) -> Inputs:
        """What one unit's model depends on, from the interval `first`, in `state` or else the initial one."""
        count, hours = len(self.sold_mw) - first, self.rules.interval_hours
        conditions = self.conditions[first:] if first else self.conditions
        state = state or self.plant.initial_state()
        return self.plant.inputs(name, state, conditions, count, hours, weather_mw)


@dataclass(frozen=True)
class Observed:
    """The day so far: whole-day arrays, with NaN for what is not yet known."""

    balancing_prices: Floats
    available_mw: Output  # by wind or solar unit, and any other exogenous flow


class Operator(Protocol):
    """Runs one plant through one day. `state` is the state at the start of `interval`."""

    def plan(self, interval: int, state: PlantState) -> Output:
        """The best feasible output from `interval` to the end of the day, if no regulation is called."""

    def regulation_offer(self, interval: int, state: PlantState, observed: Observed) -> RegulationOffer:
        """Empty where the plant offers none."""

    def deliver(
        self,
        interval: int,
        state: PlantState,
        observed: Observed,
        offer: RegulationOffer,
        activation_mw: float,
    ) -> Mapping[str, float]:
        """MW by unit. `observed` now includes this interval's wind and sun, but not its price."""


@dataclass(frozen=True)
class Delivery:
    """What a simulated day produced, offered and was called for."""

    output: Output
    activation_mw: Floats
    offers: tuple[RegulationOffer, ...]


def _known_before(values: Floats, interval: int) -> Floats:
    return np.where(np.arange(len(values)) < interval, values, np.nan)


def operate(
    operator: Operator,
    problem: OperatingProblem,
    state: PlantState,
    outcome: Observed,
    lag_intervals: int = 0,
    intervals: int | None = None,
    calls_mw: Floats | None = None,
) -> Delivery:
    """Simulate a day one interval at a time. Prices and meters arrive `lag_intervals` late.

    After so many `intervals` it stops, and the output is NaN. `calls_mw`, where not NaN, are called
    whatever the price.
    """
    count = len(problem.sold_mw)
    output = {name: np.full(count, np.nan) for name in problem.plant.units}
    activation_mw, offers = np.zeros(count), []
    for k in range(count)[:intervals]:
        prices = _known_before(outcome.balancing_prices, k - lag_intervals)
        metered = {name: _known_before(mw, k - lag_intervals) for name, mw in outcome.available_mw.items()}
        offer = operator.regulation_offer(k, state, Observed(prices, metered))
        called = offer.activation_mw(problem.tree.day_ahead_prices[0, k], outcome.balancing_prices[k])
        called = called if calls_mw is None or np.isnan(calls_mw[k]) else float(calls_mw[k])
        weather = {name: _known_before(mw, k + 1) for name, mw in outcome.available_mw.items()}
        for name, mw in operator.deliver(k, state, Observed(prices, weather), offer, called).items():
            output.setdefault(name, np.full(count, np.nan))[k] = mw
        step = {name: mw[k : k + 1] for name, mw in output.items()}
        state = problem.plant.state_after(state, step, problem.rules.interval_hours)
        activation_mw[k] = called
        offers.append(offer)
    return Delivery(output, activation_mw, tuple(offers))
