"""A farm's scenarios of prices and output, from history and a forecast or from a supplied tree."""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.errors import InvalidInputError, require
from strategies.market.prices import Prices
from strategies.plan import ScenarioSet, tree_scenarios
from strategies.problem import BidProblem
from strategies.scenarios.forecast.auctions import has_day_ahead_prices, outlook_from
from strategies.scenarios.history import PriceHistory
from strategies.scenarios.joint import JointDays, condition_on_farm_forecast, joint_days
from strategies.scenarios.production import median_level, recalibrated, with_past_errors
from strategies.scenarios.spreads import Spreads, assumed_spreads, past_spreads, spread_assumption
from strategies.scenarios.statistics import correlated_scores, stratified_levels
from strategies.scenarios.tree import ScenarioTree
from strategies.units.renewable.closed_form import Distribution, LimitedForecast, OutputPaths
from strategies.units.renewable.farm import FarmSetting

ASSUMED_PRICE = 50.0
_LEAST_PRICE_DAYS = 60
_PRICE_DAYS_PER_PATH = 4
_MOST_TREE_SCENARIOS = 900


@dataclass(frozen=True, eq=False, kw_only=True)
class FarmScenarios(ScenarioSet):
    """Scenarios by [branch, balancing, path]. Prices are [branch, balancing, 1 or path, interval]."""

    available_mw: Floats  # [path, interval]
    output: Distribution  # what the offer is chosen from
    paths: OutputPaths  # a sample of that
    mean_spreads: tuple[float, float, float]  # balancing, long and short price, less the day-ahead price
    shape_cash: Floats  # [interval]; from the output's shape inside an interval that is settled in parts
    is_joint: bool = False  # each path has the prices of the past day that it comes from
    usual_mw: Floats | None = None  # the offer where none is better than another; by default the median
    measured: Spreads | None = None  # before shrinking, where the penalties come from history
    median_level: float = 0.5  # of the forecast as given; another where that has run high or low
    assumptions: tuple[str, ...] = ()


def farm_scenarios(problem: BidProblem, farm: FarmSetting) -> FarmScenarios:
    if problem.tree is not None:
        return _tree_scenarios(problem, farm, problem.tree)
    if problem.history is None:
        raise InvalidInputError("A farm's bid needs a price history or a scenario tree.")
    return _history_scenarios(problem, farm, problem.history)


def _forecast(problem: BidProblem, farm: FarmSetting) -> LimitedForecast:
    require(farm.name in problem.forecasts, f"There is no forecast for '{farm.name}'. Import one.")
    return LimitedForecast(problem.forecasts[farm.name], farm.limit_mw)


def _scores(problem: BidProblem, count: int, random: np.random.Generator) -> Floats:
    hours = problem.rules.interval_hours
    return correlated_scores(count, len(problem.labels), hours, problem.correlation_hours, random)


def _sample_paths(forecast: LimitedForecast, scores: Floats) -> OutputPaths:
    return OutputPaths(np.full(len(scores), 1 / len(scores)), forecast.quantile(stratified_levels(scores)))


def _tree_scenarios(problem: BidProblem, farm: FarmSetting, tree: ScenarioTree) -> FarmScenarios:
    output: Distribution
    if tree.production is not None:
        mw = np.minimum(tree.production.share(farm.name) * farm.unit.capacity_mw, farm.limit_mw)
        output = paths = OutputPaths(tree.production.probabilities, mw)
    else:
        output = _forecast(problem, farm)
        count = min(max(_MOST_TREE_SCENARIOS // tree.branch_probabilities.size, 9), 100) | 1
        paths = _sample_paths(output, _scores(problem, count, np.random.default_rng(problem.seed)))
    scenario_set = tree_scenarios(tree, problem.rules, paths.probabilities)
    prices = scenario_set.prices
    balancing, long, short = (
        float(((price - prices.day_ahead).mean(axis=-1) * scenario_set.probabilities).sum())
        for price in (prices.balancing, prices.long, prices.short)
    )
    return FarmScenarios(
        scenario_set.probabilities,
        prices,
        available_mw=paths.mw,
        paths=paths,
        output=output,
        mean_spreads=(balancing, long, short),
        shape_cash=np.zeros(tree.intervals),
    )


def _history_scenarios(problem: BidProblem, farm: FarmSetting, history: PriceHistory) -> FarmScenarios:
    """Scenarios from past days. There is one branch, since the quantity does not follow the price."""
    given, random = _forecast(problem, farm).forecast, np.random.default_rng([problem.seed, 3])
    level = 0.5 if history.farm is None else median_level(history.farm, given.capacity_mw)
    output = LimitedForecast(recalibrated(given, level), farm.limit_mw)
    point_mw = problem.point_forecasts.get(farm.name, given.quantile(0.5))
    price_paths, days, assumptions = _price_paths(problem, history)
    if history.farm is not None and history.price_forecast is None:
        price_paths = condition_on_farm_forecast(
            price_paths, days, history.farm.forecast_mw, point_mw, problem.rules
        )
    spreads, measured, assumed = _spreads(problem, history, price_paths.mean(axis=0))
    joint = None if measured is None else joint_days(price_paths, days, spreads, history.farm)
    if joint is None:
        price, rows, scores = _independent_days(problem, price_paths, len(spreads.long), random)
    else:
        price, rows, scores = _joint_days(problem, joint, random)
    sampled = spreads
    if joint is not None and measured is not None and problem.rules.imbalance == "single":
        sampled = measured.moved_to(spreads)
    balancing, long, short = (
        price + spread[rows] for spread in (sampled.balancing, sampled.long, sampled.short)
    )
    mean_balancing, mean_long, mean_short = (
        float(spread.mean()) for spread in (spreads.balancing, spreads.long, spreads.short)
    )
    paths = _sample_paths(output, scores)
    available_mw = paths.mw
    if joint is not None and history.farm is not None:
        available_mw = with_past_errors(paths.mw, point_mw, history.farm, joint.farm_rows, farm.limit_mw)
    return FarmScenarios(
        np.full(rows.shape, 1 / rows.size),
        Prices(price, balancing, balancing, balancing, long, short),
        available_mw=available_mw,
        paths=paths,
        output=output,
        mean_spreads=(mean_balancing, mean_long, mean_short),
        shape_cash=np.zeros(len(problem.labels)) if joint is None else joint.shape_cash,
        is_joint=joint is not None,
        usual_mw=problem.point_forecasts.get(farm.name),
        measured=measured,
        median_level=level,
        assumptions=assumptions + assumed,
    )


Draws = tuple[Floats, np.ndarray, Floats]  # prices, rows of the spreads, and the output's normal scores


def _joint_days(problem: BidProblem, joint: JointDays, random: np.random.Generator) -> Draws:
    scores = np.where(np.isnan(joint.scores), _scores(problem, len(joint.scores), random), joint.scores)
    return joint.prices[None, None], joint.spread_rows[None, None], scores


def _independent_days(
    problem: BidProblem, prices: Floats, spread_days: int, random: np.random.Generator
) -> Draws:
    """Independent draws, steadied by using every price day equally and mirroring each output path."""
    days = len(prices) * -(-_LEAST_PRICE_DAYS // len(prices))
    scores = _scores(problem, days, random)

    def draw_rows(count: int) -> np.ndarray:
        rows = random.permutation(_PRICE_DAYS_PER_PATH * days) % count
        return np.tile(rows.reshape(1, _PRICE_DAYS_PER_PATH, days), 2)

    return prices[draw_rows(len(prices))], draw_rows(spread_days), np.vstack([scores, -scores])


def _price_paths(problem: BidProblem, history: PriceHistory) -> tuple[Floats, np.ndarray, tuple[str, ...]]:
    """Price paths, how many days ago each one's error was made (or 0), and what was assumed."""
    if has_day_ahead_prices(history):
        outlook = outlook_from(history, problem.rules, problem.seed)
        return outlook.paths, outlook.days_ago, outlook.assumptions
    flat = replace(history, price_forecast=np.full(len(problem.labels), ASSUMED_PRICE))
    outlook = outlook_from(flat, problem.rules, problem.seed)
    assumption = (
        f"The desk has no past day-ahead prices, so the expected profit assumes {ASSUMED_PRICE:g} per MWh. "
        "Import the series day-ahead-price for a real estimate."
    )
    return outlook.paths, outlook.days_ago, (assumption, *outlook.assumptions)


def _spreads(
    problem: BidProblem, history: PriceHistory, prices: Floats
) -> tuple[Spreads, Spreads | None, tuple[str, ...]]:
    """The spreads to use, those measured if the penalties come from them, and what was assumed."""
    past = past_spreads(history.prices)
    long, short = problem.settings.long_penalty, problem.settings.short_penalty
    if past is not None and long is None:
        return past.shrunk(problem.rules.imbalance), past, ()
    if past is None or min(past.long_penalty, past.short_penalty) == 0:
        past = assumed_spreads(prices, problem.rules.interval_hours, problem.seed)
    if long is None or short is None:
        return past, None, (spread_assumption(past),)
    require(
        min(long, short) >= 0, "long_penalty and short_penalty are losses per MWh, and cannot be negative."
    )
    return past.scaled_to(long, short), None, ()
