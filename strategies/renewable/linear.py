"""The same problems as linear programs, for a supplied tree or a risk weight: Mazzi (5.4)."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from strategies.arrays import Floats
from strategies.constraints.day_ahead import add_day_ahead_curve
from strategies.constraints.deviation import add_deviation
from strategies.constraints.energy_balance import add_energy_balance
from strategies.constraints.objective import maximize
from strategies.errors import TimeLimitError
from strategies.market.curves import OfferCurve
from strategies.problem import BidSettings
from strategies.renewable.model import FarmModel
from strategies.renewable.optimum import Optimum
from strategies.scenarios.tree import ScenarioTree
from strategies.solver import Deadline, Expression, Model, Solution, solve

_TIE_BREAK = 1e-6  # per MW away from the closed form
_MOST_RISK_WEIGHT = 0.9999  # so that of two offers with one CVaR, the one with the higher mean wins
_CHORDS = 40


def on_tree(farm: FarmModel, tree: ScenarioTree) -> Optimum:
    """A quantity for each day-ahead branch, rising with the price."""
    model, deadline = Model(), Deadline(farm.settings.time_limit_seconds)
    running = farm.running[:, 0, 0]
    low_mw, high_mw = (limit * running for limit in farm.limits_mw)
    offer = add_day_ahead_curve(model, tree, farm.rules, low_mw, high_mw)
    profit = offer.revenue[:, None, None] + _add_delivery(model, farm, offer.mw[:, None, None])
    objective = maximize(model, profit, farm.outlook.probabilities, _settings(farm))
    solution = _solve(model, farm, offer.mw, deadline)
    mw = solution.value(offer.mw)
    curves = tuple(_curve(farm, k, tree.day_ahead_prices[:, k], mw[:, k]) for k in range(tree.intervals))
    bound = None
    with suppress(TimeLimitError):  # under a risk weight the bound is a second solve; the offers stand
        bound = max(objective.bound(solution, deadline.remaining_seconds), farm.mean(mw))
    return Optimum(curves, farm.mean(mw), bound, farm.cvar(mw))


def with_risk(farm: FarmModel) -> Optimum:
    """One quantity for each interval. CVaR comes from the sampled days.

    The mean is the one that the closed form maximizes, not the sample's, which the program would fit to its
    noise. So the frontier of mean against CVaR starts at the closed form's offer.
    """
    model, deadline, rules = Model(), Deadline(farm.settings.time_limit_seconds), farm.rules
    offered = model.variables(len(farm.closed_form_mw), *farm.limits_mw)
    sold = offered * farm.running
    margin = (farm.prices.day_ahead - rules.trade_fee_per_mwh) * rules.interval_hours
    profit = (sold * margin).sum(axis=-1) + _add_delivery(model, farm, sold)
    objective = maximize(model, profit, farm.outlook.probabilities, _settings(farm))
    mw_at, mean_at = _mean_profit_curve(farm)
    mean = _add_concave_curve(model, offered, mw_at, mean_at)
    sample_mean = (objective.profit * objective.probabilities).sum()
    model.maximize(model.objective + (1 - objective.settings.risk_weight) * (mean - sample_mean))
    mw = _solve(model, farm, offered, deadline).value(offered)
    reached = sum(float(np.interp(each, mw_at[:, k], mean_at[:, k])) for k, each in enumerate(mw))
    return Optimum(farm.farm.one_step_curves(mw), reached, float(mean_at.max(axis=0).sum()), farm.cvar(mw))


def _settings(farm: FarmModel) -> BidSettings:
    return replace(farm.settings, risk_weight=min(farm.settings.risk_weight, _MOST_RISK_WEIGHT))


def _add_delivery(model: Model, farm: FarmModel, sold: Expression) -> Expression:
    """Each scenario's imbalance revenue, less the cost of its output."""
    output_mw, rules = farm.output_mw, farm.rules
    deviation = add_deviation(
        model,
        output_mw.shape,
        farm.prices,
        rules,
        position_mw=sold,
        most_long_mw=output_mw,
        most_short_mw=np.maximum(farm.limits_mw[1] - output_mw, 0),
    )
    add_energy_balance(model, sold=sold + deviation.mw, produced=output_mw)
    fee = rules.production_fee_per_mwh * rules.interval_hours * output_mw.sum(axis=-1)
    return deviation.revenue - (farm.cost + fee)


def _solve(model: Model, farm: FarmModel, offered: Expression, deadline: Deadline) -> Solution:
    """Where the offer makes no difference, as in a branch without regulation, stay with the closed form."""
    distance = model.variables(offered.shape)
    model.add(distance >= offered - farm.closed_form_mw)
    model.add(distance >= farm.closed_form_mw - offered)
    model.maximize(model.objective - _TIE_BREAK * distance.sum())
    return solve(model, time_limit_seconds=deadline.remaining_seconds)


def _mean_profit_curve(farm: FarmModel) -> tuple[Floats, Floats]:
    """MW and mean profit at [point, interval], closest together near the best offer."""
    (low, high), best = farm.limits_mw, farm.closed_form_mw
    shares = np.linspace(0, 1, _CHORDS // 2 + 1)[:, None] ** 2
    mw = np.vstack([(best + shares * (low - best))[::-1], best + shares[1:] * (high - best)])
    # A finite number of paths can put the peak a hair beside the true one.
    return mw, np.minimum([farm.mean_by_interval(row) for row in mw], farm.mean_by_interval(best))


def _add_concave_curve(model: Model, offered: Expression, mw: Floats, value: Floats) -> Expression:
    widths = np.diff(mw, axis=0)
    taken = model.variables(widths.shape, upper=widths)
    model.add(offered == taken.sum(axis=0) + mw[0])
    return (taken * (np.diff(value, axis=0) / np.maximum(widths, 1e-9))).sum() + value[0].sum()


def _curve(farm: FarmModel, interval: int, prices: Floats, mw: Floats) -> OfferCurve:
    order = np.argsort(prices, kind="stable")
    steps = order[farm.farm.runs_at(prices[order])]
    if not len(steps):  # a price above the whole tree's must still sell
        return farm.farm.curve(interval, [farm.rules.price_floor], [float(farm.closed_form_mw[interval])])
    return farm.farm.curve(interval, prices[steps].tolist(), mw[steps].tolist())
