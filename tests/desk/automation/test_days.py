from datetime import date

from benchmarks.unattended.days import LONG_OUTAGE, simulate


def test_days_over_the_clock_change_with_faults_give_the_ledger_made_by_hand(tmp_path):
    faults = [("late auction",), ("no forecast", "bad file", LONG_OUTAGE), ("quick revision",)]
    found = simulate(tmp_path, date(2025, 10, 25), faults)
    assert found.failed_tasks == []
    assert found.gates == {"met": 6, "missed while down": 3}
    assert found.balancing_gates["missed while up"] == 0 < found.balancing_gates["met"]
    assert found.late_bids_passed_as_live == found.duplicates == found.ledger_differences == 0
    assert found.ledger_entries > 300 and found.restarts == 1
    for words in ("is a fallback", "was set aside", "Missed the gate for 2025-10-28", "balancing gates"):
        assert any(words in alert for alert in found.alerts), words
