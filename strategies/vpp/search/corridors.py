"""For trees too large to solve whole: each branch keeps to a corridor, so that the curve stays in order."""

import numpy as np
from scipy.optimize import isotonic_regression

from strategies.arrays import Floats
from strategies.errors import InfeasibleError
from strategies.market.curves import PRICE_NOISE
from strategies.solver import Solution
from strategies.solver.diving import dive
from strategies.vpp.day import PlantDay
from strategies.vpp.search.branches import Branch
from strategies.vpp.search.tree import Search


def solve_in_corridors(day: PlantDay, search: Search) -> Solution:
    """After `search.relax`. The corridors lie around a rough solution of the whole tree."""
    tree_model, deadline = search.tree_model, search.deadline
    if (around_mw := search.rough_offer_mw()) is None:  # then around what each branch would sell on its own
        search.each_branch(lambda _, branch: branch.round_modes(deadline))
        around_mw = search.branch_values()[tree_model.offer.mw.columns]
    (lower, upper), values = corridors_mw(day, around_mw), np.zeros(len(search.arrays.gains))

    def solve(i: int, branch: Branch) -> None:
        offered = np.searchsorted(branch.columns, tree_model.offer.mw.columns[i])
        branch.program.set_limits(offered, lower[i], upper[i])
        branch.round_modes(deadline)
        if not dive(branch.program, tree_model.choices, branch.columns, deadline):
            raise InfeasibleError("No plan was found within the corridors.")
        values[branch.columns] = branch.program.values()

    search.each_branch(solve)
    return search.tidied(values)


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
