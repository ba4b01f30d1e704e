import inspect
import json
import sys
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import product
from unittest import mock

import pytest
import typer

from desk.api import USER_ERRORS, Desk
from desk.api.arguments import reading_flags
from desk.cli.main import app
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, UNIT, Clock, fill, make_desk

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
    farm = ("--date", DAY, "--asset", "farm")
    assert desk.offers(DAY, version=1) == command("offers", "--date", DAY, "--version", 1)
    assert desk.explain(DAY, asset="farm") == command("explain", *farm)
    assert desk.scenarios(DAY, asset="farm") == command("scenarios", *farm)
    desk.scenarios(DAY, asset="farm", save=tmp_path / "tree.json")
    saved = json.loads((tmp_path / "tree.json").read_text())
    assert saved == desk.scenarios(DAY, asset="farm")["assets"][0]["tree"]
    assert desk.frontier(DAY, asset="farm", weights=[1]) == command("frontier", *farm, "--weight", 1)
    assert desk.series(asset="farm") == command("series", "--asset", "farm")
    assert desk.clear("three-node", design="myopic", offer={"wind": 100}) == command(
        "clear", "three-node", "--design", "myopic", "--offer", "wind=100"
    )
    assert desk.pause("unit", reason="repair") == command("pause", "--asset", "unit")
    assert [desk.resume("unit")["was_paused"] for _ in range(2)] == [True, False]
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


def test_every_command_has_a_method_and_every_flag_an_argument():
    """But for those that make a desk or keep a process running."""
    names = {
        "import": "import_file",
        "date": "day",
        "source": "sources",
        "weight": "weights",
        "kind": "kinds",
    }
    names |= {"number": "id", "target": "folder"}
    exceptions = {
        "backtest": {"strategy", "sweep"},  # strategies, sweeps
        "clear": {"name"},  # case
        "practice": {"drop", "expire", "busy", "fail", "seed", "routes", "pairs", "zeros"},  # of the server
        "report": {"day"},
        "settle": {"day"},
        "status": {"watch"},
    }
    for name, command in typer.main.get_command(app).commands.items():
        if name not in ("demo", "init", "run"):
            taken = set(inspect.signature(getattr(Desk, names.get(name, name))).parameters)
            taken |= set(reading_flags() if "reading" in taken else ())
            taken |= {"folder", "zone", "json", "csv", "html", "everything", "steps"}
            flags = {names.get(flag.name, flag.name) for flag in command.params if flag.name not in taken}
            assert flags - taken == exceptions.get(name, set()), name


def test_a_held_bid_is_approved_and_a_manual_curve_withdrawn(tmp_path):
    clock = Clock(datetime(2026, 3, 9, 10, tzinfo=UTC))
    with make_desk(tmp_path, MARKET + SMALL_TREES + FARM + "max_offer_mw = 10\n", clock) as opened:
        fill(opened, DAY - timedelta(days=3), DAY)
    with mock.patch("desk.workspace.datetime", now=lambda zone: clock.now), Desk(tmp_path) as desk:
        steps = desk.bid(as_frame=True)
        assert not steps["in_force"].any()
        assert desk.approve() == {"asset": "farm", "date": str(DAY), "in_force": 1}
        desk.import_file(steps.assign(mw=0.0), "curve")
        assert desk.withdraw(as_frame=True)[["withdrawn", "in_force"]].to_numpy().tolist() == [[[2], 1]]
        with Desk(desk.backup()["folder"]) as copy:
            assert copy.offers() == desk.offers()
        for wrong in (partial(desk.bid, time_limit=-1), partial(desk.frontier, weights=[2]), desk.practice):
            with pytest.raises(USER_ERRORS):
                wrong()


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


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("bid", {"asset": ["farm"]}),
        ("submit", {"market": 1}),
        ("frontier", {"weights": 0.5}),
        ("frontier", {"weights": ["half"]}),
        ("backtest", {"first": "2026-03-10", "last": "2026-03-10", "time_limit": "10"}),
        ("rename", {"old": "farm", "new": 2}),
        ("submit", {"cancel": "no"}),
        ("undo", {"id": 1.5}),
        ("export", {"market": None}),
    ],
)
def test_an_argument_of_the_wrong_type_is_a_user_error(tmp_path, method, arguments):
    make_desk(tmp_path).store.close()
    with Desk(tmp_path) as desk, pytest.raises(USER_ERRORS, match=r" is .*, not "):
        getattr(desk, method)(**arguments)


def test_no_argument_of_any_method_raises_more_than_a_user_error(tmp_path, monkeypatch):
    make_desk(tmp_path).store.close()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text("start,price\n2026-01-05T00:00Z,31\n2026-01-05T01:00Z,32\n")
    needed = {"file": "p.csv", "series": "day-ahead-price", "first": DAY, "last": DAY, "case": "two-node"}
    needed |= {"id": 9, "old": "a", "new": "b", "name": "DK1"}
    refused = 0
    with Desk(tmp_path) as desk:
        for name, method in inspect.getmembers(desk, inspect.ismethod):
            if name.startswith("_") or name == "close":
                continue
            slots = inspect.signature(method).parameters
            given = {
                key: needed[key] for key in needed if key in slots and slots[key].default is slots[key].empty
            }
            keys = [*(slots.keys() - {"reading"}), *(reading_flags() if "reading" in slots else ()), "typo"]
            for key, value in product(keys, [object(), b"x", [None], float("nan")]):
                try:
                    method(**given | {key: value})
                except USER_ERRORS:
                    refused += 1
    assert refused > 600
    with pytest.raises(USER_ERRORS, match="folder is a path"):
        Desk(None)
