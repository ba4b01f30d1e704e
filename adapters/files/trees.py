"""Scenario trees in files: JSON, or a table with a column per scenario."""

import difflib
import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from adapters.atomic import write_atomically
from adapters.errors import AdapterError, require
from adapters.files.containers.text import decode, parse_json, read_content
from adapters.files.formats.tree_file import EVERY_UNIT, PriceBranch, TreeFile, assemble_tree
from adapters.files.tidy import Floats
from adapters.utc_text import utc_text

__all__ = ["EVERY_UNIT", "TreeFile", "read_tree", "tree_from_json", "tree_to_json", "write_tree"]


def read_tree(path: Path, market_timezone: str) -> TreeFile:
    content = read_content(path)
    if path.suffix.lower() == ".json" or content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] == b"{":
        return tree_from_json(content, str(path))
    from adapters.files.formats.tree_table import tree_from_table

    return tree_from_table(content, str(path), market_timezone)


def tree_from_json(content: bytes, name: str) -> TreeFile:
    document = parse_json(decode(content, name)[0], name)
    _require_keys(document, name, ("start", "interval_minutes", "day_ahead"), "production")
    minutes = document["interval_minutes"]
    require(minutes in (15, 30, 60), f"{name}: interval_minutes must be 15, 30 or 60.")
    branches: list[PriceBranch] = []
    for place, entry in _entries(document, "day_ahead", f"{name}: ", "prices", "balancing"):
        prices = _parse_path(
            entry["prices"], f"{place}.prices", len(branches[0].prices) if branches else None
        )
        balancing = [
            (child["probability"], _parse_path(child["prices"], f"{inner}.prices", len(prices)))
            for inner, child in _entries(entry, "balancing", f"{place}.", "prices")
        ]
        branches.append(PriceBranch(entry["probability"], prices, balancing))
    require(branches, f"{name}: day_ahead needs at least one scenario.")
    production = [
        (entry["probability"], _parse_shares(entry["per_unit"], f"{place}.per_unit", len(branches[0].prices)))
        for place, entry in _entries(document, "production", f"{name}: ", "per_unit")
    ]
    return assemble_tree(name, _parse_start(document["start"], name), int(minutes), branches, production)


def _parse_start(text: Any, name: str) -> datetime:
    try:
        start = datetime.fromisoformat(text.strip())
        if start.tzinfo and 1970 < start.year < 2200:
            return start.astimezone(UTC)
    except (AttributeError, ValueError, OverflowError):
        pass
    raise AdapterError(f'{name}: start must be a time with its offset, such as "2026-06-14T22:00:00Z".')


def _require_keys(entry: Any, place: str, required: tuple[str, ...], *optional: str) -> None:
    if not isinstance(entry, dict):
        raise AdapterError(f"{place} must be an object with {', '.join(required)}.")
    known = (*required, *optional)
    for key in entry:
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, n=1)
            advice = f"Did you mean {close[0]!r}?" if close else f"The keys are {', '.join(known)}."
            raise AdapterError(f"{place} has the unknown key {key!r}. {advice}")
    for key in required:
        if key not in entry:
            raise AdapterError(f"{place} lacks {key!r}.")


def _entries(parent: Any, key: str, prefix: str, values: str, *optional: str) -> list[tuple[str, Any]]:
    """The scenarios under `key`, each with its place in the file."""
    entries = [] if parent.get(key) is None else parent[key]
    if not isinstance(entries, list):
        raise AdapterError(f"{prefix}{key} must be a list of scenarios.")
    placed = [(f"{prefix}{key}[{index}]", entry) for index, entry in enumerate(entries)]
    for place, entry in placed:
        _require_keys(entry, place, ("probability", values), *optional)
        if type(entry["probability"]) not in (int, float) or not 0 <= entry["probability"] <= 1 + 1e-9:
            raise AdapterError(f"{place}.probability must be a number from 0 to 1.")
    return placed


def _parse_path(values: Any, place: str, intervals: int | None) -> Floats:
    if not isinstance(values, list) or not values:
        raise AdapterError(f"{place} must be a list of numbers, one for each interval.")
    if intervals is not None and len(values) != intervals:
        raise AdapterError(f"{place} has {len(values)} values, but the first scenario has {intervals}.")
    for index, value in enumerate(values):
        if type(value) not in (int, float) or not -1e15 < value < 1e15:
            raise AdapterError(f"{place}[{index}] must be a number, not {json.dumps(value)[:40]}.")
    return np.array(values, dtype=float)


def _parse_shares(per_unit: Any, place: str, intervals: int) -> dict[str, Floats]:
    if isinstance(per_unit, dict) and per_unit:
        return {unit: _parse_path(values, f"{place}.{unit}", intervals) for unit, values in per_unit.items()}
    return {EVERY_UNIT: _parse_path(per_unit, place, intervals)}


def tree_to_json(tree: TreeFile) -> bytes:
    branches = zip(tree.day_ahead_probabilities.tolist(), tree.day_ahead_prices.tolist(), strict=True)
    document: dict[str, Any] = {"start": utc_text(tree.start.timestamp())}
    document["interval_minutes"] = int(tree.interval_minutes)
    document["day_ahead"] = [
        {"probability": probability, "prices": prices, "balancing": _without_padding(tree, index)}
        for index, (probability, prices) in enumerate(branches)
    ]
    if tree.production_probabilities is not None:
        document["production"] = []
        for index, probability in enumerate(tree.production_probabilities.tolist()):
            shares = {unit: paths[index].tolist() for unit, paths in tree.production.items()}
            per_unit = shares[EVERY_UNIT] if list(shares) == [EVERY_UNIT] else shares
            document["production"].append({"probability": probability, "per_unit": per_unit})
    return json.dumps(document, separators=(",", ":")).encode() + b"\n"


def _without_padding(tree: TreeFile, branch: int) -> list[dict[str, Any]]:
    weights, paths = tree.balancing_probabilities[branch].tolist(), tree.balancing_prices[branch].tolist()
    while weights[-1] == 0 and paths[-1] in paths[:-1]:
        del weights[-1], paths[-1]
    return [{"probability": weight, "prices": path} for weight, path in zip(weights, paths, strict=True)]


def write_tree(path: Path, tree: TreeFile) -> None:
    write_atomically(path, tree_to_json(tree))
