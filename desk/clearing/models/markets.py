"""The market models of Bjørndal et al. (2016), each for one interval: equations 7, 8 and 10.

For tranche g and scenario s, with supply positive and load negative:

    x[g]            the day-ahead schedule, from min_mw to max_mw
    X[s,g]          the real-time output, from real_time_min_mw to real_time_max_mw
    u[s,g], d[s,g]  up- and down-regulation, at most max_up_mw and max_down_mw:  X = x + u - d
    c(X), f(u, d)   the costs of energy and of flexibility, as in `OfferCosts`
    DA(x), RT(X)    the `NetworkConstraints` of the day-ahead market, and of real time, which is nodal
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from desk.clearing.cases.network import PowerNetwork, transfer_limits_mw, zone_of_nodes
from desk.clearing.cases.participants import Tranches
from desk.clearing.choices import DayAheadNetwork
from desk.clearing.models.program import ClearingProgram, ClearingSolution, break_dispatch_ties
from desk.clearing.models.quadratic import Matrix
from desk.errors import DeskError
from strategies.arrays import MW_NOISE, Floats, Indices
from strategies.errors import UnboundedError
from strategies.solver.model import Variables

_NEW_LINES_PER_ROUND = 40
_NEARLY_FULL = 0.9
_IMBALANCE_PENALTY = 1e4  # against 1 for a MW of overload, so that an overload is reported first
_SIZE_BAND = 1e4


class NetworkConstraints:
    """The balance and line constraints on `output[market, tranche]`: Bjørndal et al. (2016), table 1.

        unconstrained  none
        balanced       sum(output) = 0 on each island
        zonal          sum(output) + net imports = 0 in each zone, with each transfer within its limit
        nodal          as balanced, and |shift_factors @ injections + idle flow| <= capacity on each line

    A line's row is added only once its flow reaches its capacity. Few lines ever bind, so the program stays
    far smaller than one with every angle and flow.
    """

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
        self._enforced = np.zeros((len(self.columns), len(network.lines)), dtype=bool)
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
            zones = dict(zip(self.network.zones, areas, strict=True))
            limits_mw = transfer_limits_mw(self.network)
            for start, end in (pair for pair in limits_mw if pair[0] < pair[1]):
                backward = np.full((len(markets), 1), -limits_mw[end, start])
                transfer = self._program.variables(backward, limits_mw[start, end])
                balance += transfer * (zones[end] - zones[start])
        rows = self._program.row_count + markets[:, None] * len(areas) + area
        self._blocks.append((rows, markets, np.ones(len(area))))
        self._balance = self._program.equate(balance)

    def enforce_lines(self, wanted: NDArray[np.bool_]) -> bool:
        """Add the limits of `wanted[market, line]`. Returns whether any of them is new."""
        markets, lines = np.nonzero(wanted & ~self._enforced & np.isfinite(self.network.capacity_mw))
        if self.kind != "nodal" or not len(lines):
            return False
        self._enforced[markets, lines] = True
        distinct, position = np.unique(lines, return_inverse=True)
        factors, capacity = self.network.shift_factors(distinct)[position], self.network.capacity_mw[lines]
        flows = (self._output[markets] * factors[:, self._tranches.node]).sum(axis=1)
        self._blocks.append((self._program.row_count + np.arange(len(lines))[:, None], markets, factors))
        within = self._program.variables(-capacity, capacity)
        limits = self._program.equate(flows + self.network.idle_flows_mw[lines] - within)
        if self._soft:
            self._program.soften(limits, 1.0)
        return True

    def enforce_full_lines(self, values: Floats) -> bool:
        """Add the limits of the most overloaded lines, and of exactly full ones, which can carry a price."""
        if self.kind != "nodal":
            return False
        flows, capacity = np.abs(self.flows_mw(values)), self.network.capacity_mw
        excess = np.where(self._enforced, -np.inf, flows - capacity).max(axis=0)
        worst = np.zeros(len(capacity), dtype=bool)
        worst[np.argsort(-excess)[:_NEW_LINES_PER_ROUND]] = True
        nearly_full = flows >= _NEARLY_FULL * capacity - MW_NOISE
        return self.enforce_lines(worst & (excess > -MW_NOISE) & nearly_full)

    def flows_mw(self, values: Floats) -> Floats:
        return self.network.flows_mw(self._tranches.by_node(values[self.columns], len(self.network.nodes)))

    def soften(self) -> None:
        """Allow imbalance and overloads at a penalty. Call it before any line is enforced."""
        self._soft = True
        self._imbalance = self._program.soften(self._balance, _IMBALANCE_PENALTY)

    def shortfall_mw(self, values: Floats) -> Floats:
        """The unserved MW by [market, island or zone], once softened. Negative is a surplus."""
        return values[self._imbalance[0]] - values[self._imbalance[1]]

    def price_map(self) -> Matrix:
        """The matrix that turns the program's duals into nodal prices, by [market * node]."""
        nodes = len(self.network.nodes)
        prices = Matrix((len(self.columns) * nodes, self._program.row_count))
        for rows, markets, factors in self._blocks:
            places = markets[:, None] * nodes + np.arange(nodes)
            values, *where = (part.ravel() for part in np.broadcast_arrays(factors, places, rows))
            prices = Matrix(prices + Matrix((values, where), shape=prices.shape))
        return prices


@dataclass(frozen=True)
class DeviationRows:
    """The equations X = x + u - d, of the tranches whose regulation has a cost or a limit."""

    equation: int  # of [scenario, linked tranche]
    tranches: Indices


@dataclass(frozen=True)
class MarketModel:
    """A market's program, with the constraints from which its dispatch and prices are read."""

    program: ClearingProgram
    markets: NetworkConstraints  # the auction, or the real-time markets
    day_ahead: NetworkConstraints | None = None  # where both stages are in one program
    deviations: DeviationRows | None = None

    def solve(self, likely_binding: NDArray[np.bool_] | None = None) -> ClearingSolution:
        """The optimum with ties broken, adding line limits until none is exceeded.

        The lines in `likely_binding` are enforced from the start, which saves rounds. It is updated in place.
        """
        grids = [grid for grid in (self.markets, self.day_ahead) if grid]

        def enforce_full_lines(optimum: ClearingSolution) -> bool:
            return sum(grid.enforce_full_lines(optimum.values) for grid in grids) > 0

        if likely_binding is not None:
            for grid in grids:
                grid.enforce_lines(likely_binding)
        while True:
            try:
                optimum = self.program.solve()
            except UnboundedError:
                if sum(grid.enforce_lines(np.array(True)) for grid in grids):
                    continue
                raise DeskError(
                    "The cost has no minimum: offers without limits can trade with each other without end. "
                    "Give them a finite min_mw and max_mw."
                ) from None
            if enforce_full_lines(optimum):
                continue
            optimum = break_dispatch_ties(optimum, *self.program.rows(self.program.tie_breakers))
            if not enforce_full_lines(optimum):
                break
        if likely_binding is not None and self.markets.kind == "nodal":
            flows = np.abs(self.markets.flows_mw(optimum.values))
            likely_binding[:] = (flows > self.markets.network.capacity_mw - MW_NOISE).any(axis=0)
        return optimum


def auction(network: PowerNetwork, kind: DayAheadNetwork, tranches: Tranches) -> MarketModel:
    """The myopic day-ahead market (7): min sum c(x) subject to DA(x). On one node it is Mazzi (2.1)."""
    program = ClearingProgram()
    schedule = _add_output(program, tranches, tranches.min_mw[None], tranches.max_mw[None], np.ones((1, 1)))
    _prefer_pro_rata(program, schedule, tranches.min_mw[None], tranches.max_mw[None], np.ones((1, 1)))
    return MarketModel(program, NetworkConstraints(program, network, kind, tranches, schedule))


def balancing(network: PowerNetwork, tranches: Tranches, schedule_mw: Floats) -> MarketModel:
    """Each scenario's real-time market (8), Mazzi (2.3): min sum c(X) + f(u, d) subject to RT(X), given x."""
    program, weight = ClearingProgram(), np.ones((len(tranches.real_time_min_mw), 1))
    schedule = program.variables(schedule_mw, schedule_mw)
    output = _add_output(program, tranches, tranches.real_time_min_mw, tranches.real_time_max_mw, weight)
    deviations = _add_deviations(program, tranches, schedule, output, weight)
    real_time = NetworkConstraints(program, network, "nodal", tranches, output)
    return MarketModel(program, real_time, deviations=deviations)


def foresight(network: PowerNetwork, tranches: Tranches) -> MarketModel:
    """Wait-and-see: min sum c(X) subject to RT(X) in each scenario, with no schedule to deviate from."""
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
    """Stochastic clearing (10): min sum weights[s] * (c(X) + f(u, d)) subject to DA(x) and RT(X).

    With an unconstrained day-ahead network, it is problem (5) of Zakeri et al. (2016).
    """
    program, weight = ClearingProgram(), weights[:, None]
    lower, upper = tranches.real_time_min_mw, tranches.real_time_max_mw
    schedule = program.variables(tranches.min_mw, tranches.max_mw)
    output = _add_output(program, tranches, lower, upper, weight)
    deviations = _add_deviations(program, tranches, schedule, output, weight)
    _prefer_pro_rata(program, output, lower, upper, weight)
    real_time = NetworkConstraints(program, network, "nodal", tranches, output)
    day_ahead = NetworkConstraints(program, network, kind, tranches, schedule[None])
    return MarketModel(program, real_time, day_ahead, deviations)


def _add_output(
    program: ClearingProgram, tranches: Tranches, lower: Floats, upper: Floats, weight: Floats
) -> Variables:
    return program.variables(lower, upper, weight * tranches.costs.price, weight * tranches.costs.slope)


def _add_deviations(
    program: ClearingProgram, tranches: Tranches, schedule: Variables, output: Variables, weight: Floats
) -> DeviationRows:
    """Add u, d and X = x + u - d. Among ties, the least deviation from the schedule wins."""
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

    lowest = np.minimum(tranches.min_mw, tranches.real_time_min_mw)
    highest = np.maximum(tranches.max_mw, tranches.real_time_max_mw)
    program.tie_breakers.append(_tie_weights(highest - lowest, weight) * moves)
    return DeviationRows(program.equate(unexplained), linked)


def _prefer_pro_rata(
    program: ClearingProgram, output: Variables, lower: Floats, upper: Floats, weight: Floats
) -> None:
    """Share ties in proportion to the sizes of the offers, by the least sum of (output - lower)^2 / size."""
    taken_mw = output - np.where(np.isfinite(lower), lower, 0.0)
    program.tie_breakers.append(_tie_weights(upper - lower, weight) * taken_mw)


def _tie_weights(size_mw: Floats, weight: Floats) -> Floats:
    """The root of weight / size. Sizes are clipped to a wide band around the median, for conditioning."""
    sizes = size_mw[np.isfinite(size_mw) & (size_mw > 0)]
    typical = np.quantile(sizes, 0.5, method="lower") if len(sizes) else 1.0
    return np.sqrt(weight * typical / np.clip(size_mw, typical / _SIZE_BAND, typical * _SIZE_BAND))
