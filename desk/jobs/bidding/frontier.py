"""The efficient frontier: expected profit against CVaR as the risk weight rises. Nothing is stored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from desk.errors import DeskError
from desk.jobs.bidding.building import assets_for, knowledge_for_bids, load_inputs, read_supplied_tree, solve
from desk.outcomes import Outcomes, Progress, no_progress
from desk.workspace import Workspace
from strategies.expectation import risk_adjusted
from strategies.market.auction import DAY_AHEAD
from strategies.problem import Bid
from strategies.registry import WITHOUT_RISK


@dataclass(frozen=True)
class Frontier:
    """One asset's bids at several risk weights."""

    asset: str
    strategy: str
    risk_level: float
    bids: dict[float, Bid]  # by risk weight


def frontier(
    desk: Workspace,
    day: date,
    weights: Sequence[float],
    *,
    market: str = DAY_AHEAD,
    asset: str | None = None,
    strategy: str | None = None,
    scenarios: Path | None = None,
    time_limit: float | None = None,
    progress: Progress = no_progress,
) -> Outcomes[Frontier]:
    """Solve each asset's bid at every risk weight."""
    delivery = desk.market.day(day, market)
    if delivery.auction.is_capacity:
        raise DeskError(f"A bid in {market} weighs no risk, so it has no frontier. Name an energy auction.")
    assets, weights = assets_for(desk, asset, strategy, market), sorted(set(weights))
    tree, knowledge = (
        read_supplied_tree(desk, scenarios, day, market),
        knowledge_for_bids(desk, assets, day, market),
    )
    outcomes: Outcomes[Frontier] = Outcomes()
    for index, member in enumerate(assets):
        with outcomes.attempt(member.name, day):
            problem = load_inputs(desk, member, delivery, knowledge, tree, time_limit).problem
            name = member.strategy_name(problem.rules, strategy)
            if name in WITHOUT_RISK:
                raise DeskError(f"'{name}' is a baseline and weighs no risk. Name another with --strategy.")
            bids = {}
            for weight in weights:
                bids[weight] = solve(
                    name, replace(problem, settings=replace(problem.settings, risk_weight=weight))
                )
                progress(index * len(weights) + len(bids), len(assets) * len(weights))
            best = {weight: _best_bid(weight, bids[weight], list(bids.values())) for weight in weights}
            outcomes.done.append(Frontier(member.name, name, problem.settings.risk_level, best))
    return outcomes


def model_cvar(bid: Bid) -> float:
    """The CVaR that the solver optimized, or else that of the bid's expectation."""
    return bid.expected.cvar if bid.model_cvar is None else bid.model_cvar


def _best_bid(weight: float, own: Bid, bids: list[Bid]) -> Bid:
    """The bid with the best mean-CVaR objective at `weight`.

    Every bid is feasible at every weight, so another weight's may beat a solve that stopped early.
    """
    return max([own, *bids], key=lambda bid: risk_adjusted(bid.objective, model_cvar(bid), weight))
