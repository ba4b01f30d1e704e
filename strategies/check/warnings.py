"""Warnings for a bid: the limits of a unit that give way whatever it trades."""

import numpy as np

from strategies.assets.unit import RESERVE
from strategies.problem import BidProblem

_NOISE = 1e-3


def breach_warnings(problem: BidProblem) -> tuple[str, ...]:
    """A line for each of the formulations' `breaches` that no output avoids. Reserve has its own notes."""
    lines, plant, labels = [], problem.plant, problem.labels
    for name, unit in plant.dispatchable.items():
        if not unit.may_breach(inputs := problem.inputs(name)):
            continue
        from strategies.check.program import NearestOutput  # loading a solver takes a while

        low, high = (np.full(inputs.intervals, mw) for mw in (plant.min_mw, plant.max_mw))
        if plant.sole_unit is None:
            low, high = low - np.inf, high + np.inf
        _, breaches = NearestOutput({name: unit}, {name: inputs}).nearest(low, high)
        for kind, amounts in breaches.items():
            if kind != RESERVE and (where := np.flatnonzero(amounts > _NOISE)).size:
                first, last = labels[where[0]], labels[where[-1]]
                when = f"at {first}" if first == last else f"between {first} and {last}"
                size = f"{amounts.max():,.4g} {unit.measures().get(kind, 'MW')}"
                limit, owner = kind.replace("-", " "), f" of {name}" if plant.is_virtual else ""
                lines.append(f"Warning: {limit}{owner}, up to {size} {when}. No bid can avoid it.")
    return tuple(lines)
