"""MATPOWER case files (format version 2), as far as a DC load flow needs them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from adapters.errors import AdapterError, require
from adapters.files.containers.text import read_text

_ISOLATED = 4
_PIECEWISE_LINEAR, _POLYNOMIAL = 1, 2


@dataclass(frozen=True)
class Bus:
    number: int
    load_mw: float  # with what its shunt draws at nominal voltage
    area: int


@dataclass(frozen=True)
class Generator:
    row: int  # from 1, counting those out of service
    bus: int
    min_mw: float
    max_mw: float
    prices: tuple[float, ...]  # of each cost segment
    breaks_mw: tuple[float, ...]  # between the segments
    slope: float  # of the marginal cost


@dataclass(frozen=True)
class MatpowerBranch:
    start: int
    end: int
    reactance: float  # per unit, times the tap ratio
    capacity_mw: float
    shift_mw: float  # the flow when both ends have the same angle


@dataclass(frozen=True)
class MatpowerCase:
    """The buses, generators and branches that are in service."""

    buses: tuple[Bus, ...]
    generators: tuple[Generator, ...]
    branches: tuple[MatpowerBranch, ...]


def read_matpower(path: Path) -> MatpowerCase:
    text = re.sub(r"\.\.\..*\n?", " ", re.sub(r"[%#].*", "", read_text(path)))
    base = re.search(r"\bmpc\.baseMVA\s*=\s*(\d+\.?\d*(?:[eE][-+]?\d+)?)\s*[;\n]", text)
    if not base:
        raise AdapterError(f"{path} is not a MATPOWER case of version 2: it sets no number for mpc.baseMVA.")
    if changed := re.search(r"\bmpc\.(bus|gen|branch|gencost)\s*\([^=\n]{0,200}\)\s*=", text):
        raise AdapterError(
            f"{path} computes mpc.{changed[1]} with code. Write it out with MATPOWER's savecase."
        )
    if re.search(r"\bmpc\.dcline\s*=", text) and any(row[2] for row in _read_matrix(text, path, "dcline", 3)):
        raise AdapterError(f"{path} has DC lines in service, which are not supported. Remove mpc.dcline.")

    bus_rows = _read_matrix(text, path, "bus", 7)
    in_service = {int(row[0]): row[1] != _ISOLATED for row in bus_rows}
    if len(in_service) < len(bus_rows):
        numbers, counts = np.unique([int(row[0]) for row in bus_rows], return_counts=True)
        raise AdapterError(f"{path}: mpc.bus lists bus {numbers[counts.argmax()]} more than once.")

    def connected(where: str, *buses: float) -> bool:
        for bus in buses:
            if bus not in in_service:
                raise AdapterError(f"{path}: {where} is at bus {bus:g}, which mpc.bus does not list.")
        return all(in_service[int(bus)] for bus in buses)

    generators, costs = _read_matrix(text, path, "gen", 10), _read_matrix(text, path, "gencost", 4)
    if len(costs) < len(generators):
        raise AdapterError(f"{path}: mpc.gencost has {len(costs)} rows for {len(generators)} generators.")
    buses = tuple(Bus(int(row[0]), row[2] + row[4], int(row[6])) for row in bus_rows if row[1] != _ISOLATED)
    units, branches = [], []
    for number, (row, cost) in enumerate(zip(generators, costs, strict=False), 1):
        if connected(f"generator {number}", row[0]) and row[7] > 0:
            units.append(_parse_generator(number, row, cost, f"{path}: generator {number}"))
    for number, row in enumerate(_read_matrix(text, path, "branch", 11), 1):
        if connected(f"branch {number}", *row[:2]) and row[10] > 0:
            branches.append(_parse_branch(row, float(base[1]), f"{path}: branch {number}"))
    return MatpowerCase(buses, tuple(units), tuple(branches))


def _read_matrix(text: str, path: Path, name: str, columns: int) -> list[list[float]]:
    found = re.search(rf"\bmpc\.{name}\s*=\s*\[([^\]=]*)\]", text)
    if not found:
        raise AdapterError(f"{path} has no complete table mpc.{name} = [ ... ].")
    rows = [cells for line in re.split(r"[;\n]", found[1]) if (cells := line.replace(",", " ").split())]
    table = []
    for number, cells in enumerate(rows, 1):
        where = f"{path}: row {number} of mpc.{name}"
        try:
            table.append([float(cell) for cell in cells])
        except ValueError as error:
            raise AdapterError(f"{where} holds something that is not a number ({error}).") from None
        if len(cells) < columns:
            raise AdapterError(f"{where} has {len(cells)} columns, and needs at least {columns}.")
        unlimited = {"gen": range(3, len(cells)), "branch": (5, 6, 7, 11, 12), "dcline": range(3, 17)}
        for column, value in enumerate(table[-1]):
            if value != value or (abs(value) == np.inf and column not in unlimited.get(name, ())):
                raise AdapterError(f"{where} has {value} in column {column + 1}. Give a finite number.")
    return table


def _parse_branch(row: list[float], base_mva: float, where: str) -> MatpowerBranch:
    reactance = row[3] * (row[8] or 1.0)
    require(reactance != 0, f"{where} has no reactance, so its DC flow is undefined. Give it a small one.")
    require(row[5] >= 0, f"{where} has a negative rateA. Use 0 for no limit.")
    shift_mw = -float(np.radians(row[9])) * base_mva / reactance
    return MatpowerBranch(int(row[0]), int(row[1]), reactance, row[5] or np.inf, shift_mw)


def _parse_generator(number: int, row: list[float], cost: list[float], where: str) -> Generator:
    if row[9] > row[8]:
        raise AdapterError(f"{where} has Pmin {row[9]:g} above Pmax {row[8]:g}.")
    model, count = cost[0], int(cost[3])
    size = 2 * count if model == _PIECEWISE_LINEAR else count
    terms: NDArray[np.float64] = np.array(cost[4 : 4 + size])
    if model not in (_PIECEWISE_LINEAR, _POLYNOMIAL) or len(terms) != size:
        raise AdapterError(
            f"{where}: its row of mpc.gencost must be of model 1 or 2, and hold all its terms."
        )
    placed = (number, int(row[0]), row[9], row[8])
    if model == _POLYNOMIAL:
        *higher, quadratic, linear, _ = [0.0, 0.0, 0.0, *cost[4 : 4 + size]]
        if any(higher) or quadratic < 0:
            raise AdapterError(f"{where}: a polynomial cost must be convex, and of degree 2 at most.")
        return Generator(*placed, (linear,), (), 2 * quadratic)
    mw, money = terms[0::2], terms[1::2]
    if count < 2 or (np.diff(mw) <= 0).any():
        raise AdapterError(
            f"{where}: a piecewise linear cost needs two or more points, in rising order of MW."
        )
    prices = np.diff(money) / np.diff(mw)
    if (np.diff(prices) < -1e-9 * np.abs(prices).max()).any():
        raise AdapterError(f"{where}: its marginal cost falls as output rises. Make the cost convex.")
    return Generator(*placed, tuple(prices.tolist()), tuple(mw[1:-1].tolist()), 0.0)
