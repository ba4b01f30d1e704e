"""Replies that the API's description allows, and that the practice exchange does not give. All invented."""

import json

import numpy as np
import pytest

from adapters.exchanges.practice import exchange as practice
from adapters.exchanges.practice import routes
from adapters.exchanges.practice.rules import Refusal
from desk.jobs.exporting.export import export_orders
from tests.adapters.exchanges.schema import schema_check
from tests.desk.jobs.submitting.rig import DAY, block, offer, pair, settings, stored

PRICES = [10.0] * 4 + [90.0] * 4 + [35.0] * 88


def reworded(value, change):
    if isinstance(value, dict):
        return change({key: reworded(one, change) for key, one in value.items()})
    return [reworded(one, change) for one in value] if isinstance(value, list) else value


def speak(rig, change):
    """Has every JSON object in the API's replies pass through `change`."""
    reply = type(rig.server).reply

    def changed(method, target, *rest):
        found = reply(rig.server, method, target, *rest)
        return found and (found[0], reworded(found[1], change) if "/api/" in target else found[1])

    rig.server.reply = changed


def pascal_case_and_bare(fields):
    return {key[0].upper() + key[1:]: value for key, value in fields.items() if value not in (None, [])}


def padded(fields):
    """Every field that a shared class may have, with its default."""
    if "orderId" in fields and "trades" not in fields:
        return {"curves": [], "blocks": None} | fields | {"portfolio": "id-1"}
    if "periods" in fields:
        idle = {"contractId": "idle", "volume": 0}
        return fields | {"periods": [idle, *fields["periods"][::-1]], "isSpreadBlock": False}
    if "permission" in fields:
        return fields | {"id": "id-1", "permission": "Write"}
    if "curveMinVolumeLimit" in fields:
        return fields | {"curveMinVolumeLimit": 0, "curveMaxVolumeLimit": 0}
    if "volume" in fields and fields.get("side") == "Sell":
        return fields | {"volume": -fields["volume"]}
    return fields


@pytest.mark.parametrize("dialect", [pascal_case_and_bare, padded])
def test_an_order_goes_once_and_its_trades_come_back(rig, dialect):
    speak(rig, dialect)
    offer(rig.desk, "a")
    offer(rig.desk, "b", [], blocks=[block("plain", 40, 7), *pair()])
    rig.stage("POST", "drop", 2)
    assert rig.submit().outcome == "confirmed" and len(rig.auction().orders) == 3
    rig.server.exchange.clear(rig.auction(), PRICES)
    assert rig.fetch().state == "final"
    grid = rig.desk.market.day(DAY).grid
    assert stored(rig.desk, "sold", grid, "a").tolist() == [0] * 4 + [10] * 92
    assert stored(rig.desk, "sold", grid, "b").tolist() == [-5] * 4 + [5] * 4 + [0] * 88


def test_an_auction_that_the_user_may_not_read_hides_no_other(rig, monkeypatch):
    def with_another(exchange, call, *rest):
        found = routes.answer(exchange, call, *rest)
        return [*(one | {"id": "X"} for one in found[1:2]), *found] if call == ["GET", "auctions"] else found

    monkeypatch.setattr("adapters.exchanges.practice.server.answer", with_another)
    offer(rig.desk, "a")
    assert rig.submit(partial=True, dry_run=True).outcome == "planned"


@pytest.fixture
def unlisting(rig, monkeypatch):
    """An exchange that lists no linked groups, and takes the same ones twice."""
    monkeypatch.setattr(practice, "check_blocks", lambda *_: None)
    speak(rig, lambda fields: fields | {"blockLists": []} if "blockLists" in fields else fields)
    offer(rig.desk, "a")
    offer(rig.desk, "b", [], blocks=pair())
    return rig


def linked_orders(rig):
    return [one for one in rig.auction().live_orders("North") if one.kind == "exclusivegrouporders"]


def test_linked_groups_that_are_not_listed_are_asked_for_by_id(unlisting):
    unlisting.stage("POST", "busy")
    assert [unlisting.submit().outcome for _ in range(2)] == ["confirmed", "unchanged"]
    assert len(linked_orders(unlisting)) == 1


def test_a_lost_reply_never_leaves_linked_groups_twice(unlisting):
    unlisting.stage("POST", "drop", route="exclusivegrouporders")
    for _ in range(2):
        assert "cannot see" in unlisting.submit().reason
        (lost,) = linked_orders(unlisting)
    assert len(unlisting.auction().orders) == 3 and unlisting.state() == "failed"
    unlisting.server.exchange.patch(lost.kind, lost.id, {"blocks": []}, "trader")
    assert unlisting.submit(overwrite=True).outcome == "confirmed"
    assert unlisting.submit().outcome == "unchanged" and len(linked_orders(unlisting)) == 1


@pytest.fixture
def cleared(rig):
    offer(rig.desk, "a")
    rig.submit(partial=True)
    rig.server.exchange.clear(rig.auction(), PRICES)
    return rig


def test_a_rounding_residual_is_booked_and_is_nobodys_order(cleared, monkeypatch):
    trades = cleared.server.exchange.trades

    def with_residual(auction, portfolio):
        (curve,) = trades(auction, portfolio)
        residual = {"orderId": None, "orderResultType": "RoundingResidual"}
        return [curve, curve | residual | {"trades": [curve["trades"][0] | {"volume": 0.1, "side": "Buy"}]}]

    monkeypatch.setattr(cleared.server.exchange, "trades", with_residual)
    assert cleared.fetch().notes == []
    assert stored(cleared.desk, "sold", cleared.desk.market.day(DAY).grid, "a")[3:6].tolist() == [0, 9.9, 10]


def test_prices_that_are_not_there_are_waited_for_and_a_final_blank_is_no_trade(cleared, monkeypatch):
    def not_found(*_):
        raise Refusal("No prices.", 404)

    def blank(price):
        return lambda fields: fields | {"marketPrice": None} if fields.get("marketPrice") == price else fields

    with monkeypatch.context() as patch:
        patch.setattr(routes, "_price", not_found)
        assert cleared.fetch().state == "pending"
    speak(cleared, blank(90))  # something was sold there
    assert cleared.fetch().state == "pending"
    speak(cleared, blank(10))
    assert cleared.fetch().state == "final"
    grid = cleared.desk.market.day(DAY).grid
    assert stored(cleared.desk, "sold", grid, "a").tolist() == [0] * 4 + [10] * 92
    assert np.isnan(stored(cleared.desk, "day-ahead-price", grid)).tolist() == [True] * 4 + [False] * 92


def test_an_hourly_desk_takes_the_mean_where_only_quarter_hours_have_prices(make_rig):
    make_rig()
    rig = make_rig(settings(market='zone = "DK1"\ninterval_minutes = 60'))
    offer(rig.desk, "a")
    assert rig.submit(partial=True).outcome == "confirmed"
    rig.server.exchange.clear(rig.auction(), [20, 30, 40, 51] * 24)
    speak(rig, lambda one: one | {"contracts": one["contracts"][72:]} if "auction" in one else one)
    assert rig.fetch().state == "final"
    grid = rig.desk.market.day(DAY).grid
    assert stored(rig.desk, "day-ahead-price", grid).tolist() == [35.25] * 24
    assert stored(rig.desk, "sold", grid, "a").tolist() == [10] * 24


@pytest.mark.parametrize("field", ["orderType", "orderResultType"])
def test_a_trade_record_may_name_its_kind_either_way(make_rig, monkeypatch, field):
    rig = make_rig()
    offer(rig.desk, "a")
    offer(rig.desk, "b", [], blocks=[block("plain", 5, 7)])
    rig.submit()
    rig.server.exchange.clear(rig.auction(), PRICES)
    times = {"deliveryStart": "2026-06-30T22:00:00.000Z", "deliveryEnd": "2026-06-30T22:15:00.000Z"}
    trade = {"tradeId": "1", "contractId": "C", "volume": 7, "price": 10, "side": "Sell", "status": "Final"}
    record = {"orderId": rig.orders()["blockorders"].id, "portfolio": "North", "areaCode": "DK1"}
    record |= {field: "Block", "name": "b/plain", "trades": [trade | times]}
    monkeypatch.setattr(rig.server.exchange, "trades", lambda *_: [record])
    assert rig.fetch().state == "final"
    grid = rig.desk.market.day(DAY).grid
    assert [stored(rig.desk, "sold", grid, name).sum() for name in "ab"] == [0, 7]


@pytest.mark.parametrize("routes_taken", ["old", "new"])
def test_every_body_passes_the_apis_schema(make_rig, shared, routes_taken):
    rig, fits, seen = make_rig(routes=routes_taken), schema_check(shared), set()
    models = {"POST": ("CurveOrder", "BlockList"), "PATCH": ("CurveOrderPatch", "BlockOrderPatch")}
    reply = rig.server.reply

    def checked(method, target, authorization, content):
        if method in models and "orders" in target:
            model = models[method]["curveorders" not in target]
            seen.add((model, fits(json.loads(content), model)))
        return reply(method, target, authorization, content)

    rig.server.reply = checked
    for mw in (5, 7):
        offer(rig.desk, "a", [(30, mw)])
        gapped = block("gap", 40, mw, group="runs") | {"mw": [mw, 0, mw] + [0] * 93}
        offer(rig.desk, "b", [], blocks=[block("plain", 40, mw), gapped, *pair(mw)])
        assert rig.submit().outcome == "confirmed"
    rig.submit(cancel=True)
    assert seen == {(model, True) for both in models.values() for model in both}
    bodies = [json.loads(file.path.read_text()) for file in export_orders(rig.desk, DAY, ["nordpool"]).files]
    assert [fits(body, models["POST"]["blocks" in body]) for body in bodies] == [True] * 3
    assert [period["volume"] for period in bodies[1]["blocks"][1]["periods"]] == [-7, 0, -7]


@pytest.mark.parametrize(("resolution", "outcome"), [(3600, "failed"), (900, "planned"), (0, "planned")])
def test_a_dry_run_sees_a_portfolios_restriction_to_another_resolution(rig, resolution, outcome):
    speak(
        rig,
        lambda fields: (
            fields | {"auctionTradingResolution": resolution} if "curveMinVolumeLimit" in fields else fields
        ),
    )
    offer(rig.desk, "a")
    result = rig.submit(partial=True, dry_run=True)
    assert result.outcome == outcome and ("60-minute contracts" in result.reason) == (outcome == "failed")
