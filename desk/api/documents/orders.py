"""The documents of orders: new bids, stored versions and explanations."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np

from desk.api.documents import with_failures
from desk.api.documents.data import tree_sizes
from desk.api.documents.findings import with_findings
from desk.config.market import Market
from desk.intervals import clock_labels, utc
from desk.jobs.bidding.saving import SavedOrder
from desk.jobs.book.stored import stored_config
from desk.jobs.checking.findings import check_versions
from desk.jobs.review.explain import Recomputed, farm_forecast, is_computed, stored_profit
from desk.outcomes import Outcomes
from desk.reports.charts import FAN_PERCENTS
from desk.reports.document import Document, Record
from desk.reports.orders.curves import curve_in_words
from desk.reports.orders.offers import step_rows
from desk.store.orders.offers import blocks_of, curves_of, grid_of, ladders_of
from desk.store.orders.standing import pauses, standings
from desk.store.records import state_from
from desk.store.tables import OrderVersion
from desk.wording import first_few
from desk.workers import share_out
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.assets.unit import MW
from strategies.market.blocks import alternatives, families
from strategies.market.curves import accepted_mw

if TYPE_CHECKING:
    from strategies.scenarios.quantiles import QuantileForecast

_IMBALANCES = ("long_mwh", "short_mwh", "helping_mwh", "hurting_mwh")
_MOST_NOTICES = 6


def order_record(
    desk: Workspace, offer: OrderVersion, in_force: bool, market: Market | None = None
) -> Document:
    """One version of an order. Its times and currency are those of `market`, by default the desk's."""
    result, expected, market = offer.result, offer.result.get("expected") or {}, market or desk.market
    prices = expected.get("day_ahead_prices", [])
    fields = {
        "asset": offer.asset,
        "date": offer.day,
        **{key: getattr(offer, key) for key in ("market", "version", "strategy", "origin", "paper")},
        "in_force": in_force,
        "held": offer.held,
        "fallback": result.get("fallback"),
        "created_at": offer.created_at,
        **{key: result.get(key) for key in ("objective", "bound", "solve_seconds")},
        "expected_profit": expected.get("profit"),
        "expected_p5": expected.get("profit_p5"),
        "expected_p95": expected.get("profit_p95"),
        "cvar": expected.get("cvar"),
        "expected_gain": result.get("expected_gain"),
        "expected_imbalance": {key: expected.get(key) for key in _IMBALANCES},
        "reasons": result.get("reasons", []),
        "assumptions": result.get("assumptions", []),
        "minutes": offer.minutes,
        "offers": lambda: _curve_records(offer),
        "blocks": lambda: _block_records(offer),
        "ladders": lambda: _ladder_records(offer, order["labels"]) if offer.ladders else [],
    }
    order: Document = Document(
        fields,
        currency=market.currency,
        labels=lambda: clock_labels(grid_of(offer), market.timezone),
        is_capacity=not any(offer.steps),
        has_blocks=bool(offer.blocks),
        curves=offer.steps,  # [interval][step] = [price, MW]
        active_probability=result.get("active_probability"),
        expected_revenue=result.get("expected_revenue"),
        expected_prices=prices,
        traded_mw=lambda: np.array(offer.inputs.get("held_mw", 0.0)),  # the position before this auction
        most_mw=lambda: np.array([steps[-1][1] for steps in offer.steps]),  # sold at the price cap
        likely_mw=lambda: accepted_mw(curves_of(offer), np.array(prices)) if prices else order["most_mw"],
        profiles=lambda: _profile_records(offer, order["likely_mw"] + order["traded_mw"], prices),
        levels=lambda: levels_mwh(offer, np.array([profile["position_mw"] for profile in order["profiles"]])),
        forecast_mw=lambda: _fan_mw(forecast) if (forecast := farm_forecast(desk, offer)) else None,
    )
    return order


def _step_records(steps: Sequence[Sequence[float]]) -> list[Record]:
    return [{"price": price, "mw": mw} for price, mw in steps]


def _curve_records(offer: OrderVersion) -> list[dict[str, Any]]:
    intervals = zip(grid_of(offer).starts.tolist(), offer.steps, strict=True)
    curves = [{"start": utc(start), "steps": _step_records(steps)} for start, steps in intervals if steps]
    for curve, chance in zip(curves, offer.result.get("active_probability") or (), strict=False):
        curve["active_probability"] = chance
    return curves


def _block_records(offer: OrderVersion) -> list[Record]:
    starts = grid_of(offer).starts.tolist()
    return [
        {key: block[key] for key in ("name", "group", "parent", "price", "chance")}
        | {
            "periods": [
                {"start": utc(at), "mw": mw} for at, mw in zip(starts, block["mw"], strict=True) if mw
            ]
        }
        for block in offer.blocks
    ]


def _ladder_records(offer: OrderVersion, labels: Sequence[str]) -> list[Record]:
    """Each ladder, with the detail `period`, such as "04:00-08:00"."""
    periods, grid = stored_config(offer).market.day(offer.day, offer.market).periods, grid_of(offer)
    edges, records = (*labels, "24:00"), list[Record]()
    for ladder in ladders_of(offer):
        period = periods[ladder.period]
        first, after = ((moment - grid.start) // grid.seconds for moment in (period.start, period.end))
        steps = [
            {"price": price, "mw": mw, "opportunity_cost": cost, "chance": chance}
            for mw, price, cost, chance in zip_longest(ladder.mw, ladder.prices, ladder.costs, ladder.chances)
        ]
        fields = {
            "product": ladder.product,
            "start": utc(period.start),
            "minutes": period.count * offer.minutes,
        }
        link = {"linked_to": ladder.linked_to, "linked_mw": ladder.linked_mw} if ladder.linked_to else {}
        records.append(Document({**fields, "steps": steps, **link}, period=f"{edges[first]}-{edges[after]}"))
    return records


def _profile_records(offer: OrderVersion, base_mw: Floats, prices: list[float]) -> list[Record]:
    """The position that each family of blocks would lead to, and last that with no block taken, `base_mw`.

    `cost` is the revenue from which the blocks are in the money, and `surplus` their gain at `prices`.
    """
    blocks, hours = families(blocks_of(offer)), offer.minutes / 60
    groups = [[family[0].chance for family in group] for group in alternatives(blocks_of(offer))]
    chances = [[chance for chance in group if chance is not None] for group in groups]
    chance_of_none = math.prod(max(1 - sum(group), 0.0) for group in chances) if any(chances) else None
    return [
        {
            "name": family[0].name.removesuffix("-buy").removesuffix("-sell") if family else "none",
            "group": family[0].group if family else None,
            "chance": family[0].chance if family else chance_of_none,
            "limit_prices": [block.price for block in family],
            "position_mw": base_mw + np.sum([block.mw for block in family], axis=0),
            "cost": sum(sum(block.mw) * block.price for block in family) * hours,
            "surplus": sum((block.surplus(np.array(prices), hours) for block in family), 0.0)
            if prices
            else None,
        }
        for family in (*blocks, [])
    ]


def levels_mwh(offer: OrderVersion, position_mw: Floats) -> Floats | None:
    """The level at the end of each interval, for an asset that is one unit with one store."""
    plant = stored_config(offer).asset(offer.asset).plant if is_computed(offer) else None
    if plant is None or plant.is_virtual or plant.exogenous:
        return None
    unit, start = plant.units[offer.asset], state_from(offer.inputs["state"], plant)[offer.asset]
    if len(unit.levels(start)) != 1 or unit.measures():
        return None
    levels: list[float] = []
    for schedule in position_mw.reshape(-1, position_mw.shape[-1], 1):
        state = start
        for mw in schedule:
            state = unit.simulate(state, {MW: mw}, offer.minutes / 60)
            levels += unit.levels(state).values()
    return np.reshape(levels, position_mw.shape)


def _fan_mw(forecast: "QuantileForecast") -> Floats:
    """The quantiles that a fan chart draws, as [percent, interval]."""
    return forecast.quantile(np.array(FAN_PERCENTS)[:, None] / 100)


def bid_record(desk: Workspace, saved: SavedOrder) -> Document:
    """An order that was just made. Details say whether it is new, and which version is in force instead."""
    instead = order_record(desk, saved.in_force, True) if saved.in_force and not saved.is_in_force else None
    return order_record(desk, saved.order, saved.is_in_force).extend(
        {}, is_new=saved.is_new, in_force_instead=instead
    )


def bids_document(desk: Workspace, outcomes: Outcomes[SavedOrder]) -> Document:
    """The orders that were just made, each with its findings, and the assets that have none."""
    checks = share_out(desk, check_versions, [saved.order for saved in outcomes.done])
    records = [
        with_findings(bid_record(desk, saved), found)
        for saved, found in zip(outcomes.done, checks, strict=True)
    ]
    return with_failures({"assets": records}, outcomes.failures)


def with_order_findings(record: Document, desk: Workspace, version: OrderVersion) -> Document:
    """Add the findings of the version's day, as if it were in force."""
    return with_findings(record, next(check_versions(desk, [version])))


def with_notices(document: Document, desk: Workspace, day: date, market: str, asset: str | None) -> Document:
    """Add the field `paused` and the detail `notices` to a document of orders."""

    def paused() -> list[str]:
        with desk.store.reading() as session:
            return [name for name in pauses(session) if asset in (None, name) and name in desk.config.assets]

    return document.extend({"paused": paused}, notices=lambda: notices(desk, day, market, asset))


def notices(desk: Workspace, day: date, market: str, asset: str | None) -> list[str]:
    """Sentences on paused assets and on orders that await approval. After the gate there are none."""
    if desk.now().timestamp() >= desk.market.day(day, market).gate_closure:
        return []
    with desk.store.reading() as session:
        paused, standing = pauses(session), standings(session, day, asset, market)
    names, sentences = [name for name in desk.config.assets if asset in (None, name)], []
    for name in names:
        if pause := paused.get(name):
            reason = f" ({pause.reason})" if pause.reason else ""
            sentences.append(
                f"{name} is paused{reason}. It bids only when --asset names it, until `desk resume`."
            )
        if waiting := standing[name].waiting:
            version = waiting[-1].version
            sentences.append(f"Version {version} of {name} is held, and is not offered until `desk approve`.")
    if len(sentences) <= _MOST_NOTICES:
        return sentences
    states = {
        "Paused, until `desk resume`": [name for name in names if name in paused],
        "Held, until `desk approve`": [name for name in names if standing[name].waiting],
    }
    return [f"{state}: {first_few(assets)}." for state, assets in states.items() if assets]


def explanation_document(
    desk: Workspace, offer: OrderVersion, in_force: bool, again: Recomputed | None
) -> Document:
    """An order's record with its inputs, and what computing it again gave. Times are on the clock it had."""
    market = stored_config(offer).market
    auction = market.day(offer.day, offer.market)
    inputs = {
        key: offer.inputs.get(key) for key in ("release", "config", "time_limit_seconds", "seed", "state")
    }
    inputs["series"] = [
        series | {key: utc(series[key]) for key in ("until", "known_at")}
        for series in offer.inputs.get("series", ())
    ]
    fields = {"known_at": offer.known_at, "inputs": inputs, "supplied_tree": offer.tree is not None}
    order = order_record(desk, offer, in_force, market)
    return order.extend(
        fields
        | {
            "reproduced": again and again.is_same,
            "recomputed": again and _recomputed_record(offer, order, again),
        },
        stored_market=market,
        gate_closure=utc(auction.gate_closure),
        covers_whole_day=auction.grid.start <= market.day(offer.day).grid.start,
        intervals=lambda: step_rows([order]) if order["is_capacity"] else _interval_records(offer, again),
    )


def _recomputed_record(offer: OrderVersion, order: Record, again: Recomputed) -> Document:
    starts, problem = grid_of(offer).starts.tolist(), again.problem
    differences = [
        Document({"start": utc(starts[k]), "steps": _step_records(again.steps[k])}, interval=k)
        for k in again.differing
    ]
    lines = {name: own for name, unit in problem.plant.units.items() if (own := unit.explain(problem, name))}
    return Document(
        {
            "expected_profit": again.expected_profit,
            "time_limited": again.is_time_limited,
            "differences": differences,
            **({"units": lines} if lines else {}),
        },
        curves=again.steps,
        states={
            name: unit.describe(problem.state[name]) for name, unit in problem.plant.dispatchable.items()
        },
        stored_profit=stored_profit(offer),
        same_blocks_and_ladders=again.same_blocks_and_ladders,
        tree_sizes=problem.tree and tree_sizes(problem.tree),
        forecasts_mw=lambda: {unit: _fan_mw(forecast) for unit, forecast in problem.forecasts.items()},
        offered_mw=lambda: order["most_mw"] if not problem.plant.is_virtual else None,
    )


def _interval_records(offer: OrderVersion, again: Recomputed | None) -> list[Record]:
    """What was foreseen for each interval, and its curve, stored and recomputed."""
    columns: dict[str, Any] = {"start": map(utc, grid_of(offer).starts.tolist())}
    if again:
        columns["expected_price"] = offer.result["expected"]["day_ahead_prices"]
        columns["expected_output_mw"] = offer.result["expected"]["output_mw"]
        for unit, forecast in again.problem.forecasts.items():
            prefix = "" if unit == offer.asset else f"{unit}_"
            columns |= {
                f"{prefix}q{at}_mw": mw for at, mw in zip(FAN_PERCENTS, _fan_mw(forecast), strict=True)
            }
    columns["stored"] = map(curve_in_words, offer.steps)
    if again:
        columns["recomputed"] = map(curve_in_words, again.steps)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
