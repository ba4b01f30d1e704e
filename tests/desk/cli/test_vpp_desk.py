"""Virtual power plants and batteries through the real commands."""

import json
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from benchmarks.plants import vpp_month

CASES = Path(__file__).resolve().parents[3] / "data" / "cases"
BATTERY_DESK = """
[market]
timezone = "UTC"
imbalance = "dual"

[scenarios]
day_ahead = 2
balancing = 2

[assets.store]
kind = "storage"
capacity_mwh = 20
charge_mw = 10
discharge_mw = 10
charge_efficiency = 0.9
discharge_efficiency = 0.9
final_value_per_mwh = 30
"""


def in_case(tmp_path, case):
    folder = shutil.copytree(CASES / case, tmp_path / case)
    return ("--desk", folder, "--date", "2026-06-15", "--scenarios", folder / "scenarios.json")


@pytest.mark.parametrize(
    ("case", "strategy", "objective"),
    [
        ("vpp-300", "passive", 30_410.25),
        ("vpp-300", "active", 29_613.79),
        ("vpp-1000", "passive", 30_837.90),
        ("vpp-15min", "passive", 30_242.90),
    ],
)
@pytest.mark.long
def test_the_reference_objectives(cli, tmp_path, case, strategy, objective):
    (bid,) = cli("bid", *in_case(tmp_path, case), "--strategy", strategy, "--json").json["assets"]
    assert (bid["objective"], bid["bound"]) == pytest.approx((objective, objective), abs=0.011)
    assert 0.95 * objective < bid["expected_profit"] < objective


@pytest.mark.long
def test_active_passive_with_the_work_of_ten_seconds(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "strategies.vpp.search.planning._STUDY_SHARE", 0.01
    )  # of 600 s, so that no clock cuts in
    (bid,) = cli("bid", *in_case(tmp_path, "vpp-300"), "--time-limit", 600, "--json").json["assets"]
    assert bid["objective"] >= 30_640 and 30_674.68 <= bid["bound"] < 31_000
    assert bid["expected_profit"] < bid["objective"]


def test_infeasible_active_names_intervals_and_mw(cli, tmp_path):
    options = in_case(tmp_path, "vpp-300")
    config = options[1] / "desk.toml"
    config.write_text(config.read_text().replace("capacity_mw = 50", "capacity_mw = 400"))
    error = " ".join(cli("bid", *options, "--strategy", "active", code=1).err.split())
    assert "Missing:" in error and " MW at " in error and "Traceback" not in error


def test_the_frontier_trades_profit_for_cvar(cli, tmp_path):
    options = (*in_case(tmp_path, "vpp-300"), "--strategy", "passive", "--weight", 0, "--weight", 1)
    neutral, averse = cli("frontier", *options, "--json").json["assets"][0]["points"]
    assert averse["objective"] < neutral["objective"] and averse["model_cvar"] > neutral["model_cvar"]


def test_a_batterys_days_from_bid_to_ledger_carry_the_charge(cli, tmp_path):
    (tmp_path / "desk.toml").write_text(BATTERY_DESK)
    random, first = np.random.default_rng(0), datetime(2026, 3, 1, tzinfo=UTC)
    invented = np.tile([90] * 4 + [40] * 16 + [-10] * 4, 12) + random.integers(-3, 3, 288)
    rows = [
        f"{(first + timedelta(hours=k)).isoformat()},{p},{p + random.integers(-9, 9)}"
        for k, p in enumerate(invented)
    ]
    (tmp_path / "prices.csv").write_text("\n".join(["start,spot,late", *rows]))
    here = ("--desk", tmp_path)
    cli(
        "import",
        tmp_path / "prices.csv",
        *here,
        "--series=day-ahead-price=spot",
        "--series=imbalance-price=late",
    )
    planned = []
    for day in ("2026-03-10", "2026-03-11"):
        cli("bid", *here, "--date", day, "--strategy", "passive")
        planned += [
            row["output_mw"]
            for row in cli("dispatch", *here, "--date", day, "--json").json["assets"][0]["intervals"]
        ]
    mw = np.array(planned)
    level = -np.cumsum(np.where(mw > 0, mw / 0.9, mw * 0.9))
    assert level.min() > -0.01 and level.max() < 20.01 and level[23] == pytest.approx(20, abs=0.1)
    assert mw[:4].sum() == pytest.approx(0, abs=0.01) and mw[24:28].sum() == pytest.approx(18, abs=0.11)

    cli("bid", *here, "--date", "2026-03-12", "--strategy", "active")
    cli("dispatch", *here, "--date", "2026-03-12")
    offer = cli("balance", *here, "--at", "2026-03-12T22:10", "--json").json["assets"][0]
    assert offer["up"] or offer["down"], json.dumps(offer)
    days = cli("settle", *here, "--from", "2026-03-10", "--to", "2026-03-12", "--json").json["assets"]
    assert [day["intervals"] for day in days] == [24] * 3 and days[1]["realized_profit"] > 1500


@pytest.mark.long
def test_energy_and_money_balance_in_every_interval_of_a_real_backtest(shared):
    _, days, skipped, *_, energy_mwh, money, _ = vpp_month.audited("passive", "2017-06-01", "2017-06-02")
    assert (days, skipped) == (2, 0) and float(energy_mwh) < 1e-4 and float(money) < 0.03
