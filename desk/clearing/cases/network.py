"""The network: its lossless DC load flow and its zones, Bjørndal et al. (2016), equations 6 and 11."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from desk.errors import DeskError
from desk.wording import first_few
from strategies.arrays import Floats, Indices


@dataclass(frozen=True)
class Line:
    """A transmission line between two nodes, given by index. Its flow is positive from `start` to `end`."""

    name: str
    start: int
    end: int
    reactance: float
    capacity_mw: float = np.inf
    shift_mw: float = 0.0  # what a phase shifter drives through the line when both ends have the same angle


@dataclass(frozen=True, eq=False)
class PowerNetwork:
    """Nodes, lines and zones. A line's flow is (start's angle - end's angle) / reactance + shift_mw."""

    nodes: tuple[str, ...]
    lines: tuple[Line, ...] = ()
    zones: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    transfers_mw: Mapping[tuple[str, str], float] = field(default_factory=dict)  # by (from, to)

    @cached_property
    def capacity_mw(self) -> Floats:
        return np.array([line.capacity_mw for line in self.lines], dtype=float)

    @cached_property
    def island(self) -> Indices:
        """Each node's island, numbered from 0."""
        ends = abs(self._incidence)
        return connected_components(ends.T @ ends, directed=False)[1].astype(np.intp)

    @property
    def islands(self) -> int:
        return int(self.island.max()) + 1

    def island_name(self, island: int) -> str:
        if self.islands == 1:
            return "the system"
        names = [self.nodes[node] for node in np.flatnonzero(self.island == island)]
        return f"the island of {'nodes' if len(names) > 1 else 'node'} {first_few(names, 4)}"

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """The flows [market, line] of injections [market, node] that add up to zero on each island."""
        if not self.lines:
            return np.empty((len(injection_mw), 0))
        shift = np.array([line.shift_mw for line in self.lines])
        driving = (injection_mw - self._incidence.T @ shift)[:, self._non_slack]
        return (self._flow_per_angle @ self._susceptance_lu.solve(driving.T)).T + shift

    def shift_factors(self, lines: Indices) -> Floats:
        """The PTDFs [line, node]: the flow of one MW sent from the node to its island's first, the slack."""
        factors = np.zeros((len(lines), len(self.nodes)))
        factors[:, self._non_slack] = self._susceptance_lu.solve(self._flow_per_angle[lines].toarray().T).T
        return np.where(np.abs(factors) < 1e-9, 0.0, factors)

    @cached_property
    def idle_flows_mw(self) -> Floats:
        """The flows that phase shifters cause when nothing is injected."""
        return self.flows_mw(np.zeros((1, len(self.nodes))))[0]

    @cached_property
    def _incidence(self) -> sparse.csr_array:
        count = len(self.lines)
        ends = np.array([node for line in self.lines for node in (line.start, line.end)], dtype=int)
        entries = (np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), ends))
        return sparse.csr_array(entries, shape=(count, len(self.nodes)))

    @cached_property
    def _non_slack(self) -> Indices:
        return np.delete(np.arange(len(self.nodes)), np.unique(self.island, return_index=True)[1])

    @cached_property
    def _flow_per_angle(self) -> sparse.csr_array:
        susceptance = sparse.diags_array(np.array([1 / line.reactance for line in self.lines]))
        return (susceptance @ self._incidence[:, self._non_slack]).tocsr()

    @cached_property
    def _susceptance_lu(self) -> SuperLU:
        try:
            return splu((self._incidence[:, self._non_slack].T @ self._flow_per_angle).tocsc())
        except RuntimeError:
            negative = ", ".join(line.name for line in self.lines if line.reactance < 0)
            raise DeskError(f"The reactances cancel out, so flows are undefined. Check {negative}.") from None


def zone_of_nodes(network: PowerNetwork) -> Indices:
    zone = np.zeros(len(network.nodes), dtype=np.intp)
    for index, nodes in enumerate(network.zones.values()):
        zone[list(nodes)] = index
    return zone


def border_capacities_mw(network: PowerNetwork) -> dict[tuple[str, str], float]:
    """The sum of the lines' capacities, by (from, to), for each pair of neighbors in both directions."""
    names, zone = list(network.zones), zone_of_nodes(network)
    borders: dict[tuple[str, str], float] = defaultdict(float)
    for line in network.lines:
        if zone[line.start] != zone[line.end]:
            start, end = names[zone[line.start]], names[zone[line.end]]
            borders[start, end] += line.capacity_mw
            borders[end, start] += line.capacity_mw
    return dict(borders)


def transfer_limits_mw(network: PowerNetwork) -> dict[tuple[str, str], float]:
    """The limit by (from, to): as stated that way, or else the other way, or else the border's capacity."""
    stated = network.transfers_mw
    return {
        (start, end): stated.get((start, end), stated.get((end, start), lines_mw))
        for (start, end), lines_mw in border_capacities_mw(network).items()
    }


def require_zones(network: PowerNetwork) -> None:
    if not network.zones:
        raise DeskError(
            'A zonal market needs zones in the case, such as zones = { north = ["1", "2"], ... }.'
        )
    for name, nodes in network.zones.items():
        apart = [node for node in nodes if network.island[node] != network.island[nodes[0]]]
        if apart:
            raise DeskError(
                f"Zone '{name}' spans islands: no lines lead from node '{network.nodes[nodes[0]]}' to node "
                f"'{network.nodes[apart[0]]}'. Give each island zones of its own."
            )


def zone_prices(network: PowerNetwork, prices: Floats) -> Floats:
    """[..., zone]: the mean over the zone's nodes, which in a zonal auction all have the same price."""
    means = [prices[..., list(nodes)].mean(axis=-1) for nodes in network.zones.values()]
    return np.stack(means, axis=-1) if means else prices[..., :0]
