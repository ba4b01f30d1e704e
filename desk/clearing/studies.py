"""Studies that clear a case many times: a comparison of the designs, and a search for the best offer."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from desk.clearing.cases.case import Case
from desk.clearing.cases.variants import with_intervals, with_offer
from desk.clearing.choices import DayAheadNetwork, Design
from desk.clearing.designs import Progress, clear
from desk.clearing.models.infeasibility import DayAheadError
from desk.clearing.result import Clearing
from desk.errors import DeskError, UsageError
from strategies.arrays import Floats

_DESIGNS: tuple[tuple[Design, DayAheadNetwork], ...] = (
    ("wait-and-see", "nodal"),
    ("stochastic", "unconstrained"),
    ("stochastic", "balanced"),
    ("stochastic", "zonal"),
    ("stochastic", "nodal"),
    ("myopic", "balanced"),
    ("myopic", "zonal"),
    ("myopic", "nodal"),
)
_LOTS_PER_MW = 10
_SCAN_POINTS = 31
_VALLEYS = 3
_GOLDEN = 0.382

Rank = Callable[[int], tuple[float, int]]  # from lots to a cost, with the lots to settle ties


@dataclass(frozen=True)
class DesignResult:
    """One row of the comparison."""

    clearing: Clearing  # blank where the design failed
    failure: str | None = None


def compare(case: Case, progress: Progress | None = None) -> list[DesignResult]:
    """Clear the case under every design, without prices and wait-and-see first: Bjørndal et al., table 3."""
    designs = [(design, network) for design, network in _DESIGNS if network != "zonal" or case.network.zones]
    rows: list[DesignResult] = []

    def report(done: int, total: int) -> None:
        if progress:
            progress(len(rows) * total + done, len(designs) * total)

    for design, network in designs:
        try:
            rows.append(DesignResult(clear(case, design, network, priced=False, progress=report)))
        except DeskError as error:
            rows.append(DesignResult(Clearing.blank(case, design, network), str(error)))
    return rows


@dataclass(frozen=True)
class CostCurve:
    """The system's expected cost in one interval, against the MW of one day-ahead offer."""

    offer_mw: Floats
    expected_cost: Floats  # NaN where a market cannot clear
    flexibility_cost: Floats
    best_mw: float


def search_offer(
    case: Case, name: str, network: DayAheadNetwork, progress: Progress | None = None
) -> list[CostCurve]:
    """For each interval, the offer that makes myopic clearing cheapest: Bjørndal et al., figures 10 and 11.

    The cost is not convex in the offer, so a scan brackets the local minima, and the lowest few are refined.
    Of equally cheap offers, the smallest is the best.
    """
    with_offer(case, name, case.participant(name).min_mw)  # refuses a load
    curves: list[CostCurve] = []
    rounds = _SCAN_POINTS + _VALLEYS

    def report(done: int) -> None:
        if progress:
            progress(len(curves) * rounds + done, case.intervals * rounds)

    for interval in range(case.intervals):
        curve = _search_interval(
            with_intervals(case, [interval], case.interval_minutes), name, network, report
        )
        if curve is None:
            when = f" in interval {interval + 1}" if case.intervals > 1 else ""
            raise DeskError(
                f"No offer of '{name}' that was tried lets the myopic {network} market clear{when}. "
                "Run with --design myopic to see why."
            )
        report(rounds)
        curves.append(curve)
    return curves


def _search_interval(
    case: Case, name: str, network: DayAheadNetwork, report: Callable[[int], None]
) -> CostCurve | None:
    lowest, highest = (float(mw[0]) for mw in (case.participant(name).min_mw, case.participant(name).max_mw))
    if not np.isfinite(highest - lowest):
        raise UsageError(f"'{name}' needs a finite min_mw and max_mw to search between.")
    costs: dict[int, tuple[float, float]] = {}

    def offer_mw(lots: int) -> float:
        return min(max(lots / _LOTS_PER_MW, lowest), highest)

    def rank(lots: int) -> tuple[float, int]:
        if lots not in costs:
            costs[lots] = (np.nan, np.nan)
            with suppress(DayAheadError):
                result = clear(
                    with_offer(case, name, np.array([offer_mw(lots)])), "myopic", network, priced=False
                )
                costs[lots] = (result.expected_cost, result.flexibility_cost)
        # Rounding keeps the solver's noise from choosing among equal costs.
        return (np.inf if np.isnan(costs[lots][0]) else float(f"{costs[lots][0]:.10g}")), lots

    ends = np.floor(lowest * _LOTS_PER_MW), np.ceil(highest * _LOTS_PER_MW)
    scan = np.unique(np.rint(np.linspace(*ends, _SCAN_POINTS)).astype(int)).tolist()
    for done, lots in enumerate(scan, 1):
        rank(lots)
        report(done)
    if not (minima := _local_minima(rank, scan)):
        return None
    shown = sorted({*scan, *minima})
    expected, flexibility = np.array([costs[lots] for lots in shown]).T
    return CostCurve(
        np.array(list(map(offer_mw, shown))), expected, flexibility, offer_mw(min(minima, key=rank))
    )


def _local_minima(rank: Rank, scan: list[int]) -> list[int]:
    """The lots at the bottom of the scan's lowest valleys."""
    brackets = zip([scan[0], *scan[:-1]], scan, [*scan[1:], scan[-1]], strict=True)
    valleys = [trio for trio in brackets if min(trio, key=rank) == trio[1] and rank(trio[1])[0] < np.inf]
    return [
        _golden_section(rank, *trio) for trio in sorted(valleys, key=lambda trio: rank(trio[1]))[:_VALLEYS]
    ]


def _golden_section(rank: Rank, left: int, best: int, right: int) -> int:
    """A local minimum between `left` and `right`, in whole lots."""
    while max(best - left, right - best) > 1:
        far = left if best - left > right - best else right
        trial = best + round(_GOLDEN * (far - best))
        if rank(trial) < rank(best):
            left, right = (left, best) if trial < best else (best, right)
            best = trial
        else:
            left, right = (trial, right) if trial < best else (left, trial)
    return best
