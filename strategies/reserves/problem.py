"""What a capacity bid is given, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from strategies.arrays import Floats
from strategies.market.auction import Auction
from strategies.market.ladders import CapacityBidCurve, Obligation
from strategies.market.rules import MarketRules
from strategies.problem import BidProblem


@dataclass(frozen=True, kw_only=True)
class CapacityMarket:
    """A capacity auction as one asset sees it."""

    auction: Auction
    rules: MarketRules  # its own floor, cap, tick and lot
    edges_hours: tuple[float, ...]  # of its periods, in hours elapsed since the day began
    most_mw: float  # prequalified, each way
    past_prices: Mapping[str, Floats]  # marginal, by product: [day, period], oldest first, NaN where unknown


@dataclass(frozen=True, kw_only=True)
class EnergyMarket:
    """A later energy auction, with its price forecast."""

    auction: Auction
    rules: MarketRules
    price_paths: Floats  # [path, interval] as seen now; its intervals end with the day
    price_impact: float = 0.0


@dataclass(frozen=True, kw_only=True)
class CapacityProblem:
    energy: BidProblem  # the day-ahead problem as it stands now; its conditions allow for `won`
    market: CapacityMarket
    won: tuple[Obligation, ...] = ()  # in earlier auctions, on the intervals of `energy`
    later_capacity: tuple[CapacityMarket, ...] = ()  # those that the asset is in, by gate
    later_energy: tuple[EnergyMarket, ...] = ()  # likewise, after the day-ahead auction
    in_day_ahead: bool = True  # if not, `energy` only describes the plant
    start_may_move: bool = False  # an intraday auction for the day before has no result yet

    @property
    def energy_auctions(self) -> tuple[Auction, ...]:
        later = tuple(market.auction for market in self.later_energy)
        return (self.energy.auction, *later) if self.in_day_ahead else later


@dataclass(frozen=True, kw_only=True)
class CapacityBid:
    ladders: tuple[CapacityBidCurve, ...]
    expected_revenue: float
    expected_gain: float  # the revenue, less what is given up in later auctions
    reasons: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
