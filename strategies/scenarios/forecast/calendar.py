"""What kind of day each is."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats

_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6


@dataclass(frozen=True)
class Calendar:
    """Of days in a row."""

    weekday: int  # of the last
    holidays: NDArray[np.bool_]  # [day], with one more for the day after the last
    year_end: NDArray[np.bool_]  # the same, from Christmas Eve to New Year

    @classmethod
    def plain(cls, weekday: int, days: int) -> "Calendar":
        return cls(weekday, np.zeros(days + 1, bool), np.zeros(days + 1, bool))

    def terms(self, days: int) -> Floats:
        """[day, term] for the last `days`: the weekday, with a holiday as a Sunday, and four more."""
        weekdays = (self.weekday + np.arange(2 - len(self.holidays), 2)) % 7
        lost = self.holidays & (weekdays < _SATURDAY)

        def before(count: int) -> NDArray[np.bool_]:
            return np.append(np.zeros(count, bool), lost)[: len(lost)]

        bridge = before(1) & (weekdays == _FRIDAY) | np.roll(lost, -1) & (weekdays == _MONDAY)
        quiet = bridge | self.year_end & (weekdays < _SATURDAY)
        kinds = np.eye(7)[np.where(self.holidays, _SUNDAY, weekdays)]
        return np.column_stack([kinds, lost, before(1), before(7), quiet])[-days - 1 : -1]


def at_rest(terms: Floats) -> Floats:
    """[day, 1]: from 0 on a working day to 1 on a Sunday."""
    return np.minimum(terms[:, [_SUNDAY]] + 0.6 * terms[:, [_SATURDAY]] + 0.4 * terms[:, [-1]], 1.0)
