"""One time limit shared by several solves."""

from time import perf_counter


class Deadline:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._began = perf_counter()

    @property
    def elapsed_seconds(self) -> float:
        return perf_counter() - self._began

    @property
    def remaining_seconds(self) -> float:
        return max(self.seconds - self.elapsed_seconds, 0.0)

    @property
    def passed(self) -> bool:
        return self.remaining_seconds == 0
