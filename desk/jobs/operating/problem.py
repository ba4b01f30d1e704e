"""The operating problem of a trading day. The operator sees the position, never an order."""

import math
from dataclasses import replace

import numpy as np

from desk.config.plugins import find_strategy
from desk.intervals import TimeAxis
from desk.jobs.book.position import Position
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.forecasts import gather_forecasts
from desk.jobs.inputs.history import price_history
from desk.jobs.inputs.market_prices import DAY_AHEAD, regulation_limit, resampled, with_regulation_prices
from desk.jobs.inputs.missing import require_known
from desk.jobs.inputs.price_forecasts import next_day_prices
from desk.jobs.inputs.trees import sample_production, tree_for_day
from desk.store.knowledge import Knowledge
from strategies.arrays import Floats
from strategies.assets.conditions import Conditions
from strategies.market.auction import CONTINUOUS
from strategies.operation import OperatingProblem, Operator
from strategies.reserves.holding import reserved
from strategies.scenarios.price_tree import price_tree
from strategies.scenarios.tree import ProductionScenarios, ScenarioTree


def operator_for(book: TradingDay, problem: OperatingProblem) -> Operator:
    return find_strategy(book.strategy).operator(problem)


def operating_problem(
    book: TradingDay, knowledge: Knowledge, moment: float = math.inf, with_weather: bool = True
) -> OperatingProblem:
    """The problem with auction results as last corrected, and all else as known at `moment`."""
    config, asset, day = book.config, book.asset, book.day
    prices = knowledge.values(DAY_AHEAD, day.grid)
    require_known(day, {"day-ahead-price": prices}, "Import it once the auction has published.")
    position, knowledge = book.position(knowledge, moment, priced=False), knowledge.at(moment)
    regulation_mw, _ = regulation_limit(config, asset, day, knowledge)
    if any(order.stands_down for order in book.orders):
        regulation_mw = 0.0
    supplied = _supplied_tree(book)
    weights, spreads = _balancing_spreads(book, supplied, prices, knowledge, regulation_mw > 0)
    production = production_scenarios(book, knowledge) if with_weather else None
    runs_on = asset.has_state and supplied is None
    return OperatingProblem(
        plant=asset.plant,
        rules=day.rules,
        labels=day.labels,
        tree=ScenarioTree(np.ones(1), prices[None], weights[None], (prices + spreads)[None], production),
        sold_mw=position.sold_mw(day.grid),
        conditions=conditions_with_reserve(book, position, knowledge),
        policy=policy_of(book, position),
        open_ended=supplied is None,
        time_limit_seconds=asset.settings.time_limit_seconds,
        settings=asset.settings,
        regulation_mw=regulation_mw,
        next_day_prices=next_day_prices(config, day, knowledge) if runs_on else None,
        buy_back_prices=book.buy_back_prices(knowledge),
    )


def conditions_with_reserve(book: TradingDay, position: Position, knowledge: Knowledge) -> Conditions:
    """The plant's conditions, with the reserve that each unit keeps for the capacity won."""
    grid = book.day.grid
    conditions = conditions_on(book.config.market, book.asset, book.day, grid, knowledge)
    if not (won := position.obligations(grid)):
        return conditions
    asset, kept = book.asset, reserved(book.asset.plant, won, conditions, grid.hours).by_unit
    if asset.is_in(CONTINUOUS) and asset.plant.is_lone_store and not book.config.regulation_mw(asset):
        # Its quotes restore the reserve's energy, so it never leaves its position for that.
        none = np.zeros(grid.count)
        kept = {name: replace(own, up_mwh=none, down_mwh=none) for name, own in kept.items()}
    return replace(conditions, reserved=kept)


def policy_of(book: TradingDay, position: Position) -> dict[str, Floats]:
    """The strategy's operating policy: in each interval, that of the newest cleared bid that covers it."""
    grid, policy = book.day.grid, dict[str, Floats]()
    cleared = {trades.market for trades in position.trades}
    for order in book.orders:
        if order.market not in cleared and order is not book.first_order:
            continue
        for name, values in order.policy.items():
            if values.shape[-1:] == (order.day.grid.count,):
                values = resampled(values, order.day.grid, grid, outside=np.nan)
                if name in policy and policy[name].shape == values.shape:
                    values = np.where(np.isnan(values), policy[name], values)
                elif name in policy and order.day.grid.start > grid.start:
                    continue
            policy[name] = values
    return policy


def _supplied_tree(book: TradingDay) -> ScenarioTree | None:
    """The tree supplied for the day-ahead bid, if any, on the trading day's intervals."""
    order = book.first_order
    if not (order and order.supplied_tree and order.day.auction.is_day_ahead):
        return None
    return _resample_tree(tree_for_day(order.supplied_tree, order.day), order.day.grid, book.day.grid)


def _resample_tree(tree: ScenarioTree, own: TimeAxis, grid: TimeAxis) -> ScenarioTree:
    production = tree.production and replace(
        tree.production,
        per_unit={name: resampled(shares, own, grid) for name, shares in tree.production.per_unit.items()},
    )
    day_ahead, balancing = (
        resampled(prices, own, grid) for prices in (tree.day_ahead_prices, tree.balancing_prices)
    )
    return replace(tree, day_ahead_prices=day_ahead, balancing_prices=balancing, production=production)


def _balancing_spreads(
    book: TradingDay, tree: ScenarioTree | None, prices: Floats, knowledge: Knowledge, regulates: bool
) -> tuple[Floats, Floats]:
    """Scenarios of the balancing less the day-ahead price, as probabilities and spreads.

    They come from the tree's branch whose day-ahead prices are nearest to the published ones.
    """
    if tree is None and book.asset.is_farm:
        return np.ones(1), np.zeros((1, len(prices)))  # a farm offers no regulation
    if tree is None:
        history = replace(price_history(book.config, book.day, knowledge), price_forecast=prices)
        history = with_regulation_prices(history) if regulates else history
        tree, _ = price_tree(history, book.day.rules, replace(book.config.scenarios, day_ahead=1))
    published = tree.on_paths(prices[None], np.ones(1))
    return published.balancing_probabilities[0], published.spreads[0]


def production_scenarios(book: TradingDay, knowledge: Knowledge) -> ProductionScenarios | None:
    """Wind and solar scenarios: the supplied ones, a lone farm's mean, or else samples."""
    if not book.asset.plant.farms:
        return None
    if (supplied := _supplied_tree(book)) and supplied.production:
        return supplied.production
    forecasts = gather_forecasts(book.config, book.asset, book.day, knowledge)
    if book.asset.is_farm:
        shares = {
            name: forecast.mean_mw[None] / forecast.capacity_mw
            for name, forecast in forecasts.quantiles.items()
        }
        return ProductionScenarios(np.ones(1), shares)
    return sample_production(book.config, book.asset, book.day, forecasts)
