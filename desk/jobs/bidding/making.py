"""The one step: given the position and what is known, make an order for an auction.

Live bids, back-tests and `desk explain` all come here.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.config.plugins import find_strategy
from desk.errors import DeskError
from desk.jobs.bidding.capacity import capacity_order
from desk.jobs.bidding.footing import Footing, whole_day
from desk.jobs.book.order import Order
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.problem import bid_problem
from desk.store.knowledge import Knowledge
from strategies.errors import InvalidInputError
from strategies.market.blocks import check_blocks
from strategies.market.curves import OfferCurve, check_curve, conforming_curve
from strategies.market.rules import MarketRules
from strategies.problem import Bid, BidProblem
from strategies.profiles.advice import advice
from strategies.registry import PROFILES
from strategies.reserves.holding import reserved


@dataclass(frozen=True)
class Prepared:
    """One asset's problem for an auction, as it stands now or stood at the gate."""

    config: Config
    asset: Asset
    day: DeliveryDay
    knowledge: Knowledge
    footing: Footing
    problem: BidProblem  # for capacity, the day-ahead problem that it is weighed against
    assumptions: tuple[str, ...]
    tree: bytes | None


def prepare(
    config: Config,
    asset: Asset,
    day: DeliveryDay,
    knowledge: Knowledge,
    footing: Footing,
    tree: bytes | None = None,
) -> Prepared:
    """Without `tree`, the day-ahead auction takes an imported one if there is any."""
    config.market.require_limits()
    energy = config.market.day(day.date) if day.auction.is_capacity else day
    if day.auction.is_day_ahead:
        tree = tree or knowledge.tree(asset.name, day.grid.start)
    # Capacity gates come before most forecasts, and wind and sun hold no reserve.
    problem, assumptions = bid_problem(config, asset, energy, knowledge, footing.state, tree, energy is day)
    shares: dict[str, Any] = {
        key: min(share, getattr(problem.rules, key)) for key, share in footing.block_limits.items()
    }
    problem = replace(problem, held_mw=footing.held_mw, rules=replace(problem.rules, **shares))
    if footing.won:
        grid = whole_day(config, day)
        conditions = conditions_on(config.market, asset, energy.on(grid), grid, knowledge)
        holding = reserved(asset.plant, footing.won, conditions, grid.hours)
        kept = {unit: one[-energy.grid.count :] for unit, one in holding.by_unit.items()}
        problem = replace(problem, conditions=replace(problem.conditions, reserved=kept))
    caution = config.market.cautions(day.market)
    return Prepared(
        config, asset, day, knowledge, footing, problem, caution + footing.assumptions + assumptions, tree
    )


def make_order(prepared: Prepared, strategy: str) -> tuple[Order, dict[str, Any]]:
    """The order, and what is told of it. Its expected profit includes what earlier trades brought."""
    day, footing = prepared.day, prepared.footing
    if day.auction.is_capacity:
        return capacity_order(
            prepared.config, prepared.asset, day, prepared.knowledge, prepared.problem, footing, strategy
        )
    bid = solve(strategy, prepared.problem, day.rules)
    held_mw = np.broadcast_to(footing.held_mw, day.grid.count)
    earned = footing.held_cash - float(held_mw @ bid.expected.day_ahead_prices) * day.grid.hours
    expected = asdict(bid.expected)
    expected |= {key: expected[key] + earned for key in ("profit", "profit_p5", "profit_p95", "cvar")}
    order = Order(
        day,
        tuple(_less(curve, mw, day) for curve, mw in zip(bid.curves, held_mw.tolist(), strict=True)),
        bid.blocks,
        strategy=strategy,
        policy=bid.policy,
        supplied_tree=prepared.tree,
        expected=expected,
        expected_gain=bid.expected_gain,
    )
    return order, {
        "objective": bid.objective + earned,
        "bound": None if bid.bound is None else bid.bound + earned,
        "reasons": (
            *bid.reasons,
            *(() if bid.blocks or strategy == PROFILES else advice(prepared.problem)),
        ),
        "assumptions": bid.assumptions,
        "active_probability": bid.active_probability,
    }


def _less(curve: OfferCurve, held_mw: float, day: DeliveryDay) -> OfferCurve:
    """From the position wanted to the change that is offered."""
    return conforming_curve(curve.prices, np.array(curve.mw) - held_mw, day.rules) if held_mw else curve


def solve(strategy: str, problem: BidProblem, market_rules: MarketRules | None = None) -> Bid:
    """The strategy's bid, checked against the auction's limits.

    With `market_rules`, blocks may pass the asset's share of them: the portfolio's order is checked later.
    """
    bid, count = find_strategy(strategy).bid(problem), len(problem.labels)
    if len(bid.curves) != count:
        raise DeskError(f"Strategy '{strategy}' gave {len(bid.curves)} curves for {count} intervals.")
    held = np.broadcast_to(problem.held_mw, count).tolist()
    for label, curve, held_mw in zip(problem.labels, bid.curves, held, strict=True):
        try:  # a position from trades made elsewhere need not be a whole number of lots
            check_curve(
                conforming_curve(curve.prices, curve.mw, problem.rules) if held_mw else curve, problem.rules
            )
        except InvalidInputError as error:
            raise DeskError(f"Strategy '{strategy}' gave an invalid curve for {label}: {error}") from None
    try:
        check_blocks(bid.blocks, market_rules or problem.rules, count)
    except InvalidInputError as error:
        raise DeskError(f"Strategy '{strategy}' gave invalid blocks: {error}") from None
    return bid
