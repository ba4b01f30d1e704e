"""A day's position once the auction has cleared, and the operator that runs it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import DeliveryDay
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.forecasts import gather_forecasts
from desk.jobs.inputs.history import price_history
from desk.jobs.inputs.market_prices import DAY_AHEAD
from desk.jobs.inputs.missing import require_known
from desk.jobs.inputs.price_forecasts import next_day_prices
from desk.jobs.inputs.problem import sample_production, tree_for_day
from desk.jobs.inputs.regulation import regulation_limit, with_regulation_prices
from desk.jobs.inputs.series_keys import unit_key
from desk.plugins import find_strategy
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.renewable import Renewable
from strategies.market.curves import OfferCurve, accepted_mw
from strategies.operation import OperatingProblem, Operator
from strategies.scenarios.price_tree import price_tree
from strategies.scenarios.tree import ProductionScenarios, ScenarioTree


@dataclass(frozen=True)
class Position:
    """An asset's curves for a day, with what is needed to operate on them."""

    config: Config
    asset: Asset
    day: DeliveryDay
    strategy: str
    curves: tuple[OfferCurve, ...]
    policy: Mapping[str, Floats] = field(default_factory=dict)
    supplied_tree: bytes | None = None

    @cached_property
    def _supplied(self) -> ScenarioTree | None:
        return tree_for_day(self.supplied_tree, self.day) if self.supplied_tree else None

    def day_ahead_prices(self, knowledge: Knowledge) -> Floats:
        prices = knowledge.values(DAY_AHEAD, self.day.grid)
        require_known(self.day, {"day-ahead-price": prices}, "Import it once the auction has published.")
        return prices

    def reported_sales(self, knowledge: Knowledge) -> Floats | None:
        """The exchange's own figures on the settlement grid, if any were imported."""
        sold = knowledge.values(SeriesKey("sold", self.asset.name), self.day.settlement_grid)
        if np.isnan(sold).all():
            return None
        require_known(self.day, {"sold": sold}, "Import the exchange's figure for each interval, zeros too.")
        return sold

    def sold_mw(self, knowledge: Knowledge) -> Floats:
        reported = self.reported_sales(knowledge)
        if reported is None:
            return accepted_mw(self.curves, self.day_ahead_prices(knowledge))
        return reported.reshape(self.day.grid.count, -1).mean(axis=1)

    def metered(self, knowledge: Knowledge) -> dict[str, Floats]:
        keys = {unit: unit_key("production", self.asset, unit) for unit in self.asset.plant.units}
        return {unit: knowledge.values(key, self.day.grid) for unit, key in keys.items()}

    def operating_problem(
        self, knowledge: Knowledge, moment: float = math.inf, with_weather: bool = True
    ) -> OperatingProblem:
        """The auction's result is taken as last corrected, and all else as it was known at `moment`."""
        prices, sold_mw = self.day_ahead_prices(knowledge), self.sold_mw(knowledge)
        knowledge = knowledge.at(moment)
        regulation_mw, _ = regulation_limit(self.config, self.asset, self.day, knowledge)
        runs_on = self.asset.has_state and self.supplied_tree is None
        weights, spreads = self._balancing_spreads(prices, knowledge, regulation_mw > 0)
        production = self._production(knowledge) if with_weather else None
        return OperatingProblem(
            plant=self.asset.plant,
            rules=self.day.rules,
            labels=self.day.labels,
            sold_mw=sold_mw,
            tree=ScenarioTree(np.ones(1), prices[None], weights[None], (prices + spreads)[None], production),
            conditions=conditions_on(self.asset, self.day, self.day.grid, knowledge),
            policy=self.policy,
            open_ended=self.supplied_tree is None,
            time_limit_seconds=self.asset.settings.time_limit_seconds,
            settings=self.asset.settings,
            regulation_mw=regulation_mw,
            next_day_prices=next_day_prices(self.config, self.day, knowledge) if runs_on else None,
        )

    def operator(self, problem: OperatingProblem) -> Operator:
        return find_strategy(self.strategy).operator(problem)

    def _balancing_spreads(
        self, prices: Floats, knowledge: Knowledge, regulates: bool
    ) -> tuple[Floats, Floats]:
        """Probabilities, and balancing less day-ahead prices, of the branch nearest to what was published."""
        tree = self._supplied
        if tree is None and self.asset.is_farm:
            return np.ones(1), np.zeros((1, len(prices)))  # a farm offers no regulation
        if tree is None:
            history = replace(price_history(self.config, self.day, knowledge), price_forecast=prices)
            history = with_regulation_prices(history) if regulates else history
            tree, _ = price_tree(history, self.day.rules, replace(self.config.scenarios, day_ahead=1))
        nearest = int(((tree.day_ahead_prices - prices) ** 2).sum(axis=1).argmin())
        return tree.balancing_probabilities[nearest], tree.balancing_prices[nearest] - tree.day_ahead_prices[
            nearest
        ]

    def _production(self, knowledge: Knowledge) -> ProductionScenarios | None:
        farms = self.asset.plant.of_type(Renewable)
        supplied = self._supplied.production if self._supplied else None
        if not farms or supplied:
            return supplied
        forecasts = gather_forecasts(self.config, self.asset, self.day, knowledge)
        if self.asset.is_farm:
            shares = {name: one.mean_mw[None] / one.capacity_mw for name, one in forecasts.quantiles.items()}
            return ProductionScenarios(np.ones(1), shares)
        return sample_production(self.config, self.asset, self.day, forecasts)
