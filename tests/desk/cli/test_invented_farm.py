"""An invented farm through the commands, against arithmetic of the test's own. It needs no real data."""

import csv
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from benchmarks.plants import vpp_month
from benchmarks.real_desks import belgian_wind, horns_rev
from tests.desk.cli.test_wind_real_data import bid_and_settle, imported


def invented(path, last_day, minutes=60):
    """Writes three weeks up to `last_day` with the real files' columns, and returns the rows by start."""
    random, count = np.random.default_rng(0), 22 * 1440 // minutes
    first = datetime.fromisoformat(last_day).replace(tzinfo=UTC) - timedelta(days=20)
    # Prices stay above zero, so the farm is never curtailed.
    price, forecast = random.uniform(30, 90, count), random.uniform(30, 120, count)
    measured, imbalance = forecast + random.uniform(-25, 25, count), price + random.uniform(-25, 25, count)
    columns = {"da_eur_mwh": price, "imbalance_eur_mwh": imbalance}
    columns |= {"up_eur_mwh": np.maximum(price, imbalance), "down_eur_mwh": np.minimum(price, imbalance)}
    columns |= {f"q{percent}_mw": forecast + (percent - 50) / 2 for percent in (10, 50, 90)}
    columns |= dict.fromkeys(("measured_mw", "wind_measured_mw"), measured)
    columns |= dict.fromkeys(("forecast_mw", "wind_da18h_forecast_mw"), forecast)
    rows = {
        f"{first + timedelta(minutes=minutes * k):%Y-%m-%dT%H:%M:%SZ}": {
            name: round(float(values[k]), 1) for name, values in columns.items()
        }
        for k in range(count)
    }
    with path.open("w", newline="") as file:
        lines = ([start, *row.values()] for start, row in rows.items())
        csv.writer(file).writerows([["period_start_utc", *columns], *lines])
    return rows


@pytest.mark.parametrize(
    ("set_up", "day", "minutes", "intervals", "long", "short"),
    [
        (horns_rev, "2017-03-26", 60, 23, "down_eur_mwh", "up_eur_mwh"),
        (horns_rev, "2017-10-29", 60, 25, "down_eur_mwh", "up_eur_mwh"),
        (belgian_wind, "2023-03-26", 15, 92, "imbalance_eur_mwh", "imbalance_eur_mwh"),
    ],
)
def test_a_day_when_the_clocks_change_settles_as_by_hand(
    cli, tmp_path, set_up, day, minutes, intervals, long, short
):
    rows = invented(tmp_path / "farm.csv", day, minutes)
    bid, settled = bid_and_settle(cli, imported(cli, set_up, tmp_path, tmp_path / "farm.csv"), day)
    profit = 0.0
    for offer in bid["offers"]:
        row = rows[offer["start"]]
        sold_mw = max(step["mw"] for step in offer["steps"] if step["price"] <= row["da_eur_mwh"])
        surplus_mw = row["measured_mw"] - sold_mw
        profit += row["da_eur_mwh"] * sold_mw + row[long if surplus_mw > 0 else short] * surplus_mw
    assert len(bid["offers"]) == intervals
    assert settled["realized_profit"] == pytest.approx(profit * minutes / 60, abs=1)


@pytest.mark.long
def test_energy_and_money_balance_in_every_interval_of_a_backtest(tmp_path, monkeypatch):
    invented(tmp_path / "farm.csv", "2017-06-02")
    monkeypatch.setattr(vpp_month, "real_data", lambda name: tmp_path / "farm.csv")
    _, days, skipped, *_, energy_mwh, money, _ = vpp_month.audited("passive", "2017-06-01", "2017-06-02")
    assert (days, skipped) == (2, 0) and float(energy_mwh) < 1e-4 and float(money) < 0.03
