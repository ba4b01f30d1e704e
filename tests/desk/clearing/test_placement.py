"""The desk's bids in an invented one-node market, where the price is 10 + 0.05 * MW from the rest."""

import json

import numpy as np
import pytest
from pytest import approx

from desk.store.orders.offers import curves_of, version_in_force
from strategies.market.blocks import Block
from tests.desk.jobs.book.orders import order
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, UNIT, fill, make_desk

DEMAND_MW = np.repeat([300.0, 600, 900, 1200, 1350, 1500], 4)
LOW_MW, HIGH_MW = (DEMAND_MW - 30).tolist(), (DEMAND_MW + 10).tolist()
CASE = f"""
nodes = ["hub"]
scenarios = [{{ name = "low", probability = 0.25 }}, {{ name = "high", probability = 0.75 }}]
loads = [{{ name = "city", node = "hub", mw = {{ low = {LOW_MW}, high = {HIGH_MW} }} }}]
[[offers]]
name = "rest"
node = "hub"
max_mw = 2000
price = 10
slope = 0.05
up_price = 14
down_price = 7
"""


@pytest.fixture(scope="module")
def desk(cli, tmp_path_factory):
    with make_desk(tmp_path_factory.mktemp("placement"), MARKET + SMALL_TREES + FARM + UNIT) as desk:
        fill(desk)
        (desk.folder / "case.toml").write_text(CASE, encoding="utf-8")
        cli("bid", "--desk", desk.folder, "--date", DAY)
        yield desk


def clear(cli, desk, *arguments, case="case.toml", day=DAY, code=0):
    fixed = ("--desk", desk.folder, "--date", day, "--design", "myopic")
    return cli("clear", desk.folder / case, *fixed, *arguments, code=code)


@pytest.fixture(scope="module")
def placement(cli, desk):
    return clear(cli, desk, "--place", "--json").json["placement"]


def test_what_is_accepted_lies_on_the_stored_curves_and_moves_the_price(desk, placement):
    prices = np.array(placement["prices"])
    sold_mw = np.sum([one["accepted_mw"] for one in placement["assets"]], axis=0)
    assert [one["asset"] for one in placement["assets"]] == ["farm", "unit"]
    assert placement["prices_without"] == approx(10 + 0.05 * DEMAND_MW)
    assert placement["price_impact"] == approx(-0.05 * sold_mw, abs=1e-5)
    for one in placement["assets"]:
        with desk.store.reading() as session:
            curves = curves_of(version_in_force(session, DAY, one["asset"]))
        for curve, price, mw in zip(curves, prices, one["accepted_mw"], strict=True):
            assert curve.accepted_mw(price - 1e-4) - 1e-5 <= mw <= curve.accepted_mw(price + 1e-4) + 1e-5
        assert one["day_ahead_revenue"] == approx(prices @ one["accepted_mw"], abs=0.01)
        assert np.any(one["accepted_mw"])


def test_the_profit_rests_on_the_plant_s_costs_not_on_its_offer_prices(placement):
    farm, unit = placement["assets"]
    assert farm["production_cost"] == 0
    assert farm["expected_profit"] == approx(farm["day_ahead_revenue"] + farm["imbalance_revenue"], abs=0.02)
    assert 35 < unit["production_cost"] / sum(unit["accepted_mw"]) < 60


def test_one_asset_as_text_and_csv(cli, desk):
    assert f"The offers for {DAY} at node hub" in clear(cli, desk, "--place", "--asset", "farm").out
    lines = clear(cli, desk, "--place", "--asset", "farm", "--csv").out.splitlines()
    assert (len(lines), lines[1][:10]) == (25, "farm,00:00")


def test_a_saved_tree_holds_the_prices_and_desk_bid_takes_it(cli, desk, tmp_path):
    clear(cli, desk, "--save-tree", tmp_path / "tree.json")
    (branch,) = json.loads((tmp_path / "tree.json").read_text())["day_ahead"]
    assert branch["prices"] == approx(10 + 0.05 * DEMAND_MW)
    assert [one["probability"] for one in branch["balancing"]] == [0.25, 0.75]
    assert branch["balancing"][1]["prices"] == approx(14 + 0.05 * (DEMAND_MW + 10))
    with make_desk(tmp_path / "other", MARKET + UNIT) as other:
        bid = cli(
            "bid", "--desk", other.folder, "--date", DAY, "--scenarios", tmp_path / "tree.json", "--json"
        )
    first, *_, last = (
        [step["mw"] for step in offer["steps"] if step["price"] <= price][-1]
        for offer, price in zip(bid.json["assets"][0]["offers"], branch["prices"], strict=True)
    )
    assert (first, last) == (0, 120)


def test_one_interval_fills_a_day_of_any_length(cli, tmp_path):
    with make_desk(tmp_path, MARKET + "interval_minutes = 15\n" + FARM):
        fixed = ("--desk", tmp_path, "--date", "2026-03-29", "--save-tree", tmp_path / "tree.json")
        cli("clear", "single-node", "--design", "wait-and-see", *fixed)
    tree = json.loads((tmp_path / "tree.json").read_text())
    assert (tree["start"], tree["interval_minutes"]) == ("2026-03-28T23:00:00Z", 15)
    assert [branch["prices"] for branch in tree["day_ahead"]] == [[20] * 92, [10] * 92]


def test_what_cannot_be_done_is_explained_and_writes_nothing(cli, desk, tmp_path):
    save = ("--save-tree", tmp_path / "tree.json")
    assert "desk bid --date 2026-03-11" in clear(cli, desk, "--place", day="2026-03-11", code=1).err
    assert "but 2026-03-29 has 23 of 60" in clear(cli, desk, *save, day="2026-03-29", code=1).err
    (desk.folder / "tight.toml").write_text(CASE.replace("2000", "1505"), encoding="utf-8")
    assert "'high' has no prices in interval 21" in clear(cli, desk, *save, case="tight.toml", code=1).err
    assert not list(tmp_path.iterdir())


def test_a_bid_with_blocks_is_left_out_and_the_others_are_placed(cli, tmp_path):
    with make_desk(tmp_path, MARKET + SMALL_TREES + FARM + FARM.replace("farm", "other")) as desk:
        fill(desk)
        (desk.folder / "case.toml").write_text(CASE, encoding="utf-8")
        order(desk, "day-ahead", 10, asset="farm")
        order(desk, "day-ahead", asset="other", blocks=(Block(name="base", price=5, mw=(8,) * 24),))
    placed = clear(cli, desk, "--place", "--csv")
    assert "Left out: other" in placed.err and "other" not in placed.out and "farm" in placed.out
    assert "has blocks" in clear(cli, desk, "--place", "--asset", "other", code=1).err
