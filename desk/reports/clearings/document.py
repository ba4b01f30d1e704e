"""The JSON documents of `desk clear`.

Power and prices are numbers in a case of one interval, and otherwise lists with one for each interval.
Money is the total over the intervals.
"""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from desk.clearing.cases.case import REALIZED, Case
from desk.clearing.cases.network import zone_prices
from desk.clearing.pricing import RULES, MarketSettlement, settle
from desk.clearing.result import Clearing
from desk.clearing.studies import CostCurve, DesignResult
from strategies.arrays import Floats

if TYPE_CHECKING:
    from desk.jobs.simulating.placement import Placement

Document = dict[str, Any]

PLACED_MONEY = ("day_ahead_revenue", "imbalance_revenue", "fees", "production_cost", "expected_profit")


def rounded(values: Floats | float) -> Any:
    """Plain numbers, without the solver's noise."""
    return (np.round(values, 6) + 0.0).tolist()


def _per_interval(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values


def _series(names: Sequence[str], values: Floats) -> Document:
    """From [interval, name]. Empty if nothing is known."""
    if np.isnan(values).all():
        return {}
    return dict(zip(names, map(_per_interval, rounded(values.T)), strict=True))


def _market(clearing: Clearing, mw: Floats, prices: Floats, flows: Floats) -> Document:
    case = clearing.case
    is_load, names = np.array([one.is_load for one in case.participants]), np.array(case.names, dtype=object)
    lines = np.array([line.name for line in case.network.lines], dtype=object)
    return {
        "dispatch": _series(list(names[~is_load]), mw[:, ~is_load]),
        "loads": _series(list(names[is_load]), -mw[:, is_load]),
        "prices": _series(case.network.nodes, prices),
        "zone_prices": _series(list(case.network.zones), zone_prices(case.network, prices)),
        "flows": _series(list(lines), flows),
        "congested": _per_interval([list(lines[full]) for full in clearing.congested(flows)]),
    }


def _violations(clearing: Clearing, scenario: int) -> list[Document]:
    return [
        {"interval": interval + 1}
        | {
            kind: {name: rounded(mw) for name, mw in amounts.items()}
            for kind, amounts in asdict(cause).items()
        }
        for (interval, index), cause in sorted(clearing.violations.items())
        if index == scenario
    ]


def _scenario(clearing: Clearing, index: int) -> Document:
    case, shed = clearing.case, clearing.shed_mw[:, index]
    violations, cleared = _violations(clearing, index), not np.isnan(clearing.dispatched[:, index]).any()
    is_shed = (shed > 1e-6).any(axis=0)
    return {
        "probability": float(case.probabilities[index]),
        "feasible": False if violations else cleared or None,
        "violations": violations,
        "cost": rounded(clearing.costs[:, index].sum()),
        "flexibility_cost": rounded(clearing.flexibility_costs[:, index].sum()),
        **_market(
            clearing, clearing.dispatch_mw[:, index], clearing.prices[:, index], clearing.flows_mw[:, index]
        ),
        "shed": _series([case.names[one] for one in np.flatnonzero(is_shed)], shed[:, is_shed]),
    }


def _by_scenario(case: Case, records: list[Document]) -> Document:
    foreseen = dict(zip(case.scenarios[: case.foreseen], records, strict=False))
    return {"scenarios": foreseen} | ({REALIZED: records[-1]} if len(records) > case.foreseen else {})


def _settlement(settlement: MarketSettlement) -> Document:
    case = settlement.case
    offers = [index for index, one in enumerate(case.participants) if not one.is_load]
    offer_names = [case.names[index] for index in offers]
    amounts = {
        "revenue": (case.names, settlement.revenue),
        "cost": (case.names, settlement.revenue - settlement.profit),
        "profit": (case.names, settlement.profit),
        "uplift_per_interval": (offer_names, settlement.uplift_per_interval[..., offers]),
        "uplift_pooled": (offer_names, settlement.uplift_pooled[..., offers]),
    }

    def record(weights: Floats) -> Document:
        def total(values: Floats) -> Any:
            return rounded(weights[weights > 0] @ values[:, weights > 0].sum(axis=0))

        by_name = {
            key: dict(zip(names, total(money), strict=True)) for key, (names, money) in amounts.items()
        }
        return {"operator_surplus": total(settlement.operator_surplus), **by_name}

    long_run = dict(zip(offer_names, rounded(settlement.uplift_long_run[offers]), strict=True))
    return {
        "expected": record(case.probabilities) | {"uplift_long_run": long_run},
        **_by_scenario(case, [record(only) for only in np.eye(len(case.scenarios))]),
    }


def _headline(clearing: Clearing) -> Document:
    return {
        "design": clearing.design,
        "network": clearing.network if clearing.has_schedule else None,
        "feasible": bool(np.isfinite(clearing.expected_cost)),
        "expected_cost": rounded(clearing.expected_cost),
        "flexibility_cost": rounded(clearing.flexibility_cost),
    }


def clearing_document(clearing: Clearing, placement: "Placement | None" = None) -> Document:
    """NaN stands for a figure that does not exist, and is written as null."""
    case, nodes = clearing.case, clearing.case.network.nodes
    day_ahead = _market(
        clearing, clearing.schedule_mw, clearing.day_ahead_prices, clearing.scheduled_flows_mw
    )
    document = {
        "case": case.name,
        **_headline(clearing),
        "intervals": case.intervals,
        "interval_minutes": case.interval_minutes,
        "nodes": list(nodes),
        "lines": {
            line.name: {"from": nodes[line.start], "to": nodes[line.end], "capacity_mw": line.capacity_mw}
            for line in case.network.lines
        },
        "day_ahead": day_ahead | {"overbooking_mw": _per_interval(rounded(clearing.overbooking_mw))},
        **_by_scenario(case, [_scenario(clearing, index) for index in range(len(case.scenarios))]),
        "settlement": {rule: _settlement(settle(clearing, rule)) for rule in RULES},
    }
    return document | ({"placement": _placement(placement)} if placement else {})


def _placement(placement: "Placement") -> Document:
    return {
        "date": placement.day.date,
        "node": placement.node,
        "prices": rounded(placement.prices),
        "prices_without": rounded(placement.prices_without),
        "price_impact": rounded(placement.prices - placement.prices_without),
        "assets": [
            {
                "asset": one.offer.asset,
                "version": one.offer.version,
                "offered_mw": rounded(one.offered_mw),
                "accepted_mw": rounded(one.accepted_mw),
                **{key: round(getattr(one, key), 2) for key in PLACED_MONEY},
            }
            for one in placement.assets
        ],
    }


def comparison_document(rows: Sequence[DesignResult]) -> Document:
    case, best = rows[0].clearing.case, rows[0].clearing.expected_cost
    designs = [
        {
            **_headline(row.clearing),
            "relative_cost": rounded(row.clearing.expected_cost / best) if best > 1e-6 else None,
            "reason": row.failure or next(iter(describe_violations(row.clearing)), None),
        }
        for row in rows
    ]
    return {"case": case.name, "designs": designs}


def describe_violations(clearing: Clearing) -> list[str]:
    case = clearing.case
    return [
        f"Scenario '{case.scenarios[scenario]}' is infeasible in real time"
        f"{f' in interval {interval + 1}' * (case.intervals > 1)}: {cause}."
        for (interval, scenario), cause in sorted(clearing.violations.items())
    ]


def search_document(case: Case, offer: str, network: str, curves: Sequence[CostCurve]) -> Document:
    intervals = [
        {
            "best_mw": curve.best_mw,
            "expected_cost": rounded(curve.expected_cost[curve.offer_mw == curve.best_mw][0]),
            "curve": [
                {"mw": mw, "expected_cost": cost, "flexibility_cost": flexibility}
                for mw, cost, flexibility in zip(
                    *map(rounded, (curve.offer_mw, curve.expected_cost, curve.flexibility_cost)), strict=True
                )
            ],
        }
        for curve in curves
    ]
    return {
        "case": case.name,
        "offer": offer,
        "network": network,
        "expected_cost": rounded(sum(one["expected_cost"] for one in intervals)),
        "intervals": intervals,
    }
