"""The strategies of a wind or solar farm."""

import numpy as np

from strategies.arrays import Floats
from strategies.errors import TimeLimitError, require
from strategies.market.rules import ImbalanceScheme
from strategies.problem import Bid, BidProblem
from strategies.renewable.farm import Farm
from strategies.renewable.model import FarmModel
from strategies.renewable.optimum import Optimum, closed_form_optimum
from strategies.renewable.outlook import outlook_of
from strategies.renewable.reasons import reasons_for
from strategies.scenarios.quantiles import QuantileForecast

_OUT_OF_TIME = "The time limit ended the solve, so these are the closed form's offers, with no risk weight."


def point_forecast(problem: BidProblem) -> Bid:
    """The imported point forecast, or else the forecast's mean."""
    model = _model(problem, problem.rules.imbalance, may_curtail=False)
    name, paths = model.farm.name, model.outlook.paths
    if name in problem.point_forecasts:
        return _baseline(problem, model, problem.point_forecasts[name], "the point forecast")
    given = _given_forecast(problem, name)
    mw = paths.probabilities @ paths.mw if given is None else given.mean_mw
    return _baseline(problem, model, mw, "the mean of the forecast")


def median(problem: BidProblem) -> Bid:
    model = _model(problem, problem.rules.imbalance, may_curtail=False)
    given = _given_forecast(problem, model.farm.name) or model.outlook.output
    return _baseline(problem, model, given.quantile(0.5), "the median of the forecast")


def newsvendor(problem: BidProblem) -> Bid:
    """Mazzi (5.28)."""
    return _optimized(problem, "dual")


def single_price(problem: BidProblem) -> Bid:
    """Mazzi (5.14), within a central interval of the forecast."""
    return _optimized(problem, "single")


def band_dual(problem: BidProblem) -> Bid:
    """Mazzi (5.39)."""
    return _optimized(problem, "band-dual")


def single_dual(problem: BidProblem) -> Bid:
    """Mazzi (5.48)."""
    return _optimized(problem, "single-dual")


def _model(problem: BidProblem, scheme: ImbalanceScheme, *, may_curtail: bool) -> FarmModel:
    intervals = len(problem.labels)
    farm = Farm.of(problem.plant, problem.rules, problem.conditions, intervals, may_curtail=may_curtail)
    return FarmModel(farm, outlook_of(problem, farm), scheme, problem.settings)


def _given_forecast(problem: BidProblem, name: str) -> QuantileForecast | None:
    """Uncorrected, as a baseline takes it. None where a tree's production scenarios take its place."""
    return None if problem.tree and problem.tree.production else problem.forecasts[name]


def _baseline(problem: BidProblem, model: FarmModel, mw: Floats, what: str) -> Bid:
    require(np.isfinite(mw).all(), f"The forecast of '{model.farm.name}' has a gap.")
    mw = np.clip(mw, 0, model.farm.limit_mw)
    reason = f"A baseline: {what}, at any price, with no curtailment."
    return _bid(problem, model, _unproven(problem, model, mw), (reason,))


def _unproven(problem: BidProblem, model: FarmModel, mw: Floats) -> Optimum:
    mean = float(model.mean_by_interval(mw).sum()) if problem.tree is None else model.mean(mw)
    return Optimum(model.farm.one_step_curves(mw), mean, None, model.cvar(mw))


def _optimized(problem: BidProblem, scheme: ImbalanceScheme) -> Bid:
    model = _model(problem, scheme, may_curtail=True)
    if problem.tree is None and not problem.settings.risk_weight:
        best = closed_form_optimum(model)
    else:
        from strategies.renewable import linear  # loads OR-Tools

        try:
            best = linear.with_risk(model) if problem.tree is None else linear.on_tree(model, problem.tree)
        except TimeLimitError:
            # Any quantity is feasible for a farm, so it need not miss its gate.
            best = _unproven(problem, model, model.closed_form_mw)
            return _bid(problem, model, best, (*reasons_for(model, on_tree=False), _OUT_OF_TIME))
    return _bid(problem, model, best, reasons_for(model, on_tree=problem.tree is not None))


def _bid(problem: BidProblem, model: FarmModel, offer: Optimum, reasons: tuple[str, ...]) -> Bid:
    expected = model.expectation(offer.curves)
    return Bid(
        curves=offer.curves,
        objective=offer.mean,
        bound=offer.bound,
        model_cvar=offer.cvar,
        expected=model.with_exact_means(expected, offer.curves) if problem.tree is None else expected,
        reasons=reasons,
        assumptions=model.outlook.assumptions,
    )
