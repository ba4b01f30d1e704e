"""What `Unit.formulate` takes and returns, and the parts that formulations share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.conditions import Inputs
from strategies.assets.unit import MW, State, Unit
from strategies.assets.unit import RESERVE as RESERVE
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.solver import Expression, Linear, Model, Variables, concatenate

BREACH_PER_MWH = 1e4  # above the price cap: a limit gives way only where no plan keeps it


class Stages(NamedTuple):
    """The shape of a decision, by how much is known when it is made: scenario axes, then the intervals."""

    weather: tuple[int, ...]  # once wind and sun are known
    dispatch: tuple[int, ...]  # once the price and any call are known
    schedule: tuple[int, ...]  # for energy-limited units, since real prices mix the scenarios
    commitment: tuple[int, ...] | None = None  # of starts and stops, where they come before dispatch

    @classmethod
    def alike(cls, *shape: int) -> "Stages":
        return cls(shape, shape, shape)


class Commitment(NamedTuple):
    """On-off binaries, [..., interval], with a quantity that is positive where they should round up."""

    on: Variables
    leaning: Expression


@dataclass(frozen=True, eq=False)
class Directions:
    """Buying and selling variables of one unit, which a real machine cannot use at once."""

    charge_mw: Variables
    discharge_mw: Variables
    leaning: Expression  # positive where discharging is the better choice
    lossy: bool  # only then can doing both pay

    def does_both(self, values: Floats) -> NDArray[np.bool_]:
        """Where the model's `values` charge and discharge at once."""
        return np.minimum(values[self.charge_mw.columns], values[self.discharge_mw.columns]) > MW_NOISE

    def add_exclusion(self, model: Model, where: NDArray[np.bool_]) -> Variables:
        """Binaries, 1 for discharging, that forbid doing both. Flat, in the order of `where`."""
        charge, discharge = self.charge_mw[where], self.discharge_mw[where]
        discharging = model.binaries(charge.shape)
        model.add(charge <= (1 - discharging) * model.upper[charge.columns])
        model.add(discharge <= discharging * model.upper[discharge.columns])
        return discharging


class ReserveTerm(NamedTuple):
    """The reserve in a formulation. The rows are up MW, down MW, up MWh and down MWh."""

    wanted: Variables  # [4, interval], fixed; a scheduler resets them for each outcome
    short: Variables  # [4, ..., interval]
    held: Expression  # `wanted` less `short`
    offered: Variables | None = None  # [2, interval], fixed likewise: the MW that go as regulation offers


@dataclass(frozen=True, kw_only=True, eq=False)
class Formulation:
    """A unit in a model. Quantities are [..., interval], and money is summed over the day: [...]."""

    unit: Unit
    inputs: Inputs
    flows: Mapping[str, Expression]  # always with `MW`
    cost: Expression  # as `Unit.costs` has it, and any penalties on `breaches`
    levels: Mapping[str, Variables] = field(default_factory=dict)  # at the end of each interval
    commitments: tuple[Commitment, ...] = ()
    directions: Directions | None = None
    exogenous: Mapping[str, Variables] = field(default_factory=dict)  # flows fixed at their forecast
    breaches: Mapping[str, Expression] = field(default_factory=dict)  # by limit: how far it gives way
    reserve: ReserveTerm | None = None  # from `add_reserve`; the general scheduler needs it

    @property
    def mw(self) -> Expression:
        return self.flows[MW]

    def add_end_value(self, model: Model, problem: BidProblem | OperatingProblem, prices: Floats) -> Linear:
        """[...]: what the last state is worth to the days that follow.

        `prices` are [branch, interval] of the whole problem, of which the unit may cover only the end.
        """
        return 0.0

    def require_end_state(self, model: Model, state: State) -> None:
        """End the day no worse off than in `state`, since the ledger puts no value on what is in store."""
        for name, value in self.unit.levels(state).items():
            model.add(self.levels[name][..., -1] >= value)

    def release_margins(self, model: Model) -> None:
        """Drop the limits that bids and the check keep, but that operation may go beyond."""

    def running_range(self) -> tuple[Linear, Linear]:
        """[branch, interval]: the least and the most output without a start or a stop."""
        return self.unit.power_range(self.inputs)


def previous(values: Expression, initial: float) -> Expression:
    """Each interval's value of the interval before."""
    return concatenate([np.full((*values.shape[:-1], 1), initial), values[..., :-1]])


def add_reserve(model: Model, shape: tuple[int, ...], inputs: Inputs) -> ReserveTerm:
    """The reserve to hold, which gives way where it must. Put `BREACH_PER_MWH` on what is short."""
    wanted_values = np.zeros((4, inputs.intervals))
    if reserved := inputs.reserved:
        wanted_values = np.array([reserved.up_mw, reserved.down_mw, reserved.up_mwh, reserved.down_mwh])
    wanted = model.variables(wanted_values.shape, wanted_values, wanted_values)
    short = model.variables((4, *shape))
    held = wanted.reshape(4, *(1,) * (len(shape) - 1), inputs.intervals) - short
    model.add(held >= 0)
    return ReserveTerm(wanted, short, held)
