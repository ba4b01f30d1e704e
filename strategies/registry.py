"""The table from name to strategy. A family's solver is imported only when it is used."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from strategies.assets.plant import Kind
from strategies.market.rules import MarketRules
from strategies.operation import OperatingProblem, Operator
from strategies.problem import Bid, BidProblem

FARMS: tuple[Kind, ...] = ("wind", "solar")
PROFILES = "profiles"  # the one that bids blocks
WITHOUT_RISK = ("point-forecast", "median", "marginal-cost")  # fixed rules, which no risk weight moves


@dataclass(frozen=True, kw_only=True)
class Strategy:
    kinds: tuple[Kind, ...]
    bid: Callable[[BidProblem], Bid]
    operator: Callable[[OperatingProblem], Operator]


def _lazily(module: str, name: str) -> Callable[[Any], Any]:
    return lambda problem: getattr(import_module(f"strategies.{module}"), name)(problem)


def _family(package: str, kinds: tuple[Kind, ...], *names: str) -> dict[str, Strategy]:
    """`some-name` is `bidding.some_name` and `operating.some_name` in the package."""
    return {
        name: Strategy(
            kinds=kinds,
            bid=_lazily(f"{package}.bidding", name.replace("-", "_")),
            operator=_lazily(f"{package}.operating", name.replace("-", "_")),
        )
        for name in names
    }


STRATEGIES = {
    **_family(
        "renewable",
        FARMS,
        "point-forecast",
        "median",
        "newsvendor",
        "single-price",
        "band-dual",
        "single-dual",
    ),
    **_family("thermal", ("thermal",), "marginal-cost", "sequential", "co-optimized"),
    **_family("vpp", ("vpp", "storage"), "passive", "active", "active-passive"),
    **_family("profiles", ("thermal", "storage", "vpp"), PROFILES),
}


def default_strategy(kind: Kind, rules: MarketRules) -> str:
    if kind in FARMS:
        return {"single": "single-price", "dual": "newsvendor"}.get(rules.imbalance, rules.imbalance)
    return "co-optimized" if kind == "thermal" else "active-passive"


def baseline_strategy(kind: Kind) -> str:
    if kind in FARMS:
        return "point-forecast"
    return "marginal-cost" if kind == "thermal" else "passive"
