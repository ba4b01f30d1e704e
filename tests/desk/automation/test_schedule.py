"""Work follows events and the clock."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from desk.automation.runner import Runner
from desk.automation.workers import gates
from desk.errors import DeskError
from desk.jobs.bidding.bid import bid
from desk.jobs.settling.settle import settle
from desk.store.connection.locks import AnotherRunnerError
from desk.store.ledger import settlements, unbook
from desk.store.orders.offers import latest_dispatch, regulation_versions
from strategies.registry import STRATEGIES
from tests.desk.automation.rig import EVE, local
from tests.desks import DAY, UNIT, put

NEXT = DAY + timedelta(days=1)


def booked(rig):
    with rig.desk.store.reading() as session:
        return settlements(session)


def test_a_day_from_forecast_to_ledger(database_table, make_rig):
    rig = make_rig(database_table)
    rig.run()
    assert rig.versions() == [] and not rig.must_act()
    rig.forecast(40)
    rig.run()
    assert rig.exported_mw() == {40}
    rig.forecast(40.01)  # rounds to the same lot
    rig.run()
    assert len(rig.versions()) == 1
    rig.forecast(55)
    rig.run()
    assert rig.exported_mw() == {55} and len(rig.versions()) == 2
    assert rig.run() == []

    rig.set_clock("12:56")
    put(rig.desk, "day-ahead-price", 50)
    rig.run()
    with rig.desk.store.reading() as session:
        assert latest_dispatch(session, DAY, "farm").plan["sold_mw"] == [55] * 24
    rig.forecast(70)
    rig.run()
    assert rig.exported_mw() == {55}

    rig.run("00:30", NEXT)
    (pending,) = rig.status()["pending_settlements"]
    assert "production of farm" in pending["reason"] and not pending["overdue"]
    put(rig.desk, "production", 55, asset="farm")
    put(rig.desk, "imbalance-price", 30)
    rig.run()
    assert [one.account["realized_profit"] for one in booked(rig)] == [24 * 55 * 50]
    put(rig.desk, "production", 56, asset="farm")
    rig.run()
    assert [one.account["realized_profit"] for one in booked(rig)] == [24 * (55 * 50 + 30)]
    assert rig.status()["pending_settlements"] == []
    with rig.desk.store.writing() as session:
        unbook(session, DAY, "farm", rig.clock(), 0)
    assert [one["date"] for one in rig.status()["pending_settlements"]] == [DAY]


def test_a_bid_made_by_hand_is_exported(make_rig):
    rig = make_rig()
    rig.forecast(np.arange(24.0) + 30)
    rig.run()
    bid(rig.desk, DAY, strategy="newsvendor")
    rig.run()
    assert rig.in_force().strategy == "newsvendor"
    assert rig.exported_mw() == {mw for curve in rig.in_force().steps for _, mw in curve}


def test_after_downtime_a_late_bid_is_paper_and_alerted(database_table, make_rig, webhook):
    rig = make_rig(database_table)
    rig.run()
    rig.forecast(40)
    rig.forecast(45, NEXT)
    rig.forecast(50, NEXT + timedelta(days=1))
    rig.run("14:00", DAY)
    assert [rig.in_force(day).paper for day in (DAY, NEXT, NEXT + timedelta(days=1))] == [True, True, False]
    assert [path.name for path in (rig.folder / "outbox").iterdir()] == ["day-ahead-2026-03-12-farm.csv"]
    (alert,) = webhook.alerts
    assert [line.partition(":")[0] for line in alert.splitlines()] == [
        f"Missed the gate for {day}" for day in (DAY, NEXT)
    ]
    rig.run("21:00", DAY)
    assert "Missed the gate" in rig.must_act() and len(webhook.alerts) == 1


def test_a_clock_that_ran_ahead_does_not_stop_the_schedule(make_rig):
    rig = make_rig("fallback = 5\n")
    rig.run("09:00", DAY + timedelta(days=300))
    rig.run("11:00")
    assert rig.exported_mw() == {5}


def test_a_first_run_does_not_blame_itself_for_the_past(make_rig):
    rig = make_rig()
    rig.forecast(40)
    bid(rig.desk, DAY)
    rig.run("12:30")
    assert rig.status()["concerns"] == [] and not rig.order_path().exists()


@pytest.mark.parametrize(("back_at", "exported"), [("11:59", True), ("12:00", False)])
def test_dying_between_the_bid_and_its_export(make_rig, back_at, exported):
    rig = make_rig()
    rig.forecast(40)
    next(gates.serve_gates(rig.desk))
    assert len(rig.versions()) == 1 and not rig.order_path().exists()
    rig.restart()
    rig.run(back_at)
    assert len(rig.versions()) == 1 and rig.order_path().exists() == exported
    assert ("did not finish in time" in rig.must_act()) == (not exported)


def patch_strategy(monkeypatch, name, before):
    real = STRATEGIES[name]
    monkeypatch.setitem(
        STRATEGIES, name, replace(real, bid=lambda problem: before(problem) or real.bid(problem))
    )


def test_a_forecast_that_comes_during_the_solve_is_not_lost(make_rig, monkeypatch):
    rig, later = make_rig(), [60]
    patch_strategy(
        monkeypatch, "point-forecast", lambda _: later and (rig.forecast(later.pop()) or gates.plan(rig.desk))
    )
    rig.forecast(40)
    rig.run()
    assert rig.exported_mw() == {60}


def test_solve_limits_shrink_so_that_every_asset_makes_the_gate(make_rig, monkeypatch):
    names = ("a", "b", "c")
    rig = make_rig(
        assets="".join(UNIT.replace("unit", name) + 'strategy = "marginal-cost"\n' for name in names)
    )
    limits = []

    def use_all_the_time(problem):
        limits.append(problem.settings.time_limit_seconds)
        rig.clock.now += timedelta(seconds=limits[-1])

    patch_strategy(monkeypatch, "marginal-cost", use_all_the_time)
    rig.run("11:59:00")
    assert limits == pytest.approx([10, 12.5, 18.75])
    assert all(rig.order_path(asset=name).exists() for name in names) and not rig.must_act()


def test_a_failing_bid_is_retried_with_backoff(make_rig, monkeypatch):
    rig, tries = make_rig(), []

    def fail_three_times(_):
        tries.append(f"{rig.clock.now:%M:%S}")
        if len(tries) <= 3:
            raise DeskError("The license server is away.")

    patch_strategy(monkeypatch, "point-forecast", fail_three_times)
    rig.forecast(40)
    for seconds in range(0, 240, 30):
        rig.clock.now = local(EVE, "09:00") + timedelta(seconds=seconds)
        rig.run()
        assert ("license server" in rig.must_act()) == (seconds < 210)
    assert tries == ["00:00", "00:30", "01:30", "03:30"] and rig.exported_mw() == {40}


def test_regulation_goes_out_before_each_gate_and_misses_are_told(database_table, make_rig, webhook):
    rig = make_rig(database_table, UNIT)
    rig.run("11:30")
    rig.set_clock("13:00")
    put(rig.desk, "day-ahead-price", 45)
    rig.run("23:04")
    assert not list(rig.folder.glob("outbox/regulation*"))
    rig.clock.now = local(EVE, "23:05")
    done = [one.task for one in rig.run()]
    assert done[:2] == ["regulation of unit for 2026-03-10 00:00", "regulation export for 2026-03-10 00:00"]
    rig.run("03:10", DAY)
    names = sorted(path.name for path in rig.folder.glob("outbox/regulation*"))
    assert names == ["regulation-20260309T2300Z.csv", "regulation-20260310T0300Z.csv"]
    with rig.desk.store.reading() as session:
        assert [one.paper for one in regulation_versions(session, 0, 2**40)] == [False, False]
    (alert,) = webhook.alerts
    assert "Missed 3 balancing gates" in alert and "01:00 to 2026-03-10 03:00" in alert


def test_regulation_that_lacks_the_auctions_result_goes_out_as_soon_as_that_comes(make_rig):
    rig = make_rig(assets=UNIT)
    rig.run("11:30")
    rig.run("23:05")
    assert not list(rig.folder.glob("outbox/regulation*"))
    put(rig.desk, "day-ahead-price", 45)
    rig.run()
    assert list(rig.folder.glob("outbox/regulation*"))


def test_the_nearest_gate_goes_first(make_rig):
    rig = make_rig(assets=UNIT)
    rig.run("11:30")
    rig.set_clock("13:00")
    put(rig.desk, "day-ahead-price", 45)
    done = [one.task.partition(" for ")[0] for one in rig.run("23:05")]
    assert done.index("regulation export") < done.index("bid of unit") < done.index("dispatch of unit")


def test_regulation_can_be_turned_off(make_rig):
    rig = make_rig("[automation]\nregulation = false\n", UNIT)
    rig.run("11:30")
    rig.set_clock("13:00")
    put(rig.desk, "day-ahead-price", 45)
    rig.run("03:10", DAY)
    assert not list(rig.folder.glob("outbox/regulation*"))
    # At a flat price its curves sell 80 MW and then nothing, and it can stop only from 40 MW.
    assert [one["cause"] for one in rig.status()["concerns"]] == ["promise of unit", "risk of unit"]


@pytest.mark.long
def test_a_corrected_meter_value_settles_the_later_days_again(make_rig):
    rig = make_rig("[automation]\nregulation = false\n", UNIT + 'strategy = "marginal-cost"\n')
    days = [DAY + timedelta(days=ahead) for ahead in range(3)]
    for day in days:
        rig.run("11:30", day - timedelta(days=1))
    rig.set_clock("09:00", days[-1] + timedelta(days=1))
    for name, value in (("day-ahead-price", 60), ("imbalance-price", 60)):
        put(rig.desk, name, value, days[0], days[-1])
    put(rig.desk, "production", [40] * 24 + [0] * 48, days[0], days[-1], asset="unit")
    rig.run()
    hours_off = [one.end_state["thermal"]["unit"]["hours_in_state"] for one in booked(rig)[1:3]]
    assert hours_off == [24, 48]
    put(rig.desk, "production", [40] * 22 + [0, 0], days[0], asset="unit")
    done = [one.task for one in rig.run() if "check" not in one.task]
    assert done == ["bid of unit for 2026-03-14", *(f"settlement of unit for {day}" for day in days)]
    assert [one.end_state["thermal"]["unit"]["hours_in_state"] for one in booked(rig)[:3]] == [2, 26, 50]
    assert [one.version for one in settle(rig.desk, days[0], days[-1]).done] == [2, 2, 2]


def test_late_auction_results_and_overdue_settlements_are_reported(make_rig):
    rig = make_rig("[automation]\nsettlement_overdue_days = 0.25\n")
    rig.forecast(40)
    rig.forecast(40, NEXT)
    rig.run()
    rig.run("13:50")
    assert not rig.must_act()
    rig.run("13:56")
    assert "dispatch of farm for 2026-03-10 waits for data: Missing day-ahead-price" in rig.must_act()
    rig.run("05:59", NEXT)
    assert "overdue" not in rig.must_act()
    rig.run("06:01", NEXT)
    assert "settlement of farm for 2026-03-10 is overdue" in rig.must_act()


def test_a_second_runner_does_not_act(database_table, make_rig, tmp_path):
    rig = make_rig(database_table)
    with pytest.raises(AnotherRunnerError):
        Runner(rig.folder)
    # Another folder, or another host, with the same database.
    (elsewhere := tmp_path / "elsewhere").mkdir()
    shared = "" if database_table else f"[database]\nurl = 'sqlite:///{rig.folder / 'desk.db'}'\n"
    (elsewhere / "desk.toml").write_text((rig.folder / "desk.toml").read_text() + shared)
    with pytest.raises(AnotherRunnerError):
        Runner(elsewhere)


def test_edits_are_taken_up_and_bad_ones_are_not(make_rig, webhook):
    rig = make_rig()
    path = rig.folder / "desk.toml"
    text = path.read_text()
    rig.forecast(80)
    rig.run()
    path.write_text(text.replace("capacity_mw = 100", "capacity_mw = 60"))
    rig.run()
    assert rig.exported_mw() == {60}
    path.write_text(text.replace("capacity_mw", "capacity"))
    rig.forecast(50)
    rig.run()
    rig.run()
    assert rig.exported_mw() == {50}
    (alert,) = webhook.alerts
    assert "keeps its old settings" in alert and "unknown key 'capacity'" in alert
    assert alert in rig.must_act()
    path.write_text(text)
    rig.run()
    assert not rig.must_act()
