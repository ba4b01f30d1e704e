"""The most that a day could have earned, had its output and all its prices been known beforehand.

The trader may sell anything within the plant's limits in each settlement interval, free of lots and
ticks, and is paid by the ledger's own rules. So no bid that kept to those limits earns more.
"""

from dataclasses import replace

import numpy as np

from desk.jobs.book.position import Position
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.support import support_on
from desk.jobs.operating.state import state_at_start
from desk.jobs.review.profit import SettledDay
from desk.jobs.settling.delivery import outcome_of
from desk.store.knowledge import Knowledge
from desk.store.records import state_from
from desk.workspace import Desk
from strategies.arrays import Floats
from strategies.assets.costs import Conditions
from strategies.assets.renewable import Renewable
from strategies.market.cash import market_cash
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules


def perfect_foresight(desk: Desk, settled: SettledDay, knowledge: Knowledge) -> float:
    """Measured wind and sun count as available."""
    asset, day = desk.config.asset(settled.asset), desk.market.day(settled.date)
    farms = asset.plant.of_type(Renewable)
    prices, available_mw = outcome_of(Position(desk.config, asset, day, "", ()), knowledge, farms)
    support = support_on(asset, day, day.settlement_grid, knowledge)
    if asset.is_farm:
        rules, farm = day.terms.rules(day.settlement_grid.minutes), farms[asset.name]
        paid = Conditions(support=support).support_of(asset.name, farm)
        return farm_ceiling(farm, rules, prices, available_mw[asset.name], paid)

    from desk.jobs.review.foresight_model import plant_ceiling  # a report on farms needs no solver

    start, _ = state_at_start(desk, asset, day.date, knowledge.moment, settled.paper)
    states = start, state_from(settled.end_state, asset.plant)
    conditions, seconds = conditions_on(asset, day, day.grid, knowledge), asset.settings.time_limit_seconds
    conditions = replace(conditions, support=support)  # farms move by settlement interval
    return plant_ceiling(asset.plant, day, prices, available_mw, conditions, states, seconds)


def farm_ceiling(
    farm: Renewable,
    rules: MarketRules,
    prices: Prices,
    available_mw: Floats,
    support_per_mwh: Floats | float | None = None,
) -> float:
    """Profit is piecewise linear in output and sales, so its best lies on one of a few corners."""
    ratios = np.array([1, 1 - rules.band, 1 + rules.band])[:, None]
    output = available_mw[None]
    if farm.curtailable:
        lowest = np.minimum(available_mw, 0)
        output = np.vstack([output, lowest, np.clip(farm.capacity_mw * ratios, lowest, available_mw)])
    limits = np.broadcast_to(np.array([0, farm.capacity_mw])[:, None, None], (2, *output.shape))
    sold = np.concatenate([limits, np.clip(output / ratios[:, None], 0, farm.capacity_mw)])
    cost = farm.costs(output, rules.interval_hours, support_per_mwh).net
    profit = market_cash(rules, prices, sold, output).net - cost
    return float(profit.max(axis=(0, 1)).sum())
