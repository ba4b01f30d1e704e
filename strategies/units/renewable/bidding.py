"""The strategies of a wind or solar farm."""

from dataclasses import replace

import numpy as np

from strategies.arrays import Floats
from strategies.errors import TimeLimitError, require
from strategies.market.rules import ImbalanceScheme
from strategies.problem import Bid, BidProblem
from strategies.scenarios.quantiles import QuantileForecast
from strategies.units.renewable.curves import FarmOptimum, offer_at_any_price, offer_for, optimum_at
from strategies.units.renewable.farm import FarmSetting
from strategies.units.renewable.model import FarmModel
from strategies.units.renewable.reasons import reasons_for
from strategies.units.renewable.scenarios import farm_scenarios

_OUT_OF_TIME = "The time limit ended the solve, so these are the closed form's offers, with no risk weight."


def point_forecast(problem: BidProblem) -> Bid:
    """Bid the imported point forecast, or else the forecast's mean."""
    model = _model(problem, problem.rules.imbalance, may_curtail=False)
    name, paths = model.farm.name, model.scenarios.paths
    if name in problem.point_forecasts:
        return _baseline_bid(model, problem.point_forecasts[name], "the point forecast")
    given = _given_forecast(problem, name)
    mw = paths.probabilities @ paths.mw if given is None else given.mean_mw
    return _baseline_bid(model, mw, "the mean of the forecast")


def median(problem: BidProblem) -> Bid:
    model = _model(problem, problem.rules.imbalance, may_curtail=False)
    given = _given_forecast(problem, model.farm.name) or model.scenarios.output
    return _baseline_bid(model, given.quantile(0.5), "the median of the forecast")


def newsvendor(problem: BidProblem) -> Bid:
    """The best bid under dual imbalance prices, Mazzi (5.28)."""
    return _optimal_bid(problem, "dual")


def single_price(problem: BidProblem) -> Bid:
    """The best bid under a single price, Mazzi (5.14), within a central interval of the forecast."""
    return _optimal_bid(problem, "single")


def band_dual(problem: BidProblem) -> Bid:
    """The best bid where a band of imbalance gets the day-ahead price, Mazzi (5.39)."""
    return _optimal_bid(problem, "band-dual")


def single_dual(problem: BidProblem) -> Bid:
    """The best bid where a band of imbalance gets the balancing price, Mazzi (5.48)."""
    return _optimal_bid(problem, "single-dual")


def _model(problem: BidProblem, scheme: ImbalanceScheme, *, may_curtail: bool) -> FarmModel:
    farm = FarmSetting.of(problem, may_curtail=may_curtail)
    return FarmModel(problem, farm, farm_scenarios(problem, farm), scheme)


def _given_forecast(problem: BidProblem, name: str) -> QuantileForecast | None:
    """The forecast as imported, for a baseline. None where a tree's production scenarios replace it."""
    return None if problem.tree and problem.tree.production else problem.forecasts[name]


def _baseline_bid(model: FarmModel, mw: Floats, what: str) -> Bid:
    require(np.isfinite(mw).all(), f"The forecast of '{model.farm.name}' has a gap.")
    mw = np.clip(mw, 0, model.farm.limit_mw)
    reason = f"A baseline: {what}, at any price, with no curtailment."
    return _bid(model, optimum_at(model, mw, offer_at_any_price(model, mw)), (reason,))


def _optimal_bid(problem: BidProblem, scheme: ImbalanceScheme) -> Bid:
    model, tree = _model(problem, scheme, may_curtail=True), problem.tree
    if tree is None and not problem.settings.risk_weight:
        best = _closed_form(model)
        best = replace(best, bound=best.mean if model.is_plain else None)
    else:
        from strategies.units.renewable import linear  # loads OR-Tools

        try:
            best = linear.with_risk(model) if tree is None else linear.on_tree(model, tree)
        except TimeLimitError:
            # Any quantity is feasible for a farm, so it need not miss its gate.
            return _bid(model, _closed_form(model), (*reasons_for(model, on_tree=False), _OUT_OF_TIME))
    return _bid(model, best, reasons_for(model, on_tree=tree is not None))


def _closed_form(model: FarmModel) -> FarmOptimum:
    return optimum_at(model, model.closed_form_mw, offer_for(model, model.closed_form_mw))


def _bid(model: FarmModel, best: FarmOptimum, reasons: tuple[str, ...]) -> Bid:
    curves, curtailment = best.offer.curves, best.offer.curtailment
    expected, gain = model.expectation(curves, curtailment)
    return Bid(
        curves=curves,
        objective=best.mean,
        bound=best.bound,
        model_cvar=best.cvar,
        expected=expected,
        expected_gain=gain,
        reasons=reasons,
        assumptions=model.scenarios.assumptions,
        policy=curtailment.policy if curtailment else {},
    )
