"""The state of a storage unit, and the cycles that its limits leave it in that state."""

from dataclasses import dataclass, replace

import numpy as np

_SAVED_DAYS = 10


@dataclass(frozen=True)
class StorageState:
    """The energy in store. It is all that is stored for a unit with no cycle limit and no machines."""

    mwh: float

    cycles_today = cycles_saved = running = 0.0


@dataclass(frozen=True)
class CountingState(StorageState):
    """The state of storage with a cycle limit or with machines."""

    cycles_today: float = 0.0
    cycles_saved: float = 0.0  # of the yearly limit, before today's allowance
    running: float = 0.0  # machines; negative when they pump


@dataclass(frozen=True)
class CycleBudget:
    """The limits on cycles.

    The yearly one is a daily allowance, of which some days' worth can be saved for a wild day. The allowance
    is so small that no run of 366 days passes the limit, even if it begins with all that can be saved.
    """

    per_day: float | None
    per_year: float | None

    @property
    def allowance(self) -> float:
        return (self.per_year or 0.0) / (366 + _SAVED_DAYS)

    @property
    def most_saved(self) -> float:
        return self.allowance * _SAVED_DAYS

    def next_day(self, state: CountingState) -> CountingState:
        saved = min(state.cycles_saved + self.allowance - state.cycles_today, self.most_saved)
        return replace(state, cycles_today=0.0, cycles_saved=saved if self.per_year else 0.0)

    def left(self, state: StorageState, first_day: int = 0, last_day: int = 0) -> float:
        """The most cycles from one day to another, both included. Today is 0."""
        by_day = (self.per_day or np.inf) * (last_day - first_day + 1)
        by_day -= 0.0 if first_day else state.cycles_today
        by_year = state.cycles_saved + self.allowance * (last_day + 1) - state.cycles_today
        return max(min(by_day, by_year) if self.per_year else by_day, 0.0)

    def wanted(self, state: StorageState) -> float:
        """The daily mean to aim for under the yearly limit: more where much is saved, less where little."""
        return self.allowance / 2 + state.cycles_saved / _SAVED_DAYS
