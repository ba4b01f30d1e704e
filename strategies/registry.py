"""The tables of the kinds of unit and of the strategies. A solver is imported only when it is used."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from strategies.assets.plant import VPP
from strategies.assets.unit import Unit
from strategies.market.rules import MarketRules
from strategies.operation import OperatingProblem, Operator
from strategies.problem import Bid, BidProblem
from strategies.units.heat.unit import HeatPlant
from strategies.units.hydro.unit import Hydro, River
from strategies.units.renewable.unit import Renewable
from strategies.units.storage.unit import Storage
from strategies.units.thermal.unit import ThermalUnit

UNITS: dict[str, type[Unit]] = {
    "wind": Renewable,
    "solar": Renewable,
    "thermal": ThermalUnit,
    "storage": Storage,
    "heat": HeatPlant,
    "hydro": Hydro,
    "river": River,
}

PROFILES = "profiles"  # the one that bids blocks
WITHOUT_RISK = ("point-forecast", "median", "marginal-cost")  # fixed rules, which no risk weight moves
_GENERAL = {
    "passive": ("strategies.vpp.bidding:passive", "strategies.vpp.dispatch.operator:passive"),
    "active": ("strategies.vpp.bidding:active", "strategies.vpp.dispatch.operator:active"),
    "active-passive": (
        "strategies.vpp.bidding:active_passive",
        "strategies.vpp.dispatch.operator:active_passive",
    ),
    PROFILES: ("strategies.profiles.bidding:profiles", "strategies.profiles.regulation:operator"),
}


@dataclass(frozen=True, kw_only=True)
class Strategy:
    kinds: tuple[str, ...]
    bid: Callable[[BidProblem], Bid]
    operator: Callable[[OperatingProblem], Operator]


def _import_on_call(path: str) -> Callable[[Any], Any]:
    module, _, function = path.partition(":")
    return lambda problem: getattr(import_module(module), function)(problem)


def built_in_strategies(units: Mapping[str, type[Unit]]) -> dict[str, Strategy]:
    """Each kind's own strategies, and then the general ones, which also serve virtual power plants."""
    paths = {name: pair for unit in units.values() for name, pair in unit.own_strategies.items()} | _GENERAL
    offered = {kind: (*unit.own_strategies, *unit.general_strategies) for kind, unit in units.items()}
    offered[VPP] = tuple(_GENERAL)
    return {
        name: Strategy(
            kinds=tuple(kind for kind, names in offered.items() if name in names),
            bid=_import_on_call(bid),
            operator=_import_on_call(operator),
        )
        for name, (bid, operator) in paths.items()
    }


STRATEGIES = built_in_strategies(UNITS)


def default_strategy(kind: str, rules: MarketRules) -> str:
    return UNITS.get(kind, Unit).default_strategy(rules)


def baseline_strategy(kind: str) -> str:
    return UNITS.get(kind, Unit).baseline_strategy()
