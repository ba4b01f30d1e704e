from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from desk.jobs.bidding.bid import bid
from desk.jobs.settling.matching import Amount, match
from desk.jobs.settling.settle import settle
from tests.desks import DAY, make_desk, only, put

MIDNIGHT = datetime(2026, 3, 9, 23, tzinfo=UTC)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Each hour sells 50 MW at 40, and after a corrected meter value is 4 MW short at 60."""
    with make_desk(tmp_path_factory.mktemp("ledger")) as desk:
        put(desk, "forecast", 50, issued="D-1 10:00")
        put(desk, "day-ahead-price", 40)
        put(desk, "imbalance-price", 60)
        only(bid(desk, DAY, strategy="point-forecast"))
        for mw in (49, 46):
            put(desk, "production", mw)
            only(settle(desk, DAY))
    return desk.folder


@pytest.fixture
def reconcile(cli, folder, tmp_path):
    def run(cells, *flags, minutes=60, header="amount", code=0):
        times = (MIDNIGHT + timedelta(minutes=minutes * k) for k in range(len(cells)))
        rows = [
            f"{time.isoformat()},{cell}" for time, cell in zip(times, cells, strict=True) if cell is not None
        ]
        (tmp_path / "invented.csv").write_text("\n".join([f"start,{header}", *rows]))
        return cli("reconcile", tmp_path / "invented.csv", "--desk", folder, *flags, code=code)

    return run


def faults(outcome):
    return [(one["start"][8:16], one["difference"], one["status"]) for one in outcome.json["differences"]]


@pytest.mark.parametrize("minutes", [15, 60, 1440])
def test_a_true_statement_agrees_at_any_resolution(reconcile, minutes):
    outcome = reconcile([-4 * minutes] * (1440 // minutes), "--minutes", minutes, minutes=minutes)
    assert "agrees with the ledger" in outcome.out and "-5,760.00" in outcome.out


def test_it_lists_what_differs_or_is_missing_on_either_side(reconcile):
    cells = [-240, -240.01, -250, None, *[-240] * 20, 7]
    assert faults(reconcile(cells, "--json", code=1)) == [
        ("10T01:00", -10, "differs"),
        ("10T02:00", 240, "missing in statement"),
        ("10T23:00", 7, "missing in ledger"),
    ]
    assert len(faults(reconcile(cells, "--json", "--tolerance", 0, code=1))) == 4
    assert len(faults(reconcile(cells, "--json", "--tolerance", 10, "--to", DAY, code=1))) == 1
    out = reconcile(cells, code=1).out
    assert "2026-03-10 02:00 CET" in out and max(map(len, out.splitlines())) <= 80
    assert (
        "imbalance,2026-03-10T01:00:00Z,60,-240.0,-250.0,-10.0,differs"
        in reconcile(cells, "--csv", code=1).out
    )


def test_a_missing_quarter_hour_is_found(reconcile):
    cells = [-60] * 5 + [None] + [-60] * 90
    assert faults(reconcile(cells, "--json", minutes=15, code=1)) == [
        ("10T00:00", 60, "missing in statement")
    ]


def test_the_other_sign_is_suggested_and_taken(reconcile):
    assert "fits better with --sign paid" in reconcile([240] * 24, code=1).out
    assert reconcile([240] * 24, "--sign", "paid", "--json").json["matches"]


def test_kinds_and_energy(reconcile):
    kinds = ("--kind", "day-ahead=spot", "--kind", "total=sum", "--kind", "imbalance-mwh=volume")
    outcome = reconcile(
        ["500,440,-1000"] * 96, *kinds, "--unit", "kWh", "--json", minutes=15, header="spot,sum,volume"
    )
    totals = {one["kind"]: one["ledger"] for one in outcome.json["totals"]}
    assert totals == {"day-ahead": 48_000, "total": 42_240, "imbalance-mwh": -96}


def test_the_import_flags_settle_an_ambiguous_file(cli, folder, tmp_path):
    rows = [f"10/03/2026 {hour:02}:00;A;-240,000" for hour in range(24)] + ["10/03/2026 00:00;B;5,000"]
    (tmp_path / "invented.csv").write_text("\n".join(["time;party;amount", *rows]))
    command = ("reconcile", tmp_path / "invented.csv", "--desk", folder, "--where", "party=A")
    cli(*command, code=1)
    flags = ("--date-order", "dmy", "--decimal", "comma", "--timezone", "Europe/Copenhagen")
    assert cli(*command, *flags, "--json").json["matches"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--kind", "imbalanse"), "imbalance"),
        (("--kind", "fees", "--kind", "total"), "--kind fees=COLUMN"),
        (("--unit", "kWh"), "is for energy"),
        (("--from", "2026-04-01"), "no figures for those days"),
        (("--asset", "nobody"), "no asset"),
    ],
)
def test_bad_usage(reconcile, flags, message):
    assert message in reconcile([-240] * 24, *flags, code=2).err


@given(st.lists(st.integers(-99, 99), min_size=12, max_size=12), *[st.sampled_from([1, 2, 3, 4, 12])] * 2)
def test_any_two_cuts_of_the_same_money_match_until_one_is_changed(values, ours, theirs):
    ledger, statement = (
        [Amount(k, k + size, sum(values[k : k + size])) for k in range(0, 12, size)]
        for size in (ours, theirs)
    )
    assert {span.status for span in match(ledger, statement, 0, 0)} == {"matches"}
    statement[-1] = statement[-1]._replace(value=statement[-1].value + 1)
    (wrong,) = [span for span in match(ledger, statement, 0, 0) if span.status != "matches"]
    assert (wrong.end, wrong.statement - wrong.ledger) == (12, 1)


def test_notes_and_errors_call_a_column_by_its_kind(reconcile):
    cells, header = ["-240,0"] * 24, "first,second"
    assert "--kind fees=COLUMN" in reconcile(cells, "--kind", "fees", header=header, code=1).err
    shown = reconcile(cells, "--kind", "imbalance=first", "--kind", "fees=second", header=header).out
    assert [shown.count(note) for note in ("File:", "imbalance: ", "fees: ", "24 intervals")] == [1, 1, 1, 2]
