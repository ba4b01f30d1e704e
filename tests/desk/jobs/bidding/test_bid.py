import json
import os
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from desk.jobs.bidding.bid import bid, compute_version
from desk.jobs.bidding.building import knowledge_for_bids, load_inputs
from desk.jobs.bidding.saving import save_version
from desk.jobs.book.stored import knowledge_for
from desk.jobs.inputs.history import price_history
from desk.store.orders.offers import version_in_force
from tests.desks import BATTERY, DAY, FARM, MARKET, SMALL_TREES, UNIT, Clock, fill, make_desk, only, put

YESTERDAY = DAY - timedelta(days=1)
GATE = datetime(2026, 3, 9, 11, tzinfo=UTC)


def essence(outcomes):
    assert not outcomes.failures
    return [(one.order.steps, one.order.result["expected"]) for one in outcomes.done]


def desk_with_another_future(folder, scale):
    """Whatever became known after the gate is `scale` times as large, in its first import."""
    desk = make_desk(folder, MARKET + SMALL_TREES + FARM + UNIT + BATTERY)
    fill(desk, last=YESTERDAY - timedelta(days=1))
    late = np.where(np.arange(48) >= 11, scale, 1)  # 11:00 to 12:00 is published at 12:15
    put(desk, "day-ahead-price", np.arange(48) * np.repeat([1, scale], 24), YESTERDAY, DAY)
    put(desk, "imbalance-price", 30 * late, YESTERDAY, DAY)
    for asset, mw in (("farm", 30), ("unit", 40), ("battery", 1)):
        put(desk, "production", mw * late, YESTERDAY, DAY, asset=asset)
    put(desk, "forecast", 40, YESTERDAY, DAY, asset="farm", issued="D-1 11:00")
    put(desk, "forecast", 40 * scale, YESTERDAY, DAY, asset="farm", issued="D-1 12:01")
    put(desk, "price-forecast", 50 * scale, issued="D-1 12:01")
    put(desk, "availability", 50 * scale, asset="unit")
    put(desk, "day-ahead-price", 9 * scale, DAY - timedelta(days=5))  # a revision, made now
    return desk


def test_nothing_known_after_the_gate_changes_a_bid(tmp_path):
    with (
        desk_with_another_future(tmp_path / "a", 1) as one,
        desk_with_another_future(tmp_path / "b", 2) as other,
    ):
        before = essence(bid(one, DAY))
        assert essence(bid(other, DAY)) == before
        put(other, "forecast", 70, asset="farm", issued="D-1 11:59")
        assert essence(bid(other, DAY, asset="farm")) != before[:1]


def test_the_hosts_time_zone_does_not_matter(tmp_path):
    with make_desk(tmp_path) as desk:
        fill(desk)
        here = only(bid(desk, DAY)).order
    command = [sys.executable, "-m", "desk", "bid", "--date", str(DAY), "--json", "--desk", tmp_path]
    output = subprocess.check_output(command, env=os.environ | {"TZ": "Pacific/Kiritimati"})
    (there,) = json.loads(output)["assets"]
    assert (there["version"], there["expected_profit"]) == (1, here.result["expected"]["profit"])
    assert there["offers"][0]["start"] == "2026-03-09T23:00:00Z"


def test_a_new_version_only_when_something_changed_and_live_beats_paper(tmp_path, database_table):
    clock = Clock(GATE - timedelta(hours=1))
    with make_desk(tmp_path, MARKET + FARM + database_table, clock) as desk:
        put(desk, "forecast", 40)
        first = only(bid(desk, DAY))
        assert (first.order.paper, first.order.version, only(bid(desk, DAY)).is_new) == (False, 1, False)
        assert first.order.result["assumptions"]
        put(desk, "forecast", 60)
        assert only(bid(desk, DAY)).order.version == 2
        clock.now = GATE
        late = only(bid(desk, DAY, strategy="point-forecast"))
        assert (late.order.paper, late.order.version, late.is_in_force) == (True, 3, False)
        with desk.store.reading() as session:
            assert version_in_force(session, DAY, "farm").version == 2


def test_a_solve_that_runs_past_the_gate_is_not_live(tmp_path):
    clock = Clock(GATE - timedelta(seconds=1))
    with make_desk(tmp_path, clock=clock) as desk:
        put(desk, "forecast", 40)
        farm = desk.config.asset("farm")
        offer = compute_version(
            desk, load_inputs(desk, farm, desk.market.day(DAY), knowledge_for_bids(desk, [farm], DAY))
        )
        clock.now = GATE
        assert offer.known_at < GATE and save_version(desk, offer).order.paper


def test_a_past_outage_is_no_error_of_the_forecast(tmp_path):
    with make_desk(tmp_path) as desk:
        first, back = DAY - timedelta(days=25), DAY - timedelta(days=8)
        put(desk, "forecast", 50, first, DAY, issued="D-1 11:00")
        for name in ("production", "availability"):
            put(desk, name, 0, first, back - timedelta(days=1))
        put(desk, "production", 50, back, DAY)
        assert only(bid(desk, DAY)).order.steps[12][-1][1] == pytest.approx(50, abs=2)


def test_an_outage_in_part_of_an_interval_counts(tmp_path):
    with make_desk(tmp_path, MARKET + SMALL_TREES + UNIT) as desk:
        fill(desk)
        put(desk, "availability", [np.nan] * 49 + [0] * 6 + [np.nan] * 41, minutes=15, issued="D-2 08:00")
        most = [steps[-1][1] for steps in only(bid(desk, DAY)).order.steps]
    assert most[12:14] == [0, 0] and max(most) == 120


def test_one_asset_failing_does_not_stop_the_others(tmp_path):
    with make_desk(tmp_path, MARKET + FARM.replace("farm", "first") + FARM) as desk:
        put(desk, "forecast", [40] * 20 + [np.nan] * 4, asset="first", issued="D-1 11:00")
        put(desk, "forecast", 40, asset="farm", issued="D-1 11:00")
        outcomes = bid(desk, DAY)
    assert [placed.order.asset for placed in outcomes.done] == ["farm"]
    assert "forecast of first for 20:00-24:00" in outcomes.failures[0].reason


def test_an_outage_caps_a_farms_offer(tmp_path):
    with make_desk(tmp_path) as desk:
        fill(desk)
        put(desk, "availability", 10, issued="D-2 08:00")
        assert 5 < max(steps[-1][1] for steps in only(bid(desk, DAY)).order.steps) <= 10
        assert {steps[-1][1] for steps in only(bid(desk, DAY, strategy="point-forecast")).order.steps} == {10}


@pytest.mark.parametrize("day", [date(2026, 3, 29), date(2026, 10, 25), date(2026, 10, 26)])
def test_history_follows_the_local_clock_over_a_change(tmp_path, day):
    with make_desk(tmp_path, MARKET + SMALL_TREES + FARM) as desk:
        for ago in range(1, 4):
            past = desk.market.day(day - timedelta(days=ago))
            put(
                desk,
                "day-ahead-price",
                [desk.market.local(start).hour for start in past.grid.starts],
                past.date,
            )
        with desk.store.reading() as session:
            knowledge = knowledge_for(session, desk.config, [], day, day)
        delivery = desk.market.day(day)
        hours = [desk.market.local(start).hour for start in delivery.grid.starts]
        assert price_history(desk.config, delivery, knowledge).prices.day_ahead[-3:].tolist() == [hours] * 3
