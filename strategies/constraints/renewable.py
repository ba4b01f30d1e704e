"""A wind or solar farm, which produces what is available unless it can be curtailed."""

from dataclasses import dataclass

from strategies.arrays import Floats
from strategies.assets.renewable import Renewable
from strategies.solver import Expression, Model, Variables


@dataclass(frozen=True, eq=False)
class RenewableOutput:
    mw: Variables  # [..., interval]
    cost: Expression  # [...]; less support


def add_renewable(
    model: Model,
    shape: tuple[int, ...],
    unit: Renewable,
    available_mw: Floats,
    hours: float,
    net_cost: Floats | float,
) -> RenewableOutput:
    """`available_mw` and `net_cost`, per MWh, broadcast to `shape`: scenario axes, then the intervals."""
    mw = model.variables(shape, 0.0 if unit.curtailable else available_mw, available_mw)
    return RenewableOutput(mw, (mw * (net_cost * hours)).sum(axis=-1))
