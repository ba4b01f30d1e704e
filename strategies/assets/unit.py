"""The unit protocol: what a kind of unit must say of itself, and where it may offer a faster way.

A unit is all that is coupled by something other than electricity: a battery, a whole river, a heat plant
with its tank. It has named flows, of which `MW` is its net electric output, and a plain state. Curves,
profiles, reserve prices, dispatch, foresight and settlement are built on this class alone.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, NoReturn, Protocol

import numpy as np

from strategies.arrays import Floats, Indices
from strategies.assets.conditions import History, Inputs
from strategies.errors import MissingMethodError

if TYPE_CHECKING:
    from strategies.assets.scheduling import UnitScheduler
    from strategies.constraints.formulation import Formulation, Stages
    from strategies.day import Day
    from strategies.foresight.outturn import Outturn
    from strategies.market.rules import MarketRules
    from strategies.operation import OperatingProblem, Operator
    from strategies.plan import Plan
    from strategies.problem import Bid, BidProblem
    from strategies.solver import Model
    from strategies.vpp.dispatch.operator import PlantOperator
    from strategies.vpp.policy import Participation

MW = "mw"
RESERVE = "reserve"  # the name of the breach where reserve gives way
Flows = Mapping[str, Floats]  # one unit's, by name, with intervals on the last axis
State = Any  # a frozen dataclass of the unit's own, made of numbers; None for a unit that has none


class Role(Enum):
    """How the desk treats a series: when it becomes known, and how it reaches the unit."""

    METER = auto()  # measures a flow; known after its interval
    LEVEL = auto()  # a reading at a moment, which replaces the computed level
    FORECAST = auto()  # has issue times
    LIMIT = auto()  # known from its start, or when announced
    QUOTE = auto()  # likewise, and holds until the next one


@dataclass(frozen=True)
class SeriesSpec:
    """A series that a unit reads. All but meters and levels reach it as `Inputs.series(label)`."""

    name: str
    role: Role
    measure: str = "power"  # as the file reader knows it: a member of `adapters.series.Kind`
    of: str = ""  # the flow that it meters, or the level that it reads
    part: str = ""  # the station or machine within the unit, if it has several
    required: bool = False
    exogenous: bool = False  # a metered flow that the unit does not choose, such as inflow
    largest: float | None = None  # the value that is 100%
    is_floor: bool = False  # a limit of which an interval takes the highest part, and 0 where there is none
    history_days: int = 0  # read this far back and with all that lies ahead, beyond `Unit.reach_days`

    @property
    def label(self) -> str:
        return f"{self.part}/{self.name}" if self.part else self.name


PRODUCTION = SeriesSpec("production", Role.METER, of=MW, required=True)
AVAILABILITY = SeriesSpec("availability", Role.LIMIT)
FUEL_PRICE = SeriesSpec("fuel-price", Role.QUOTE, "commodity", required=True)
CARBON_PRICE = replace(FUEL_PRICE, name="carbon-price")


@dataclass(frozen=True)
class Costs:
    """Money per interval, in the shape of the output."""

    production: Floats
    start: Floats  # starts and stops
    subsidy: Floats  # received

    @property
    def net(self) -> Floats:
        return self.production + self.start - self.subsidy


class EndTarget(NamedTuple):
    """A level at which the user wants each day to end. It binds in a bid, and gives way in dispatch."""

    level: str
    value: float
    level_per_mwh: float  # how far a MWh that is bought raises it


@dataclass(frozen=True, kw_only=True)
class ReserveCapability:
    """The most reserve that a unit could hold, whatever it trades. Arrays are [interval]."""

    up_mw: Floats
    down_mw: Floats
    span_mw: Floats | float = np.inf  # both directions together
    store_mwh: Floats | float | None = None  # for a unit that must keep the auction's energy in store
    discharge_efficiency: float = 1.0
    call_hours: float = 0.0  # for a unit that instead keeps the energy for an upward call this long


@dataclass(frozen=True, kw_only=True)
class ReserveTerms:
    """What stands between a capacity auction and delivery."""

    lot_mw: float  # the largest among the energy auctions
    lot_mwh: float
    start_may_move: bool  # an intraday auction for the day before has no result yet
    trades: bool  # if the asset is in no energy auction, no level can be changed and no unit run


@dataclass(frozen=True, kw_only=True)
class CurveEnd:
    """The cheapest (`side` -1) or dearest (1) scenario of one interval, where an offer curve runs out."""

    interval: int
    side: int
    mw: float  # the unit's output there
    levels: Mapping[str, float]  # as the interval begins; empty in the first
    prices: Floats  # [branch, interval]: all of the day's scenarios
    fees_per_mwh: float
    export_limit_mw: float
    open_ended: bool


class Tracking(NamedTuple):
    """How near a unit gets to the output that is wanted. Arrays are [interval]."""

    mw: Floats
    breaches: Mapping[str, Floats]  # as `Formulation.breaches` has them


class OwnOperation(Protocol):
    """A kind's own way to run an asset that is just one such unit."""

    def operator(self, problem: "OperatingProblem") -> "Operator": ...

    def regulation_gains(self, day: "Day", plan: "Plan", paths: Indices) -> Floats:
        """[path, balancing scenario]: what regulation adds to the plan on these price paths."""


class Unit:
    """Base of every kind of unit. A kind is a frozen dataclass, whose fields are its keys in desk.toml."""

    kind: str
    # Its strategies by name, each as "module:function" for the bid and for the operator.
    own_strategies: ClassVar[Mapping[str, tuple[str, str]]] = {}
    # The dataclass of each kind of machine in its key `units`, so that errors can name the machine.
    part_kinds: ClassVar[Mapping[str, type]] = {}
    # Its costs, prices and support: the keys that can have a date in desk.toml. Machines have their own.
    cost_keys: ClassVar[tuple[str, ...]] = ()
    general_strategies: ClassVar[tuple[str, ...]] = ("passive", "active", "active-passive", "profiles")
    # A level ties its intervals together. It then keeps to one schedule across price scenarios, holds
    # reserve before other units, and takes its turn at a shared connection after them.
    energy_limited: ClassVar[bool] = False
    convex: ClassVar[bool] = False  # each further MW costs no less, so any part of an offer can be taken
    takes_grid_limit: ClassVar[bool] = True  # whether an asset of this kind has the key grid_limit_mw
    state_section: ClassVar[str] = "others"  # the field of `PlantState` that holds its state
    reserve_valuation_hours: ClassVar[float | None] = 1.0  # None values reserve on each auction's intervals

    # What every kind must say.

    @property
    def rated_mw(self) -> tuple[float, float]:
        """The least and the most net output. A unit that buys has a negative least."""
        self._missing("rated_mw")

    def initial_state(self) -> State:
        """The state that the `initial_*` keys describe."""
        self._missing("initial_state")

    def simulate(self, state: State, flows: Flows, hours: float) -> State:
        """The state after these flows, [interval], with no solver. A flow with no meter is NaN or absent."""
        self._missing("simulate")

    def costs(self, flows: Flows, inputs: Inputs) -> Costs:
        """What these flows, [..., interval], cost in the ledger."""
        self._missing("costs")

    def formulate(self, model: "Model", stages: "Stages", inputs: Inputs) -> "Formulation":
        """Add the unit's variables and constraints. On their own, these can always be met."""
        self._missing("formulate")

    @property
    def largest_mw(self) -> float:
        """The unit's largest power, either way."""
        return max(map(abs, self.rated_mw))

    def _missing(self, method: str) -> NoReturn:
        raise MissingMethodError(f"{type(self).__name__} has no `{method}`, which this kind of unit needs.")

    # What a kind says where the default does not fit.

    def series(self) -> tuple[SeriesSpec, ...]:
        return PRODUCTION, AVAILABILITY

    @property
    def reach_days(self) -> tuple[int, int]:
        """How many days before and after the delivery day it reads through `Inputs.history`."""
        return 0, 0

    def estimate(self, spec: SeriesSpec, history: History) -> Floats | None:
        """[hour]: the unit's own stand-in for one of its series, where the delivery day has no value."""
        return None

    @classmethod
    def default_strategy(cls, rules: "MarketRules") -> str:
        return "active-passive"

    @classmethod
    def baseline_strategy(cls) -> str:
        """The simple strategy that reports compare with."""
        return "passive"

    @property
    def has_commitment(self) -> bool:
        """Whether it starts and stops, so that being on is more than a matter of output."""
        return False

    @property
    def spinning_mw(self) -> float:
        """The output above its least that the unit needs before it can hold reserve."""
        return 0.0

    @property
    def merit_order(self) -> tuple[float, float]:
        """Units that sort lower claim a shared connection first."""
        return 0.0, 0.0

    def restore_state(self, record: Mapping[str, Any]) -> State:
        """The state from its stored fields."""
        return replace(self.initial_state(), **record)

    def next_day(self, state: State) -> State:
        """The state once midnight has passed, for a unit that counts something by the day."""
        return state

    def usage(self, flows: Flows, hours: float) -> Mapping[str, float]:
        """What these flows use up of the unit, by name, such as "cycles". A back-test adds it up."""
        return {}

    def levels(self, state: State) -> Mapping[str, float]:
        """The contents of its stores by name, as `Formulation.levels` has them."""
        return {}

    def stored_mwh(self, levels: Mapping[str, Any]) -> Any:
        """The energy at these levels that stands behind reserve. They are numbers or arrays."""
        return sum(levels.values())

    def with_level(self, state: State, level: str, value: float) -> State:
        """The state once a level has been measured."""
        self._missing("with_level")

    def mw_from_meters(self, meters: Flows) -> Floats | None:
        """The net output by the meters of its parts, for where the unit's own meter has no value."""
        return None

    def measures(self) -> Mapping[str, str]:
        """The flows, levels and marginal values that dispatch and reports show, with their units of measure.

        Those of a station or machine are named "part/name".
        """
        return {}

    def marginal_values(self, flows: Flows, inputs: Inputs, prices: Floats) -> Flows:
        """[interval]: what a plan takes its water or heat to be worth. `prices` are the day-ahead ones."""
        return {}

    def end_value(self, first: State, inputs: Inputs) -> float | None:
        """What was gained in store over a back-test that began in `first`; None where only cash counts.

        `inputs` are those of the last day, with the state at its end.
        """
        return None

    def heat_supply(self, flows: Flows) -> tuple[Floats, Floats] | None:
        """[interval]: the heat that customers got and that they lacked, in MW. None if it has none."""
        return None

    def describe(self, state: State) -> str | None:
        """The words that complete "It begins the day" in `desk explain`."""
        return None

    def explain(self, problem: "BidProblem", name: str) -> tuple[str, ...]:
        """The unit's own lines in `desk explain`."""
        return ()

    def fill_gaps(self, state: State, flows: Flows) -> Flows:
        """The flows to assume where neither a meter nor a plan tells the output: by default it rests."""
        return {**flows, MW: np.nan_to_num(flows[MW])}

    def power_range(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """[interval]: the least and the most output that availability and the reserve held leave."""
        available = np.full(inputs.intervals, np.inf)
        if inputs.availability_mw is not None:
            available = np.maximum(inputs.availability_mw, 0.0)
        low, high = (np.clip(mw, -available, available) for mw in self.rated_mw)
        if reserved := inputs.reserved:
            low = np.minimum(low + reserved.down_mw + self.spinning_mw * reserved.is_held, high)
            high = np.maximum(high - reserved.up_mw, low)
        return low, high

    def reserve_capability(self, inputs: Inputs) -> ReserveCapability | None:
        """None for a unit that holds no reserve. `inputs` have no state, and no reserve yet."""
        low, high = self.power_range(inputs)
        span = np.maximum(high - low - self.spinning_mw, 0.0)
        return ReserveCapability(up_mw=span, down_mw=span, span_mw=span)

    def end_targets(self) -> tuple[EndTarget, ...]:
        return ()

    def reachable_end(self, problem: "BidProblem", name: str, target: EndTarget) -> float:
        """The level at which a bid ends the day: the target, or as near to it as the unit can get."""
        return target.value

    def bid_notes(self, problem: "BidProblem", name: str) -> tuple[str, ...]:
        """What a bid by curves should tell the user of this unit."""
        return ()

    def may_breach(self, inputs: Inputs) -> bool:
        """Whether one of its limits might give way whatever it trades. A bid then finds out, and warns."""
        return False

    def why_profiles(self) -> str | None:
        """The feature that an offer curve cannot express, in words, or None. Bids then advise profiles."""
        return "starts and minimum times" if self.has_commitment else None

    def highest_cost_per_mwh(self, inputs: Inputs) -> float:
        """The most that a MWh can be worth to the unit, either way. Penalties are multiples of it."""
        most = max(self.rated_mw, key=abs)
        cost = self.costs({MW: np.full(inputs.intervals, most)}, inputs).net
        return float(np.abs(cost).max() / abs(most * inputs.hours))

    def activation_cost(self, inputs: Inputs, prices: Floats, interval: int, side: int) -> float:
        """The price per MWh at which called reserve breaks even: up for `side` 1, down for -1.

        By default the energy is traded back at the worst of the day's `prices`.
        """
        return float(prices.max() if side > 0 else prices.min())

    # Accelerators. None means that the general way, which is built on `formulate`, serves.

    def scheduler(
        self, problem: "BidProblem", name: str, paths: Floats, reserve_steps_mw: Floats | None = None
    ) -> "UnitScheduler | None":
        """What finds the best schedules for profiles and reserve prices. In general, a warm-started LP.

        `reserve_steps_mw` are amounts of reserve that a schedule should be able to hold exactly.
        """
        return None

    def reserve_shortfall(self, inputs: Inputs, terms: ReserveTerms) -> float | None:
        """How much of the reserve in `inputs` would give way; only its growth has a meaning."""
        return None

    def price_steps(self, inputs: Inputs, end: CurveEnd) -> list[tuple[float, float]]:
        """Beyond which price the output changes by how many MW, past the end of a curve. In general none."""
        return []

    def round_to_lots(self, problem: "BidProblem", name: str, mw: Floats) -> Floats:
        """A schedule near `mw` that the unit can keep in whole lots. In general each curve rounds alone."""
        return mw

    def bid_alone(self, problem: "BidProblem", participation: "Participation") -> "Bid | None":
        """The bid of `passive`, `active` or `active-passive` for a plant of just this unit."""
        return None

    def follower(self) -> Callable[[Inputs, Floats], Floats] | None:
        """A function from the MW wanted to the nearest output, with no solver, for a unit on its own."""
        return None

    def track(self, inputs: Inputs, low_mw: Floats, high_mw: Floats) -> Tracking | None:
        """An output that `formulate` allows, found with no solver, and as near to this range as it can be.

        If the range is one schedule that is allowed, that is the output. A `convex` unit finds an output
        within any range that has one.
        """
        return None

    def operator_alone(self, problem: "OperatingProblem", general: "PlantOperator") -> "Operator | None":
        """The unit's own operator for a plant of just this unit. It may fall back on the `general` one."""
        return None

    def own_operation(self) -> OwnOperation | None:
        return None

    def foresight_alone(self, day: "Outturn") -> float | None:
        """The most that an asset of just this unit could have earned."""
        return None
