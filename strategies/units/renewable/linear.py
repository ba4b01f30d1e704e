"""A farm's bid as a linear program, for a supplied tree or a risk weight: Mazzi (5.4).

    maximize    (1 - w) * E[V] + w * CVaR[V]
    subject to  V = h * sum_k (a * q + a_long * e_long - a_short * e_short - c * p)
                q + e_long - e_short = p

q is the offer, p the output after curtailment, e the imbalance, and c the cost less support, in each scenario
and interval k of h hours. a is the day-ahead price, a_long and a_short settle imbalance, and w weighs risk.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from strategies.arrays import Floats
from strategies.constraints.balance import add_energy_balance
from strategies.constraints.day_ahead import add_day_ahead_curve, add_rising_with_price
from strategies.constraints.deviation import add_deviation
from strategies.constraints.objective import maximize
from strategies.deadline import Deadline
from strategies.errors import TimeLimitError
from strategies.problem import BidSettings
from strategies.scenarios.tree import ScenarioTree
from strategies.solver import Expression, Model, Solution, as_expression, solve
from strategies.units.renewable.curves import FarmOptimum, offer_for, offer_on_branches, optimum_at
from strategies.units.renewable.farm import Curtailment
from strategies.units.renewable.model import FarmModel

_TIE_BREAK = 1e-6  # per MW away from the closed form
_MOST_RISK_WEIGHT = 0.9999  # so that of two offers with one CVaR, the one with the higher mean wins
_CHORDS = 40


def on_tree(farm: FarmModel, tree: ScenarioTree) -> FarmOptimum:
    """The best offer on a tree: a quantity for each day-ahead branch, rising with the price."""
    model, deadline = Model(), Deadline(farm.settings.time_limit_seconds)
    prices, impact, curtailment = tree.day_ahead_prices, farm.settings.price_impact, _curtailment(farm)
    running, (low_mw, high_mw) = farm.running[:, 0, 0], farm.limits_mw
    curtailed = running & (curtailment is not None and curtailment.holds_back(np.zeros(1), prices))
    if impact:  # the price that the sale leaves must still cover the cost
        high_mw = np.clip(farm.held_mw + (prices - farm.lowest_prices) / impact, 0, high_mw)
    low_mw, high_mw = np.minimum(low_mw, high_mw) * (running & ~curtailed), high_mw * running
    offer = add_day_ahead_curve(model, tree, farm.rules, low_mw, high_mw, held_mw=farm.held_mw, impact=impact)
    if impact:  # an order is matched at the price that it leaves
        add_rising_with_price(model, offer.mw * -impact + prices, prices, axis=0)
    sold = offer.mw[:, None, None]
    profit = offer.revenue[:, None, None] + _add_delivery(model, farm, sold, curtailed[:, None, None])
    objective = maximize(model, profit, farm.scenarios.probabilities, _settings(farm))
    solution = _solve(model, farm, offer.mw, deadline)
    mw = solution.value(offer.mw)
    (mean, cvar), bound = farm.mean_and_cvar(mw[:, None, None], curtailment), None
    with suppress(TimeLimitError):  # under a risk weight the bound is a second solve; the offers stand
        bound = max(objective.bound(solution, deadline.remaining_seconds), mean)
    return FarmOptimum(offer_on_branches(farm, prices, mw, curtailment), mean, cvar, bound)


def _curtailment(farm: FarmModel) -> Curtailment | None:
    """The rule on a tree. Under a price impact it curtails until surplus, or selling enough, pays."""
    impact, lowest, unit = farm.settings.price_impact, farm.lowest_prices, farm.farm.unit
    if not farm.farm.curtails or (farm.is_plain and not unit.follows_prices):
        return None
    if not (impact or farm.problem.auction.is_day_ahead):
        return Curtailment(
            np.full(len(lowest), farm.rules.lot_mw), np.full(len(lowest), farm.rules.price_cap)
        )
    margin = np.full(len(lowest), max(farm.penalties.long, 0.0) if impact else 0.0)
    if farm.limits_speculation:
        margin = np.maximum(margin, 2 * impact * (farm.limits_mw[0] - farm.held_mw))
    return Curtailment(farm.farm.limit_mw + farm.rules.lot_mw, lowest + margin)


def with_risk(farm: FarmModel) -> FarmOptimum:
    """One quantity for each interval. CVaR comes from the sampled days.

    The mean is the one that the closed form maximizes, not the sample's, which the program would fit to its
    noise. So the frontier of mean against CVaR starts at the closed form's offer.
    """
    model, deadline, rules = Model(), Deadline(farm.settings.time_limit_seconds), farm.rules
    offered = model.variables(len(farm.closed_form_mw), *farm.limits_mw)
    sold, (mw_at, mean_at) = offered * farm.running, _mean_profit_curve(farm)
    margin = (farm.prices.day_ahead - rules.trade_fee_per_mwh) * rules.interval_hours
    profit = (sold * margin).sum(axis=-1) + _add_delivery(model, farm, sold, np.zeros(1, bool))
    if not farm.is_plain:
        traded, fee = mw_at - farm.held_mw, rules.trade_fee_per_mwh
        more_cost = fee * (np.abs(traded) - mw_at) + farm.settings.price_impact * traded**2
        position_value = (farm.prices.day_ahead @ farm.held_mw) * rules.interval_hours
        profit += (
            _add_concave_curve(model, offered, mw_at, -more_cost * rules.interval_hours) - position_value
        )
    objective = maximize(model, profit, farm.scenarios.probabilities, _settings(farm))
    mean = _add_concave_curve(model, offered, mw_at, mean_at)
    sample_mean = (objective.profit * objective.probabilities).sum()
    model.maximize(model.objective + (1 - objective.settings.risk_weight) * (mean - sample_mean))
    mw = _solve(model, farm, offered, deadline).value(offered)
    best = optimum_at(farm, mw, offer_for(farm, mw))
    if not farm.is_plain:
        return best
    reached = sum(float(np.interp(offer_mw, mw_at[:, k], mean_at[:, k])) for k, offer_mw in enumerate(mw))
    return replace(best, mean=reached, bound=float(mean_at.max(axis=0).sum()))


def _settings(farm: FarmModel) -> BidSettings:
    return replace(farm.settings, risk_weight=min(farm.settings.risk_weight, _MOST_RISK_WEIGHT))


def _add_delivery(model: Model, farm: FarmModel, sold: Expression, curtailed: np.ndarray) -> Expression:
    """Each scenario's imbalance revenue, less the cost of its output. Where `curtailed`, no surplus."""
    available_mw, rules = farm.scenarios.available_mw * farm.running, farm.rules
    deviation = add_deviation(
        model,
        available_mw.shape,
        farm.prices,
        rules,
        position_mw=sold,
        most_long_mw=available_mw * ~curtailed,
        most_short_mw=np.maximum(farm.limits_mw[1] - available_mw, 0),
    )
    output: Expression = as_expression(available_mw)
    if curtailed.any():
        output = output - model.variables(available_mw.shape, upper=available_mw * curtailed)
    add_energy_balance(model, sold=sold + deviation.mw, produced=output)
    per_mwh = (farm.net_cost + rules.production_fee_per_mwh) * rules.interval_hours
    return (
        deviation.revenue - (output * per_mwh).sum(axis=-1) + (available_mw > 0) @ farm.scenarios.shape_cash
    )


def _solve(model: Model, farm: FarmModel, offered: Expression, deadline: Deadline) -> Solution:
    """Solve, with ties broken towards the closed form, as in a branch without regulation."""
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
