"""The nodes, lines, zones and transfers of a case file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from desk.clearing.cases.case import suggest_node
from desk.clearing.cases.entries import Entry, refuse_repeats
from desk.clearing.cases.network import Line, Network
from desk.clearing.cases.zones import border_capacities_mw
from desk.config.parsing import as_table, suggestion
from desk.errors import DeskError


def node_of(entry: Entry, value: Any, nodes: tuple[str, ...]) -> int:
    name = entry.as_name(value, "a node")
    if name not in nodes:
        raise DeskError(f"{entry.where}: unknown node '{name}'. {suggest_node(name, nodes)}")
    return nodes.index(name)


def named_lines(lines: Sequence[Line], nodes: Sequence[str]) -> tuple[Line, ...]:
    """A line without a name is called FROM-TO, and those in parallel with it FROM-TO#2 and so on."""
    count: Counter[str] = Counter()
    named = []
    for line in lines:
        ends = f"{nodes[line.start]}-{nodes[line.end]}"
        count[ends] += 1
        named.append(replace(line, name=line.name or (ends if count[ends] == 1 else f"{ends}#{count[ends]}")))
    return tuple(named)


def read_network(file: Entry, base: Network | None) -> Network:
    """`base` comes from a MATPOWER file. The case adds nodes and lines to it, and may replace its zones."""
    listed = file.get("nodes", [] if base else None)
    file.require(isinstance(listed, list) and bool(listed or base), 'nodes must be a list like ["A", "B"].')
    base = base or Network(())
    nodes = (*base.nodes, *(file.as_name(node, "each of nodes") for node in listed))
    refuse_repeats(nodes, "nodes", file.where)
    keys = ("name", "from", "to", "reactance", "capacity_mw")
    lines = named_lines([*base.lines, *(_line(entry, nodes) for entry in file.entries("lines", keys))], nodes)
    refuse_repeats([line.name for line in lines], "lines", file.where)
    zones = _zones(file, nodes) if "zones" in file else base.zones
    if zones:
        inside = {node for members in zones.values() for node in members}
        for node in set(range(len(nodes))) - inside:
            raise DeskError(f"{file.where}: node '{nodes[node]}' is in no zone. List every node in zones.")
    network = Network(nodes, lines, zones)
    return replace(network, transfers_mw=_transfers(file, network))


def _line(entry: Entry, nodes: tuple[str, ...]) -> Line:
    start, end = (node_of(entry, entry.get(key), nodes) for key in ("from", "to"))
    entry.require(start != end, f"both ends are at node '{nodes[start]}'.")
    reactance, capacity_mw = entry.number("reactance"), entry.number("capacity_mw", np.inf, unlimited=True)
    entry.require(reactance >= 1e-9, "reactance must be above zero.")
    entry.require(capacity_mw >= 0, "capacity_mw cannot be negative.")
    return Line(entry.text("name") if "name" in entry else "", start, end, reactance, capacity_mw)


def _zones(file: Entry, nodes: tuple[str, ...]) -> dict[str, tuple[int, ...]]:
    zones, home = {}, dict[int, str]()
    for name, members in as_table(file.get("zones"), f"{file.where}: zones").items():
        entry = Entry({}, f"{file.where}, zone '{name}'")
        entry.require(isinstance(members, list) and bool(members), 'give a list of nodes, like ["A", "B"].')
        zones[name] = tuple(node_of(entry, member, nodes) for member in members)
        for node in zones[name]:
            entry.require(node not in home, f"node '{nodes[node]}' is already in zone '{home.get(node)}'.")
            home[node] = name
    return zones


def _transfers(file: Entry, network: Network) -> dict[tuple[str, str], float]:
    transfers: dict[tuple[str, str], float] = {}
    borders = border_capacities_mw(network)
    for entry in file.entries("transfers", ("from", "to", "capacity_mw")):
        start, end = entry.text("from"), entry.text("to")
        for zone in (start, end):
            entry.require(zone in network.zones, f"unknown zone '{zone}'. {suggestion(zone, network.zones)}")
        entry.require((start, end) in borders, f"no line crosses from zone '{start}' to zone '{end}'.")
        entry.require((start, end) not in transfers, f"'{start}' to '{end}' already has a limit.")
        transfers[start, end] = entry.number("capacity_mw", unlimited=True)
        entry.require(transfers[start, end] >= 0, "capacity_mw cannot be negative.")
    return transfers
