"""Checks a thermal unit's keys, each by itself and against the others."""

from dataclasses import fields
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import MW_NOISE
from strategies.errors import require

if TYPE_CHECKING:
    from strategies.units.thermal.unit import ThermalUnit

_LONGEST_COOLING_HOURS = 168


def check_keys(unit: "ThermalUnit") -> None:
    _check_numbers(unit)
    _check_limits(unit)
    _check_costs(unit)
    _check_start_ups(unit)


def _check_numbers(unit: "ThermalUnit") -> None:
    positive = ("capacity_mw", "ramp_up_mw_per_hour", "ramp_down_mw_per_hour", "start_up_mw", "shut_down_mw")
    for key in (field.name for field in fields(unit)):
        value = getattr(unit, key)
        if isinstance(value, int | float):
            require(np.isfinite(value), f"{key} must be a finite number.")
            require(value > 0 or key not in positive, f"{key} must be above zero.")
            require(value >= 0 or key == "cost_at_min_per_hour", f"{key} cannot be negative.")


def _check_limits(unit: "ThermalUnit") -> None:
    least, most = f"min_mw ({unit.min_mw:g})", f"capacity_mw ({unit.capacity_mw:g})"
    require(unit.min_mw <= unit.capacity_mw, f"{least} is above {most}.")
    for key, action in (("start_up_mw", "start"), ("shut_down_mw", "stop")):
        if (mw := getattr(unit, key)) is not None:
            require(
                mw >= unit.lowest_mw, f"{key} ({mw:g}) is below {least}, so the unit could never {action}."
            )
            require(mw <= unit.capacity_mw, f"{key} ({mw:g}) is above {most}.")
    require(
        unit.initial_mw == 0 or unit.min_mw <= unit.initial_mw <= unit.capacity_mw,
        f"initial_mw ({unit.initial_mw:g}) must be 0 or lie between {least} and {most}.",
    )


def _check_start_ups(unit: "ThermalUnit") -> None:
    hours, cost = -np.inf, unit.start_up_cost
    for number, start in enumerate(unit.start_ups, 1):
        entry = f"start_ups: entry {number}"
        within = 0 <= start.after_hours <= _LONGEST_COOLING_HOURS
        require(within, f"{entry} needs after_hours from 0 to {_LONGEST_COOLING_HOURS}.")
        require(start.after_hours > hours, f"{entry} must have more after_hours than the one before it.")
        require(
            start.cost >= cost, f"{entry} costs {start.cost:g}, less than the {cost:g} of a warmer start."
        )
        hours, cost = start.after_hours, start.cost


def _check_costs(unit: "ThermalUnit") -> None:
    if curve := unit.cost_curve:
        alone = not unit.blocks and not unit.cost_at_min_per_hour
        require(alone, "Give either cost_curve, or blocks with cost_at_min_per_hour, not both.")
        require(np.isfinite(curve.per_hour(1.0)), "cost_curve must have finite numbers.")
        require(curve.quadratic >= 0, "cost_curve: quadratic cannot be negative.")
        return
    if not unit.blocks and unit.fuel_mwh_per_mwh:
        return
    for number, block in enumerate(unit.blocks, 1):
        sound = block.mw > 0 and np.isfinite(block.price)
        require(sound, f"blocks: block {number} needs mw above zero and a finite price.")
    for number, (lower, upper) in enumerate(pairwise(unit.blocks), 2):
        require(
            upper.price >= lower.price,
            f"blocks: block {number} costs {upper.price:g}, less than the {lower.price:g} before it. "
            "Prices cannot fall; merge the two at their average.",
        )
    total, span = sum(block.mw for block in unit.blocks), unit.capacity_mw - unit.min_mw
    require(
        abs(total - span) < MW_NOISE,
        f"blocks add up to {total:g} MW, but capacity_mw less min_mw is {span:g} MW. "
        + ("Make them equal." if unit.blocks else "Give blocks, cost_curve or fuel_mwh_per_mwh."),
    )
