"""How a plant's bid shares out its time limit."""

from dataclasses import dataclass

from strategies.deadline import Deadline

_LOADING_SECONDS = 0.8  # the solvers load before a bid's clock starts, and none stops at once
_GRACE_SECONDS = 0.8  # over the limit, rather than end with a crude plan or estimate


@dataclass(frozen=True)
class Deadlines:
    """The more a stage matters, the later it may end."""

    improving: Deadline  # on a plan in hand
    regulating: Deadline  # for a first plan with regulation, where one without is in hand
    due: Deadline  # for the whole bid
    last_call: Deadline  # for a plan that follows prices at all

    @classmethod
    def within(cls, seconds: float, estimate_seconds: float = 0.0) -> "Deadlines":
        """`estimate_seconds` are kept for the expected profit."""
        due = seconds - min(_LOADING_SECONDS, seconds / 4)
        ends = (due - estimate_seconds, seconds - estimate_seconds, due, seconds + _GRACE_SECONDS)
        return cls(*map(Deadline, ends))

    def for_estimate(self) -> Deadline:
        """From now on. After a late plan it gets what is left of the grace."""
        grace = min(_GRACE_SECONDS, self.last_call.remaining_seconds)
        return Deadline(max(self.due.remaining_seconds, grace))
