"""Limits and costs at the grid connection, from desk.toml to the ledger, on days worked out by hand."""

from contextlib import contextmanager
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from desk.api import Desk
from desk.config.load import parse_config
from desk.errors import DeskError

DAY = date(2025, 1, 15)
MARKET = """scenarios = { day_ahead = 1, balancing = 1, production = 1 }
market = { timezone = "UTC", imbalance = "dual" }
[assets.site]
regulation = false
"""
BATTERY = {"kind": "storage", "capacity_mwh": 20, "charge_mw": 10, "discharge_mw": 10, "final_mwh": 0}
STORE = "\n".join(f"{key} = {value!r}" for key, value in BATTERY.items())
IN_PLANT = f'kind = "vpp"\nunits.battery = {{ {STORE.replace(chr(10), ", ")} }}\n'
SUN = 'units.sun = { kind = "solar", capacity_mw = 20, curtailable = true }\n'
PRICES = [10] * 2 + [20] * 2 + [25] * 14 + [100] * 2 + [25] * 4


def days_of(values, days=16):
    index = pd.date_range(DAY - timedelta(days=days - 2), periods=24 * days, freq="h", tz="UTC")
    return pd.Series(np.tile(np.array(values, dtype=float), days), index)


@contextmanager
def site(folder, keys, prices=PRICES, sun_mw=None):
    (folder / "desk.toml").write_text(MARKET + keys)
    with Desk(folder) as desk:
        for name in ("day-ahead-price", "imbalance-price"):
            desk.import_file(days_of(prices), name)
        if sun_mw:
            for name, issued in (("forecast", "D-1 09:00"), ("production", None)):
                desk.import_file(days_of(sun_mw), name, asset="site/sun", issued=issued, force=True)
        yield desk


@pytest.mark.parametrize("strategy", ["profiles", "active-passive"])
def test_a_battery_buys_where_price_and_tariff_are_lowest_within_its_import_limit(tmp_path, strategy):
    keys = f'{STORE}\nstrategy = "{strategy}"\nimport_limit_mw = 8\nimport_fee_per_mwh = 3'
    with site(tmp_path, keys) as desk:
        desk.import_file(days_of([30] * 2 + [1] * 22), "grid-tariff", issued="D-1 08:00")
        (bid,), (plan,) = desk.bid(DAY)["assets"], desk.dispatch(DAY)["assets"]
        (account,), (card,) = desk.settle(DAY)["assets"], desk.report(DAY, DAY, full=True)["scorecards"]
    profit = 20 * 100 - 16 * 20 - 4 * 25 - 20 * (3 + 1)
    assert account["fees"] == 80
    found = (
        bid["expected_profit"],
        plan["planned_profit"],
        account["realized_profit"],
        card["foresight_profit"],
    )
    assert found == pytest.approx([profit] * 4, abs=1)


@pytest.mark.parametrize("strategy", ["profiles", "active-passive"])
def test_with_no_import_a_battery_charges_from_the_sun_and_pays_no_fee(tmp_path, strategy):
    keys = f'strategy = "{strategy}"\nimport_limit_mw = 0\nimport_fee_per_mwh = 50\n{IN_PLANT}{SUN}'
    with site(tmp_path, keys, sun_mw=[0] * 10 + [4] * 3 + [0] * 11) as desk:
        desk.bid(DAY)
        (plan,) = desk.dispatch(DAY)["assets"]
    assert plan["planned_profit"] == pytest.approx(12 * 100, abs=1)


def test_a_tariff_holds_until_the_next_however_old_it_is(tmp_path):
    with site(tmp_path, f'{STORE}\nstrategy = "profiles"') as desk:
        for days_ago, tariff in ((300, 9.0), (200, 2.0)):
            old = days_of([tariff] * 24).iloc[:24]
            desk.import_file(old.set_axis(old.index - pd.Timedelta(days=days_ago)), "grid-tariff")
        desk.bid(DAY)
        (account,), (tested,) = desk.settle(DAY)["assets"], desk.backtest(DAY, DAY, ["profiles"])["results"]
    assert account["fees"] == 20 * 2 and tested["realized_profit"] == account["realized_profit"]


def test_an_old_tariff_reaches_every_settled_day_since(tmp_path):
    old = days_of([2] * 24).iloc[:24]
    old = old.set_axis(old.index - pd.Timedelta(days=200))
    with site(tmp_path, STORE) as desk:
        for name in ("sold", "production"):
            desk.import_file(days_of([-10] * 2 + [0] * 22).loc[str(DAY)], name)
        desk.settle(DAY)
        imported = desk.import_file(old, "grid-tariff")
        desk.settle(DAY)
        corrections = desk.undo(imported["id"])["corrections"]
    assert [day["profit"] - day["profit_before"] for day in corrections] == [20 * 2]
    assert any(f"desk settle --date {DAY}" in note for note in imported["notes"])


def test_a_store_that_is_in_no_auction_can_be_back_tested(tmp_path):
    with site(tmp_path, f'{STORE}\nmarkets = ["continuous"]') as desk:
        (result,) = desk.backtest(DAY, DAY, ["profiles"])["results"]
    assert (result["days"], result["realized_profit"]) == (1, 0)


def test_a_tariff_that_pays_for_taking_energy_is_refused(tmp_path):
    with site(tmp_path, STORE) as desk:
        desk.import_file(days_of([-1] * 24), "grid-tariff", issued="D-1 08:00")
        (error,) = desk.bid(DAY)["failed"]
    assert "must come to zero or more" in error["reason"]


def test_a_thermal_unit_starts_cold_for_the_highest_must_run_within_an_hour(tmp_path):
    keys = """kind = "thermal"\ncapacity_mw = 20\nmin_mw = 5\nblocks = [{ mw = 15, price = 200 }]
cost_at_min_per_hour = 1000\nstart_up_cost = 100\nstart_ups = [{ after_hours = 8, cost = 900 }]"""
    quarters = pd.date_range(f"{DAY} 10:00", periods=2, freq="15min", tz="UTC")
    with site(tmp_path, keys) as desk:
        desk.import_file(pd.Series([4.0, 12.0], quarters), "must-run", issued="D-1 08:00")
        desk.bid(DAY)
        (account,) = desk.settle(DAY)["assets"]
    assert (account["sold_mwh"], account["start_cost"]) == (12, 900)


def test_price_impact_may_differ_by_market():
    def battery(impact):
        assets = {"battery": BATTERY | {"price_impact": impact}}
        return parse_config({"market": {"zone": "DE-LU"}, "assets": assets}).assets["battery"]

    asset = battery({"day-ahead": 0.003, "ida3": 0.25})
    assert [asset.settings_in(name).price_impact for name in ("day-ahead", "ida1", "ida3")] == [
        0.003,
        0,
        0.25,
    ]
    assert battery(0.1).settings_in("ida3").price_impact == 0.1
    for impact, message in (({"ida4": 1}, "unknown key 'ida4'"), ({"ida1": -1}, "cannot be negative")):
        with pytest.raises(DeskError, match=message):
            battery(impact)


def test_a_paper_trade_moves_its_own_markets_price(tmp_path):
    with site(tmp_path, f"{STORE}\nprice_impact = {{ day-ahead = 0.1 }}") as desk:
        desk.bid(DAY)
        (account,) = desk.settle(DAY)["assets"]
    assert account["realized_profit"] == pytest.approx(20 * 99 - 20 * 11)


ENGINE = """units.engine = { kind = "thermal", capacity_mw = 50, min_mw = 40, cost_at_min_per_hour = 2000, \
blocks = [{ mw = 10, price = 50 }] }
"""


@pytest.mark.parametrize(
    ("keys", "prices", "sun_mw", "profit"),
    [
        # The engine needs 40 of the 50 MW, so 5 MW of sun give way to it.
        (f'kind = "vpp"\ngrid_limit_mw = 50\n{ENGINE}', [30] * 16 + [200] * 4 + [30] * 4, [15] * 24, 41_000),
        # The sun stops, and the battery is paid to charge.
        (
            f"grid_limit_mw = 10\n{IN_PLANT}",
            [50] * 10 + [-60] * 2 + [50] * 6 + [100] * 2 + [50] * 4,
            [0] * 10 + [20] * 2 + [0] * 12,
            20 * 60 + 20 * 100,
        ),
    ],
    ids=["engine", "negative noon"],
)
def test_profiles_share_a_connection_with_the_sun(tmp_path, keys, prices, sun_mw, profit):
    with site(tmp_path, f'strategy = "profiles"\n{keys}{SUN}', prices, sun_mw) as desk:
        desk.bid(DAY)
        (account,) = desk.settle(DAY)["assets"]
    assert account["realized_profit"] == pytest.approx(profit)
    assert account["long_mwh"] == account["short_mwh"] == 0


def test_the_check_finds_a_must_run_that_came_after_the_order(tmp_path):
    keys = 'kind = "thermal"\ncapacity_mw = 20\nmin_mw = 5\nblocks = [{ mw = 15, price = 200 }]\n'
    with site(tmp_path, f"{keys}cost_at_min_per_hour = 1000") as desk:
        desk.bid(DAY)
        assert desk.check(DAY)["findings"] == []
        desk.import_file(days_of([0] * 10 + [12] + [0] * 13), "must-run", issued="D-1 14:00")
        findings = desk.check(DAY)["findings"]
    assert [(finding["minutes"], finding["mw"]) for finding in findings] == [(60, 12)]
