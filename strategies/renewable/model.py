"""A farm's profit as a strategy sees it: under the strategy's own imbalance scheme."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strategies.arrays import Floats
from strategies.expectation import Expectation, conditional_value_at_risk, expectation_over
from strategies.market.cash import market_cash
from strategies.market.curves import OfferCurve, accepted_mw
from strategies.market.prices import Prices
from strategies.market.rules import ImbalanceScheme, MarketRules
from strategies.problem import BidSettings
from strategies.renewable.closed_form import Penalties, best_offer_mw
from strategies.renewable.farm import Farm
from strategies.renewable.outlook import Outlook


@dataclass(frozen=True)
class FarmModel:
    farm: Farm
    outlook: Outlook
    scheme: ImbalanceScheme
    settings: BidSettings

    @cached_property
    def rules(self) -> MarketRules:
        return replace(self.farm.rules, imbalance=self.scheme)

    @property
    def _converts(self) -> bool:
        return (self.scheme == "single") != (self.farm.rules.imbalance == "single")

    @cached_property
    def prices(self) -> Prices:
        prices = self.outlook.prices
        return (
            Prices.from_balancing(prices.day_ahead, prices.balancing, self.scheme)
            if self._converts
            else prices
        )

    @cached_property
    def penalties(self) -> Penalties:
        spread, long, short = self.outlook.mean_spreads
        if self._converts and self.scheme == "single":
            long = short = spread
        elif self._converts:
            size = np.abs(self.prices.balancing - self.prices.day_ahead).mean(axis=-1)
            mean_size = float((size * self.outlook.probabilities).sum())
            long, short = (spread - mean_size) / 2, (spread + mean_size) / 2
        return Penalties(0.0 - long, short, spread)

    @cached_property
    def limits_mw(self) -> tuple[Floats, Floats]:
        """Of the offer while the farm runs. Under a single price the formula alone gives all or nothing."""
        share, output = self.settings.central_interval, self.outlook.output
        if self.scheme == "single" and share < 1:
            return output.quantile((1 - share) / 2), output.quantile((1 + share) / 2)
        return np.zeros(len(self.farm.limit_mw)), self.farm.limit_mw

    @cached_property
    def closed_form_mw(self) -> Floats:
        return best_offer_mw(self.outlook.output, self.penalties, self.rules, *self.limits_mw)

    @cached_property
    def running(self) -> np.ndarray:
        return self.farm.runs_at(self.outlook.prices.day_ahead)

    @cached_property
    def output_mw(self) -> Floats:
        return self.outlook.paths.mw * self.running

    @cached_property
    def cost(self) -> Floats:
        return self.farm.unit.costs(self.output_mw, self.rules.interval_hours).net.sum(axis=-1)

    def profit(self, offered_mw: Floats) -> Floats:
        """By scenario, for offers by [interval] or by [branch, interval]."""
        sold_mw = offered_mw[..., None, None, :] * self.running
        return market_cash(self.rules, self.prices, sold_mw, self.output_mw).net.sum(axis=-1) - self.cost

    def mean(self, offered_mw: Floats) -> float:
        return float((self.profit(offered_mw) * self.outlook.probabilities).sum())

    def cvar(self, offered_mw: Floats) -> float:
        profit, weights = self.profit(offered_mw).ravel(), self.outlook.probabilities.ravel()
        return conditional_value_at_risk(profit, weights, self.settings.risk_level)

    @cached_property
    def _while_running(self) -> tuple[Floats, Floats]:
        """Without a tree: the chance that the farm runs, and the mean day-ahead price when it does."""
        chance = self.running.mean(axis=(0, 1, 2))
        return chance, (self.prices.day_ahead * self.running).mean(axis=(0, 1, 2)) / np.maximum(chance, 1e-12)

    def mean_by_interval(self, offered_mw: Floats) -> Floats:
        """Without a tree. Money is linear in prices, so their means give the mean free of sampling noise."""
        (chance, price), penalties, mw = self._while_running, self.penalties, self.outlook.paths.mw
        balancing, long, short = price + penalties.spread, price - penalties.long, price + penalties.short
        cash = market_cash(
            self.rules, Prices(price, balancing, balancing, balancing, long, short), offered_mw, mw
        )
        return chance * (cash.net - self.farm.unit.costs(mw, self.rules.interval_hours).net).mean(axis=0)

    def with_exact_means(self, sampled: Expectation, curves: tuple[OfferCurve, ...]) -> Expectation:
        """Without a tree: only the range and the imbalances need the sample."""
        scheme, hours, (chance, price) = (
            self.farm.rules.imbalance,
            self.rules.interval_hours,
            self._while_running,
        )
        market = self if scheme == self.scheme else replace(self, scheme=scheme)
        output_mw = chance * self.outlook.paths.mw.mean(axis=0)
        return replace(
            sampled,
            profit=float(market.mean_by_interval(np.array([curve.mw[-1] for curve in curves])).sum()),
            market_value=float(price @ output_mw) * hours,
            cost=float(self.farm.unit.costs(output_mw, hours).net.sum()),
            output_mw=output_mw,
        )

    def expectation(self, curves: tuple[OfferCurve, ...]) -> Expectation:
        """For the curves as sent, under the market's real scheme."""
        prices, rules, weights = self.outlook.prices, self.farm.rules, self.outlook.probabilities
        cash = market_cash(rules, prices, accepted_mw(curves, prices.day_ahead), self.output_mw)

        def rows(values: Floats) -> Floats:
            return np.broadcast_to(values, (*weights.shape, len(curves))).reshape(weights.size, -1)

        day_ahead, balancing = rows(prices.day_ahead), rows(prices.balancing)
        return expectation_over(
            weights.ravel(),
            profit=(cash.net.sum(axis=-1) - self.cost).ravel(),
            cost=self.cost.ravel(),
            prices=Prices.from_balancing(day_ahead, balancing, "single"),  # it reads only these two
            output_mw=rows(self.output_mw),
            imbalance_mw=rows(cash.imbalance_mw),
            hours=rules.interval_hours,
            risk_level=self.settings.risk_level,
        )
