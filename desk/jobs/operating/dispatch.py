"""The `dispatch` job: the accepted volumes and each asset's operating plan."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.jobs.book.stored import knowledge_for, traded_book
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.market_prices import resampled
from desk.jobs.operating.activation import known_activations
from desk.jobs.operating.problem import (
    operating_problem,
    operator_for,
)
from desk.jobs.operating.projection import complete_output
from desk.jobs.operating.state import state_at_start
from desk.jobs.operating.unheld import unheld_reserve
from desk.json_values import jsonable
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store.knowledge import Knowledge
from desk.store.orders.offers import save_dispatch
from desk.store.records import state_record
from desk.store.tables import Dispatch
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.assets.plant import FlowKey, Output, PlantState, electric, total_mw, unit_flows
from strategies.market.auction import DAY_AHEAD
from strategies.market.cash import market_cash
from strategies.market.prices import Prices
from strategies.operation import OperatingProblem


def dispatch(
    desk: Workspace, day: date, *, asset: str | None = None, progress: Progress = no_progress
) -> Outcomes[Dispatch]:
    """Plan `day` on the published prices. During the day, the plan goes on from the meters."""
    assets = desk.config.active(asset)
    outcomes: Outcomes[Dispatch] = Outcomes()
    for done, member in enumerate(assets, 1):
        with outcomes.attempt(member.name, day):
            outcomes.done.append(_dispatch_asset(desk, member, day))
        progress(done, len(assets))
    return outcomes


def _dispatch_asset(desk: Workspace, asset: Asset, day: date) -> Dispatch:
    now = desk.now()
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [asset.name], day, day).at(now.timestamp())
        book = traded_book(session, desk.config, asset, day, knowledge)
    plan = jsonable(dispatch_plan(desk, book, knowledge))
    with desk.store.writing() as session:
        offer_id = book.first_order.offer_id if book.first_order else None
        return save_dispatch(
            session, Dispatch(asset=asset.name, day=day, created_at=now, offer_id=offer_id, plan=plan)
        )


def dispatch_plan(desk: Workspace, book: TradingDay, knowledge: Knowledge) -> dict[str, Any]:
    """The day's operating plan with its expected money, as it is stored in a `Dispatch`."""
    asset, day = book.asset, book.day.date
    grid, problem, position = book.day.grid, operating_problem(book, knowledge), book.position(knowledge)
    state, assumptions = state_at_start(desk, asset, day, knowledge.moment, book.paper)
    # A day that is over is shown as it would have been planned.
    so_far = knowledge if knowledge.moment < grid.end else knowledge.at(grid.start)
    book = book if so_far is knowledge else replace(book, readings={})
    calls = known_activations(book, knowledge) if so_far is knowledge else {}
    output = complete_output(book, operator_for(book, problem), state, book.metered(so_far), calls)
    called_mw = np.array([calls[k][1] if k in calls else 0.0 for k in range(grid.count)])
    output |= {unit: np.nan_to_num(output[unit]) for unit in asset.plant.units}
    flows: dict[str, dict[str, Floats]] = defaultdict(dict)
    for key, values in output.items():
        if isinstance(key, FlowKey):
            flows[key.unit][key.flow] = np.round(values, 6)
    output_mw = total_mw(output)
    tree, rules = problem.tree, problem.rules
    prices = Prices.from_balancing(tree.day_ahead_prices, tree.balancing_prices[0], rules.imbalance)
    cash = market_cash(rules, prices, problem.sold_mw, output_mw, called_mw, held_mw=problem.sold_mw)
    by_market: dict[str, float] = defaultdict(float)
    fine = {key: resampled(values, grid, position.grid) for key, values in output.items()}
    unheld = unheld_reserve(book, position, knowledge, state, fine, resampled(called_mw, grid, position.grid))
    for trades in position.trades:
        by_market[trades.market] += float(trades.paid_per_hour(unheld.mw).sum()) * position.grid.hours
    trade_fees = sum(float(np.sum(trades.fees_per_hour)) for trades in position.trades) * position.grid.hours
    import_fees = float(asset.plant.import_fees_per_hour(output_mw, problem.conditions).sum()) * grid.hours
    weights = tree.balancing_probabilities[0]
    return {
        "start": grid.start,
        "minutes": grid.minutes,
        "paper": book.paper,
        "sold_is_reported": position.is_reported,
        "prices": tree.day_ahead_prices[0],
        "sold_mw": problem.sold_mw,
        "output_mw": {unit: np.round(mw, 6) for unit, mw in electric(output).items()},
        **({"flows": dict(flows)} if flows else {}),
        **({"quantities": shown} if (shown := _quantities(book, problem, state, output)) else {}),
        "deviation_mw": np.round(cash.imbalance_mw, 6),
        "deviation_revenue": np.round(weights @ cash.imbalance_revenue, 2),
        "day_ahead_revenue": round(by_market[DAY_AHEAD], 2),
        "by_market": {name: round(cash, 2) for name, cash in by_market.items()},
        "fees": round(float(cash.fees.sum()) + trade_fees + import_fees, 2),
        "production_cost": round(
            float(asset.plant.costs(state, output, problem.conditions, grid.hours).net.sum()), 2
        ),
        "state": state_record(state),
        "assumptions": assumptions + book.not_counted(position) + unheld.notes,
    }


def _quantities(
    book: TradingDay, problem: OperatingProblem, state: PlantState, output: Output
) -> list[dict[str, Any]]:
    """The flows, levels and marginal values that the units show. A level is that at each interval's end."""
    measures = {name: own for name, unit in problem.plant.units.items() if (own := unit.measures())}
    levels, quantities = book.trajectory().levels(state, output) if measures else {}, []
    for name, own in measures.items():
        flows, prices = unit_flows(output, name), problem.tree.day_ahead_prices[0]
        values = {
            **flows,
            **problem.plant.units[name].marginal_values(flows, problem.inputs(name, state), prices),
            **{key.flow: level[1:] for key, level in levels.items() if key.unit == name},
        }
        quantities += [
            {"unit": name, "name": label, "measure": measure, "is_level": FlowKey(name, label) in levels}
            | {"values": np.round(values[label], 6)}
            for label, measure in own.items()
            if label in values
        ]
    return quantities
