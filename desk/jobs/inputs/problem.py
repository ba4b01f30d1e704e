"""From what is known to the problem that a strategy solves. Live bids and back-tests both come here."""

import zlib
from dataclasses import replace

import numpy as np

from adapters.files.trees import TreeFile, tree_from_json
from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import DeliveryDay
from desk.errors import DeskError
from desk.intervals import utc
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.forecasting.freshness import old_prices
from desk.jobs.inputs.forecasting.price_forecasts import history_with_outlook, next_day_prices, price_outlook
from desk.jobs.inputs.forecasts import Forecasts, gather_forecasts
from desk.jobs.inputs.history import price_history
from desk.jobs.inputs.regulation import regulation_limit, with_regulation_prices
from desk.jobs.inputs.support import support_assumptions
from desk.store.knowledge import Knowledge
from strategies.assets.plant import PlantState
from strategies.assets.renewable import Renewable
from strategies.errors import InvalidInputError
from strategies.problem import BidProblem
from strategies.scenarios.history import PriceHistory
from strategies.scenarios.joint import with_farm_news, with_imbalance_shift
from strategies.scenarios.prices.price_tree import price_tree
from strategies.scenarios.production import production_scenarios
from strategies.scenarios.tree import ProductionScenarios, ScenarioTree


def tree_for_day(content: bytes, day: DeliveryDay, name: str = "The scenario tree") -> ScenarioTree:
    """`content` is a tree as it is stored."""
    file = tree_from_json(zlib.decompress(content), name)
    shape = (file.start.timestamp(), file.day_ahead_prices.shape[1], file.interval_minutes)
    if shape != (day.grid.start, day.grid.count, day.grid.minutes):
        raise DeskError(
            f"{name} has {shape[1]} intervals of {shape[2]} minutes from {utc(shape[0]):%Y-%m-%dT%H:%MZ}, "
            f"but {day.date} has {day.grid.count} of {day.grid.minutes} "
            f"from {utc(day.grid.start):%Y-%m-%dT%H:%MZ}. Check --date and interval_minutes."
        )
    try:
        weights = file.production_probabilities
        return ScenarioTree(
            file.day_ahead_probabilities,
            file.day_ahead_prices,
            file.balancing_probabilities,
            file.balancing_prices,
            None if weights is None else ProductionScenarios(weights, file.production),
        )
    except InvalidInputError as error:
        raise DeskError(f"{name}: {error}") from None


def as_tree_file(tree: ScenarioTree, day: DeliveryDay) -> TreeFile:
    return TreeFile(
        start=utc(day.grid.start),
        interval_minutes=day.grid.minutes,
        day_ahead_probabilities=tree.day_ahead_probabilities,
        day_ahead_prices=tree.day_ahead_prices,
        balancing_probabilities=tree.balancing_probabilities,
        balancing_prices=tree.balancing_prices,
        production_probabilities=tree.production.probabilities if tree.production else None,
        production=dict(tree.production.per_unit) if tree.production else {},
    )


def _correlation_hours(forecasts: Forecasts) -> float:
    return float(np.mean(forecasts.correlation_hours or [BidProblem.correlation_hours]))


def sample_production(
    config: Config, asset: Asset, day: DeliveryDay, forecasts: Forecasts
) -> ProductionScenarios:
    kinds = {name: farm.kind for name, farm in asset.plant.of_type(Renewable).items()}
    count, seed = config.scenarios.production, config.scenarios.seed
    return production_scenarios(
        forecasts.quantiles, kinds, day.grid.hours, _correlation_hours(forecasts), count, seed
    )


def _knowing_the_weather(history: PriceHistory, day: DeliveryDay, forecasts: Forecasts) -> PriceHistory:
    """A plant's farms move its price paths, as a lone farm's strategy moves its own."""
    if history.outlook is None or history.price_forecast is not None:
        return history
    paths, days_ago = history.outlook.paths, history.outlook.days_ago
    for name, past in forecasts.histories.items():
        today_mw = forecasts.points.get(name, forecasts.quantiles[name].quantile(0.5))
        paths = with_farm_news(paths, days_ago, past.forecast_mw, today_mw, day.rules)
    return replace(history, outlook=replace(history.outlook, paths=paths))


def own_tree(
    config: Config,
    day: DeliveryDay,
    knowledge: Knowledge,
    regulates: bool = False,
    forecasts: Forecasts | None = None,
) -> tuple[ScenarioTree, tuple[str, ...]]:
    """The tree of prices from the desk's history, and what it assumed."""
    history = replace(price_history(config, day, knowledge), outlook=price_outlook(config, day, knowledge))
    history = _knowing_the_weather(history, day, forecasts or Forecasts())
    return price_tree(with_regulation_prices(history) if regulates else history, day.rules, config.scenarios)


def full_tree(
    config: Config,
    asset: Asset,
    day: DeliveryDay,
    knowledge: Knowledge,
    supplied: ScenarioTree | None,
    forecasts: Forecasts,
) -> tuple[ScenarioTree, tuple[str, ...]]:
    """Supplied or the desk's own, with production scenarios where the asset needs some and it has none."""
    regulates = regulation_limit(config, asset, day, knowledge)[0] > 0
    tree, assumed = (supplied, ()) if supplied else own_tree(config, day, knowledge, regulates, forecasts)
    if not 0 < len(forecasts.quantiles) == len(asset.plant.of_type(Renewable)) or tree.production:
        return tree, assumed
    production = sample_production(config, asset, day, forecasts)
    if supplied is None and day.rules.imbalance == "single" and not asset.is_farm:
        capacities = {name: one.capacity_mw for name, one in forecasts.quantiles.items()}
        past = price_history(config, day, knowledge).prices
        production = with_imbalance_shift(production, capacities, forecasts.histories, past)
    return replace(tree, production=production), assumed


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
    assumptions += old_prices(asset, day, knowledge, own_tree=tree is None)
    history = (history_with_outlook if tree is None else price_history)(config, day, knowledge)
    history = history if asset.is_farm else _knowing_the_weather(history, day, forecasts)
    paths = history.outlook.paths if history.outlook else None
    if not asset.is_farm:
        tree, assumed = full_tree(config, asset, day, knowledge, tree, forecasts)
        assumptions += assumed
    problem = BidProblem(
        plant=asset.plant,
        rules=day.rules,
        state=state,
        labels=day.labels,
        settings=asset.settings,
        conditions=conditions_on(asset, day, day.grid, knowledge),
        tree=tree,
        history=replace(history, farm=forecasts.histories.get(asset.name)),
        forecasts=forecasts.quantiles,
        point_forecasts=forecasts.points,
        correlation_hours=_correlation_hours(forecasts),
        open_ended=supplied_tree is None,
        seed=config.scenarios.seed,
        auction=day.auction,
        regulation_mw=regulation_mw,
        price_paths=paths,
        next_day_prices=None if paths is None or asset.is_farm else next_day_prices(config, day, knowledge),
    )
    return problem, assumptions
