"""The three programs of Bjørndal et al. (2016), each for one interval: equations 7, 8 and 10."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from desk.clearing.cases.network import Network
from desk.clearing.cases.tranches import Tranches
from desk.clearing.choices import DayAheadNetwork
from desk.clearing.models.grid import GridRows
from desk.clearing.models.program import Program, Solution
from desk.clearing.models.quadratic import UnboundedError
from desk.clearing.models.ties import preferred_solution
from desk.errors import DeskError
from strategies.arrays import MW_NOISE, Floats, Indices
from strategies.solver.model import Variables

_SIZE_BAND = 1e4


@dataclass(frozen=True)
class Links:
    """The rows that tie real-time output to the schedule."""

    equation: int  # of [scenario, linked tranche]
    tranches: Indices


@dataclass(frozen=True)
class Model:
    program: Program
    markets: GridRows  # the auction, or the real-time markets
    day_ahead: GridRows | None = None  # where both stages are in one program
    links: Links | None = None

    def solve(self, suspects: NDArray[np.bool_] | None = None) -> Solution:
        """`suspects[line]` saves rounds: those limits start in the program, and it learns which ones bind."""
        grids = [grid for grid in (self.markets, self.day_ahead) if grid]

        def watch_full_lines(solution: Solution) -> bool:
            return sum(grid.watch_full_lines(solution.values) for grid in grids) > 0

        if suspects is not None:
            for grid in grids:
                grid.watch(suspects)
        while True:
            try:
                solution = self.program.solve()
            except UnboundedError:
                if sum(grid.watch(np.array(True)) for grid in grids):
                    continue
                raise DeskError(
                    "The cost has no minimum: offers without limits can trade with each other without end. "
                    "Give them a finite min_mw and max_mw."
                ) from None
            if watch_full_lines(solution):
                continue
            solution = preferred_solution(solution, *self.program.rows(self.program.preferences))
            if not watch_full_lines(solution):
                break
        if suspects is not None and self.markets.kind == "nodal":
            flows = np.abs(self.markets.flows_mw(solution.values))
            suspects[:] = (flows > self.markets.network.capacity_mw - MW_NOISE).any(axis=0)
        return solution


def auction(network: Network, kind: DayAheadNetwork, tranches: Tranches) -> Model:
    """The myopic day-ahead market (7); with one node, the merit order of Mazzi's thesis (2.1)."""
    program = Program()
    schedule = _add_output(program, tranches, tranches.min_mw[None], tranches.max_mw[None], np.ones((1, 1)))
    _prefer_pro_rata(program, schedule, tranches.min_mw[None], tranches.max_mw[None], np.ones((1, 1)))
    return Model(program, GridRows(program, network, kind, tranches, schedule))


def balancing(network: Network, tranches: Tranches, schedule_mw: Floats) -> Model:
    """Each scenario's real-time market against a given schedule (8); the thesis's (2.3)."""
    program, weight = Program(), np.ones((len(tranches.real_time_min_mw), 1))
    schedule = program.variables(schedule_mw, schedule_mw)
    output = _add_output(program, tranches, tranches.real_time_min_mw, tranches.real_time_max_mw, weight)
    links = _add_deviations(program, tranches, schedule, output, weight)
    return Model(program, GridRows(program, network, "nodal", tranches, output), links=links)


def foresight(network: Network, tranches: Tranches) -> Model:
    """Each scenario on its own, with nothing scheduled before it is known."""
    program, weight = Program(), np.ones((len(tranches.real_time_min_mw), 1))
    lower, upper = tranches.real_time_min_mw, tranches.real_time_max_mw
    lower, upper = (
        np.clip(tranches.min_mw - tranches.costs.max_down_mw, lower, upper),
        np.clip(tranches.max_mw + tranches.costs.max_up_mw, lower, upper),
    )
    output = _add_output(program, tranches, lower, upper, weight)
    _prefer_pro_rata(program, output, lower, upper, weight)
    return Model(program, GridRows(program, network, "nodal", tranches, output))


def two_stage(network: Network, kind: DayAheadNetwork, tranches: Tranches, weights: Floats) -> Model:
    """Both markets at once (10). Unconstrained, it is problem (5) of Zakeri et al."""
    program, weight = Program(), weights[:, None]
    lower, upper = tranches.real_time_min_mw, tranches.real_time_max_mw
    schedule = program.variables(tranches.min_mw, tranches.max_mw)
    output = _add_output(program, tranches, lower, upper, weight)
    links = _add_deviations(program, tranches, schedule, output, weight)
    _prefer_pro_rata(program, output, lower, upper, weight)
    real_time = GridRows(program, network, "nodal", tranches, output)
    return Model(program, real_time, GridRows(program, network, kind, tranches, schedule[None]), links)


def _add_output(
    program: Program, tranches: Tranches, lower: Floats, upper: Floats, weight: Floats
) -> Variables:
    return program.variables(lower, upper, weight * tranches.costs.price, weight * tranches.costs.slope)


def _add_deviations(
    program: Program, tranches: Tranches, schedule: Variables, output: Variables, weight: Floats
) -> Links:
    """Output = schedule + up - down, for the tranches whose deviations have a cost or a limit."""
    costs = tranches.costs
    extra = costs.up_premium + costs.up_extra_slope + costs.down_discount + costs.down_extra_slope
    linked = np.flatnonzero((extra > 0) | np.isfinite(costs.max_up_mw) | np.isfinite(costs.max_down_mw))
    moves = output - schedule
    unexplained = moves[:, linked]
    for sign, limit, cost, slope in (
        (-1.0, costs.max_up_mw, costs.up_premium, costs.up_extra_slope),
        (1.0, costs.max_down_mw, costs.down_discount, costs.down_extra_slope),
    ):
        moved = program.variables(0.0, limit[linked], weight * cost[linked], weight * slope[linked])
        unexplained += sign * moved

    widest = np.maximum(tranches.max_mw, tranches.real_time_max_mw) - np.minimum(
        tranches.min_mw, tranches.real_time_min_mw
    )
    program.preferences.append(_scale(widest, weight) * moves)
    return Links(program.equate(unexplained), linked)


def _prefer_pro_rata(
    program: Program, output: Variables, lower: Floats, upper: Floats, weight: Floats
) -> None:
    """The least sum of (output - lower)^2 / size gives tied offers equal shares of their sizes."""
    program.preferences.append(
        _scale(upper - lower, weight) * (output - np.where(np.isfinite(lower), lower, 0.0))
    )


def _scale(size_mw: Floats, weight: Floats) -> Floats:
    """Sizes count only within a wide band around the typical one, so that the weights stay comparable."""
    sizes = size_mw[np.isfinite(size_mw) & (size_mw > 0)]
    typical = np.quantile(sizes, 0.5, method="lower") if len(sizes) else 1.0
    return np.sqrt(weight * typical / np.clip(size_mw, typical / _SIZE_BAND, typical * _SIZE_BAND))
