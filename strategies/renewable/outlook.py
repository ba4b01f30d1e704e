"""The prices and the output that a farm may meet, from history and a forecast or from a supplied tree."""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.errors import InvalidInputError, require
from strategies.market.prices import Prices
from strategies.problem import BidProblem
from strategies.renewable.distributions import Distribution, LimitedForecast, Paths
from strategies.renewable.farm import Farm
from strategies.scenarios.calibration import median_level, recalibrated
from strategies.scenarios.copula import correlated_scores, stratified_levels
from strategies.scenarios.day_ahead import DayAheadPaths, day_ahead_paths, has_day_ahead_prices
from strategies.scenarios.history import PriceHistory
from strategies.scenarios.spreads import Spreads, assumed_spreads, past_spreads, spread_assumption
from strategies.scenarios.tree import ScenarioTree

ASSUMED_PRICE = 50.0
_LEAST_PRICE_DAYS = 60
_PRICE_DAYS_PER_PATH = 4
_MOST_TREE_SCENARIOS = 900


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """Scenarios on the axes [branch, balancing, path], which broadcast; prices and output are independent."""

    probabilities: Floats  # [branch, balancing, path]
    prices: Prices  # [branch, balancing, 1 or path, interval]
    paths: Paths
    output: Distribution
    mean_spreads: tuple[float, float, float]  # balancing, long and short price, less the day-ahead price
    measured: Spreads | None = None  # before shrinking, where the penalties come from history
    median_level: float = 0.5  # of the forecast as given; another where that has run high or low
    assumptions: tuple[str, ...] = ()


def outlook_of(problem: BidProblem, farm: Farm) -> Outlook:
    if problem.tree is not None:
        return _from_tree(problem, farm, problem.tree)
    if problem.history is None:
        raise InvalidInputError("A farm's bid needs a price history or a scenario tree.")
    return _from_history(problem, farm, problem.history)


def _forecast(problem: BidProblem, farm: Farm) -> LimitedForecast:
    require(farm.name in problem.forecasts, f"There is no forecast for '{farm.name}'. Import one.")
    return LimitedForecast(problem.forecasts[farm.name], farm.limit_mw)


def _scores(problem: BidProblem, count: int, random: np.random.Generator) -> Floats:
    hours = problem.rules.interval_hours
    return correlated_scores(count, len(problem.labels), hours, problem.correlation_hours, random)


def _equally_likely(forecast: LimitedForecast, scores: Floats) -> Paths:
    return Paths(np.full(len(scores), 1 / len(scores)), forecast.quantile(stratified_levels(scores)))


def _from_tree(problem: BidProblem, farm: Farm, tree: ScenarioTree) -> Outlook:
    output: Distribution
    if tree.production is not None:
        mw = np.minimum(tree.production.share(farm.name) * farm.unit.capacity_mw, farm.limit_mw)
        output = paths = Paths(tree.production.probabilities, mw)
    else:
        output = _forecast(problem, farm)
        count = min(max(_MOST_TREE_SCENARIOS // tree.branch_probabilities.size, 9), 100) | 1
        paths = _equally_likely(output, _scores(problem, count, np.random.default_rng(problem.seed)))
    day_ahead = tree.day_ahead_prices[:, None]
    prices = Prices.from_balancing(day_ahead, tree.balancing_prices, problem.rules.imbalance)
    balancing, long, short = (
        float(((price - day_ahead).mean(axis=-1) * tree.branch_probabilities).sum())
        for price in (prices.balancing, prices.long, prices.short)
    )
    return Outlook(
        probabilities=tree.branch_probabilities[..., None] * paths.probabilities,
        prices=prices[:, :, None],
        paths=paths,
        output=output,
        mean_spreads=(balancing, long, short),
    )


def _from_history(problem: BidProblem, farm: Farm, history: PriceHistory) -> Outlook:
    """One branch, since the offer does not follow the price. Each path meets a few price days of its own."""
    given, random = _forecast(problem, farm).forecast, np.random.default_rng([problem.seed, 3])
    level = 0.5 if history.farm is None else median_level(history.farm, given.capacity_mw)
    output = LimitedForecast(recalibrated(given, level), farm.limit_mw)
    day_ahead = _day_ahead(problem, history, problem.point_forecasts.get(farm.name, given.mean_mw))
    spreads, measured, assumed = _spreads(problem, history, day_ahead.prices.mean(axis=0))
    # Every price day counts equally, and meets each path's mirror image too: both steady the mean.
    days = len(day_ahead.prices) * -(-_LEAST_PRICE_DAYS // len(day_ahead.prices))
    scores = _scores(problem, days, random)
    paths = _equally_likely(output, np.vstack([scores, -scores]))

    def drawn(count: int) -> np.ndarray:
        rows = random.permutation(_PRICE_DAYS_PER_PATH * days) % count
        return np.tile(rows.reshape(1, _PRICE_DAYS_PER_PATH, days), 2)

    price, rows = day_ahead.prices[drawn(len(day_ahead.prices))], drawn(len(spreads.long))
    balancing, long, short = (price + each[rows] for each in (spreads.balancing, spreads.long, spreads.short))
    return Outlook(
        probabilities=np.full(rows.shape, 1 / rows.size),
        prices=Prices(price, balancing, balancing, balancing, long, short),
        paths=paths,
        output=output,
        mean_spreads=(
            float(spreads.balancing.mean()),
            float(spreads.long.mean()),
            float(spreads.short.mean()),
        ),
        measured=measured,
        median_level=level,
        assumptions=day_ahead.assumptions + assumed,
    )


def _day_ahead(problem: BidProblem, history: PriceHistory, farm_mw: Floats) -> DayAheadPaths:
    if has_day_ahead_prices(history):
        return day_ahead_paths(history, problem.rules, problem.seed, farm_mw)
    flat = replace(history, price_forecast=np.full(len(problem.labels), ASSUMED_PRICE))
    paths = day_ahead_paths(flat, problem.rules, problem.seed)
    assumption = (
        f"The desk has no past day-ahead prices, so the expected profit assumes {ASSUMED_PRICE:g} per MWh. "
        "Import the series day-ahead-price for a real estimate."
    )
    return DayAheadPaths(paths.prices, (assumption, *paths.assumptions))


def _spreads(
    problem: BidProblem, history: PriceHistory, prices: Floats
) -> tuple[Spreads, Spreads | None, tuple[str, ...]]:
    """Those to use, those measured if the penalties come from them, and what was assumed."""
    past, long, short = (
        past_spreads(history.prices),
        problem.settings.long_penalty,
        problem.settings.short_penalty,
    )
    if past is not None and long is None:
        return past.shrunk(), past, ()
    if past is None or min(past.long_penalty, past.short_penalty) == 0:
        past = assumed_spreads(prices, problem.rules.interval_hours, problem.seed)
    if long is None or short is None:
        return past, None, (spread_assumption(past),)
    require(
        min(long, short) >= 0, "long_penalty and short_penalty are losses per MWh, and cannot be negative."
    )
    return past.scaled_to(long, short), None, ()
