"""The network's constraints on a set of markets: Bjørndal et al. (2016), table 1.

A line's limit joins the program only once its flow reaches it, as a row of shift factors. Few lines
ever bind, so the program stays far smaller than one with every angle and flow.
"""

import numpy as np
from numpy.typing import NDArray

from desk.clearing.cases.network import Network
from desk.clearing.cases.tranches import Tranches
from desk.clearing.cases.zones import transfer_limits_mw, zone_of_nodes
from desk.clearing.choices import DayAheadNetwork
from desk.clearing.models.program import Program
from desk.clearing.models.quadratic import Matrix
from strategies.arrays import MW_NOISE, Floats, Indices
from strategies.solver.model import Variables

_NEW_LINES_PER_ROUND = 40
_NEARLY_FULL = 0.9
_IMBALANCE_PENALTY = 1e4  # against 1 for a MW of overload: lines take the blame wherever they can


class GridRows:
    """Balance and line rows for `output[market, tranche]`."""

    def __init__(
        self, program: Program, network: Network, kind: DayAheadNetwork, tranches: Tranches, output: Variables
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
