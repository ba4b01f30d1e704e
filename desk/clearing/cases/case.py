"""A case: a network, scenarios, and the offers and loads of one or more intervals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from desk.clearing.cases.network import PowerNetwork
from desk.clearing.cases.participants import Participant, Tranches, split_into_tranches
from desk.config.parsing import suggestion
from desk.errors import UsageError
from desk.wording import first_few
from strategies.arrays import Floats

REALIZED = "realized"


@dataclass(frozen=True, eq=False)
class Case:
    """The market to clear. A realized outcome, if there is one, is a last scenario of probability 0."""

    name: str
    network: PowerNetwork
    scenarios: tuple[str, ...]
    probabilities: Floats
    participants: tuple[Participant, ...]
    interval_minutes: int = 60

    @cached_property
    def intervals(self) -> int:
        return max(participant.intervals for participant in self.participants)

    @property
    def interval_hours(self) -> float:
        return self.interval_minutes / 60

    @property
    def names(self) -> list[str]:
        return [participant.name for participant in self.participants]

    @property
    def is_load(self) -> NDArray[np.bool_]:
        return np.array([participant.is_load for participant in self.participants])

    @property
    def foreseen(self) -> int:
        """The number of scenarios that the day-ahead market knows of."""
        return int(np.count_nonzero(self.probabilities))

    @cached_property
    def tranches(self) -> Tranches:
        return split_into_tranches(self.participants, len(self.scenarios), self.intervals)

    def expected(self, values: Floats) -> Floats:
        """The mean of [interval, scenario, ...] over the scenarios."""
        return np.tensordot(values[:, : self.foreseen], self.probabilities[: self.foreseen], axes=(1, 0))

    def participant(self, name: str) -> Participant:
        if name not in self.names:
            raise UsageError(f"{self.name} has no offer or load '{name}'. {suggestion(name, self.names)}")
        return self.participants[self.names.index(name)]

    def node(self, name: str) -> int:
        if name not in self.network.nodes:
            raise UsageError(f"{self.name} has no node '{name}'. {suggest_node(name, self.network.nodes)}")
        return self.network.nodes.index(name)


def suggest_node(name: str, nodes: tuple[str, ...]) -> str:
    hint = suggestion(name, nodes)
    return hint if len(hint) < 120 else f"The nodes are {first_few(nodes, 5)}."
