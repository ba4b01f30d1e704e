"""The three programs of Bjørndal et al. (2016), each for one interval: equations 7, 8 and 10."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from desk.clearing.cases.network import PowerNetwork, transfer_limits_mw, zone_of_nodes
from desk.clearing.cases.participants import Tranches
from desk.clearing.choices import DayAheadNetwork
from desk.clearing.models.program import ClearingProgram, Optimum, preferred_solution
from desk.clearing.models.quadratic import Matrix
from desk.errors import DeskError
from strategies.arrays import MW_NOISE, Floats, Indices
from strategies.errors import UnboundedError
from strategies.solver.model import Variables

_NEW_LINES_PER_ROUND = 40
_NEARLY_FULL = 0.9
_IMBALANCE_PENALTY = 1e4  # against 1 for a MW of overload: lines take the blame wherever they can
_SIZE_BAND = 1e4


class NetworkConstraints:
    """Balance and line rows for `output[market, tranche]`."""

    def __init__(
        self,
        program: ClearingProgram,
        network: PowerNetwork,
        kind: DayAheadNetwork,
        tranches: Tranches,
        output: Variables,
    ) -> None:
        self.network, self.kind, self.columns = network, kind, output.columns
        self._program, self._tranches, self._output = program, tranches, output
        self._watched = np.zeros((len(self.columns), len(network.lines)), dtype=bool)
        self._blocks: list[tuple[Indices, Indices, Floats]] = []  # rows, markets and factors by node
        self._soft = False
        self._imbalance: Indices
        if kind != "unconstrained":
            self._add_balance()

    def _add_balance(self) -> None:
        area = zone_of_nodes(self.network) if self.kind == "zonal" else self.network.island
        markets, areas = np.arange(len(self.columns)), np.eye(area.max() + 1)
        balance = self._output.dot(areas[area[self._tranches.node]])
        if self.kind == "zonal":
            zones, limits_mw = (
                dict(zip(self.network.zones, areas, strict=True)),
                transfer_limits_mw(self.network),
            )
            for start, end in (pair for pair in limits_mw if pair[0] < pair[1]):
                backward = np.full((len(markets), 1), -limits_mw[end, start])
                balance += self._program.variables(backward, limits_mw[start, end]) * (
                    zones[end] - zones[start]
                )
        rows = self._program.row_count + markets[:, None] * len(areas) + area
        self._blocks.append((rows, markets, np.ones(len(area))))
        self._balance = self._program.equate(balance)

    def watch(self, wanted: NDArray[np.bool_]) -> bool:
        """Enforce the limits of `wanted[market, line]`. Tells whether any of them is new."""
        markets, lines = np.nonzero(wanted & ~self._watched & np.isfinite(self.network.capacity_mw))
        if self.kind != "nodal" or not len(lines):
            return False
        self._watched[markets, lines] = True
        distinct, position = np.unique(lines, return_inverse=True)
        factors, capacity = self.network.shift_factors(distinct)[position], self.network.capacity_mw[lines]
        flows = (self._output[markets] * factors[:, self._tranches.node]).sum(axis=1)
        self._blocks.append((self._program.row_count + np.arange(len(lines))[:, None], markets, factors))
        within = self._program.variables(-capacity, capacity)
        limits = self._program.equate(flows + self.network.idle_flows_mw[lines] - within)
        if self._soft:
            self._program.soften(limits, 1.0)
        return True

    def watch_full_lines(self, values: Floats) -> bool:
        """A line that is exactly full counts too, since it widens the range of valid prices."""
        if self.kind != "nodal":
            return False
        flows, capacity = np.abs(self.flows_mw(values)), self.network.capacity_mw
        excess = np.where(self._watched, -np.inf, flows - capacity).max(axis=0)
        worst = np.zeros(len(capacity), dtype=bool)
        worst[np.argsort(-excess)[:_NEW_LINES_PER_ROUND]] = True
        return self.watch(worst & (excess > -MW_NOISE) & (flows >= _NEARLY_FULL * capacity - MW_NOISE))

    def flows_mw(self, values: Floats) -> Floats:
        return self.network.flows_mw(self._tranches.by_node(values[self.columns], len(self.network.nodes)))

    def soften(self) -> None:
        """Allow imbalance and overloads at a penalty. Call it before any line is watched."""
        self._soft = True
        self._imbalance = self._program.soften(self._balance, _IMBALANCE_PENALTY)

    def shortfall_mw(self, values: Floats) -> Floats:
        """[market, island or zone], once softened. Negative is power that has nowhere to go."""
        return values[self._imbalance[0]] - values[self._imbalance[1]]

    def price_map(self) -> Matrix:
        """From the program's duals to the cost of one more MW of load, by [market * node]."""
        nodes = len(self.network.nodes)
        prices = Matrix((len(self.columns) * nodes, self._program.row_count))
        for rows, markets, factors in self._blocks:
            places = markets[:, None] * nodes + np.arange(nodes)
            values, *where = (part.ravel() for part in np.broadcast_arrays(factors, places, rows))
            prices = Matrix(prices + Matrix((values, where), shape=prices.shape))
        return prices


@dataclass(frozen=True)
class Links:
    """The rows that tie real-time output to the schedule."""

    equation: int  # of [scenario, linked tranche]
    tranches: Indices


@dataclass(frozen=True)
class MarketModel:
    program: ClearingProgram
    markets: NetworkConstraints  # the auction, or the real-time markets
    day_ahead: NetworkConstraints | None = None  # where both stages are in one program
    links: Links | None = None

    def solve(self, suspects: NDArray[np.bool_] | None = None) -> Optimum:
        """`suspects[line]` saves rounds: those limits start in the program, and it learns which ones bind."""
        grids = [grid for grid in (self.markets, self.day_ahead) if grid]

        def watch_full_lines(solution: Optimum) -> bool:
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


def auction(network: PowerNetwork, kind: DayAheadNetwork, tranches: Tranches) -> MarketModel:
    """The myopic day-ahead market (7); with one node, the merit order of Mazzi's thesis (2.1)."""
    program = ClearingProgram()
    schedule = _add_output(program, tranches, tranches.min_mw[None], tranches.max_mw[None], np.ones((1, 1)))
    _prefer_pro_rata(program, schedule, tranches.min_mw[None], tranches.max_mw[None], np.ones((1, 1)))
    return MarketModel(program, NetworkConstraints(program, network, kind, tranches, schedule))


def balancing(network: PowerNetwork, tranches: Tranches, schedule_mw: Floats) -> MarketModel:
    """Each scenario's real-time market against a given schedule (8); the thesis's (2.3)."""
    program, weight = ClearingProgram(), np.ones((len(tranches.real_time_min_mw), 1))
    schedule = program.variables(schedule_mw, schedule_mw)
    output = _add_output(program, tranches, tranches.real_time_min_mw, tranches.real_time_max_mw, weight)
    links = _add_deviations(program, tranches, schedule, output, weight)
    return MarketModel(program, NetworkConstraints(program, network, "nodal", tranches, output), links=links)


def foresight(network: PowerNetwork, tranches: Tranches) -> MarketModel:
    """Each scenario on its own, with nothing scheduled before it is known."""
    program, weight = ClearingProgram(), np.ones((len(tranches.real_time_min_mw), 1))
    lower, upper = tranches.real_time_min_mw, tranches.real_time_max_mw
    lower, upper = (
        np.clip(tranches.min_mw - tranches.costs.max_down_mw, lower, upper),
        np.clip(tranches.max_mw + tranches.costs.max_up_mw, lower, upper),
    )
    output = _add_output(program, tranches, lower, upper, weight)
    _prefer_pro_rata(program, output, lower, upper, weight)
    return MarketModel(program, NetworkConstraints(program, network, "nodal", tranches, output))


def two_stage(
    network: PowerNetwork, kind: DayAheadNetwork, tranches: Tranches, weights: Floats
) -> MarketModel:
    """Both markets at once (10). Unconstrained, it is problem (5) of Zakeri et al."""
    program, weight = ClearingProgram(), weights[:, None]
    lower, upper = tranches.real_time_min_mw, tranches.real_time_max_mw
    schedule = program.variables(tranches.min_mw, tranches.max_mw)
    output = _add_output(program, tranches, lower, upper, weight)
    links = _add_deviations(program, tranches, schedule, output, weight)
    _prefer_pro_rata(program, output, lower, upper, weight)
    real_time = NetworkConstraints(program, network, "nodal", tranches, output)
    return MarketModel(
        program, real_time, NetworkConstraints(program, network, kind, tranches, schedule[None]), links
    )


def _add_output(
    program: ClearingProgram, tranches: Tranches, lower: Floats, upper: Floats, weight: Floats
) -> Variables:
    return program.variables(lower, upper, weight * tranches.costs.price, weight * tranches.costs.slope)


def _add_deviations(
    program: ClearingProgram, tranches: Tranches, schedule: Variables, output: Variables, weight: Floats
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
    program: ClearingProgram, output: Variables, lower: Floats, upper: Floats, weight: Floats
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
