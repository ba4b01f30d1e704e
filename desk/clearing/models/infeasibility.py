"""Explain why a market cannot clear, by the least violation of its constraints that would let it."""

from dataclasses import dataclass

import numpy as np

from desk.clearing.cases.case import Case
from desk.clearing.models.markets import MarketModel, NetworkConstraints
from desk.errors import DeskError
from strategies.arrays import MW_NOISE, Floats

# Above that of imbalance: an offer's limits give only if they contradict its schedule.
_BROKEN_LIMIT_PENALTY = 1e6


@dataclass(frozen=True)
class Violation:
    """The MW by which one market breaks its constraints, by the name of the line, area or offer."""

    lines: dict[str, float]  # above capacity
    shortfall: dict[str, float]  # by island or zone; negative is power that has nowhere to go
    offers: dict[str, float]  # further from the schedule than they can move

    def __str__(self) -> str:
        causes = [f"line {name} is overloaded by {_format_mw(mw)}" for name, mw in self.lines.items()]
        for area, mw in self.shortfall.items():
            causes.append(
                f"{area} is short of {_format_mw(mw)}" if mw > 0 else f"{area} has {_format_mw(-mw)} too much"
            )
        causes += [
            f"{name} cannot move the last {_format_mw(mw)} from its schedule"
            for name, mw in self.offers.items()
        ]
        return "; ".join(causes[:6]) + (f"; and {len(causes) - 6} more" if len(causes) > 6 else "")


class DayAheadError(DeskError):
    """No day-ahead schedule meets the loads and the day-ahead network."""


def _format_mw(value: float) -> str:
    return f"{value:,.1f} MW" if value >= 1 else f"{value:.2g} MW"


def find_violations(case: Case, model: MarketModel) -> dict[int, Violation]:
    """The violations of each infeasible market, by adding slack. This alters `model`, so pass a new one."""
    network, grid = case.network, model.markets
    model.program.drop_costs()
    grid.soften()
    misses = (
        model.program.soften(model.deviations.equation, _BROKEN_LIMIT_PENALTY) if model.deviations else None
    )
    values = model.solve().values

    shortfall = grid.shortfall_mw(values)
    overload = _overload_mw(grid, values, shortfall)
    stuck = np.zeros(grid.columns.shape)
    if model.deviations and misses is not None:
        stuck[:, model.deviations.tranches] = values[misses].sum(axis=0)

    violations = {}
    names = ([line.name for line in network.lines], _area_names(grid), case.names)
    for market, amounts in enumerate(zip(overload, shortfall, case.tranches.by_owner(stuck), strict=True)):
        causes = [
            {name[index]: float(mw[index]) for index in np.flatnonzero(np.abs(mw) > MW_NOISE / 100)}
            for name, mw in zip(names, amounts, strict=True)
        ]
        if any(causes):
            violations[market] = Violation(*causes)
    if not violations:
        raise DeskError(
            "The case is feasible only within rounding errors. Widen its tightest limits a little."
        )
    return violations


def _area_names(grid: NetworkConstraints) -> list[str]:
    if grid.kind == "zonal":
        return [f"zone {name}" for name in grid.network.zones]
    return [grid.network.island_name(island) for island in range(grid.network.islands)]


def _overload_mw(grid: NetworkConstraints, values: Floats, shortfall_mw: Floats) -> Floats:
    """The flow above capacity by [market, line]. Zero on an unbalanced island, where flows mean nothing."""
    network = grid.network
    if grid.kind != "nodal":
        return np.zeros((len(grid.columns), len(network.lines)))
    balanced = np.abs(shortfall_mw[:, network.island[[line.start for line in network.lines]]]) <= MW_NOISE
    return np.where(balanced, np.maximum(np.abs(grid.flows_mw(values)) - network.capacity_mw, 0), 0)
