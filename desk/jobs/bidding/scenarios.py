"""The `scenarios` job: the scenario tree that each asset's bid would use."""

from dataclasses import dataclass
from datetime import date

from desk.errors import UsageError
from desk.jobs.bidding.building import knowledge_for_bids
from desk.jobs.inputs.forecasts import gather_forecasts
from desk.jobs.inputs.trees import full_tree, tree_for_day
from desk.outcomes import Outcomes
from desk.workspace import Workspace
from strategies.market.auction import DAY_AHEAD
from strategies.scenarios.tree import ScenarioTree


@dataclass(frozen=True)
class AssetTree:
    """One asset's scenario tree, and whether the user supplied it."""

    asset: str
    tree: ScenarioTree
    supplied: bool
    assumptions: tuple[str, ...]


def scenario_trees(
    desk: Workspace, day: date, *, asset: str | None = None, market: str = DAY_AHEAD
) -> Outcomes[AssetTree]:
    config, delivery = desk.config, desk.market.day(day, market)
    if delivery.auction.is_capacity:
        raise UsageError(f"{market} sells capacity, and has no tree of its own. Name an energy auction.")
    assets = config.trading_in(market, asset)
    knowledge = knowledge_for_bids(desk, assets, day, market)
    outcomes: Outcomes[AssetTree] = Outcomes()
    for member in assets:
        with outcomes.attempt(member.name, day):
            content = (
                knowledge.tree(member.name, delivery.grid.start) if delivery.auction.is_day_ahead else None
            )
            supplied = tree_for_day(content, delivery) if content else None
            sampled = not (supplied and supplied.production)
            forecasts = gather_forecasts(config, member, delivery, knowledge, required=sampled)
            tree, assumptions = full_tree(config, member, delivery, knowledge, supplied, forecasts)
            assumptions += tuple(forecasts.assumptions) if sampled else ()
            if member.is_farm and not supplied:
                assumptions += (
                    "Unless this tree is supplied, a farm bids from its quantiles and past prices.",
                )
            outcomes.done.append(AssetTree(member.name, tree, supplied is not None, assumptions))
    return outcomes
