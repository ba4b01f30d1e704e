"""All of a plant's units in one model, Mazzi (7.9) and (7.11)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.plant import as_output
from strategies.constraints.balance import add_import_fees, add_production_fee
from strategies.constraints.formulation import Commitment, Directions, Formulation, Stages
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.solver import Expression, Model, as_expression


@dataclass(frozen=True, eq=False)
class Units:
    """The formulations of a plant's units, with their total output and cost."""

    parts: Mapping[str, Formulation]  # by unit
    flows: Mapping[str, Expression]  # [..., interval], with the keys of an `Output`
    mw: Expression  # in all
    cost: Expression  # [...]; with the fees on energy fed in and taken

    @property
    def commitments(self) -> list[Commitment]:
        return [commitment for part in self.parts.values() for commitment in part.commitments]

    @property
    def directions(self) -> list[Directions]:
        return [part.directions for part in self.parts.values() if part.directions]


def add_units(
    model: Model, stages: Stages, problem: BidProblem | OperatingProblem, inputs: Mapping[str, Inputs]
) -> Units:
    plant = problem.plant
    units = {**plant.farms, **plant.dispatchable}
    parts = {name: unit.formulate(model, stages, inputs[name]) for name, unit in units.items()}
    flows = {key: flow for name in plant.units for key, flow in as_output(name, parts[name].flows).items()}
    mw = sum((parts[name].mw for name in plant.units), as_expression(0.0))
    fee = add_production_fee(model, mw, problem.rules, may_consume=plant.min_mw < 0)
    first, *_ = inputs.values()
    fee = fee + add_import_fees(model, mw, plant, first.conditions, first.hours)
    return Units(parts, flows, mw, sum((part.cost for part in parts.values()), fee))


def with_end_values(
    model: Model, units: Units, problem: BidProblem | OperatingProblem, prices: Floats
) -> Units:
    """The units with their cost lowered by what their last states are worth."""
    cost = units.cost
    for part in units.parts.values():
        if isinstance(value := part.add_end_value(model, problem, prices), Expression):
            cost = cost - value
    return replace(units, cost=cost)
