import json
from datetime import UTC, datetime, timedelta

import pytest

from desk.jobs.bidding.bid import bid, compute_version
from desk.jobs.bidding.building import knowledge_for_bids, load_inputs
from desk.jobs.bidding.fallback import fallback_order
from desk.jobs.bidding.saving import new_version, save_version
from desk.jobs.book.order import Order
from strategies.market.curves import OfferCurve
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, UNIT, Clock, fill, make_desk, only, put

BEFORE_THE_GATE = datetime(2026, 3, 9, 10, 30, 0, 123456, tzinfo=UTC)


@pytest.fixture
def desk(tmp_path):
    with make_desk(
        tmp_path, MARKET + SMALL_TREES + FARM + "fallback = 12\n" + UNIT, Clock(BEFORE_THE_GATE)
    ) as desk:
        fill(desk, last=DAY)
        yield desk


def explain(cli, desk, *flags, code=0):
    return cli("explain", "--date", DAY, "--desk", desk.folder, *flags, code=code)


def test_later_imports_and_edits_play_no_part(cli, desk):
    stored = {one.order.asset: one.order for one in bid(desk, DAY).done}
    put(desk, "forecast", 5, asset="farm", issued="D-1 10:30")  # stamped before the bid, imported after it
    put(desk, "day-ahead-price", 90, DAY - timedelta(days=9), DAY - timedelta(days=1))
    assert all(one.order.steps != stored[one.order.asset].steps for one in bid(desk, DAY).done)
    (desk.folder / "desk.toml").write_text(MARKET + "interval_minutes = 15\n" + FARM.replace("100", "7"))
    for asset, offer in stored.items():
        document = explain(cli, desk, "--asset", asset, "--version", 1, "--json").json
        assert document["reproduced"] and not document["in_force"]
        assert document["recomputed"]["expected_profit"] == offer.result["expected"]["profit"]
    out = explain(cli, desk, "--asset", "farm", "--version", 1).out
    assert "capacity_mw=100" in out and "What it knew at 2026-03-09 11:30" in out


def test_a_supplied_tree_is_kept_with_the_bid(cli, desk):
    tree = desk.folder / "tree.json"
    cli("scenarios", "--date", DAY, "--asset", "unit", "--save", tree, "--desk", desk.folder)
    only(bid(desk, DAY, asset="unit", scenarios=tree))
    tree.write_text(json.dumps({}))
    out = explain(cli, desk).out
    assert "A supplied tree" in out and "the same curves in all 24 intervals" in out


@pytest.mark.parametrize("seconds", [0.01, 30.0])
def test_a_bid_that_comes_out_differently_fails(cli, desk, seconds):
    farm = desk.config.asset("farm")
    offer = compute_version(
        desk, load_inputs(desk, farm, desk.market.day(DAY), knowledge_for_bids(desk, [farm], DAY))
    )
    offer.steps[7], offer.result["solve_seconds"] = [[-500.0, 1.5]], seconds
    save_version(desk, offer)
    out = explain(cli, desk, code=1).out
    assert "1 of 24 curves differ" in out and "07:00     1.5 at any price" in out
    assert ("may have ended the solve" in out) == (seconds == 30)
    (differing,) = explain(cli, desk, "--json", code=1).json["recomputed"]["differences"]
    assert differing["start"] == "2026-03-10T06:00:00Z"


def test_curves_that_no_model_made_are_shown_and_not_recomputed(cli, desk):
    asset, day = desk.config.asset("farm"), desk.market.day(DAY)
    save_version(desk, fallback_order(desk, asset, DAY, "The forecast never came."))
    assert "The forecast never came." in " ".join(explain(cli, desk).out.split())
    save_version(desk, new_version(desk, asset, Order(day, (OfferCurve((-500, 10, 20), (0, 5, 9)),) * 24)))
    assert "A trader gave these curves" in explain(cli, desk).out
    assert explain(cli, desk, "--json").json["reproduced"] is None
    assert "5@10, 9@20" in explain(cli, desk, "--csv").out


def test_a_fallback_on_an_old_forecast_is_recomputed(cli, tmp_path):
    with make_desk(tmp_path, clock=Clock(BEFORE_THE_GATE)) as desk:
        put(desk, "forecast", 40, issued="D-4 10:00")
        only(bid(desk, DAY))
    document = explain(cli, desk, "--json").json
    assert (document["origin"], document["reproduced"]) == ("fallback", True)


def test_it_says_which_bid_is_meant(cli, desk):
    assert "There is no bid" in explain(cli, desk, code=1).err
    bid(desk, DAY)
    assert "--asset: farm, unit" in explain(cli, desk, code=2).err
    assert "no version 3" in explain(cli, desk, "--asset", "farm", "--version", 3, code=2).err
