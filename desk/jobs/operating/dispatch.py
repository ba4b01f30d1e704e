"""Accepted volumes and the operating plan."""

from datetime import date

import numpy as np

from desk.config.assets import Asset
from desk.jobs.book.stored import knowledge_for, position_of, regulation_offered, required_offer
from desk.jobs.operating.projection import complete_output, known_calls
from desk.jobs.operating.state import state_at_start
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store.offers import save_dispatch
from desk.store.records import plain, state_record
from desk.store.tables import Dispatch
from desk.workspace import Desk
from strategies.market.cash import market_cash
from strategies.market.prices import Prices


def dispatch(
    desk: Desk, day: date, *, asset: str | None = None, progress: Progress = no_progress
) -> Outcomes[Dispatch]:
    """Plan `day` on the published prices. During the day, the plan goes on from the meters."""
    assets = desk.config.select(asset)
    outcomes: Outcomes[Dispatch] = Outcomes()
    for done, one in enumerate(assets, 1):
        with outcomes.attempt(one.name, day):
            outcomes.done.append(_dispatch_asset(desk, one, day))
        progress(done, len(assets))
    return outcomes


def _dispatch_asset(desk: Desk, asset: Asset, day: date) -> Dispatch:
    now = desk.now()
    with desk.store.reading() as session:
        offer = required_offer(session, day, asset)
        knowledge = knowledge_for(session, desk.config, [asset.name], day, day).at(now.timestamp())
        offered = regulation_offered(session, offer)
    position = position_of(desk.config, offer)
    grid = position.day.grid
    problem = position.operating_problem(knowledge)
    state, assumptions = state_at_start(desk, asset, day, knowledge.moment, offer.paper)
    # A day that is over is shown as it would have been planned.
    so_far = knowledge if knowledge.moment < grid.end else knowledge.at(grid.start)
    calls = known_calls(position, so_far, offered)
    output = complete_output(position, position.operator(problem), state, position.metered(so_far), calls)
    called_mw = np.array([calls[k][1] if k in calls else 0.0 for k in range(grid.count)])
    output = {unit: np.nan_to_num(mw) for unit, mw in output.items()}
    output_mw = np.sum(list(output.values()), axis=0)
    tree, rules = problem.tree, problem.rules
    prices = Prices.from_balancing(tree.day_ahead_prices, tree.balancing_prices[0], rules.imbalance)
    cash = market_cash(rules, prices, problem.sold_mw, output_mw, called_mw)
    weights = tree.balancing_probabilities[0]
    plan = {
        "start": grid.start,
        "minutes": grid.minutes,
        "paper": offer.paper,
        "sold_is_reported": position.reported_sales(knowledge) is not None,
        "prices": tree.day_ahead_prices[0],
        "sold_mw": problem.sold_mw,
        "output_mw": {unit: np.round(mw, 6) for unit, mw in output.items()},
        "deviation_mw": np.round(cash.imbalance_mw, 6),
        "deviation_revenue": np.round(weights @ cash.imbalance_revenue, 2),
        "day_ahead_revenue": round(float(cash.day_ahead_revenue[0].sum()), 2),
        "fees": round(float(cash.fees.sum()), 2),
        "production_cost": round(
            float(asset.plant.costs(state, output, problem.conditions, grid.hours).net.sum()), 2
        ),
        "state": state_record(state),
        "assumptions": assumptions,
    }
    with desk.store.writing() as session:
        new = Dispatch(asset=asset.name, day=day, created_at=now, offer_id=offer.id, plan=plain(plan))
        return save_dispatch(session, new)
