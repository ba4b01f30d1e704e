"""Production scenarios from quantile forecasts."""

from collections.abc import Mapping

import numpy as np

from strategies.errors import require
from strategies.scenarios.quantiles import QuantileForecast
from strategies.scenarios.statistics.copula import correlated_scores, stratified_levels
from strategies.scenarios.statistics.reduction import forward_selection, restore_spread
from strategies.scenarios.tree import ProductionScenarios

SAMPLES = 300  # as in Mazzi, section 6.5
SAME_KIND_CORRELATION = 0.7  # assumed: one plant's farms share most of their weather


def production_scenarios(
    forecasts: Mapping[str, QuantileForecast],
    kinds: Mapping[str, str],
    interval_hours: float,
    correlation_hours: float,
    count: int,
    seed: int,
) -> ProductionScenarios:
    """Copula samples (4.19), reduced for all units together. Wind and sun err independently."""
    require(forecasts, "Production scenarios need the forecast of at least one wind or solar unit.")
    names, random = sorted(forecasts), np.random.default_rng(seed)
    samples = max(SAMPLES, 2 * count)
    process = (samples, len(forecasts[names[0]].mw), interval_hours, correlation_hours, random)
    weather = {kind: correlated_scores(*process) for kind in sorted({kinds[name] for name in names})}
    shared, own = np.sqrt([SAME_KIND_CORRELATION, 1 - SAME_KIND_CORRELATION])
    mw = {}
    for name in names:
        scores = shared * weather[kinds[name]] + own * correlated_scores(*process)
        mw[name] = forecasts[name].quantile(stratified_levels(scores))
    weights = np.full(samples, 1 / samples)
    rows, probabilities = forward_selection(np.hstack(list(mw.values())), weights, count)
    shares = {
        name: restore_spread(paths[rows], probabilities, paths, weights) / forecasts[name].capacity_mw
        for name, paths in mw.items()
    }
    return ProductionScenarios(probabilities, shares)
