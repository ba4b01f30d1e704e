"""Storage with look-ahead and real limits, from desk.toml to the ledger."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests.strategies.units.examples import EXAMPLES
from tests.strategies.units.test_conformance import DAY, desk_with

BATTERY = {"kind": "storage", **EXAMPLES["storage"].keys, "look_ahead_days": 2}
LIMITS = {"max_cycles_per_day": 0.8, "max_cycles_per_year": 300, "loss_per_hour": 0.002, "standby_mw": 0.05}
MACHINES = {"machines": 2, "min_charge_mw": 5, "min_discharge_mw": 2, "start_up_cost": 10}
FIRST = DAY - timedelta(days=1)


@pytest.mark.parametrize(
    ("strategy", "keys", "markets"),
    [
        ("profiles", LIMITS, ["day-ahead"]),
        *(
            pytest.param(strategy, keys, ["afrr", "day-ahead", "ida1", "ida3"], marks=pytest.mark.long)
            for strategy in ("profiles", "passive")
            for keys in (LIMITS, MACHINES)
        ),
    ],
)
def test_days_follow_each_other_within_the_limits_and_below_foresight(strategy, keys, markets, tmp_path):
    asset = BATTERY | keys | {"strategy": strategy, "markets": markets, "regulation": False}
    asset |= {"afrr_mw": 1} if "afrr" in markets else {}
    with desk_with(tmp_path, asset, "a", {}) as desk:
        index = pd.date_range(FIRST, periods=48, freq="h", tz="Europe/Berlin")
        desk.import_file(pd.Series(16.0, index), "available-energy", issued="D-1 08:00")
        for day in (FIRST, DAY):
            for market in markets:
                desk.bid(day, market=market)
        accounts = [desk.settle(day)["assets"][0] for day in (FIRST, DAY)]
        plans = [desk.dispatch(day)["assets"][0]["intervals"] for day in (FIRST, DAY)]
        (card,) = desk.report(FIRST, DAY, full=True)["scorecards"]
        (tested,) = desk.backtest(FIRST, DAY, [strategy], foresight=True)["results"]
    realized = sum(account["realized_profit"] for account in accounts)
    assert 0 < realized < card["foresight_profit"] and tested["realized_profit"] < tested["foresight_profit"]
    if "afrr" in markets:
        return
    mw = np.array([[interval["units"]["a"] for interval in plan] for plan in plans])
    level, highest, drawn = 10.0, 0.0, np.maximum(mw, 0).sum(axis=1) / 0.9
    for now in mw.ravel():
        level = level * 0.998 + max(-now, 0) * 0.95 - (max(now, 0) + 0.05) / 0.9
        assert -1e-6 <= level <= 16 + 1e-6
        highest = max(highest, level)
    assert highest > 15 and drawn.max() <= 16 + 1e-6
    assert sum(account["long_mwh"] + account["short_mwh"] for account in accounts) == 0
    assert tested["realized_profit"] == pytest.approx(realized, abs=0.02)
    assert tested["cycles"] == pytest.approx(drawn.sum() / 20, abs=0.01)
    assert tested["foresight_profit"] == pytest.approx(card["foresight_profit"], abs=0.02)


@pytest.mark.long
def test_a_derating_in_percent_is_a_share_of_the_capacity(tmp_path):
    with desk_with(tmp_path, BATTERY | {"initial_mwh": 0}, "a", {}) as desk:
        index = pd.date_range(DAY, periods=24, freq="h", tz="Europe/Berlin")
        desk.import_file(pd.Series(25.0, index), "available-energy", unit="%", issued="D-1 08:00")
        desk.bid(DAY)
        mw = np.array([interval["units"]["a"] for interval in desk.dispatch(DAY)["assets"][0]["intervals"]])
    assert 4.8 < np.cumsum(np.where(mw > 0, -mw / 0.9, -mw * 0.95)).max() <= 5 + 1e-6
