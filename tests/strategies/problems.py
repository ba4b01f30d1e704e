"""The parts that invented problems are made of, for any plant."""

import numpy as np

from strategies.assets.conditions import Reserved
from strategies.market.rules import MarketRules
from strategies.problem import BidProblem
from strategies.scenarios.tree import ScenarioTree


def tree_of(day_ahead, spreads=((0.0,),)):
    """Equally likely branches, each with the same spreads [j, interval]."""
    day_ahead, spreads = np.atleast_2d(day_ahead).astype(float), np.asarray(spreads, dtype=float)
    i, j = len(day_ahead), len(spreads)
    return ScenarioTree(np.full(i, 1 / i), day_ahead, np.full((i, j), 1 / j), day_ahead[:, None] + spreads)


def problem_on(plant, tree, rules=None, state=None, **others):
    return BidProblem(
        plant=plant,
        rules=rules or MarketRules(),
        state=state or plant.initial_state(),
        labels=tuple(f"{k:02}:00" for k in range(tree.intervals)),
        tree=tree,
        **others,
    )


def reserve_of(up_mw, down_mw, offered=1.0, mwh_per_mw=0.0):
    up, down = np.broadcast_arrays(np.asarray(up_mw, dtype=float), np.asarray(down_mw, dtype=float))
    return Reserved(
        up_mw=up,
        down_mw=down,
        up_mwh=mwh_per_mw * up,
        down_mwh=mwh_per_mw * down,
        offered_up_mw=offered * up,
        offered_down_mw=offered * down,
    )
