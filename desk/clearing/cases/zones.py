"""The zonal view of a network: Bjørndal et al. (2016), equation 11."""

from collections import defaultdict

import numpy as np

from desk.clearing.cases.network import Network
from desk.errors import DeskError
from strategies.arrays import Floats, Indices


def zone_of_nodes(network: Network) -> Indices:
    zone = np.zeros(len(network.nodes), dtype=np.intp)
    for index, nodes in enumerate(network.zones.values()):
        zone[list(nodes)] = index
    return zone


def border_capacities_mw(network: Network) -> dict[tuple[str, str], float]:
    """The sum of the lines' capacities, by (from, to), for each pair of neighbors in both directions."""
    names, zone = list(network.zones), zone_of_nodes(network)
    borders: dict[tuple[str, str], float] = defaultdict(float)
    for line in network.lines:
        if zone[line.start] != zone[line.end]:
            start, end = names[zone[line.start]], names[zone[line.end]]
            borders[start, end] += line.capacity_mw
            borders[end, start] += line.capacity_mw
    return dict(borders)


def transfer_limits_mw(network: Network) -> dict[tuple[str, str], float]:
    """A stated limit holds both ways unless the other way has its own. The default is the border's lines."""
    stated = network.transfers_mw
    return {
        (start, end): stated.get((start, end), stated.get((end, start), lines_mw))
        for (start, end), lines_mw in border_capacities_mw(network).items()
    }


def require_zones(network: Network) -> None:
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


def zone_prices(network: Network, prices: Floats) -> Floats:
    """[..., zone]: the mean over the zone's nodes, which in a zonal auction all have the same price."""
    means = [prices[..., list(nodes)].mean(axis=-1) for nodes in network.zones.values()]
    return np.stack(means, axis=-1) if means else prices[..., :0]
