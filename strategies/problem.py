"""What a strategy is given, and what it returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from strategies.arrays import Floats
from strategies.assets.conditions import Conditions, Inputs
from strategies.assets.plant import Plant, PlantState
from strategies.errors import require
from strategies.expectation import Expectation
from strategies.market.auction import DAY_AHEAD_AUCTION, Auction
from strategies.market.blocks import Block
from strategies.market.curves import OfferCurve
from strategies.market.rules import MarketRules
from strategies.scenarios.history import PriceHistory
from strategies.scenarios.tree import ScenarioTree

if TYPE_CHECKING:
    from strategies.scenarios.quantiles import QuantileForecast


@dataclass(frozen=True, kw_only=True)
class BidSettings:
    """Keys of an asset's table in desk.toml."""

    time_limit_seconds: float = 30.0
    risk_weight: float = 0.0  # the objective is (1 - weight) * mean + weight * CVaR
    risk_level: float = 0.95  # CVaR is the mean of the worst 1 - level
    long_penalty: float | None = None  # per MWh; both are estimated from history when unset
    short_penalty: float | None = None
    central_interval: float = 0.2  # under a single price, the share of the forecast that the offer stays in
    price_impact: float = 0.0  # by how much each MW sold lowers an auction's price

    def __post_init__(self) -> None:
        require(self.time_limit_seconds > 0, "time_limit_seconds must be above zero.")
        require(0 <= self.risk_weight <= 1, "risk_weight must lie between 0 and 1.")
        require(0 < self.risk_level < 1, "risk_level must lie between 0 and 1, such as 0.95.")
        require(0 <= self.central_interval <= 1, "central_interval must lie between 0 and 1.")
        require(self.price_impact >= 0, "price_impact cannot be negative.")
        both = (self.long_penalty is None) == (self.short_penalty is None)
        require(both, "Set both long_penalty and short_penalty, or neither.")

    @property
    def speculates(self) -> bool:
        """Whether the user lets a plant deviate wherever that is expected to pay."""
        return self.central_interval == 1


@dataclass(frozen=True, kw_only=True)
class BidProblem:
    """All that a strategy knows when it bids for one plant in one auction.

    A lone farm gets `forecasts` and `history`, and a `tree` only if one was supplied. Any other plant gets a
    `tree`, with production scenarios if it has farms. In a later auction, the problem is cut to its
    intervals, and the tree's day-ahead prices are its prices.
    """

    plant: Plant
    rules: MarketRules
    state: PlantState
    labels: tuple[str, ...]  # one for each interval, for messages
    settings: BidSettings = field(default_factory=BidSettings)
    conditions: Conditions = field(default_factory=Conditions)
    tree: ScenarioTree | None = None
    history: PriceHistory | None = None
    forecasts: Mapping[str, "QuantileForecast"] = field(default_factory=dict)  # by unit
    point_forecasts: Mapping[str, Floats] = field(default_factory=dict)
    correlation_hours: float = 7.0  # the range of the forecast errors' copula
    open_ended: bool = False  # a rolling horizon: the plant runs on. False in a study of a supplied tree.
    seed: int = 0
    workers: int = 1  # cores that the strategy may use
    auction: Auction = DAY_AHEAD_AUCTION
    held_mw: Floats | float = 0.0  # [interval]; the net position before this auction
    regulation_mw: float = math.inf  # the most that may be offered, either way
    price_paths: Floats | None = None  # [path, interval], equally likely; none with a supplied tree
    next_day_prices: Floats | None = None  # a forecast, for the value of the state at midnight

    def inputs(self, name: str) -> Inputs:
        """What the model of one of the plant's units depends on."""
        count, hours = len(self.labels), self.rules.interval_hours
        return self.plant.inputs(name, self.state, self.conditions, count, hours)


@dataclass(frozen=True, kw_only=True)
class Bid:
    """A strategy's answer: offer curves and blocks, with what they are expected to bring.

    The curves state the whole position wanted, and the desk subtracts `held_mw`. Blocks go as they are.
    `objective` and `expected` count `held_mw` at the auction's mean price.
    """

    curves: tuple[OfferCurve, ...]  # one for each interval
    objective: float  # the model's expected profit, before rounding to lots
    bound: float | None  # a proven upper limit on it
    expected: Expectation  # for the curves as sent
    reasons: tuple[str, ...] = ()  # why these quantities
    assumptions: tuple[str, ...] = ()  # what stood in for missing data
    active_probability: Floats | None = None  # [interval]; the chance of offering regulation
    policy: Mapping[str, Floats] = field(default_factory=dict)  # stored, and handed to the operator
    model_cvar: float | None = None  # the CVaR that goes with `objective`
    blocks: tuple[Block, ...] = ()
    expected_gain: float | None = None  # in a later auction: over keeping the position as it is
