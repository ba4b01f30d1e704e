"""Every design on one case, as in table 3 of Bjørndal et al. (2016)."""

from dataclasses import dataclass

from desk.clearing.cases.case import Case
from desk.clearing.choices import DayAheadNetwork, Design
from desk.clearing.designs import Progress, clear
from desk.clearing.result import Clearing
from desk.errors import DeskError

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


@dataclass(frozen=True)
class Compared:
    clearing: Clearing  # blank where the design failed
    failure: str | None = None


def compare(case: Case, progress: Progress | None = None) -> list[Compared]:
    """Wait-and-see comes first. The results have no prices."""
    designs = [(design, network) for design, network in _DESIGNS if network != "zonal" or case.network.zones]
    rows: list[Compared] = []

    def report(done: int, total: int) -> None:
        if progress:
            progress(len(rows) * total + done, len(designs) * total)

    for design, network in designs:
        try:
            rows.append(Compared(clear(case, design, network, priced=False, progress=report)))
        except DeskError as error:
            rows.append(Compared(Clearing.blank(case, design, network), str(error)))
    return rows
