"""Profiles and ladders as `desk bid` and `desk explain` show them."""

import re
from datetime import datetime, time, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from desk import workspace
from desk.jobs.bidding.saving import new_version, save_version
from desk.jobs.book.order import Order
from desk.workspace import open_desk
from strategies.market.ladders import CapacityBidCurve
from tests.desk.reports.test_pages import visit  # noqa: F401
from tests.desks import BATTERY, DAY, SMALL_TREES, UNIT, Clock, fill, make_desk, put

GERMANY = '[market]\nzone = "DE-LU"\ninterval_minutes = 60\n'
KEYS = 'strategy = "profiles"\nfinal_mwh = 20\nmarkets = ["afrr", "day-ahead"]\nafrr_mw = 2\n'


@pytest.fixture(scope="module")
def run(cli, tmp_path_factory):
    with make_desk(tmp_path_factory.mktemp("orders"), GERMANY + SMALL_TREES + UNIT + BATTERY + KEYS) as desk:
        fill(desk, DAY - timedelta(days=12), DAY)
        for way in ("up", "down"):
            prices = np.random.default_rng(0).uniform(5, 30, 13 * 6).round(2).repeat(4)
            put(desk, f"afrr-{way}-capacity-price", prices, DAY - timedelta(days=12), DAY)
    return lambda command, asset, *more: cli(
        command, "--date", DAY, "--asset", asset, "--desk", desk.folder, *more
    )


def test_the_likeliest_profiles_of_each_group_have_their_limits_and_chance_on_one_screen(run):
    shown, (record,) = run("bid", "battery").out, run("bid", "battery", "--json").json["assets"]
    assert len(shown.splitlines()) <= 62 and all(
        word in shown for word in ("power in MW", "Level,", "price,")
    )
    assert len(record["blocks"]) == 3 * 24 and "18 more: --steps lists them" in " ".join(shown.split())
    blocks = [block for number, block in enumerate(record["blocks"]) if number % 24 < 12]
    for parent, child in zip(blocks[::2], blocks[1::2], strict=True):
        line = next(line for line in shown.splitlines() if line.startswith(parent["name"][:3]))
        assert f"{parent['price']:,.2f} / {child['price']:,.2f}" in line
        assert line.split()[1] == parent["group"][-1]
        assert int(re.findall(r"(\d+)%", line)[0]) == pytest.approx(100 * parent["chance"], abs=1)


def test_the_legend_gives_the_most_that_a_profile_sells(cli, tmp_path):
    keys = BATTERY.replace("discharge_mw = 10", "discharge_mw = 4") + 'strategy = "profiles"\n'
    with make_desk(tmp_path, GERMANY + SMALL_TREES + keys) as desk:
        fill(desk, DAY - timedelta(days=9), DAY)
    assert "sells up to 4.0 MW" in cli("bid", "--date", DAY, "--desk", tmp_path).out


def test_the_ladders_of_an_hourly_auction_fit_one_screen(cli, tmp_path):
    ladders = [
        CapacityBidCurve(product=product, period=hour, prices=(hour + extra,), mw=(2,))
        for product, extra in (("afrr-up", 100.0), ("afrr-down", 200.0))
        for hour in range(24)
    ]
    with make_desk(tmp_path, '[market]\nzone = "DK1"\n' + BATTERY + KEYS) as desk:
        order = Order(desk.market.day(DAY, "afrr"), (), ladders=tuple(ladders))
        offer = new_version(desk, desk.config.assets["battery"], order)
        offer.result = offer.result | {"assumptions": ["Little history."] * 6}
        save_version(desk, offer)
    shown = cli("offers", "--date", DAY, "--market", "afrr", "--desk", tmp_path).out
    assert len(shown.splitlines()) <= 62 and "Assumed: Little history." in shown
    assert all(f" {one.prices[0]:.2f}" in shown for one in ladders)


def test_explain_gives_each_steps_opportunity_cost_and_chance(run):
    (record,) = run("bid", "battery", "--market", "afrr", "--json").json["assets"]
    shown = run("explain", "battery", "--market", "afrr").out
    steps = [step for ladder in record["ladders"] for step in ladder["steps"]]
    assert len(steps) >= 12
    assert all(f"{one['mw']:g}@{one['price']:.2f}({one['opportunity_cost']:.2f}," in shown for one in steps)


@pytest.mark.parametrize("command", ["bid", "offers", "export", "submit"])
def test_a_command_for_tomorrow_points_to_todays_open_gate(cli, tmp_path, monkeypatch, command):
    make_desk(tmp_path, GERMANY + UNIT + 'markets = ["day-ahead", "ida3"]\n').store.close()

    def warns(hour, *flags):
        clock = Clock(datetime.combine(DAY, time(hour), ZoneInfo("Europe/Berlin")))
        monkeypatch.setattr(workspace, "open_desk", partial(open_desk, clock=clock))
        return "closes at 10:00" in cli(command, "--desk", tmp_path, *flags, code=None).err

    assert warns(9, "--market", "ida3")
    assert not any([warns(10, "--market", "ida3"), warns(9, "--market", "ida3", "--date", "today"), warns(9)])


def test_only_a_bid_by_curves_points_to_profiles(run):
    assert "--strategy profiles" in " ".join(run("bid", "unit", "--strategy", "marginal-cost").out.split())
    assert "--strategy profiles" not in " ".join(run("bid", "unit", "--strategy", "profiles").out.split())


@pytest.mark.long
def test_the_page_adds_a_profile_to_power_and_level_at_once(run, visit, tmp_path):  # noqa: F811
    run("bid", "battery", "--html", tmp_path / "bid.html")
    with visit(tmp_path / "bid.html") as page:
        shown = "[...document.querySelectorAll('.linked')].filter(one => one.data[5].visible === true).length"
        assert page.evaluate(shown) == 0
        page.locator(".linked").first.locator(".legendtoggle").nth(5).click()
        page.wait_for_function(f"() => {shown} === 2")
