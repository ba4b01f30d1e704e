"""Assembling a strategy's `BidProblem` from the known data, for live bids and back-tests alike."""

from dataclasses import replace

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.errors import MissingDataError
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.forecasts import Forecasts, gather_forecasts
from desk.jobs.inputs.history import price_history
from desk.jobs.inputs.market_prices import regulation_limit, stale_price_warnings
from desk.jobs.inputs.price_forecasts import next_day_prices, price_outlook
from desk.jobs.inputs.support import support_assumptions
from desk.jobs.inputs.trees import full_tree, history_with_outlook, tree_for_day
from desk.store.knowledge import Knowledge
from strategies.assets.plant import PlantState
from strategies.problem import BidProblem
from strategies.scenarios.history import PriceHistory


def bid_problem(
    config: Config,
    asset: Asset,
    day: DeliveryDay,
    knowledge: Knowledge,
    state: PlantState,
    supplied_tree: bytes | None,
    needs_forecasts: bool = True,
) -> tuple[BidProblem, tuple[str, ...]]:
    """The problem, and what was assumed in making it."""
    tree = tree_for_day(supplied_tree, day) if supplied_tree else None
    required = needs_forecasts and not (tree and tree.production)
    forecasts = gather_forecasts(config, asset, day, knowledge, required)
    regulation_mw, unpriced = regulation_limit(config, asset, day, knowledge)
    assumptions = (*forecasts.assumptions, *unpriced, *support_assumptions(asset, day, knowledge))
    assumptions += stale_price_warnings(asset, day, knowledge.traced(False), own_tree=tree is None)
    history = (
        price_history(config, day, knowledge)
        if tree
        else _price_history_with_forecast(config, asset, day, knowledge, forecasts)
    )
    paths = history.outlook.paths if history.outlook else None
    if not asset.is_farm:
        tree, assumed = full_tree(config, asset, day, knowledge, tree, forecasts)
        assumptions += assumed
    problem = BidProblem(
        plant=asset.plant,
        rules=day.rules,
        state=state,
        labels=day.labels,
        settings=asset.settings_in(day.market),
        conditions=conditions_on(config.market, asset, day, day.grid, knowledge),
        tree=tree,
        history=replace(history, farm=forecasts.histories.get(asset.name)),
        forecasts=forecasts.quantiles,
        point_forecasts=forecasts.points,
        correlation_hours=forecasts.correlation_hours,
        open_ended=supplied_tree is None,
        seed=config.scenarios.seed,
        auction=day.auction,
        regulation_mw=regulation_mw,
        price_paths=paths,
        next_day_prices=None if paths is None or asset.is_farm else next_day_prices(config, day, knowledge),
    )
    return problem, assumptions


def _price_history_with_forecast(
    config: Config, asset: Asset, day: DeliveryDay, knowledge: Knowledge, forecasts: Forecasts
) -> PriceHistory:
    """Past prices with the day's price forecast. A lone farm may go without the forecast."""
    if not asset.is_farm:
        return history_with_outlook(config, day, knowledge, forecasts)
    history = price_history(config, day, knowledge)
    try:
        return replace(history, outlook=price_outlook(config, day, knowledge))
    except MissingDataError:
        return history
