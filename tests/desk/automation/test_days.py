from dataclasses import replace
from datetime import date

import pytest

from benchmarks.unattended import faults
from benchmarks.unattended.days import MET, MISSED_DOWN, simulate

pytestmark = pytest.mark.long


def test_a_day_in_every_market_with_faults_and_a_clock_change_equals_the_day_by_hand(tmp_path):
    eve, day = date(2024, 10, 26), date(2024, 10, 27)
    plan = [
        (eve, replace(faults.UNIT_IN_SERVICE, end="+1 04:00")),
        (eve, replace(faults.EXCHANGE_OUTAGE, start="12:50", end="15:10")),
        (day, replace(faults.NIGHT_OUTAGE, start="00:00", end="01:00")),
        (day, replace(faults.BAD_FILE, end="18:00")),
    ]
    found = simulate(tmp_path, eve, 2, plan)
    assert not any(found.wrongs.values()), found.wrongs
    assert len({market for market, verdict in found.gates if verdict == MET}) == 8
    assert found.gates["regulation", MISSED_DOWN] == found.restarts == 1 and found.alerts == 3
    assert found.ledger.total() > 200 and len(found.orders) > 1
