import sys
from datetime import timedelta

import pytest

from desk.api import USER_ERRORS, Desk
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, UNIT, fill, make_desk

PLUGIN = """
from dataclasses import replace

from strategies.market.curves import OfferCurve
from strategies.registry import STRATEGIES


def bid(problem):
    curves = (OfferCurve((problem.rules.price_floor,), (MW,)),) * len(problem.labels)
    return replace(STRATEGIES["median"].bid(problem), curves=curves)


STRATEGY = replace(STRATEGIES["median"], bid=bid)
"""


@pytest.fixture
def desk(tmp_path):
    with make_desk(tmp_path, MARKET + SMALL_TREES + FARM + UNIT) as opened:
        fill(opened)
    with Desk(tmp_path) as desk:
        yield desk


def test_each_method_returns_what_its_command_prints(desk, cli, tmp_path):
    def command(*arguments):
        return cli(*arguments, "--desk", tmp_path, "--json").json

    file = tmp_path / "prices.csv"
    file.write_text("start,price\n2026-01-05T00:00Z,31\n2026-01-05T01:00Z,32\n")
    imported = desk.import_file(file, {"day-ahead-price": None}, dry_run=True)
    assert imported == command("import", file, "--series", "day-ahead-price", "--dry-run")
    assert desk.series("day-ahead-price", first=DAY) == command("series", "day-ahead-price", "--from", DAY)
    bids = desk.bid(DAY), command("bid", "--date", DAY)
    for document in bids:
        for asset in document["assets"]:
            del asset["solve_seconds"], asset["created_at"]
    assert bids[0] == bids[1] and len(bids[0]["assets"]) == 2
    assert desk.dispatch(DAY) == command("dispatch", "--date", DAY)
    assert desk.balance(f"{DAY} 09:00") == command("balance", "--at", f"{DAY} 09:00")
    desk.settle(DAY)
    assert desk.settle(DAY) == command("settle", "--date", DAY)
    assert desk.report(by="asset") == command("report", "--by", "asset")
    assert desk.backtest(DAY, DAY, ["median"]) == command(
        "backtest", "--from", DAY, "--to", DAY, "--strategy", "median"
    )
    with pytest.raises(USER_ERRORS, match="before"):
        desk.settle(DAY, DAY - timedelta(days=1))


@pytest.mark.parametrize("mw", [12.0, 12.34])
def test_a_third_partys_strategy_is_found_and_its_curves_are_checked(desk, tmp_path, monkeypatch, mw):
    (tmp_path / "flat_strategy.py").write_text(f"MW = {mw}\n{PLUGIN}")
    metadata = tmp_path / "flat_strategy-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: flat-strategy\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[desk.strategies]\nflat = flat_strategy:STRATEGY\n")
    monkeypatch.syspath_prepend(tmp_path)
    sys.modules.pop("flat_strategy", None)
    document = desk.bid(DAY, strategy="flat")
    if mw == 12:
        assert document["assets"][0]["offers"][5]["steps"] == [{"price": -500, "mw": 12}]
        assert desk.backtest(DAY, DAY, ["flat"])["results"][0]["daily"][0]["sold_mwh"] == 24 * 12
    else:
        assert "not a multiple of the lot" in document["failed"][0]["reason"]
