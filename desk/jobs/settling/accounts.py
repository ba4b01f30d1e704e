"""A day's money: ledger entries, their totals, and how they differ from what was expected."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from desk.jobs.book.position import Position
from desk.jobs.inputs.conditions import conditions_on
from desk.store.entries import KINDS, Entry
from desk.store.knowledge import Knowledge
from strategies.arrays import Floats
from strategies.assets.plant import Output, PlantState
from strategies.market.cash import market_cash
from strategies.market.prices import Prices
from strategies.market.regulation import RegulationOffer


@dataclass(frozen=True, kw_only=True)
class Delivered:
    """What happened, on the settlement grid."""

    prices: Prices
    sold_mw: Floats
    output: Output
    activation_mw: Floats
    offers: tuple[RegulationOffer, ...]  # on the bidding grid
    inferred: np.ndarray  # where activation comes from the balancing price
    simulated: bool  # output is the model's, not the meter's


@dataclass(frozen=True, kw_only=True)
class Account:
    """Stored as JSON, so fields may be added, with defaults, but never renamed.

    Realized profit is the three revenues less fees and production_cost.
    """

    intervals: int
    day_ahead_revenue: float
    balancing_revenue: float
    imbalance_revenue: float
    fees: float
    production_cost: float  # with start_cost, and net of subsidy
    start_cost: float
    subsidy: float
    realized_profit: float
    expected_profit: float | None  # none for a manual curve
    expected_p5: float | None
    expected_p95: float | None
    price_effect: float | None  # the three effects add up to realized less expected
    volume_effect: float | None
    imbalance_effect: float | None
    output_mwh: float
    sold_mwh: float
    activated_mwh: float  # net
    long_mwh: float
    short_mwh: float
    market_value: float  # of the output, at day-ahead prices
    imbalance_cost: float  # against settling the same imbalance at day-ahead prices
    activation_inferred: bool
    simulated: bool


def _minor(amounts: Floats, units: int) -> list[int]:
    """Halves round away from zero, after the noise of binary fractions is taken off."""
    scaled = np.round(amounts * units, 6)
    minor: list[int] = np.trunc(scaled + np.copysign(0.5, scaled)).astype(np.int64).tolist()
    return minor


def _regulation_revenue(position: Position, delivered: Delivered) -> Floats:
    grid, prices = position.day.settlement_grid, delivered.prices
    parts = grid.count // position.day.grid.count
    revenue = np.zeros(grid.count)
    for k in np.flatnonzero(delivered.activation_mw):
        mw = delivered.activation_mw[k]
        price = prices.up[k] if mw > 0 else prices.down[k]
        revenue[k] = delivered.offers[k // parts].revenue_per_hour(mw, price, position.day.terms.balancing)
    return revenue * grid.hours


def draw_up(
    position: Position,
    knowledge: Knowledge,
    state: PlantState,
    delivered: Delivered,
    expected: Mapping[str, Any] | None,
) -> tuple[list[Entry], Account]:
    """`expected` is an Expectation's fields."""
    day, grid, units = position.day, position.day.settlement_grid, position.config.market.minor_units
    output_mw = np.sum(list(delivered.output.values()), axis=0)
    prices, rules = delivered.prices, day.terms.rules(grid.minutes)
    cash = market_cash(rules, prices, delivered.sold_mw, output_mw, delivered.activation_mw)
    conditions = conditions_on(position.asset, day, grid, knowledge)
    costs = position.asset.plant.costs(state, delivered.output, conditions, grid.hours)
    nothing = np.zeros(grid.count)
    flows = (
        (cash.day_ahead_revenue, delivered.sold_mw),
        (_regulation_revenue(position, delivered), delivered.activation_mw),
        (cash.imbalance_revenue, cash.imbalance_mw),
        (-cash.fees, nothing),
        (-costs.production, output_mw * (costs.production != 0)),
        (-costs.start, nothing),
        (costs.subsidy, nothing),
    )
    entries, totals = [], {}
    for kind, (money, mw) in zip(KINDS, flows, strict=True):
        amounts, energy = _minor(money, units), np.round(mw * grid.hours, 6).tolist()
        totals[kind] = sum(amounts)
        inferred = delivered.inferred if kind == "balancing" else nothing
        basis = "simulated" if delivered.simulated and kind != "day-ahead" else ""
        entries += [
            Entry(
                grid.start + k * grid.seconds, grid.minutes, kind, "inferred" if inferred[k] else basis, *line
            )
            for k, line in enumerate(zip(amounts, energy, strict=True))
            if any(line) or kind == "day-ahead"
        ]

    def rounded(value: float) -> float:
        return round(value * units) / units

    def mwh(mw: Floats) -> float:
        return round(float(mw.sum()) * grid.hours, 6)

    realized = sum(totals.values()) / units
    cost = -(totals["production-cost"] + totals["start-cost"] + totals["subsidy"]) / units
    market_value = float(prices.day_ahead @ output_mw) * grid.hours
    versus: dict[str, Any] = dict.fromkeys(_COMPARED)
    if expected:
        figures = _compare(expected, output_mw, market_value, cost, day.grid.hours)
        profit, p5, p95, price_effect, volume_effect = map(rounded, figures)
        rest = rounded(realized - profit - price_effect - volume_effect)
        versus = dict(zip(_COMPARED, (profit, p5, p95, price_effect, volume_effect, rest), strict=True))
    return entries, Account(
        intervals=grid.count,
        day_ahead_revenue=totals["day-ahead"] / units,
        balancing_revenue=totals["balancing"] / units,
        imbalance_revenue=totals["imbalance"] / units,
        fees=-totals["fees"] / units,
        production_cost=cost,
        start_cost=-totals["start-cost"] / units,
        subsidy=totals["subsidy"] / units,
        realized_profit=realized,
        output_mwh=mwh(output_mw),
        sold_mwh=mwh(delivered.sold_mw),
        activated_mwh=mwh(delivered.activation_mw),
        long_mwh=mwh(np.maximum(cash.imbalance_mw, 0)),
        short_mwh=mwh(np.maximum(-cash.imbalance_mw, 0)),
        market_value=rounded(market_value),
        imbalance_cost=rounded(
            prices.day_ahead @ cash.imbalance_mw * grid.hours - cash.imbalance_revenue.sum()
        ),
        activation_inferred=bool(delivered.activation_mw[delivered.inferred].any()),
        simulated=delivered.simulated,
        **versus,
    )


_COMPARED = (
    "expected_profit",
    "expected_p5",
    "expected_p95",
    "price_effect",
    "volume_effect",
    "imbalance_effect",
)


def _compare(
    expected: Mapping[str, Any], output_mw: Floats, market_value: float, cost: float, hours: float
) -> tuple[float, ...]:
    """Expected profit with its range, then the price and volume effects.

    The volume effect is the change in output at expected prices, less the change in cost. The price
    effect is the rest of the change in the output's day-ahead value. What remains of the difference
    in profit comes from imbalance, regulation and fees.
    """
    extra_mw = output_mw.reshape(len(expected["output_mw"]), -1).mean(axis=1) - expected["output_mw"]
    extra_value = float(extra_mw @ expected["day_ahead_prices"]) * hours
    price_effect = market_value - expected["market_value"] - extra_value
    volume_effect = extra_value - (cost - expected["cost"])
    return expected["profit"], expected["profit_p5"], expected["profit_p95"], price_effect, volume_effect
