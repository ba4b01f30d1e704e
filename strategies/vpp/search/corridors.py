"""For trees too large to solve whole: each branch keeps to a corridor, so that the curve stays in order."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from strategies.arrays import Floats
from strategies.errors import InfeasibleError
from strategies.market.curves import PRICE_NOISE
from strategies.solver import Solution
from strategies.solver.diving import dive
from strategies.vpp.day import PlantDay
from strategies.vpp.search.branches import Branch
from strategies.vpp.search.tree import Search

_SUREST_SHARE = 0.25  # of the intervals
_CALM_MW = 1e-6


def solve_in_corridors(day: PlantDay, search: Search, around_mw: Floats | None = None) -> Solution:
    """After `search.relax`. By default the corridors lie around what each branch would sell on its own."""
    tree_model, deadline = search.tree_model, search.deadline
    if around_mw is None and search.mode_columns.size:
        search.each_branch(lambda _, branch: branch.round_modes(deadline))
    values = search.branch_values()
    lower, upper = corridors_mw(day, values[tree_model.offer.mw.columns] if around_mw is None else around_mw)

    surest = None if around_mw is None else _surest_active(day, search, values)

    def solve(i: int, branch: Branch) -> None:
        offered = np.searchsorted(branch.columns, tree_model.offer.mw.columns[i])
        branch.program.set_limits(offered, lower[i], upper[i])
        branch.round_modes(deadline, None if surest is None else surest[i])
        if not dive(branch.program, tree_model.choices, branch.columns, deadline):
            raise InfeasibleError("No plan was found within the corridors.")
        values[branch.columns] = branch.program.values()

    search.each_branch(solve)
    return search.tidied(values)


def _surest_active(day: PlantDay, search: Search, values: Floats) -> NDArray[np.bool_]:
    """[i, interval]: where regulation earns the most for each MW of weather that must be made up for.

    Around quantities that were not chosen with regulation in mind, only these are worth it.
    """
    tree, weather, regulation = day.tree, day.weather, search.tree_model.regulation
    assert regulation is not None
    spreads = tree.balancing_prices - tree.day_ahead_prices[:, None]
    earned = (values[regulation.mw.columns] * spreads * tree.balancing_probabilities[..., None]).sum(axis=1)
    swing_mw = weather.probabilities @ np.abs(weather.total_mw - weather.probabilities @ weather.total_mw)
    merit = earned / np.maximum(swing_mw, _CALM_MW)
    return (merit > np.quantile(merit, 1 - _SUREST_SHARE, axis=1, keepdims=True)) | (swing_mw < _CALM_MW)


def corridors_mw(day: PlantDay, sold_mw: Floats) -> tuple[Floats, Floats]:
    """Neighbors in price meet halfway. Branches with one price get one quantity."""
    prices, weights = day.tree.day_ahead_prices, np.maximum(day.tree.day_ahead_probabilities, 1e-9)
    lower, upper, (low_mw, high_mw) = np.empty_like(sold_mw), np.empty_like(sold_mw), day.offer_range_mw
    for k in range(prices.shape[1]):
        order = np.argsort(prices[:, k], kind="stable")
        step = np.cumsum(np.diff(prices[order, k], prepend=-np.inf) > PRICE_NOISE) - 1
        weight = np.bincount(step, weights[order])
        wanted = np.bincount(step, (weights * sold_mw[:, k])[order]) / weight
        mw = np.clip(isotonic_regression(wanted, weights=weight).x, low_mw[k], high_mw[k])
        edges = np.concatenate([[low_mw[k]], (mw[:-1] + mw[1:]) / 2, [high_mw[k]]])
        alone = np.bincount(step) == 1
        lower[order, k], upper[order, k] = (
            np.where(alone, edge, mw)[step] for edge in (edges[:-1], edges[1:])
        )
    return lower, upper
