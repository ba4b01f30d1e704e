"""The documents of `desk clear`.

Power and prices are numbers in a case of one interval, and otherwise lists with one for each interval.
Money is the total over the intervals.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from desk.clearing.cases.case import REALIZED, Case
from desk.clearing.cases.network import zone_prices
from desk.clearing.pricing import RULES, MarketSettlement, settle
from desk.clearing.result import Clearing
from desk.clearing.studies import CostCurve, DesignResult
from desk.intervals import utc
from desk.reports.document import Document, Record
from strategies.arrays import Floats

if TYPE_CHECKING:
    from desk.jobs.simulating.placement import Placement

_PLACED_MONEY = ("day_ahead_revenue", "imbalance_revenue", "fees", "production_cost", "expected_profit")


def _round(values: Floats | float) -> Any:
    """Plain numbers, without the solver's noise."""
    return (np.round(values, 6) + 0.0).tolist()


def _per_interval(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values


def _series(names: Sequence[str], values: Floats) -> dict[str, Any]:
    """Each name's values, from [interval, name]. Empty if nothing is known."""
    if np.isnan(values).all():
        return {}
    return dict(zip(names, map(_per_interval, _round(values.T)), strict=True))


def _market(clearing: Clearing, mw: Floats, prices: Floats, flows: Floats) -> dict[str, Any]:
    """The result of the day-ahead market, or of real time in one scenario."""
    case = clearing.case
    is_load = np.array([participant.is_load for participant in case.participants])
    names = np.array(case.names, dtype=object)
    lines = np.array([line.name for line in case.network.lines], dtype=object)
    return {
        "dispatch": _series(list(names[~is_load]), mw[:, ~is_load]),
        "loads": _series(list(names[is_load]), -mw[:, is_load]),
        "prices": _series(case.network.nodes, prices),
        "zone_prices": _series(list(case.network.zones), zone_prices(case.network, prices)),
        "flows": _series(list(lines), flows),
        "congested": _per_interval([list(lines[full]) for full in clearing.congested(flows)]),
    }


def _violations(clearing: Clearing, scenario: int) -> list[Record]:
    return [
        {"interval": interval + 1}
        | {
            kind: {name: _round(mw) for name, mw in amounts.items()}
            for kind, amounts in asdict(cause).items()
        }
        for (interval, index), cause in sorted(clearing.violations.items())
        if index == scenario
    ]


def _scenario(clearing: Clearing, index: int) -> dict[str, Any]:
    case, shed = clearing.case, clearing.shed_mw[:, index]
    violations, cleared = _violations(clearing, index), not np.isnan(clearing.dispatched[:, index]).any()
    is_shed = (shed > 1e-6).any(axis=0)
    return {
        "probability": float(case.probabilities[index]),
        "feasible": False if violations else cleared or None,
        "violations": violations,
        "cost": _round(clearing.costs[:, index].sum()),
        "flexibility_cost": _round(clearing.flexibility_costs[:, index].sum()),
        **_market(
            clearing, clearing.dispatch_mw[:, index], clearing.prices[:, index], clearing.flows_mw[:, index]
        ),
        "shed": _series([case.names[load] for load in np.flatnonzero(is_shed)], shed[:, is_shed]),
    }


def _by_scenario(case: Case, records: list[Record]) -> dict[str, Any]:
    foreseen = dict(zip(case.scenarios[: case.foreseen], records, strict=False))
    return {"scenarios": foreseen} | ({REALIZED: records[-1]} if len(records) > case.foreseen else {})


def _settlement(settlement: MarketSettlement) -> dict[str, Any]:
    case = settlement.case
    offers = [index for index, participant in enumerate(case.participants) if not participant.is_load]
    offer_names = [case.names[index] for index in offers]
    amounts = {
        "revenue": (case.names, settlement.revenue),
        "cost": (case.names, settlement.revenue - settlement.profit),
        "profit": (case.names, settlement.profit),
        "uplift_per_interval": (offer_names, settlement.uplift_per_interval[..., offers]),
        "uplift_pooled": (offer_names, settlement.uplift_pooled[..., offers]),
    }

    def record(weights: Floats) -> dict[str, Any]:
        def total(values: Floats) -> Any:
            return _round(weights[weights > 0] @ values[:, weights > 0].sum(axis=0))

        by_name = {
            key: dict(zip(names, total(money), strict=True)) for key, (names, money) in amounts.items()
        }
        return {"operator_surplus": total(settlement.operator_surplus), **by_name}

    long_run = dict(zip(offer_names, _round(settlement.uplift_long_run[offers]), strict=True))
    return {
        "expected": record(case.probabilities) | {"uplift_long_run": long_run},
        **_by_scenario(case, [record(only) for only in np.eye(len(case.scenarios))]),
    }


def _headline(clearing: Clearing) -> dict[str, Any]:
    return {
        "design": clearing.design,
        "network": clearing.network if clearing.has_schedule else None,
        "feasible": bool(np.isfinite(clearing.expected_cost)),
        "expected_cost": _round(clearing.expected_cost),
        "flexibility_cost": _round(clearing.flexibility_cost),
    }


def clearing_document(clearing: Clearing, placement: "Placement | None" = None) -> Document:
    """One clearing. NaN stands for a figure that does not exist, and is written as null.

    Details have each quantity as an array: in `schedule` [interval, name], and in `real_time`
    [interval, scenario, name]. `congested` is [interval, market, line], with the day-ahead market first.
    """
    case, network, nodes = clearing.case, clearing.case.network, clearing.case.network.nodes
    settlements = {rule: settle(clearing, rule) for rule in RULES}
    schedule = {
        "dispatch_mw": clearing.schedule_mw,
        "price": clearing.day_ahead_prices,
        "zone_price": zone_prices(network, clearing.day_ahead_prices),
        "flow_mw": clearing.scheduled_flows_mw,
        "overbooking_mw": clearing.overbooking_mw[:, None],
    }
    real_time = {
        "dispatch_mw": clearing.dispatch_mw,
        "price": clearing.prices,
        "zone_price": zone_prices(network, clearing.prices),
        "flow_mw": clearing.flows_mw,
        "cost": clearing.costs,
    }
    names: dict[str, Sequence[str]] = {"dispatch_mw": case.names, "cost": case.names, "price": nodes}
    names |= {"zone_price": list(network.zones), "flow_mw": [line.name for line in network.lines]}
    for rule, settlement in settlements.items():
        real_time |= {f"{rule}_profit": settlement.profit, f"{rule}_uplift": settlement.uplift_per_interval}
        real_time[f"{rule}_operator_surplus"] = settlement.operator_surplus[..., None]
        names |= {f"{rule}_profit": case.names, f"{rule}_uplift": case.names}
    day_ahead = _market(
        clearing, clearing.schedule_mw, clearing.day_ahead_prices, clearing.scheduled_flows_mw
    )
    fields = {
        "case": case.name,
        **_headline(clearing),
        "intervals": case.intervals,
        "interval_minutes": case.interval_minutes,
        "nodes": list(nodes),
        "lines": {
            line.name: {"from": nodes[line.start], "to": nodes[line.end], "capacity_mw": line.capacity_mw}
            for line in network.lines
        },
        "day_ahead": day_ahead | {"overbooking_mw": _per_interval(_round(clearing.overbooking_mw))},
        "scenarios": lambda: {case.scenarios[k]: _scenario(clearing, k) for k in range(case.foreseen)},
        **({REALIZED: _scenario(clearing, case.foreseen)} if len(case.scenarios) > case.foreseen else {}),
        "settlement": lambda: {rule: _settlement(settlements[rule]) for rule in RULES},
    }
    document: Document = Document(
        fields,
        schedule=schedule,
        real_time=real_time,
        names=names,
        scenario_names=case.scenarios,
        probabilities=case.probabilities[: case.foreseen],
        congested=clearing.congested(
            np.concatenate([schedule["flow_mw"][:, None], clearing.flows_mw], axis=1)
        ),
        shed_mwh=lambda: case.expected(clearing.shed_mw).sum() * case.interval_hours,
        uplift_pooled={rule: settlements[rule].uplift_pooled.sum(axis=(0, 2)) for rule in RULES},
        uplift_long_run={rule: settlements[rule].uplift_long_run.sum() for rule in RULES},
        violations=_describe_violations(clearing),
        figures=lambda: list(_figure_records(document)),
    )
    if placement:
        document.extend({"placement": _placement(placement)}, accepted=lambda: _accepted_records(placement))
    return document


def _figure_records(clearing: Record) -> Iterator[Record]:
    """Every figure of every interval, one to a record."""
    markets = [("day-ahead", "", clearing["schedule"])] if clearing["network"] else []
    for index, scenario in enumerate(clearing["scenario_names"]):
        markets.append(
            ("real-time", scenario, {key: array[:, index] for key, array in clearing["real_time"].items()})
        )
    for interval in range(clearing["intervals"]):
        for stage, scenario, arrays in markets:
            for quantity, array in arrays.items():
                head = {"interval": interval + 1, "stage": stage, "scenario": scenario, "quantity": quantity}
                for name, value in zip(
                    clearing["names"].get(quantity, [""]), _round(array[interval]), strict=True
                ):
                    yield {**head, "name": name, "value": value}


def _placement(placement: "Placement") -> Document:
    day = placement.day
    fields = {
        "date": day.date,
        "node": placement.node,
        "prices": _round(placement.prices),
        "prices_without": _round(placement.prices_without),
        "price_impact": _round(placement.prices - placement.prices_without),
        "assets": [
            {"asset": placed.offer.asset, "version": placed.offer.version}
            | {"offered_mw": _round(placed.offered_mw), "accepted_mw": _round(placed.accepted_mw)}
            | {key: round(getattr(placed, key), 2) for key in _PLACED_MONEY}
            for placed in placement.assets
        ],
    }
    return Document(fields, grid=day.grid, timezone=day.terms.timezone, currency=day.terms.currency)


def _accepted_records(placement: "Placement") -> list[Record]:
    """A record for each placed asset and interval."""
    day, placed = placement.day, _placement(placement)
    prices = {"price": "prices", "price_without": "prices_without", "price_impact": "price_impact"}
    return [
        {"asset": asset["asset"], "time": day.labels[k]}
        | {key: asset[key][k] for key in ("offered_mw", "accepted_mw")}
        | {**{name: placed[key][k] for name, key in prices.items()}, "start": utc(start)}
        for asset in placed["assets"]
        for k, start in enumerate(day.grid.starts.tolist())
    ]


def comparison_document(rows: Sequence[DesignResult]) -> Record:
    designs, best = [], rows[0].clearing.expected_cost
    for row in rows:
        fields = _headline(row.clearing)
        fields["relative_cost"] = _round(row.clearing.expected_cost / best) if best > 1e-6 else None
        fields["reason"] = row.failure or next(iter(_describe_violations(row.clearing)), None)
        designs.append(Document(fields, energy_cost=fields["expected_cost"] - fields["flexibility_cost"]))
    return {"case": rows[0].clearing.case.name, "designs": designs}


def _describe_violations(clearing: Clearing) -> list[str]:
    case = clearing.case
    return [
        f"Scenario '{case.scenarios[scenario]}' is infeasible in real time"
        f"{f' in interval {interval + 1}' if case.intervals > 1 else ''}: {cause}."
        for (interval, scenario), cause in sorted(clearing.violations.items())
    ]


def search_document(case: Case, offer: str, network: str, curves: Sequence[CostCurve]) -> Document:
    """Each interval's cost against the size of an offer. The detail `curves` has all points in one list."""
    intervals, points = list[Record](), []
    for number, curve in enumerate(curves, 1):
        columns = map(_round, (curve.offer_mw, curve.expected_cost, curve.flexibility_cost))
        tried = [
            {"mw": mw, "expected_cost": cost, "flexibility_cost": flexibility}
            for mw, cost, flexibility in zip(*columns, strict=True)
        ]
        least = _round(curve.expected_cost[curve.offer_mw == curve.best_mw][0])
        intervals.append({"best_mw": curve.best_mw, "expected_cost": least, "curve": tried})
        points += [
            {"interval": number, **point, "best": int(point["mw"] == _round(curve.best_mw))}
            for point in tried
        ]
    cost = _round(sum(interval["expected_cost"] for interval in intervals))
    fields = {
        "case": case.name,
        "offer": offer,
        "network": network,
        "expected_cost": cost,
        "intervals": intervals,
    }
    return Document(fields, curves=points)
