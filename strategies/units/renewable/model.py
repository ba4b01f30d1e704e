"""A farm's profit as a strategy sees it: under the strategy's own imbalance scheme."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strategies.arrays import Floats
from strategies.evaluation import Evaluation, evaluate_position, settle, sold_at
from strategies.expectation import Expectation, conditional_value_at_risk
from strategies.market.cash import market_cash
from strategies.market.curves import PRICE_NOISE, OfferCurve
from strategies.market.prices import Prices
from strategies.market.rules import ImbalanceScheme, MarketRules
from strategies.plan import Plan, ScenarioSet
from strategies.problem import BidProblem, BidSettings
from strategies.units.renewable.closed_form import Penalties, best_offer_mw
from strategies.units.renewable.farm import Curtailment, FarmSetting
from strategies.units.renewable.scenarios import FarmScenarios


@dataclass(frozen=True)
class FarmModel:
    """A farm's bidding problem on its scenarios, under the imbalance `scheme` that the strategy assumes."""

    problem: BidProblem
    farm: FarmSetting
    scenarios: FarmScenarios
    scheme: ImbalanceScheme

    @property
    def settings(self) -> BidSettings:
        return self.problem.settings

    @cached_property
    def rules(self) -> MarketRules:
        return replace(self.farm.rules, imbalance=self.scheme)

    @cached_property
    def held_mw(self) -> Floats:
        return np.zeros(len(self.farm.limit_mw)) + self.problem.held_mw

    @property
    def is_plain(self) -> bool:
        """Whether this is a price taker's first sale: one quantity, sold wherever the farm runs."""
        return self.problem.auction.is_day_ahead and not (self.settings.price_impact or self.held_mw.any())

    @property
    def _converts(self) -> bool:
        return (self.scheme == "single") != (self.farm.rules.imbalance == "single")

    @cached_property
    def prices(self) -> Prices:
        prices = self.scenarios.prices
        if self._converts:
            return Prices.from_balancing(prices.day_ahead, prices.balancing, self.scheme)
        return prices

    @cached_property
    def penalties(self) -> Penalties:
        spread, long, short = self.scenarios.mean_spreads
        if self._converts and self.scheme == "single":
            long = short = spread
        elif self._converts:
            size = np.abs(self.prices.balancing - self.prices.day_ahead).mean(axis=-1)
            mean_size = float((size * self.scenarios.probabilities).sum())
            long, short = (spread - mean_size) / 2, (spread + mean_size) / 2
        return Penalties(0.0 - long, short, spread)

    @property
    def limits_speculation(self) -> bool:
        """Whether `central_interval` bounds the offer, which a single price makes all or nothing."""
        return self.scheme == "single" and self.settings.central_interval < 1

    @cached_property
    def limits_mw(self) -> tuple[Floats, Floats]:
        """The least and the most position while the farm is not curtailed."""
        share, output = self.settings.central_interval, self.scenarios.output
        if self.limits_speculation:
            return output.quantile((1 - share) / 2), output.quantile((1 + share) / 2)
        return np.zeros(len(self.farm.limit_mw)), self.farm.limit_mw

    @cached_property
    def closed_form_mw(self) -> Floats:
        return best_offer_mw(
            self.scenarios.output,
            self.penalties,
            self.rules,
            *self.limits_mw,
            usual_mw=self.scenarios.usual_mw,
            held_mw=self.held_mw,
            impact=self.settings.price_impact,
        )

    @cached_property
    def lowest_prices(self) -> Floats:
        prices, weights = self.prices.day_ahead, self.scenarios.probabilities
        if self.problem.tree is not None:
            prices, weights = self.problem.tree.day_ahead_prices, self.problem.tree.day_ahead_probabilities
        return self.farm.lowest_prices(prices.reshape(weights.size, -1), weights.ravel())

    @cached_property
    def running(self) -> np.ndarray:
        return self.prices.day_ahead + PRICE_NOISE >= self.lowest_prices

    @cached_property
    def net_cost(self) -> Floats | float:
        """The marginal cost less support, per MWh in each scenario."""
        return self.farm.unit.net_cost(self.farm.name, self.farm.conditions.at_prices(self.prices.day_ahead))

    def settled(self, sold_mw: Floats, curtailment: Curtailment | None = None) -> Evaluation:
        """The settlement of `sold_mw`, which has all the scenarios' axes."""
        curtailed = ~self.running
        if not self.problem.auction.is_day_ahead and curtailment:  # there the position alone tells
            curtailed = curtailed & (curtailment.full_mw <= 0)
        if curtailment:
            curtailed = curtailed | curtailment.holds_back(sold_mw, self.prices.day_ahead)
        output_mw = np.minimum(
            self.scenarios.available_mw, np.where(curtailed, np.maximum(sold_mw, 0), np.inf)
        )
        scenario_set = ScenarioSet(self.scenarios.probabilities, self.prices)
        settled = settle(
            replace(self.problem, rules=self.rules), scenario_set, Plan(sold_mw, {self.farm.name: output_mw})
        )
        return replace(settled, profit=settled.profit + (output_mw > 0) @ self.scenarios.shape_cash)

    def mean_and_cvar(self, sold_mw: Floats, curtailment: Curtailment | None = None) -> tuple[float, float]:
        """The mean and the CVaR of profit over the scenarios."""
        profit = self.settled(sold_mw, curtailment).profit.ravel()
        weights = self.scenarios.probabilities.ravel()
        return float(weights @ profit), conditional_value_at_risk(profit, weights, self.settings.risk_level)

    def sold_by(self, curves: tuple[OfferCurve, ...]) -> Floats:
        return sold_at(self.problem, curves, self.prices.day_ahead)

    def mean_by_interval(self, offered_mw: Floats) -> Floats:
        """The mean profit of an offer, with price-output dependence as at the best offer. No tree."""
        return self._independent_mean(offered_mw) + self._dependence

    @cached_property
    def _while_running(self) -> tuple[Floats, Floats, Floats]:
        """Without a tree: the chance that the farm runs, and the mean price and net cost when it does."""
        chance = self.running.mean(axis=(0, 1, 2))
        price, cost = (
            (values * self.running).mean(axis=(0, 1, 2)) / np.maximum(chance, 1e-12)
            for values in (self.prices.day_ahead, self.net_cost)
        )
        return chance, price, cost

    def _independent_mean(self, offered_mw: Floats) -> Floats:
        """The mean profit if prices and output are independent, from mean prices to avoid noise."""
        (chance, price, cost), penalties, mw = self._while_running, self.penalties, self.scenarios.paths.mw
        balancing, long, short = price + penalties.spread, price - penalties.long, price + penalties.short
        prices = Prices(price, balancing, balancing, balancing, long, short)
        held_mw, impact = self.held_mw, self.settings.price_impact
        cash = market_cash(self.rules, prices, offered_mw, mw, held_mw=held_mw, impact=impact)
        return chance * (cash.net - cost * mw * self.rules.interval_hours).mean(axis=0)

    @cached_property
    def _dependence(self) -> float:
        if not (self.scenarios.is_joint and self.is_plain):
            return 0.0
        best = self.closed_form_mw
        return (self.mean_and_cvar(best * self.running)[0] - float(self._independent_mean(best).sum())) / len(
            best
        )

    def expectation(
        self, curves: tuple[OfferCurve, ...], curtailment: Curtailment | None
    ) -> tuple[Expectation, float | None]:
        """The curves' expected result under the market's real scheme, and the gain in a later auction."""
        scheme = self.farm.rules.imbalance
        market = self if scheme == self.scheme else replace(self, scheme=scheme)
        sampled, gain = evaluate_position(
            self.problem, self.sold_by(curves), lambda sold_mw: market.settled(sold_mw, curtailment)
        )
        if self.problem.tree is None and self.is_plain and not self.scenarios.is_joint:
            return market._with_exact_means(sampled, curves), gain
        return sampled, gain

    def _with_exact_means(self, sampled: Expectation, curves: tuple[OfferCurve, ...]) -> Expectation:
        """`sampled` with exact means, which exist where prices and output are independent."""
        hours, (chance, price, cost) = self.rules.interval_hours, self._while_running
        output_mw = chance * self.scenarios.paths.mw.mean(axis=0)
        return replace(
            sampled,
            profit=float(self._independent_mean(np.array([curve.mw[-1] for curve in curves])).sum()),
            market_value=float(price @ output_mw) * hours,
            cost=float(cost @ output_mw) * hours,
            output_mw=output_mw,
        )
