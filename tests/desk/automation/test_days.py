from dataclasses import replace
from datetime import date

import pytest

from benchmarks.unattended import faults
from benchmarks.unattended.days import CALM, MET, MISSED_DOWN, simulate
from benchmarks.unattended.faults import turn
from benchmarks.unattended.witness import DEAD, MISSED, NO_ORDER, OVERSOLD, STALE, Gate, Witness

EVE, DAY = date(2024, 10, 26), date(2024, 10, 27)  # the clocks go back


@pytest.mark.long
def test_two_days_of_every_kind_in_every_market_with_faults_equal_the_days_by_hand(tmp_path):
    plan = [
        *((EVE, turn(asset, "12:10")) for asset in ("battery", "river")),
        *((DAY, turn(asset, "12:10")) for asset in ("town", "plant")),
        *((EVE, turn(asset)) for asset in ("unit", "roof", "lake")),
        (EVE, replace(faults.NO_BLOCKS, start="07:00", end="12:10")),
        (EVE, faults.KILL),
        (DAY, replace(faults.NIGHT_OUTAGE, start="02:00", end="07:00")),
        (DAY, faults.PLANT_OUTAGE),
    ]
    found = simulate(tmp_path, EVE, 2, plan)
    assert not any(found.wrongs.values()), found.wrongs
    assert len({market for market, verdict in found.gates if verdict == MET}) == 8
    assert len(+found.counts["Auction gates met"]) == 8
    assert len(found.counts["Ledger entries"]) == 6 and found.counts["Fills"].total()
    assert found.gates["regulation", MISSED_DOWN] and len(found.started_on) == 3
    assert found.counts["Refused calls"].total()
    assert found.counts["Troubles known when status was asked"].keys() == {DEAD, OVERSOLD}


@pytest.mark.long
def test_a_status_that_is_blind_to_stale_orders_is_found_wrongly_calm(tmp_path, monkeypatch):
    monkeypatch.setattr("desk.automation.status.stale_orders", lambda desk, auction: {})
    found = simulate(tmp_path, EVE, 1, [(EVE, faults.NEWS)])
    assert [check for check, cases in found.wrongs.items() if cases] == [CALM]
    assert STALE in found.wrongs[CALM][0]


def test_the_witness_wants_an_order_from_shortly_before_its_gate_until_delivery_ends():
    gate = Gate("farm", "day-ahead", DAY)
    witness = Witness([gate], placed_at=lambda gate: None, sold_mw=lambda asset, hour: 0)
    hours = (-1, -0.5, 0, 36.9, 37)  # the day of delivery has 25
    found = [[kind for kind, _ in witness.troubles(gate.closes + int(3600 * hour))] for hour in hours]
    assert found == [[], [NO_ORDER], [MISSED], [MISSED], []]
