"""An order is stale when making it now would read something else, by hand and under the runner alike."""

from datetime import timedelta
from unittest import mock

import numpy as np
import pytest
from sqlmodel import delete

from adapters.series import UNIT_SERIES
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.staleness import stale_orders
from desk.store.tables import OrderBasis
from desk.workspace import open_desk
from strategies.registry import STRATEGIES, UNITS, built_in_strategies
from tests.desk.automation.conftest import PLAIN_FARM
from tests.desk.automation.rig import EVE
from tests.desk.automation.test_markets import LATE_FARM, TIMETABLE, sold_day_ahead
from tests.desk.automation.test_schedule import NEXT, patch_strategy
from tests.desk.jobs.book.orders import order
from tests.desks import BATTERY, DAY, only, put
from tests.strategies.units.biogas import Biogas

PAST = EVE - timedelta(days=2)
CELL = BATTERY + "regulation = false\n"


def changed(rig, market="day-ahead"):
    """What the one stale order's message names, or None."""
    messages = list(stale_orders(rig.desk, rig.desk.market.day(DAY, market)).values())
    return messages[0].partition("was made: ")[2].partition(". Bid")[0] if messages else None


def later(rig, seconds=60):
    rig.clock.now += timedelta(seconds=seconds)


def report_charge(rig, mwh):
    later(rig)
    minute = np.arange(1440) == 60 * rig.clock.now.hour + rig.clock.now.minute - 1
    put(rig.desk, "state-of-charge", np.where(minute, mwh, np.nan), EVE, minutes=1)


@pytest.mark.parametrize("is_of_1_1_0", [False, True])
def test_only_what_the_order_read_makes_it_stale(make_rig, is_of_1_1_0):
    rig = make_rig(assets=PLAIN_FARM + PLAIN_FARM.replace("farm", "west"))
    rig.forecast(30, EVE, issued="D-1 10:00")
    rig.forecast(40)
    only(bid(rig.desk, DAY, asset="farm"))
    if is_of_1_1_0:
        with rig.desk.store.writing() as session:
            session.exec(delete(OrderBasis))
    rig.set_clock("11:30")
    rig.forecast(10, asset="west"), rig.forecast(10, NEXT), rig.forecast(35, EVE)
    rig.forecast(20, issued="D-1 06:00")  # older than the one in force
    put(rig.desk, "fuel-price", 30, issued="now")
    put(rig.desk, "production", [9] * 10 + [np.nan] * 14, EVE, asset="farm")
    put(rig.desk, "imbalance-price", [9] * 10 + [np.nan] * 14, EVE)
    assert changed(rig) is None
    rig.forecast(41)
    assert changed(rig) == "forecast"
    rig.forecast(40)
    assert changed(rig) is None
    for name, day, more in (
        ("availability", DAY, {"asset": "farm", "issued": "now"}),
        ("production", PAST, {"asset": "farm"}),
        ("day-ahead-price", PAST, {}),
        ("driver-wind", DAY, {"issued": "now"}),
    ):
        later(rig)
        put(rig.desk, name, 70, day, **more)
        assert changed(rig) == name
        only(bid(rig.desk, DAY, asset="farm"))
        assert changed(rig) is None  # though the curves repeat, and no version is added


@mock.patch.dict(UNIT_SERIES)
def test_a_new_kinds_own_series_needs_no_rule(make_rig, monkeypatch):
    monkeypatch.setitem(UNITS, "biogas", Biogas)
    for name, strategy in built_in_strategies(UNITS).items():
        monkeypatch.setitem(STRATEGIES, name, strategy)
    keys = "capacity_mw = 2\nmin_mw = 1\nefficiency = 0.4\nholder_mwh = 12\ninitial_mwh = 6\n"
    keys += "start_up_cost = 5\ngas_value_per_mwh = 9\nregulation = false\n"
    rig = make_rig(assets=f'[assets.gas]\nkind = "biogas"\n{keys}')
    put(rig.desk, "gas-forecast", 1, issued="now")
    only(bid(rig.desk, DAY))
    later(rig)
    put(rig.desk, "gas-forecast", 0.5, issued="now")
    assert changed(rig) == "gas-forecast"


def test_settings_count_as_parsed_and_export_warns(trader):
    rig = trader()
    path = rig.folder / "desk.toml"
    text = path.read_text()
    rig.forecast(40)
    rig.cli("bid")
    path.write_text(text + "risk_weight = 0.0\n[alerts]\nrepeat_hours = 2\n")
    assert not rig.cli("export", "--json")["warnings"] and rig.cli("status")
    path.write_text(text.replace("capacity_mw = 100", "capacity_mw = 8"))
    assert "stale. Changed since it was made: settings" in rig.cli("export")
    assert rig.cli("status", "--json", code=1)["gates"][0]["orders"][0]["state"] == "stale"


def test_a_rename_leaves_an_order_fresh_and_still_watched(trader):
    rig = trader()
    rig.forecast(40)
    rig.cli("bid")
    path = rig.folder / "desk.toml"
    path.write_text(path.read_text().replace("assets.farm", "assets.east"))
    rig.cli("rename", "farm", "east")
    assert rig.cli("status", "--json")["gates"][0]["orders"][0]["state"] == "computed"
    with open_desk(rig.folder, clock=rig.clock) as renamed:
        put(renamed, "forecast", 30, issued="now")
    assert "east's order" in rig.cli("status", code=1)


def test_a_trade_and_an_award_make_it_stale(make_rig):
    rig = make_rig(TIMETABLE, LATE_FARM)
    sold_day_ahead(rig)
    assert changed(rig, "late") is None
    put(rig.desk, "sold", 22)
    assert changed(rig, "late") == "position"
    rig = make_rig(TIMETABLE, CELL + 'markets = ["spin", "day-ahead"]\nspin_mw = 6\n')
    rig.set_clock("09:40")
    only(bid(rig.desk, DAY))
    put(rig.desk, "spin-sold", 5)
    assert changed(rig) == "reserve won"


def test_a_traders_own_order_is_never_stale(make_rig):
    rig = make_rig()
    rig.forecast(40)
    only(bid(rig.desk, DAY))
    order(rig.desk, "day-ahead", 3)
    rig.set_clock("11:59")
    rig.forecast(50)
    assert changed(rig) is None


def test_the_runner_bids_for_a_stale_order_and_for_no_other(make_rig):
    rig = make_rig(assets=CELL)
    rig.run()
    report_charge(rig, 20)  # as the order assumed
    assert changed(rig) is None and not [done for done in rig.run() if done.task.startswith("bid")]
    report_charge(rig, 2)
    assert changed(rig) == "state" and rig.status()["must_act"]
    rig.run()
    assert changed(rig) is None and len(rig.versions()) == 2


def test_a_reading_during_every_solve_neither_loops_nor_misses_the_gate(make_rig, monkeypatch):
    rig, solves = make_rig(assets=CELL), []

    def read_again(_):
        solves.append(f"{rig.clock.now:%H:%M}")
        assert len(solves) < 10
        report_charge(rig, 3 * len(solves))

    patch_strategy(
        monkeypatch,
        rig.desk.config.assets["battery"].strategy_name(rig.desk.market.day(DAY).rules),
        read_again,
    )
    rig.run("11:40")
    assert solves == ["11:40", "11:41", "11:42"] and rig.order_path(asset="battery").exists()
    rig.run("11:54"), rig.run("11:57"), rig.run("11:59")
    assert solves[3:] == ["11:57"] and "Missed" not in rig.must_act()


def test_a_lowered_limit_calls_for_approval_of_the_order_in_force(trader):
    rig = trader()
    path = rig.folder / "desk.toml"
    text = path.read_text()
    rig.forecast(40)
    rig.cli("bid")
    path.write_text(text + "max_offer_mw = 90\n")
    rig.cli("status")
    path.write_text(text + "max_offer_mw = 20\n")
    keys = {concern["key"].partition(":")[0] for concern in rig.cli("status", "--json", code=1)["concerns"]}
    assert keys == {"outdated", "beyond limit"}
    rig.cli("bid")
    assert "is held" in rig.cli("status", code=1)
    rig.cli("approve")
    rig.cli("status")
