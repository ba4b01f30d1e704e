"""Checks of a schedule against a unit's limits, which share no code with the product."""

import numpy as np


def levels_mwh(unit, mw, hours=1.0):
    """From the start, and then at the end of each interval."""
    drawn = np.maximum(mw, 0) / unit.discharge_efficiency + np.minimum(mw, 0) * unit.charge_efficiency
    return unit.initial_mwh - np.append(0, np.cumsum(drawn)) * hours


def broken_limits(unit, state, output_mw, hours, availability_mw=None):
    """An outage excuses a fall or a stop only if the unit had been coming down as fast as it could."""
    up = (unit.ramp_up_mw_per_hour or np.inf) * hours
    down = (unit.ramp_down_mw_per_hour or np.inf) * hours
    least, slack = unit.lowest_mw, 1e-5
    start, stop = unit.start_up_mw or max(least, up), unit.shut_down_mw or max(least, down)
    available = np.full(len(output_mw), unit.capacity_mw) if availability_mw is None else availability_mw
    before, since, broken = min(state.mw, unit.capacity_mw), state.hours_in_state, []
    falling = first_run = before > 0
    for k, mw in enumerate(output_mw):
        on, was_on, out = mw > 1e-6, before > 1e-6, available[k] < max(least - slack, slack)
        forced = falling and (out or mw >= available[k] - slack)
        checks = {
            "range": mw >= -slack and (not on or least - slack <= mw <= available[k] + slack),
            "ramp up": not (on and was_on) or mw <= max(before + up, least) + slack,
            "ramp down": not (on and was_on) or mw >= before - down - slack or forced,
            "start-up": not on or was_on or mw <= start + slack,
            "shut-down": on or not was_on or before <= stop + slack or forced,
            "minimum up": on or not was_on or since >= unit.min_up_hours - slack or (out and first_run),
            "minimum down": not on or was_on or since >= unit.min_down_hours - slack,
        }
        broken += [f"{name} in interval {k}" for name, kept in checks.items() if not kept]
        falling, first_run = falling and mw <= max(before - down, least) + slack, first_run and on
        before, since = mw, hours + since * (on == was_on)
    return broken
