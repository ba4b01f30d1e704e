"""`desk run --once`, as a trader uses it and as cron does."""

from datetime import timedelta
from functools import partial

import pytest

from desk.automation import runner
from desk.automation.planning import Caller
from tests.desk.automation.conftest import PLAIN_FARM
from tests.desk.automation.rig import EVE
from tests.desks import DAY, UNIT, put

NEXT = DAY + timedelta(days=1)
INBOX = (
    '[sources.in]\nadapter = "inbox"\nquiet_seconds = 0\nrules = [{ pattern = "*", series = ["forecast"] }]\n'
)


@pytest.fixture
def by_hand(trader, monkeypatch):
    """A rig with no runner of its own, whose `once` is the command at a time of day."""

    def make(*more, **assets):
        rig = trader(*more, **assets)
        rig.runner.close()
        monkeypatch.setattr(runner, "Runner", partial(runner.Runner, clock=rig.clock))

        def once(clock, day=EVE, *flags, code=0):
            rig.set_clock(clock, day)
            return rig.cli("run", "--once", *flags, code=code)

        rig.once = once
        return rig

    return make


def test_a_traders_day(by_hand):
    rig = by_hand(INBOX)
    assert "Waiting - bid for 2026-03-10: farm." in rig.once("08:00")
    rows = "".join(f"{DAY}T{hour:02}:00+01:00,40\n" for hour in range(24))
    (rig.folder / "inbox").mkdir(exist_ok=True)
    (rig.folder / "inbox" / "f.csv").write_text(f"start,forecast_mw\n{rows}")
    said = rig.once("08:00:20")  # no poll is due yet
    assert "24 new forecast" in said and "farm (version 1)" in said and rig.exported_mw() == {40}
    assert "Due next - Mon 11:00 bid for 2026-03-10: farm" in said and "INFO" not in said
    again = rig.once("08:01")
    assert "Nothing new was done" in again and "Done" not in again and len(rig.versions()) == 1

    rig.set_clock("11:30")
    assert not rig.must_act() and "Do it with: desk run --once" in rig.cli("status")
    put(rig.desk, "day-ahead-price", 50)
    assert "dispatch for 2026-03-10: farm" in rig.once("14:30")
    said = rig.once("08:00", NEXT)  # no forecast came for that day, and its gate has passed
    assert "settlement for 2026-03-10: farm. Missing imbalance prices" in said
    assert "Missed the gate for 2026-03-11" in said and "not working" not in said
    assert rig.must_act().count("Missed the gate") == 1


def test_in_a_terminal_it_exits_with_1_when_a_gate_nears_without_a_bid(by_hand, monkeypatch):
    rig = by_hand()
    document = rig.once("11:30", EVE, "--json")
    assert document["must_act"] and [task["outcome"] for task in document["tasks"]].count("pending") == 1
    assert "farm has no bid" in rig.once("11:31")
    monkeypatch.setattr("desk.cli.unattended._has_terminal", lambda: True)
    assert "farm has no bid" in rig.once("11:32", code=1)


def test_only_a_runner_that_is_expected_is_missed(by_hand):
    rig = by_hand()
    rig.forecast(40)
    for clock in ("08:00", "08:10", "08:20", "08:30"):
        rig.once(clock)
    assert "Tasks: 0 done" in rig.once("08:35")  # it is cron's by now
    rig.set_clock("09:00")
    assert "has done nothing since" in rig.must_act()
    rig.once("09:00")  # cron is back, and stops again
    rig.set_clock("09:30")
    assert "has done nothing since" in rig.must_act()

    for clock in ("09:30", "09:40", "09:50", "10:00", "10:10"):
        rig.set_clock(clock)
        with runner.Runner(rig.folder, caller=Caller.TERMINAL) as typed:
            typed.run_once(60)
    rig.set_clock("10:50")
    assert not rig.must_act()
    with runner.Runner(rig.folder) as service:
        service.begin()
    rig.set_clock("11:10")
    assert "has done nothing since" in rig.must_act()


@pytest.mark.long
def test_a_pass_offers_the_next_regulation_and_misses_none(by_hand):
    rig = by_hand(assets=UNIT)
    rig.once("08:00")
    put(rig.desk, "day-ahead-price", 50)
    assert "regulation for 2026-03-10 09:00: unit" in rig.once("07:20", DAY)
    said = rig.once("10:20", DAY)
    assert "regulation for 2026-03-10 12:00: unit" in said and "issed" not in said + rig.cli("status")


@pytest.mark.long
def test_a_portfolio_is_booked_as_its_meters_come(by_hand):
    rig = by_hand(assets="".join(PLAIN_FARM.replace("farm", name) + 'portfolio = "p"\n' for name in "ab"))
    for name in "ab":
        rig.forecast(40, asset=name)
    rig.once("08:01")
    put(rig.desk, "day-ahead-price", 50)
    put(rig.desk, "imbalance-price", 80)
    put(rig.desk, "production", 45, asset="a")
    said = rig.once("08:00", NEXT, code=None)
    assert "a. Booked provisionally. Its imbalance nets with that of b. Missing production of b" in said
    put(rig.desk, "production", 35, asset="b")
    said = rig.once("08:05", NEXT, code=None)
    assert "booked with b" in said and not rig.status()["pending_settlements"]
