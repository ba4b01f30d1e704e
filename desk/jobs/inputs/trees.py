"""The scenario tree of a day: supplied, or built from the stored history."""

import zlib
from dataclasses import replace

from adapters.files.formats.tree_file import TreeFile
from adapters.files.trees import tree_from_json
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.errors import DeskError
from desk.intervals import utc
from desk.jobs.inputs.forecasts import Forecasts
from desk.jobs.inputs.history import price_history
from desk.jobs.inputs.market_prices import regulation_limit, with_regulation_prices
from desk.jobs.inputs.price_forecasts import price_outlook
from desk.store.knowledge import Knowledge
from strategies.errors import InvalidInputError
from strategies.scenarios.history import PriceHistory
from strategies.scenarios.joint import condition_on_farm_forecast, with_imbalance_shift
from strategies.scenarios.price_tree import price_tree
from strategies.scenarios.production import production_scenarios
from strategies.scenarios.tree import ProductionScenarios, ScenarioTree


def tree_for_day(content: bytes, day: DeliveryDay, name: str = "The scenario tree") -> ScenarioTree:
    """The tree in a stored scenario file, checked against the day's intervals."""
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


def sample_production(
    config: Config, asset: Asset, day: DeliveryDay, forecasts: Forecasts
) -> ProductionScenarios:
    kinds = {name: farm.kind for name, farm in asset.plant.farms.items()}
    count, seed = config.scenarios.production, config.scenarios.seed
    return production_scenarios(
        forecasts.quantiles, kinds, day.grid.hours, forecasts.correlation_hours, count, seed
    )


def history_with_outlook(
    config: Config, day: DeliveryDay, knowledge: Knowledge, forecasts: Forecasts
) -> PriceHistory:
    """The price history with its forecast, conditioned on the farms' forecasts unless it is a vendor's."""
    history, outlook = price_history(config, day, knowledge), price_outlook(config, day, knowledge)
    paths = outlook.paths
    if history.price_forecast is None:
        for name, past in forecasts.histories.items():
            today_mw = forecasts.points.get(name, forecasts.quantiles[name].quantile(0.5))
            paths = condition_on_farm_forecast(paths, outlook.days_ago, past.forecast_mw, today_mw, day.rules)
    return replace(history, outlook=replace(outlook, paths=paths))


def own_tree(
    config: Config,
    day: DeliveryDay,
    knowledge: Knowledge,
    regulates: bool = False,
    forecasts: Forecasts | None = None,
) -> tuple[ScenarioTree, tuple[str, ...]]:
    """The tree of prices from the desk's history, and what it assumed."""
    history = history_with_outlook(config, day, knowledge, forecasts or Forecasts())
    return price_tree(with_regulation_prices(history) if regulates else history, day.rules, config.scenarios)


def full_tree(
    config: Config,
    asset: Asset,
    day: DeliveryDay,
    knowledge: Knowledge,
    supplied: ScenarioTree | None,
    forecasts: Forecasts,
) -> tuple[ScenarioTree, tuple[str, ...]]:
    """The supplied tree or the desk's own, with production scenarios added if needed, and the assumptions."""
    regulates = regulation_limit(config, asset, day, knowledge)[0] > 0
    tree, assumed = (supplied, ()) if supplied else own_tree(config, day, knowledge, regulates, forecasts)
    if not 0 < len(forecasts.quantiles) == len(asset.plant.farms) or tree.production:
        return tree, assumed
    production = sample_production(config, asset, day, forecasts)
    if supplied is None and day.rules.imbalance == "single" and not asset.is_farm:
        capacities = {name: farm.capacity_mw for name, farm in forecasts.quantiles.items()}
        past = price_history(config, day, knowledge).prices
        production = with_imbalance_shift(production, capacities, forecasts.histories, past)
    return replace(tree, production=production), assumed
