"""How a plant's bid shares out its time limit, and the fitted timings by which it chooses its methods.

The fits are for plants of wind, thermal and storage units, on one core.
"""

from dataclasses import dataclass

import numpy as np

from strategies.deadline import Deadline
from strategies.vpp.day import PlantDay

FEWEST_EVALUATIONS, _MOST_EVALUATIONS = 4, 24
_EVALUATION_SHARE = 0.08  # of the time limit
_MOST_NODES = 100_000
_LOADING_SECONDS = 0.8  # the solvers load before a bid's clock starts, and none stops at once
_GRACE_SECONDS = 0.8  # over the limit, rather than end with a crude plan or estimate


@dataclass(frozen=True)
class Deadlines:
    """When each stage of a bid must end. The more a stage matters, the later."""

    improving: Deadline  # on a plan in hand
    regulating: Deadline  # for a first plan with regulation, where one without is in hand
    due: Deadline  # for the whole bid
    last_call: Deadline  # for a plan that follows prices at all

    @classmethod
    def within(cls, seconds: float, estimate_seconds: float = 0.0) -> "Deadlines":
        """The deadlines for a time limit, of which `estimate_seconds` are kept for the expected profit."""
        due = seconds - min(_LOADING_SECONDS, seconds / 4)
        ends = (due - estimate_seconds, seconds - estimate_seconds, due, seconds + _GRACE_SECONDS)
        return cls(*map(Deadline, ends))

    def for_estimate(self) -> Deadline:
        """The deadline for the expected profit, from now. After a late plan, it is the rest of the grace."""
        grace = min(_GRACE_SECONDS, self.last_call.remaining_seconds)
        return Deadline(max(self.due.remaining_seconds, grace))


def whole_tree_seconds(rows: int, intervals: int) -> float:
    """About how long the linear program of a whole tree takes."""
    return 3.2 * (rows / 40_000) ** 2.2 * max(intervals / 24, 1)


def root_seconds(rows: float) -> float:
    """About how long HiGHS takes before it begins to branch."""
    return 0.03 + (rows / 2000) ** 2


def affordable_nodes(rows: float, seconds: float) -> int:
    return int(np.clip(seconds / (rows * 1e-5), 1, _MOST_NODES))


def _seconds_per_evaluation(day: PlantDay) -> float:
    return 0.06 * (day.tree.intervals / 24) ** 1.6 * max(len(day.problem.plant.units) / 3, 1)


def evaluation_count(day: PlantDay) -> int:
    """How many scenarios there is time to operate for the expected profit."""
    leaves = int(np.count_nonzero(day.scenarios.probabilities))
    affordable = _EVALUATION_SHARE * day.settings.time_limit_seconds / _seconds_per_evaluation(day)
    return max(min(leaves, FEWEST_EVALUATIONS + leaves // 25, _MOST_EVALUATIONS, int(affordable)), 1)


def evaluation_seconds(day: PlantDay) -> float:
    """The time to keep for them. A later auction also operates the position held."""
    runs = evaluation_count(day) * (1 if day.problem.auction.is_day_ahead else 2)
    # Regulation offers branch on each commitment.
    committed = any(unit.has_commitment for unit in day.problem.plant.units.values())
    seconds = runs * _seconds_per_evaluation(day) * (3 if committed and day.problem.regulation_mw else 1)
    return min(seconds, day.settings.time_limit_seconds / 4)
