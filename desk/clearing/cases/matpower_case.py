"""A MATPOWER file as the network, offers and loads of a case."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from adapters.files.formats.matpower import Generator, MatpowerCase, read_matpower
from desk.clearing.cases.entries import Entry
from desk.clearing.cases.network import Line, Network
from desk.clearing.cases.network_file import named_lines
from desk.clearing.cases.offer_file import value_of_lost_load
from desk.clearing.cases.participants import Costs, Participant, load
from strategies.arrays import Floats


def read_matpower_table(
    entry: Entry, folder: Path, probabilities: Floats
) -> tuple[Network, list[Participant]]:
    """The `[matpower]` table: the file, and what such a file cannot say."""
    entry.allow(("file", "load_factor", "value_of_lost_load", "up_premium", "down_discount"))
    source = read_matpower(folder / entry.text("file"))
    node = {bus.number: index for index, bus in enumerate(source.buses)}
    entry.require(len(node) > 0, "the file has no bus in service.")
    up, down = entry.by_interval("up_premium", 0.0), entry.by_interval("down_discount", 0.0)
    entry.require(min(up.min(), down.min()) >= 0, "up_premium and down_discount cannot be negative.")
    offers = [_offer(one, node[one.bus], up, down, len(probabilities)) for one in source.generators]
    factor, lost = entry.by_scenario("load_factor", 1.0), value_of_lost_load(entry)
    entry.require(factor >= 0, "load_factor cannot be negative.")
    loads = [
        load(f"load-{bus.number}", node[bus.number], bus.load_mw * factor, probabilities, lost)
        for bus in source.buses
        if bus.load_mw
    ]
    return _network(source, node), offers + loads


def _network(source: MatpowerCase, node: dict[int, int]) -> Network:
    nodes = tuple(str(bus.number) for bus in source.buses)
    lines = [
        Line("", node[one.start], node[one.end], one.reactance, one.capacity_mw, one.shift_mw)
        for one in source.branches
    ]
    areas = defaultdict(list)
    for bus in source.buses:
        areas[f"area-{bus.area}"].append(node[bus.number])
    zones = {name: tuple(members) for name, members in areas.items()} if len(areas) > 1 else {}
    return Network(nodes, named_lines(lines, nodes), zones)


def _offer(generator: Generator, node: int, up: Floats, down: Floats, scenarios: int) -> Participant:
    costs = Costs.freely_flexible(np.array([generator.prices]))._replace(
        slope=np.array([[generator.slope]]), up_premium=up[:, None], down_discount=down[:, None]
    )
    lower, upper = np.full((scenarios, 1), generator.min_mw), np.full((scenarios, 1), generator.max_mw)
    breaks_mw = np.array([generator.breaks_mw])
    return Participant(f"gen-{generator.row}", node, costs, breaks_mw, lower[0], upper[0], lower, upper)
