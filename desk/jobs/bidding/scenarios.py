"""The tree that a bid would use."""

from dataclasses import dataclass, replace
from datetime import date

from desk.jobs.bidding.bid import knowledge_for_bids
from desk.jobs.inputs.forecasts import gather_forecasts
from desk.jobs.inputs.problem import own_tree, sample_production, tree_for_day
from desk.outcomes import Outcomes
from desk.workspace import Desk
from strategies.scenarios.tree import ScenarioTree


@dataclass(frozen=True)
class AssetTree:
    asset: str
    tree: ScenarioTree
    supplied: bool
    assumptions: tuple[str, ...]


def scenario_trees(desk: Desk, day: date, *, asset: str | None = None) -> Outcomes[AssetTree]:
    config, delivery, assets = desk.config, desk.market.day(day), desk.config.select(asset)
    knowledge = knowledge_for_bids(desk, assets, day)
    outcomes: Outcomes[AssetTree] = Outcomes()
    for one in assets:
        with outcomes.attempt(one.name, day):
            supplied = knowledge.tree(one.name, delivery.grid.start)
            tree, assumptions = (
                (tree_for_day(supplied, delivery), ()) if supplied else own_tree(config, delivery, knowledge)
            )
            if (
                tree.production is None
                and (forecasts := gather_forecasts(config, one, delivery, knowledge)).quantiles
            ):
                tree = replace(tree, production=sample_production(config, one, delivery, forecasts))
                assumptions += tuple(forecasts.assumptions)
            if one.is_farm and not supplied:
                assumptions += (
                    "Unless this tree is supplied, a farm bids from its quantiles and past prices.",
                )
            outcomes.done.append(AssetTree(one.name, tree, supplied is not None, assumptions))
    return outcomes
