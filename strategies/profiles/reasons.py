"""Why these profiles, in a few plain lines."""

import numpy as np

from strategies.assets.plant import unit_flows
from strategies.profiles.choice import Choice
from strategies.profiles.regulation import days_to_operate
from strategies.profiles.scheduler import Scheduler


def why(scheduler: Scheduler, choice: Choice) -> tuple[str, ...]:
    rules, lines = scheduler.problem.rules, []
    if count := len(choice.profiles):
        line = (
            f"The auction runs the best of {count} {'profile' if count == 1 else 'profiles'}, offered at cost"
        )
        lines += [
            f"{line}; one is taken with a chance of {choice.chances.sum():.0%}.",
            _fallback(scheduler, choice),
        ]
    elif not scheduler.units:
        lines.append("No unit has a state, so there are no profiles.")
    elif choice.with_foresight > 0.5:
        lines.append(
            "The limits on blocks leave no room for a profile, so one fixed schedule goes as curves."
        )
    else:
        lines.append("No profile would pay, even at prices far from those expected.")
    if scheduler.farms.names:
        spare_mwh = scheduler.farms.spare_mw.sum() * rules.interval_hours
        beyond = f" The grid limit keeps {spare_mwh:,.0f} MWh out of them." if spare_mwh >= 0.5 else ""
        lines.append(f"The curves sell the median forecast of wind and sun.{beyond}")
    return tuple(lines)


def _fallback(scheduler: Scheduler, choice: Choice) -> str:
    mw, problem = choice.fallback.sold_mw[0], scheduler.problem
    if not scheduler.farms.names and np.abs(mw - scheduler.held_mw).max() < 0.6 * problem.rules.lot_mw:
        return f"If none is taken, {'the position stays as it is' if mw.any() else 'the plant rests'}."
    if not mw.any():
        return "If none is taken, the units with a state rest."
    if choice.fallback is not scheduler.nearest:
        return "If none is taken, the curves trade the best schedule for the expected prices."
    if scheduler.held_mw.any():
        return "The position cannot be delivered as it is. If no profile is taken, the curves mend it."
    last = problem.labels[np.flatnonzero(mw)[-1]]
    return f"If none is taken, the curves trade the least that the plant must, up to {last}."


def assumed(scheduler: Scheduler, choice: Choice) -> tuple[str, ...]:
    notes: list[str] = []
    for name, unit in scheduler.units.items():
        notes += unit.notes(unit_flows(choice.fallback.output, name))
    if scheduler.farms.names:
        notes.append("Expected profit settles the errors of wind and sun as imbalance.")
    if scheduler.problem.regulation_mw and not days_to_operate(scheduler.problem):
        notes.append("Regulation is offered on the day, but expected profit does not count on it.")
    return tuple(notes)
