"""Finding and reading a case: a TOML file, a MATPOWER file, or an example by name."""

from pathlib import Path
from typing import Any

import numpy as np

from adapters.files.containers.text import read_toml
from desk.clearing.cases.case import Case
from desk.clearing.cases.entries import Entry, refuse_repeats
from desk.clearing.cases.matpower_case import read_matpower_table
from desk.clearing.cases.network_file import read_network
from desk.clearing.cases.offer_file import LOAD_KEYS, OFFER_KEYS, read_load, read_offer
from desk.clearing.cases.participants import Participant
from desk.config.parsing import as_table
from desk.errors import DeskError
from desk.examples import data_folder
from strategies.arrays import Floats

_KEYS = (
    "nodes",
    "lines",
    "zones",
    "transfers",
    "scenarios",
    "loads",
    "offers",
    "interval_minutes",
    "matpower",
)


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
    """`path` names the case, and a MATPOWER file is sought beside it."""
    file = Entry(document, path.name)
    file.allow(_KEYS)
    file.axes.scenarios, probabilities = _scenarios(file)
    file.axes.participants = sum(
        len(one) for one in map(document.get, ("offers", "loads")) if isinstance(one, list)
    )
    file.axes.refuse_large(file.where)
    base, participants = None, list[Participant]()
    if "matpower" in file:
        where = f"{file.where} [matpower]"
        table = Entry(as_table(document["matpower"], where), where, file.axes)
        base, participants = read_matpower_table(table, path.parent, probabilities)
    network = read_network(file, base)
    participants += [read_offer(entry, network.nodes) for entry in file.entries("offers", OFFER_KEYS)]
    participants += [
        read_load(entry, network.nodes, probabilities) for entry in file.entries("loads", LOAD_KEYS)
    ]
    participants.sort(key=lambda one: one.is_load)
    file.require(any(not one.is_load for one in participants), "there are no offers. Add offers = [{ ... }].")
    refuse_repeats([one.name for one in participants], "offers or loads", file.where)
    minutes = file.number("interval_minutes", 60)
    file.require(minutes in (15, 30, 60), "interval_minutes must be 15, 30 or 60.")
    return Case(path.stem, network, file.axes.scenarios, probabilities, tuple(participants), int(minutes))


def _scenarios(file: Entry) -> tuple[tuple[str, ...], Floats]:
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
        f"({listed}{', ...' * (len(names) > 8)}).",
    )
    return names, probabilities / probabilities.sum()
