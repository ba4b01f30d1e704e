"""The options of `desk clear`, and which of them go together."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from desk.clearing import designs
from desk.clearing.cases.case import Case
from desk.clearing.cases.case_file import read_case
from desk.clearing.cases.variants import with_overrides
from desk.clearing.choices import DayAheadNetwork, Design
from desk.clearing.result import Clearing
from desk.errors import DeskWarning, UsageError

if TYPE_CHECKING:
    from desk.outcomes import Progress

_ONE_CLEARING = ("realized", "place", "save-tree")
_EXCLUDES = {"compare": ("design", "network", "search", *_ONE_CLEARING), "search": _ONE_CLEARING}
_APPLIES_TO = {"node": ("place", "save-tree"), "date": ("place", "save-tree"), "asset": ("place",)}


@dataclass(frozen=True, kw_only=True)
class ClearingRequest:
    """The flags of `desk clear`. One that would have no effect is refused."""

    design: Design | None = None
    network: DayAheadNetwork | None = None
    transfer: float | None = None
    offer: Sequence[str] = ()  # NAME=MW, here and below
    realized: Sequence[str] = ()
    compare: bool = False
    search: str | None = None
    place: bool = False
    save_tree: Path | None = None
    node: str | None = None
    date: str | None = None
    asset: str | None = None

    def __post_init__(self) -> None:
        self._refuse_idle_flags()
        for name, choices in (("design", get_args(Design)), ("network", get_args(DayAheadNetwork))):
            if getattr(self, name) not in (None, *choices):
                raise UsageError(f"{name} is one of {', '.join(choices)}, not {getattr(self, name)!r}.")
        if self.transfer is not None and self.network != "zonal" and not self.compare:
            raise UsageError("--transfer only applies to --network zonal and to --compare.")
        if self.search is not None and self.design not in (None, "myopic"):
            raise UsageError("--search is for the myopic design. Leave out --design.")
        if self.design == "wait-and-see":
            cause = "Wait-and-see has no day-ahead market"
            if self.place:
                raise UsageError(f"{cause} to place offers in. Choose another --design.")
            if self.day_ahead_network != "nodal":
                warnings.warn(
                    f"{cause}, so it clears the same for every --network.", DeskWarning, stacklevel=4
                )

    def _refuse_idle_flags(self) -> None:
        flags = {name.replace("_", "-") for name, value in vars(self).items() if value or value == ""}
        for flag in filter(flags.__contains__, _EXCLUDES):
            for excluded in filter(flags.__contains__, _EXCLUDES[flag]):
                raise UsageError(f"--{flag} and --{excluded} do not go together. Leave one out.")
        for flag, needed_flags in _APPLIES_TO.items():
            if flag in flags and flags.isdisjoint(needed_flags):
                raise UsageError(f"--{flag} only applies to --{' and --'.join(needed_flags)}.")

    @property
    def day_ahead_network(self) -> DayAheadNetwork:
        return self.network or "nodal"

    @property
    def needs_desk(self) -> bool:
        return self.place or self.save_tree is not None

    def read(self, case: str | Path) -> Case:
        """Reads a case, with the flags' overrides applied."""
        read = with_overrides(read_case(case), self.transfer, self.offer, self.realized)
        if self.needs_desk:
            self.node_in(read)  # refused before a desk is opened
        return read

    def node_in(self, case: Case) -> str:
        """The name of the desk's node in the case."""
        nodes = case.network.nodes
        if self.node is None and len(nodes) > 1:
            raise UsageError(f"Say where the desk is, such as --node {nodes[0]}.")
        return nodes[0 if self.node is None else case.node(self.node)]

    def clear(self, case: Case, progress: "Progress | None" = None) -> Clearing:
        return designs.clear(case, self.design or "stochastic", self.day_ahead_network, progress=progress)
