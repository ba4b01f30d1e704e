"""The document of `desk check`: each portfolio's whole order, and the findings."""

import numpy as np

from desk.api.documents import with_failures
from desk.api.documents.findings import with_findings
from desk.intervals import utc
from desk.jobs.inputs.market_prices import first_known
from desk.jobs.inputs.series_keys import owner_name
from desk.jobs.review.order_sheet import AssetSheet, OrderSheets, SheetOrder
from desk.reports.document import Document, Record
from strategies.arrays import Floats


def check_document(sheets: OrderSheets) -> Document:
    portfolios = [_portfolio_record(sheets, name) for name, members in sheets.portfolios.items() if members]
    gates = [{"market": auction.market, "gate": utc(auction.gate_closure)} for auction in sheets.gates]
    fields = {"date": sheets.day, "minutes": sheets.grid.minutes, "gates": gates, "portfolios": portfolios}
    document = with_failures(fields, sheets.outcomes.failures, grid=sheets.grid, now=utc(sheets.now))
    return with_findings(document, sheets.outcomes)


def _portfolio_record(sheets: OrderSheets, name: str) -> Document:
    """The sum of a portfolio's assets. The detail `columns` has its intervals as arrays."""
    members = sheets.portfolios[name]
    least_mw, most_mw = np.sum([member.ends_mw for member in members], axis=0)
    columns: dict[str, Floats] = {
        "price": first_known(*(member.prices for member in members)),
        "position_mw": np.sum([member.position_mw for member in members], axis=0),
        "expected_mw": np.sum([member.expected_mw for member in members], axis=0),
        "least_mw": least_mw,
        "most_mw": most_mw,
    }
    if any(order.sent_versions is not None for member in members for order in member.orders):
        columns["exchange_mw"] = np.sum([member.exchange_mw for member in members], axis=0)
    reserve: dict[str, Floats] = {}
    for member in members:
        reserve |= {product: reserve.get(product, 0.0) + mw for product, mw in member.reserve_mw.items()}

    def at(arrays: dict[str, Floats], k: int) -> Record:
        return {
            key: None if np.isnan(row[k]) else round(float(row[k]), 6) + 0.0 for key, row in arrays.items()
        }

    states = {market: state for (portfolio, market), state in sheets.states.items() if portfolio == name}
    fields = {
        "portfolio": name,
        "paper": any(member.paper for member in members),
        "states": {market: state.state for market, state in states.items()},
        "assets": [_asset_record(member, sheets.now) for member in members],
        "intervals": [
            {"start": utc(start), **at(columns, k), "reserve_mw": at(reserve, k)}
            for k, start in enumerate(sheets.grid.starts.tolist())
        ],
    }
    return Document(fields, columns=columns, reserve=reserve)


def _asset_record(sheet: AssetSheet, now: float) -> Record:
    return {
        "asset": sheet.asset.name,
        "least_mw": round(float(sheet.ends_mw.min()), 6) + 0.0,
        "most_mw": round(float(sheet.ends_mw.max()), 6) + 0.0,
        "reserve_mw": {product: float(mw.max()) for product, mw in sheet.reserve_mw.items()},
        "orders": list(map(_order_record, sheet.orders)),
        "cycles": [{"must_earn": round(cost, 2), "sold_mwh": round(mwh, 6)} for cost, mwh in sheet.cycles],
        "levels": [
            Document(
                {"unit": key.unit, "level": key.flow, "values": np.round(values, 6).tolist()},
                measure=sheet.asset.plant.units[key.unit].measures().get(key.flow),
            )
            for key, values in sheet.levels.items()
        ],
        "inputs": [
            {
                "series": key.name,
                "owner": owner_name(key),
                "known_at": utc(at),
                "age_minutes": int(now - at) // 60,
            }
            for key, at in sheet.known_at.items()
        ],
    }


def _order_record(listed: SheetOrder) -> Record:
    return {
        "market": listed.order.market,
        "version": listed.version,
        "strategy": listed.order.strategy or "manual",
        "at_exchange": None if listed.sent_versions is None else list(listed.sent_versions),
    }
