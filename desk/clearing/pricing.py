"""Nodal prices, and the settlement at those prices.

Prices are the duals of the nodal balances. Where several sets are valid, the one nearest to a reference, in
least squares, is taken. Day-ahead the reference is the dearest accepted offer. In real time it is the
day-ahead price; where no day-ahead market balanced, it is the dearest accepted offer's price for
up-regulation.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy import sparse

from desk.clearing.cases.case import Case
from desk.clearing.cases.network import PowerNetwork
from desk.clearing.cases.participants import Tranches
from desk.clearing.models.markets import MarketModel
from desk.clearing.models.program import ClearingSolution, break_dual_ties
from desk.clearing.models.quadratic import Matrix
from desk.clearing.result import Clearing
from strategies.arrays import MW_NOISE, Floats

Rule = Literal["two_settlement", "real_time"]
RULES: tuple[Rule, ...] = get_args(Rule)


def dearest_accepted(
    network: PowerNetwork, tranches: Tranches, mw: Floats, min_mw: Floats, premium: Floats | float = 0.0
) -> Floats:
    """[market, node]: the highest marginal offer taken on the node's island, or the lowest if none is."""
    asked = tranches.costs.price + tranches.costs.slope * mw + premium
    accepted = mw > min_mw + MW_NOISE
    on_offer = np.maximum(tranches.max_mw, tranches.real_time_max_mw.max(axis=0)) > mw + MW_NOISE
    island = network.island[tranches.node]
    highest = np.full((network.islands, len(mw)), -np.inf)
    lowest = np.full((network.islands, len(mw)), np.inf)
    np.maximum.at(highest, island, np.where(accepted, asked, -np.inf).T)
    np.minimum.at(lowest, island, np.where(on_offer, asked, np.inf).T)
    reference = np.where(np.isfinite(highest), highest, np.where(np.isfinite(lowest), lowest, 0.0))
    return reference[network.island].T


def market_prices(model: MarketModel, optimum: ClearingSolution, reference: Floats) -> Floats:
    """The prices by [market, node] of a model with one stage."""
    prices = model.markets.price_map()
    shape = (len(model.markets.columns), len(model.markets.network.nodes))
    nothing = Matrix((0, prices.shape[1]))
    duals = break_dual_ties(optimum, nothing, prices, np.broadcast_to(reference, shape).ravel())
    return (prices @ duals).reshape(shape)


def two_stage_prices(
    model: MarketModel, optimum: ClearingSolution, tranches: Tranches, weights: Floats
) -> tuple[Floats, Floats]:
    """Day-ahead [node] and real-time [scenario, node] prices.

    One more MW of load day-ahead is also one more in every scenario, so the day-ahead price is the dual
    of (10d) plus the expected real-time price: the net form of Bjørndal et al., footnote 1.
    """
    assert model.day_ahead
    network, nodes = model.markets.network, len(model.markets.network.nodes)
    weighted = model.markets.price_map()
    each_scenario = sparse.kron(np.ones((len(weights), 1)), sparse.eye_array(nodes), format="csr")
    day_ahead = Matrix((model.day_ahead.price_map() + each_scenario.T @ weighted) / weights.sum())
    real_time = sparse.diags_array(np.repeat(1 / weights, nodes)) @ weighted
    root = np.repeat(np.sqrt(weights), nodes)
    scale = sparse.diags_array(root)
    if model.day_ahead.kind == "unconstrained":
        output = optimum.values[model.markets.columns]
        reference = dearest_accepted(
            network, tranches, output, tranches.real_time_min_mw, tranches.costs.up_premium
        )
        duals = break_dual_ties(optimum, day_ahead[:0], Matrix(scale @ real_time), root * reference.ravel())
    else:
        schedule, total = optimum.values[model.day_ahead.columns], np.sqrt(weights.sum())
        reference = dearest_accepted(network, tranches, schedule, tranches.min_mw)[0]
        terms = sparse.block_array(
            [[scale @ real_time, -scale @ each_scenario], [None, total * sparse.eye_array(nodes)]],
            format="csr",
        )
        duals = break_dual_ties(optimum, day_ahead, terms, np.concatenate([0 * root, total * reference]))
    return day_ahead @ duals, (real_time @ duals).reshape(len(weights), nodes)


@dataclass(frozen=True, eq=False)
class MarketSettlement:
    """Each participant's revenue and profit, and the uplift that covers losses: Zakeri et al., 2.2 to 2.9."""

    case: Case
    revenue: Floats  # [interval, scenario, participant]; what a load pays is negative
    profit: Floats

    @property
    def operator_surplus(self) -> Floats:
        """[interval, scenario]"""
        return -self.revenue.sum(axis=-1)

    @property
    def uplift_per_interval(self) -> Floats:
        """[interval, scenario, participant]: every interval's loss is made good."""
        return self._losses(self.profit)

    @property
    def uplift_pooled(self) -> Floats:
        """[1, scenario, participant]: only the loss over all of the case's intervals is made good."""
        return self._losses(self.profit.sum(axis=0, keepdims=True))

    @property
    def uplift_long_run(self) -> Floats:
        """[participant]: the limit, per run of the case, of pooling ever more independent runs."""
        return self._losses(self.case.expected(self.profit).sum(axis=0))

    def _losses(self, profit: Floats) -> Floats:
        return np.maximum(-profit, 0) * ~self.case.is_load


def settle(clearing: Clearing, rule: Rule) -> MarketSettlement:
    """The settlement of schedule x and output X, at the day-ahead price p and the real-time price P.

    real_time       revenue = P * X
    two_settlement  revenue = p * x + P * (X - x)
    """
    case = clearing.case
    node = [participant.node for participant in case.participants]
    real_time_price = clearing.prices[..., node]
    per_hour = real_time_price * clearing.dispatch_mw
    if rule == "two_settlement" and clearing.has_schedule:
        spread = clearing.day_ahead_prices[:, None, node] - real_time_price
        per_hour = per_hour + spread * clearing.schedule_mw[:, None]
    revenue = per_hour * case.interval_hours
    return MarketSettlement(case, revenue, revenue - clearing.costs)
