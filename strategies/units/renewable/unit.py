"""A wind or solar farm."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.farm import Farm
from strategies.assets.unit import MW, Costs, Flows, Role, SeriesSpec, State
from strategies.errors import require
from strategies.market.cash import market_cash
from strategies.market.rules import MarketRules

if TYPE_CHECKING:
    from strategies.constraints.formulation import Formulation, Stages
    from strategies.foresight.outturn import Outturn
    from strategies.solver import Model

_BIDS = "strategies.units.renewable.bidding"
_NEVER_CURTAILING = "strategies.units.renewable.operating:never_curtailing"
_CURTAILING = "strategies.units.renewable.operating:curtailing"


@dataclass(frozen=True, kw_only=True)
class Renewable(Farm):
    """A wind or solar farm, whose output follows the weather unless it is curtailed."""

    kind: Literal["wind", "solar"] = "wind"

    own_strategies: ClassVar = {
        "point-forecast": (f"{_BIDS}:point_forecast", _NEVER_CURTAILING),
        "median": (f"{_BIDS}:median", _NEVER_CURTAILING),
        "newsvendor": (f"{_BIDS}:newsvendor", _CURTAILING),
        "single-price": (f"{_BIDS}:single_price", _CURTAILING),
        "band-dual": (f"{_BIDS}:band_dual", _CURTAILING),
        "single-dual": (f"{_BIDS}:single_dual", _CURTAILING),
    }
    general_strategies = ()
    convex = True
    takes_grid_limit = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.capacity_mw > 0, "capacity_mw must be above zero.")

    @classmethod
    def default_strategy(cls, rules: MarketRules) -> str:
        return {"single": "single-price", "dual": "newsvendor"}.get(rules.imbalance, rules.imbalance)

    @classmethod
    def baseline_strategy(cls) -> str:
        return "point-forecast"

    @property
    def follows_sun(self) -> bool:
        return self.kind == "solar"

    @property
    def rated_mw(self) -> tuple[float, float]:
        return 0.0, self.capacity_mw

    def series(self) -> tuple[SeriesSpec, ...]:
        forecasts = (SeriesSpec(name, Role.FORECAST) for name in ("forecast", "quantiles"))
        return *super().series(), *forecasts

    def initial_state(self) -> State:
        return None

    def simulate(self, state: State, flows: Flows, hours: float) -> State:
        return None

    def costs(self, flows: Flows, inputs: Inputs) -> Costs:
        mwh = np.maximum(flows[MW], 0.0) * inputs.hours
        support = inputs.conditions.support_of(inputs.name, self)
        return Costs(self.marginal_cost * mwh, np.zeros_like(mwh), support * mwh)

    def formulate(self, model: "Model", stages: "Stages", inputs: Inputs) -> "Formulation":
        """Output `p` with `p = w`, or `0 <= p <= w` if curtailable, where `w` is `inputs.weather_mw`."""
        from strategies.constraints.formulation import Formulation

        available_mw = 0.0 if inputs.weather_mw is None else inputs.weather_mw
        mw = model.variables(stages.weather, 0.0 if self.curtailable else available_mw, available_mw)
        cost = (mw * (self.net_cost(inputs.name, inputs.conditions) * inputs.hours)).sum(axis=-1)
        return Formulation(unit=self, inputs=inputs, flows={MW: mw}, cost=cost, exogenous={MW: mw})

    def reserve_capability(self, inputs: Inputs) -> None:
        return None

    def highest_cost_per_mwh(self, inputs: Inputs) -> float:
        return float(np.abs(self.net_cost(inputs.name, inputs.conditions)).max())

    def activation_cost(self, inputs: Inputs, prices: Floats, interval: int, side: int) -> float:
        return float(np.broadcast_to(self.net_cost(inputs.name, inputs.conditions), prices.shape)[interval])

    def foresight_alone(self, day: "Outturn") -> float | None:
        return None if day.later else day_ahead_bound(self, day)


def day_ahead_bound(farm: Farm, day: "Outturn") -> float:
    """The perfect-foresight profit in the day-ahead auction. It is piecewise linear, so a corner is best."""
    ((name, available_mw),), rules = day.available_mw.items(), day.rules
    ratios = np.array([1, 1 - rules.band, 1 + rules.band])[:, None]
    output = available_mw[None]
    if farm.curtailable:
        lowest = np.minimum(available_mw, 0)
        output = np.vstack([output, lowest, np.clip(farm.capacity_mw * ratios, lowest, available_mw)])
    limits = np.broadcast_to(np.array([0, farm.capacity_mw])[:, None, None], (2, *output.shape))
    sold = np.concatenate([limits, np.clip(output / ratios[:, None], 0, farm.capacity_mw)])
    inputs = day.plant.inputs(name, None, day.conditions, len(available_mw), rules.interval_hours)
    profit = market_cash(rules, day.fair_prices, sold, output).net - farm.costs({MW: output}, inputs).net
    return float(profit.max(axis=(0, 1)).sum())
