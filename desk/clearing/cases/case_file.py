"""Read a case from a TOML file, a MATPOWER file, or an example by name."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from adapters.files.containers.text import read_toml
from adapters.files.formats.matpower import Generator, MatpowerCase, read_matpower
from desk import data_folder
from desk.clearing.cases.case import Case, suggest_node
from desk.clearing.cases.entries import CaseTable, refuse_repeats
from desk.clearing.cases.network import Line, PowerNetwork, border_capacities_mw
from desk.clearing.cases.participants import OfferCosts, Participant, load
from desk.config.parsing import as_table, suggestion
from desk.errors import DeskError
from strategies.arrays import Floats

_NETWORK_KEYS = ("nodes", "lines", "zones", "transfers")
_KEYS = (*_NETWORK_KEYS, "scenarios", "loads", "offers", "interval_minutes", "matpower")
_REGULATION = ("up_price", "down_price", "max_up_mw", "max_down_mw")
_SLOPES = ("slope", "up_slope", "down_slope")
_LIMITS = ("min_mw", "max_mw", "real_time_min_mw", "real_time_max_mw")
_OFFER_KEYS = ("name", "node", "price", "steps", "flexible", *_LIMITS, *_REGULATION, *_SLOPES)
_LOAD_KEYS = ("name", "node", "mw", "value_of_lost_load")


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted((data_folder() / "cases" / "clearing").glob("*.toml"))}


def read_case(name: str | Path) -> Case:
    path = Path(name)
    if not path.is_file():
        if str(name) not in examples():
            raise DeskError(
                f"There is no case file '{name}', and no example of that name. "
                f"The examples are {', '.join(examples())}."
            )
        path = examples()[str(name)]
    document = {"matpower": {"file": path.name}} if path.suffix.lower() == ".m" else read_toml(path)
    return parse_case(document, path)


def parse_case(document: dict[str, Any], path: Path = Path("case.toml")) -> Case:
    """The case in a parsed TOML document. `path` names it, and a MATPOWER file is sought beside it."""
    file = CaseTable(document, path.name)
    file.allow(_KEYS)
    file.axes.scenarios, probabilities = _read_scenarios(file)
    listed = (document.get("offers"), document.get("loads"))
    file.axes.participants = sum(len(tables) for tables in listed if isinstance(tables, list))
    file.axes.refuse_large(file.where)
    base, participants = None, list[Participant]()
    if "matpower" in file:
        where = f"{file.where} [matpower]"
        table = CaseTable(as_table(document["matpower"], where), where, file.axes)
        base, participants = _read_matpower_table(table, path.parent, probabilities)
    network = _read_network(file, base)
    participants += [_read_offer(entry, network.nodes) for entry in file.entries("offers", _OFFER_KEYS)]
    participants += [
        _read_load(entry, network.nodes, probabilities) for entry in file.entries("loads", _LOAD_KEYS)
    ]
    participants.sort(key=lambda party: party.is_load)
    file.require(
        any(not party.is_load for party in participants), "there are no offers. Add offers = [{ ... }]."
    )
    refuse_repeats([party.name for party in participants], "offers or loads", file.where)
    minutes = file.number("interval_minutes", 60)
    file.require(minutes in (15, 30, 60), "interval_minutes must be 15, 30 or 60.")
    return Case(path.stem, network, file.axes.scenarios, probabilities, tuple(participants), int(minutes))


def _read_scenarios(file: CaseTable) -> tuple[tuple[str, ...], Floats]:
    if "scenarios" not in file:
        return ("base",), np.ones(1)
    entries = list(file.entries("scenarios", ("name", "probability")))
    names = tuple(entry.text("name") for entry in entries)
    refuse_repeats(names, "scenarios", file.where)
    probabilities = np.array([entry.number("probability") for entry in entries])
    for entry, probability in zip(entries, probabilities, strict=True):
        entry.require(
            probability >= 1e-6,
            "probability must be at least 1e-6. For an unforeseen outcome, use --realized.",
        )
    listed = ", ".join(f"{name} {share:g}" for name, share in zip(names[:8], probabilities, strict=False))
    file.require(
        abs(probabilities.sum() - 1) < 1e-5,
        f"the scenarios' probabilities add up to {probabilities.sum():.8g}, not 1 "
        f"({listed}{', ...' if len(names) > 8 else ''}).",
    )
    return names, probabilities / probabilities.sum()


def _node_index(entry: CaseTable, value: Any, nodes: tuple[str, ...]) -> int:
    name = entry.as_name(value, "a node")
    if name not in nodes:
        raise DeskError(f"{entry.where}: unknown node '{name}'. {suggest_node(name, nodes)}")
    return nodes.index(name)


def _name_lines(lines: Sequence[Line], nodes: Sequence[str]) -> tuple[Line, ...]:
    """The lines, with unnamed ones called FROM-TO, and parallel ones FROM-TO#2 and so on."""
    count: Counter[str] = Counter()
    named = []
    for line in lines:
        ends = f"{nodes[line.start]}-{nodes[line.end]}"
        count[ends] += 1
        named.append(replace(line, name=line.name or (ends if count[ends] == 1 else f"{ends}#{count[ends]}")))
    return tuple(named)


def _read_network(file: CaseTable, base: PowerNetwork | None) -> PowerNetwork:
    """The case's network. It adds nodes and lines to `base`, from MATPOWER, and may replace its zones."""
    listed = file.get("nodes", [] if base else None)
    file.require(isinstance(listed, list) and bool(listed or base), 'nodes must be a list like ["A", "B"].')
    base = base or PowerNetwork(())
    nodes = (*base.nodes, *(file.as_name(node, "each of nodes") for node in listed))
    refuse_repeats(nodes, "nodes", file.where)
    keys = ("name", "from", "to", "reactance", "capacity_mw")
    lines = _name_lines(
        [*base.lines, *(_read_line(entry, nodes) for entry in file.entries("lines", keys))], nodes
    )
    refuse_repeats([line.name for line in lines], "lines", file.where)
    zones = _read_zones(file, nodes) if "zones" in file else base.zones
    if zones:
        inside = {node for members in zones.values() for node in members}
        for node in set(range(len(nodes))) - inside:
            raise DeskError(f"{file.where}: node '{nodes[node]}' is in no zone. List every node in zones.")
    network = PowerNetwork(nodes, lines, zones)
    return replace(network, transfers_mw=_read_transfers(file, network))


def _read_line(entry: CaseTable, nodes: tuple[str, ...]) -> Line:
    start, end = (_node_index(entry, entry.get(key), nodes) for key in ("from", "to"))
    entry.require(start != end, f"both ends are at node '{nodes[start]}'.")
    reactance, capacity_mw = entry.number("reactance"), entry.number("capacity_mw", np.inf, unlimited=True)
    entry.require(reactance >= 1e-9, "reactance must be above zero.")
    entry.require(capacity_mw >= 0, "capacity_mw cannot be negative.")
    return Line(entry.text("name") if "name" in entry else "", start, end, reactance, capacity_mw)


def _read_zones(file: CaseTable, nodes: tuple[str, ...]) -> dict[str, tuple[int, ...]]:
    zones, home = {}, dict[int, str]()
    for name, members in as_table(file.get("zones"), f"{file.where}: zones").items():
        entry = CaseTable({}, f"{file.where}, zone '{name}'")
        entry.require(isinstance(members, list) and bool(members), 'give a list of nodes, like ["A", "B"].')
        zones[name] = tuple(_node_index(entry, member, nodes) for member in members)
        for node in zones[name]:
            entry.require(node not in home, f"node '{nodes[node]}' is already in zone '{home.get(node)}'.")
            home[node] = name
    return zones


def _read_transfers(file: CaseTable, network: PowerNetwork) -> dict[tuple[str, str], float]:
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


def _read_load(entry: CaseTable, nodes: tuple[str, ...], probabilities: Floats) -> Participant:
    node = _node_index(entry, entry.get("node"), nodes)
    return load(
        entry.text("name"), node, entry.by_scenario("mw"), probabilities, _read_value_of_lost_load(entry)
    )


def _read_value_of_lost_load(entry: CaseTable) -> Floats | None:
    if "value_of_lost_load" not in entry:
        return None
    value = entry.by_interval("value_of_lost_load")
    entry.require(value > 0, "value_of_lost_load must be above zero. Leave it out if no load may be shed.")
    return value


def _read_offer(entry: CaseTable, nodes: tuple[str, ...]) -> Participant:
    name, node = entry.text("name"), _node_index(entry, entry.get("node"), nodes)
    flexible = entry.get("flexible", True)
    entry.require(isinstance(flexible, bool), "flexible must be true or false.")
    min_mw = entry.by_interval("min_mw", 0.0, unlimited=True)
    if "steps" in entry:
        costs, totals_mw = _read_steps(entry, flexible)
        breaks_mw, max_mw = totals_mw[:, :-1], totals_mw[:, -1]
        entry.require(min_mw <= totals_mw[:, 0], "the first step's mw is below min_mw. To buy, lower min_mw.")
    else:
        costs, breaks_mw = _read_costs(entry, flexible), np.empty((1, 0))
        max_mw = entry.by_interval("max_mw", unlimited=True)
    entry.require(_is_range(min_mw, max_mw), "min_mw (0 unless given) is above max_mw.")
    lower = entry.by_scenario("real_time_min_mw", min_mw, unlimited=True)
    upper = entry.by_scenario("real_time_max_mw", max_mw, unlimited=True)
    valid = _is_range(lower, upper).all(axis=1)
    entry.require(
        valid,
        f"real_time_min_mw is above real_time_max_mw in scenario '{entry.axes.scenarios[valid.argmin()]}'. "
        "They default to min_mw and max_mw.",
    )
    return Participant(name, node, costs, breaks_mw, min_mw, max_mw, lower, upper)


def _is_range(lower: Floats, upper: Floats) -> np.ndarray:
    return (lower <= upper) & (lower < np.inf) & (upper > -np.inf)


def _read_steps(entry: CaseTable, flexible: bool) -> tuple[OfferCosts, Floats]:
    for key in ("price", "max_mw", *_REGULATION, *_SLOPES):
        entry.require(key not in entry, f"{key} does not go with steps, which state their own prices and MW.")
    steps = list(entry.entries("steps", ("price", "mw", *_REGULATION)))
    entry.require(len(steps) > 0, "steps is empty. Give at least one, like { price = 20, mw = 50 }.")
    for step in steps:
        step.get("price")
    by_field = zip(*(_read_costs(step, flexible) for step in steps), strict=True)
    costs = OfferCosts(*(np.hstack(np.broadcast_arrays(*columns)) for columns in by_field))
    totals_mw = np.stack(np.broadcast_arrays(*(step.by_interval("mw") for step in steps)), axis=1)
    entry.require(np.diff(costs.price) >= 0, "prices cannot fall from step to step.")
    entry.require(np.diff(totals_mw) >= 0, "mw is the total sold at a step's price, so it cannot fall.")
    return costs, totals_mw


def _read_costs(entry: CaseTable, flexible: bool) -> OfferCosts:
    for key in (*_REGULATION, "up_slope", "down_slope"):
        if key in entry:
            entry.require(flexible, f"{key} has no effect with flexible = false. Remove one of them.")
    price, slope = entry.by_interval("price", 0.0), entry.by_interval("slope", 0.0)
    limit = np.inf if flexible else 0.0
    terms = {
        "slope cannot be negative.": slope,
        "up_price cannot be below price.": entry.by_interval("up_price", price) - price,
        "up_slope cannot be below slope.": entry.by_interval("up_slope", slope) - slope,
        "down_price cannot be above price.": price - entry.by_interval("down_price", price),
        "down_slope cannot be below slope.": entry.by_interval("down_slope", slope) - slope,
        "max_up_mw cannot be negative.": entry.by_interval("max_up_mw", limit, unlimited=True),
        "max_down_mw cannot be negative.": entry.by_interval("max_down_mw", limit, unlimited=True),
    }
    for fault, values in terms.items():
        entry.require(values >= 0, fault)
    return OfferCosts(*(values[:, None] for values in (price, *terms.values())))


def _read_matpower_table(
    entry: CaseTable, folder: Path, probabilities: Floats
) -> tuple[PowerNetwork, list[Participant]]:
    """The network, offers and loads of the file that `[matpower]` names, with the keys of that table."""
    entry.allow(("file", "load_factor", "value_of_lost_load", "up_premium", "down_discount"))
    source = read_matpower(folder / entry.text("file"))
    node = {bus.number: index for index, bus in enumerate(source.buses)}
    entry.require(len(node) > 0, "the file has no bus in service.")
    up, down = entry.by_interval("up_premium", 0.0), entry.by_interval("down_discount", 0.0)
    entry.require(min(up.min(), down.min()) >= 0, "up_premium and down_discount cannot be negative.")
    offers = [
        _matpower_offer(unit, node[unit.bus], up, down, len(probabilities)) for unit in source.generators
    ]
    factor, lost = entry.by_scenario("load_factor", 1.0), _read_value_of_lost_load(entry)
    entry.require(factor >= 0, "load_factor cannot be negative.")
    loads = [
        load(f"load-{bus.number}", node[bus.number], bus.load_mw * factor, probabilities, lost)
        for bus in source.buses
        if bus.load_mw
    ]
    return _matpower_network(source, node), offers + loads


def _matpower_network(source: MatpowerCase, node: dict[int, int]) -> PowerNetwork:
    nodes = tuple(str(bus.number) for bus in source.buses)
    lines = [
        Line("", node[line.start], node[line.end], line.reactance, line.capacity_mw, line.shift_mw)
        for line in source.branches
    ]
    areas = defaultdict(list)
    for bus in source.buses:
        areas[f"area-{bus.area}"].append(node[bus.number])
    zones = {name: tuple(members) for name, members in areas.items()} if len(areas) > 1 else {}
    return PowerNetwork(nodes, _name_lines(lines, nodes), zones)


def _matpower_offer(generator: Generator, node: int, up: Floats, down: Floats, scenarios: int) -> Participant:
    costs = OfferCosts.freely_flexible(np.array([generator.prices]))._replace(
        slope=np.array([[generator.slope]]), up_premium=up[:, None], down_discount=down[:, None]
    )
    lower, upper = np.full((scenarios, 1), generator.min_mw), np.full((scenarios, 1), generator.max_mw)
    breaks_mw = np.array([generator.breaks_mw])
    return Participant(f"gen-{generator.row}", node, costs, breaks_mw, lower[0], upper[0], lower, upper)
