"""A solved model, in plain numbers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.plant import FlowKey
from strategies.expectation import risk_adjusted
from strategies.plan import Plan
from strategies.solver import Solution
from strategies.vpp.offering.model import TreeModel


@dataclass(frozen=True, kw_only=True, eq=False)
class SolvedPlan(Plan):
    """`sold_mw` is [i, interval], `regulation_mw` [i, j, interval], and `output` [i, j, w, interval]."""

    aim: float
    mean: float
    cvar: float
    profit: Floats  # [i, j, w]
    active: Floats  # [i, interval]; 1 or 0
    levels: Mapping[FlowKey, Floats]  # like `output`
    commitments: tuple[Floats, ...]  # in the order of `Units.commitments`
    in_corridors: bool = False  # found branch by branch, for the mean alone


def read_plan(tree_model: TreeModel, solution: Solution) -> SolvedPlan:
    objective, units, regulation = tree_model.objective, tree_model.units, tree_model.regulation
    shape = (*objective.probabilities.shape, tree_model.offer.mw.shape[1])
    sold = np.broadcast_to(solution.value(tree_model.offer.mw), (shape[0], shape[3]))
    active = np.full(sold.shape, float(regulation is not None))
    if regulation and tree_model.deviation:
        # Where the plan has no need to deviate, offering costs nothing.
        active *= np.abs(solution.value(tree_model.deviation.mw)).max(axis=(1, 2)) < MW_NOISE
    elif tree_model.active is not None:
        active = solution.value(tree_model.active)
    mean, cvar = objective.mean(solution), objective.cvar(solution)
    return SolvedPlan(
        sold,
        {name: np.broadcast_to(solution.value(mw), shape) for name, mw in units.flows.items()},
        solution.value(regulation.mw) if regulation else np.zeros((*shape[:2], shape[3])),
        solution.value(regulation.revenue) if regulation else np.zeros(shape[:2]),
        aim=risk_adjusted(mean, cvar, objective.settings.risk_weight),
        mean=mean,
        cvar=cvar,
        profit=solution.value(objective.profit),
        active=active,
        levels={
            FlowKey(name, level): np.broadcast_to(solution.value(variables), shape)
            for name, part in units.parts.items()
            for level, variables in part.levels.items()
        },
        commitments=tuple(solution.value(commitment.on) for commitment in units.commitments),
    )
