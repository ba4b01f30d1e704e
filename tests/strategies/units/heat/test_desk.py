"""A heat plant on a desk: the check, the meters, and a back-test whose heat balances."""

import tomllib
from datetime import UTC, date, datetime, timedelta
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from benchmarks.plants.heat import CASE, audit, backtest
from desk.api import Desk
from desk.errors import USER_ERRORS

DAY = date(2026, 3, 10)
HOURS = pd.date_range(DAY - timedelta(days=12), periods=15 * 24, freq="h", tz="Europe/Copenhagen")
MARKET = '[market]\ntimezone = "Europe/Copenhagen"\nimbalance = "single"\ninterval_minutes = 60\n'
MARKET += "[scenarios]\nday_ahead = 2\nbalancing = 2\nhistory_days = 10\n"
TOWN = "[assets.town]" + CASE.read_text(encoding="utf-8").partition("[assets.town]")[2]
NOISE = np.random.default_rng(0).normal(0, 1, (2, len(HOURS)))
DATA = pd.DataFrame(
    {
        "da_eur_mwh": (95 + 60 * np.sin(HOURS.hour / 2) + 25 * NOISE[0]).round(2),
        "heat_mw": (15 + 4 * np.cos(HOURS.hour / 3.82) + NOISE[1]).round(2),
        "gas_eur_mwh": 30.0,
        "co2_eur_tonne": 80.0,
    },
    HOURS,
)
SERIES = {"day-ahead-price": "da_eur_mwh", "imbalance-price": "da_eur_mwh", "heat-demand": "heat_mw"}
SERIES |= {"fuel-price": "gas_eur_mwh", "carbon-price": "co2_eur_tonne"}


def town_desk(folder, until=None, town=TOWN):
    (folder / "desk.toml").write_text(MARKET + town, encoding="utf-8")
    desk = Desk(folder)
    for series, column in SERIES.items():
        values = DATA[column].rename(None)
        desk.import_file(
            values if series.startswith(("fuel", "carbon")) else values.loc[:until], series, force=True
        )
    return desk


def at(hour, day=DAY):
    return mock.patch(
        "desk.workspace.datetime", now=lambda zone: datetime(day.year, day.month, day.day, hour, tzinfo=UTC)
    )


def on_day(value):
    return pd.Series(value, DATA.loc[str(DAY)].index, dtype=float)


@pytest.mark.long
@pytest.mark.parametrize("strategy", ["profiles", "active-passive"])
def test_a_back_test_on_the_desks_own_forecast_balances_heat_and_money(strategy, tmp_path):
    with at(12, DAY + timedelta(days=9)), town_desk(tmp_path) as desk:
        result, flows = backtest(desk, strategy, str(DAY), str(DAY + timedelta(days=1)))
    fault, cost = audit(flows, DATA, tomllib.loads(TOWN)["assets"]["town"])
    assert fault < 1e-6 and result["findings"] == 0
    assert -result["realized_profit"] - result["end_value"] == pytest.approx(cost, abs=0.5)
    assert result["heat_cost_per_mwh"] == pytest.approx(
        cost / DATA.loc[flows.index, "heat_mw"].sum(), abs=0.01
    )
    assert result["heat_cost_per_mwh"] < 0.8 * 79  # the boiler's


@pytest.mark.long
@pytest.mark.parametrize("strategy", ["profiles", "passive"])
def test_the_check_covers_the_towns_heat_whatever_clears(strategy, tmp_path):
    eve = DAY - timedelta(days=1)
    small_tank = TOWN.replace("capacity_mwh = 400", "capacity_mwh = 40").replace("initial_mwh = 200", "")
    with at(8, eve), town_desk(tmp_path, f"{eve} 06:00", small_tank) as desk:
        desk.import_file(DATA["da_eur_mwh"].loc[str(eve)], "day-ahead-price", force=True)
        desk.bid(DAY, strategy=strategy)
        assert desk.check(DAY)["findings"] == []
        desk.import_file(on_day(0), "availability", asset="town/boiler", issued="now")
        desk.import_file(on_day(28), "heat-forecast", issued="now")  # more than the engines give alone
        assert {finding["kind"] for finding in desk.check(DAY)["findings"]} == {"unmet-heat-demand"}
        desk.bid(DAY, strategy=strategy)
        assert desk.check(DAY)["findings"] == []
        desk.import_file(on_day(45), "heat-forecast", issued="now")
        (bid,) = desk.bid(DAY, strategy=strategy)["assets"]
        assert any(line.startswith("Warning: unmet heat demand") for line in bid["assumptions"])
        assert "unmet-heat-demand" in {finding["kind"] for finding in desk.check(DAY)["findings"]}


@pytest.mark.long
def test_a_day_is_settled_from_the_machines_meters_and_a_reading_sets_the_tank(tmp_path):
    with at(12, DAY + timedelta(days=9)), town_desk(tmp_path) as desk:
        desk.import_file(pd.Series([25.0], on_day(0).index[:1]), "state-of-charge", unit="%")
        desk.import_file(on_day(3), "sold")
        desk.import_file(on_day(5), "production", asset="town/engine")
        desk.import_file(on_day(6), "heat-production", asset="town/pump")
        with pytest.raises(USER_ERRORS, match="plain ratio"):
            desk.import_file(
                on_day(3).rename("Load [MW]").to_frame(), {"cop": "Load [MW]"}, asset="town/pump"
            )
        desk.import_file(on_day(0), "production", asset="town/electrode")
        desk.import_file(on_day(4), "grid-tariff", asset="town/pump")
        (account,) = desk.settle(DAY)["assets"]
        (card,) = desk.report(DAY, DAY)["scorecards"]
    demand = DATA.loc[str(DAY), "heat_mw"].sum()
    assert account["heat_mwh"] == pytest.approx(demand) and account["long_mwh"] == account["short_mwh"] == 0
    assert demand + 10 < 24 * 12 + 100  # so the tank lasts, and the boiler rests
    assert account["production_cost"] == pytest.approx(24 * (5 * 156.4 + 6 * 8 + 2 * 4) + 100)
    assert card["heat_cost_per_mwh"] == pytest.approx(-account["realized_profit"] / demand, abs=1e-3)


def test_the_load_and_its_forecast_are_told_apart_in_one_file(tmp_path):
    (tmp_path / "desk.toml").write_text(MARKET + TOWN, encoding="utf-8")
    table = pd.DataFrame({"heat_forecast_mw": on_day(9), "Load [kW]": on_day(8000), "price": on_day(50)})
    with at(12, DAY + timedelta(days=9)), Desk(tmp_path) as desk:
        desk.import_file(table, ["heat-demand", "heat-forecast"], issued="D-1 11:00")
        stored = [
            desk.series(name, first=DAY, last=DAY)["values"][0]["value"]
            for name in ("heat-demand", "heat-forecast")
        ]
    assert stored == [8, 9]
