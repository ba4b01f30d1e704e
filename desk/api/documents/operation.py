"""The records of positions, dispatch plans, regulation offers and quotes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from desk.intervals import TimeAxis, utc
from desk.reports.document import Document, Record
from desk.store.tables import Dispatch, Regulation

if TYPE_CHECKING:
    from desk.jobs.bidding.quotes import Quote
    from desk.jobs.operating.exposure import Exposure

_PLAN_FIELDS = ("paper", "minutes", "sold_is_reported", "day_ahead_revenue", "fees", "production_cost")


def position_record(exposure: "Exposure") -> Document:
    """A portfolio's position. Details have the intervals' figures as arrays, and the `most_open` interval."""
    grid, sold_mw, open_mw = exposure.grid, exposure.sold_mw, exposure.open_mw
    worst = int(np.abs(open_mw).argmax())
    gate = exposure.next_gate(int(grid.starts[worst]))
    next_gate = {"market": gate and gate.market, "gate_closure": gate and utc(gate.gate_closure)}

    def intervals() -> list[Record]:
        return [
            {
                "start": utc(start),
                "minutes": grid.minutes,
                "sold_mw": round(sold_mw[k], 6),
                "by_market": {name: mw[k] for name, mw in exposure.by_market.items()},
                "expected_mw": exposure.expected_mw[k],
                "open_mw": open_mw[k],
                "reserved_mw": {name: mw[k] for name, mw in exposure.reserved.items()},
            }
            for k, start in enumerate(grid.starts.tolist())
        ]

    fields = {"portfolio": exposure.portfolio, "assets": exposure.assets, "paper": exposure.paper}
    record = Document(
        fields | {"notes": exposure.remarks, "intervals": intervals},
        grid=grid,
        sold_mw=sold_mw,
        by_market=exposure.by_market,
        expected_mw=exposure.expected_mw,
        open_mw=open_mw,
        reserved_mw=exposure.reserved,
        most_open={"interval": worst, "mw": float(open_mw[worst]), **next_gate},
    )
    return record.extend({}, energy=_energy_mwh([record]))


def _energy_mwh(portfolios: Sequence[Record]) -> dict[str, float]:
    """The day's energy of these portfolios' positions: sold, expected and open."""
    return {
        f"{name}_mwh": round(
            sum((float(own[f"{name}_mw"].sum()) * own["grid"].hours for own in portfolios), 0.0), 6
        )
        for name in ("sold", "expected", "open")
    }


def position_total(position: Record) -> Record:
    """The energy of all live portfolios, in every zone."""
    return _energy_mwh([own for own in position["portfolios"] if not own["paper"]])


def plan_record(dispatch: Dispatch) -> Document:
    plan = dispatch.plan
    grid = TimeAxis(plan["start"], len(plan["prices"]), plan["minutes"])
    by_market = plan.get("by_market", {"day-ahead": plan["day_ahead_revenue"]})
    deviation = round(sum(plan["deviation_revenue"]), 2)
    named = {
        f"{shown['unit']}/{shown['name']}".removeprefix(f"{dispatch.asset}/"): shown
        for shown in plan.get("quantities", ())
    }
    intervals = [
        {
            "start": utc(start),
            "price": plan["prices"][k],
            "sold_mw": plan["sold_mw"][k],
            "output_mw": round(sum(mw[k] for mw in plan["output_mw"].values()), 6),
            "deviation_mw": plan["deviation_mw"][k],
            "deviation_revenue": plan["deviation_revenue"][k],
            "units": {unit: mw[k] for unit, mw in plan["output_mw"].items()},
        }
        | ({"quantities": {name: shown["values"][k] for name, shown in named.items()}} if named else {})
        for k, start in enumerate(grid.starts.tolist())
    ]
    fields = {
        "asset": dispatch.asset,
        "date": dispatch.day,
        "version": dispatch.version,
        **{key: plan[key] for key in (*_PLAN_FIELDS, "assumptions")},
        "by_market": by_market,
        "deviation_revenue": deviation,
        "planned_profit": round(
            sum(by_market.values()) + deviation - plan["fees"] - plan["production_cost"], 2
        ),
        "intervals": intervals,
        **({"measures": {name: shown["measure"] for name, shown in named.items()}} if named else {}),
    }
    return Document(fields, grid=grid, quantities=named)


def regulation_record(offer: Regulation) -> Record:
    steps = {
        side: [{"price": price, "mw": mw} for price, mw in getattr(offer, side)] for side in ("up", "down")
    }
    interval = {"asset": offer.asset, "start": utc(offer.start), "minutes": offer.minutes}
    return {**interval, "version": offer.version, "paper": offer.paper, **steps}


def quote_record(quote: "Quote") -> Record:
    orders = [
        {"start": utc(order.start), "minutes": order.minutes, "side": "sell" if order.mw > 0 else "buy"}
        | {
            "mw": abs(order.mw),
            "limit": order.limit,
            "required": order.required,
            "dependent": order.dependent,
        }
        for order in quote.orders
    ]
    owner = {"asset": quote.asset.name, "portfolio": quote.asset.portfolio, "paper": quote.paper}
    return owner | {"netted_mwh": round(quote.netted_mwh, 6), "notes": quote.notes, "orders": orders}
