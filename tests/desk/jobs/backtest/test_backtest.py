import os
import signal
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest
from sqlmodel import select

from desk.errors import DeskError
from desk.intervals import days_between
from desk.jobs.backtest import run, trials
from desk.jobs.backtest.results import bootstrap_interval
from desk.jobs.bidding.bid import bid
from desk.jobs.settling.settle import settle
from desk.store.tables import LedgerLine, OrderVersion
from tests.desks import BATTERY, DAY, FARM, MARKET, SMALL_TREES, UNIT, fill, make_desk, only, put

FIRST, LAST = DAY - timedelta(days=4), DAY + timedelta(days=1)


def filled(folder, assets=FARM + UNIT):
    desk = make_desk(folder, MARKET + SMALL_TREES + assets)
    fill(desk)
    return desk


def figures(results):
    return [(result.asset, result.label, result.accounts, result.skipped) for result in results]


@pytest.fixture(scope="module")
def on_one_core(tmp_path_factory):
    with filled(tmp_path_factory.mktemp("one-core")) as desk:
        results = run.backtest(desk, FIRST, LAST, workers=1)
        with desk.store.reading() as session:
            assert not session.exec(select(OrderVersion)).all() and not session.exec(select(LedgerLine)).all()
    assert [(one.label, len(one.accounts)) for one in results] == [
        ("point-forecast", 6),
        ("newsvendor", 6),
        ("marginal-cost", 6),
        ("co-optimized", 6),
    ]
    return figures(results)


@pytest.mark.parametrize("asset", [FARM, UNIT, BATTERY], ids=["farm", "unit", "battery"])
def test_a_backtest_earns_what_paper_bids_earn_by_hand(tmp_path, asset):
    with filled(tmp_path, asset) as desk:
        days = days_between(DAY, DAY + timedelta(days=1 if asset == FARM else 0))
        result = run.backtest(desk, days[0], days[-1], workers=1)[-1]
        for day in days:
            only(bid(desk, day))
            assert only(settle(desk, day)).account == result.accounts[day]


@pytest.mark.long
def test_an_interrupted_run_resumes_and_repeats_no_day(tmp_path, on_one_core, monkeypatch):
    replayed, replay = [], run.timed_replay

    def counting(stretch):
        replayed.extend((stretch.strategy, day) for day in stretch.days)
        return replay(stretch)

    def interrupt(done, total):
        if done > 10:
            raise KeyboardInterrupt

    monkeypatch.setattr(run, "timed_replay", counting)
    with filled(tmp_path) as desk:
        with pytest.raises(KeyboardInterrupt):
            run.backtest(desk, FIRST, LAST, workers=1, progress=interrupt)
        assert 10 < len(replayed) < 24
        assert figures(run.backtest(desk, FIRST, LAST, workers=1)) == on_one_core
        assert len(replayed) == len(set(replayed)) == 24


def test_new_data_is_not_answered_from_stored_days(tmp_path):
    with filled(tmp_path, FARM) as desk:
        (before,) = run.backtest(desk, DAY, DAY, ["median"])
        put(desk, "production", 0)
        (after,) = run.backtest(desk, DAY, DAY, ["median"])
    assert before.total("output_mwh") > after.total("output_mwh") == 0


def test_an_outage_is_not_foreseen_but_is_obeyed(tmp_path):
    with filled(tmp_path, UNIT.replace("1600", "0")) as desk:
        (before,) = run.backtest(desk, DAY, DAY, ["co-optimized"])
        put(desk, "availability", [120] * 12 + [0] * 12)
        (after,) = run.backtest(desk, DAY, DAY, ["co-optimized"])
    assert after.total("sold_mwh") == before.total("sold_mwh")
    assert after.total("output_mwh") <= 12 * 120 and after.total("short_mwh") > 400


@pytest.mark.long
def test_local_workers_give_identical_results(tmp_path, on_one_core, monkeypatch):
    pools, pool = [], run.local_pool
    monkeypatch.setattr(run, "local_pool", lambda workers: pools.append(workers) or pool(workers))
    monkeypatch.setattr(run, "_WORTH_A_POOL_SECONDS", 0)
    monkeypatch.setattr(run, "_WARM_UP_SECONDS", 0)
    with filled(tmp_path) as desk:
        assert figures(run.backtest(desk, FIRST, LAST, workers=2)) == on_one_core
    assert pools == [2]


@pytest.mark.long
def test_workers_do_not_run_a_plain_script_again(tmp_path):
    filled(tmp_path, FARM).store.close()
    script = tmp_path / "script.py"
    script.write_text(f"""
from desk.api import Desk
from desk.jobs.backtest import run

print("top", flush=True)
run._WORTH_A_POOL_SECONDS = run._WARM_UP_SECONDS = 0
pool = run.local_pool
run.local_pool = lambda workers: print("pool") or pool(workers)
with Desk({str(tmp_path)!r}) as desk:
    print(len(desk.backtest("{FIRST}", "{LAST}", ["median"], workers=2)["results"][0]["daily"]))
""")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert (done.stdout.split(), done.stderr) == (["top", "pool", "6"], "")


@pytest.mark.long
def test_a_dask_cluster_that_loses_a_worker_gives_identical_results(tmp_path, on_one_core):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        filled(tmp_path) as desk,
    ):
        killed = []

        def kill_a_busy_worker(done, total):
            busy = [worker.name for worker in cluster.scheduler.workers.values() if worker.processing]
            if busy and not killed:
                killed.append(done)
                os.kill(cluster.workers[busy[0]].pid, signal.SIGKILL)

        results = run.backtest(
            desk, FIRST, LAST, scheduler=cluster.scheduler_address, progress=kill_a_busy_worker
        )
    assert killed and killed[0] < 24
    assert figures(results) == on_one_core


def test_a_sweep_tries_each_combination(tmp_path):
    with filled(tmp_path, FARM) as desk:
        sweeps = {"marginal_cost": [0, 30], "market.trade_fee_per_mwh": [0, 1]}
        results = run.backtest(desk, DAY, DAY, ["median"], sweeps=sweeps)
        assert results[-1].label == "median marginal_cost=30 market.trade_fee_per_mwh=1"
        assert [(one.total("production_cost") > 0, one.total("fees") > 0) for one in results] == [
            (False, False),
            (False, True),
            (True, False),
            (True, True),
        ]
        with pytest.raises(DeskError, match="Did you mean 'marginal_cost'"):
            run.backtest(desk, DAY, DAY, sweeps={"marginal_cots": [1]})


def test_the_interval_covers_the_truth_when_gains_persist_from_day_to_day():
    random, covered = np.random.default_rng(1), 0
    for _ in range(100):
        noise = np.convolve(random.normal(size=302), np.ones(3), "valid")
        low, high = bootstrap_interval(1 + noise)
        covered += low <= 300 <= high
    assert 86 <= covered <= 99  # drawing single days would cover about 74
    assert bootstrap_interval(np.ones(5)) is None


@pytest.mark.parametrize("news", ["outage called off", "price corrected"])
def test_late_news_leaves_no_imbalance_that_never_happened(tmp_path, news):
    with make_desk(tmp_path, MARKET + SMALL_TREES + UNIT + "initial_mw = 120") as desk:
        fill(desk, last=DAY - timedelta(days=1))
        if news == "price corrected":
            put(desk, "day-ahead-price", 8)
        else:
            put(desk, "availability", [120] * 8 + [0] * 16, issued="D-1 20:00")
            put(desk, "availability", 120, issued="D 01:00")
        for name in ("day-ahead-price", "imbalance-price"):
            put(desk, name, 200)
        (result,) = run.backtest(desk, DAY, DAY, ["marginal-cost"])
    assert (result.total("output_mwh"), result.total("short_mwh")) == (24 * 120, 0)


def test_runs_that_share_their_forecasts_earn_what_each_earns_alone(tmp_path, monkeypatch):
    sizes, next_batch = [], run._next_batch
    monkeypatch.setattr(run, "_STRETCH_SECONDS", 1e6)
    monkeypatch.setattr(run, "_next_batch", lambda kin: sizes.append(len(batch := next_batch(kin))) or batch)
    sweeps, days = {"marginal_cost": [0, 45], "scenarios.history_days": [10, 20]}, (DAY, LAST)
    with filled(tmp_path / "together", FARM) as desk:
        together = run.backtest(desk, *days, ["newsvendor"], sweeps=sweeps, workers=1)
    assert sizes[-1] == 4 and len({one.accounts[LAST].expected_profit for one in together}) == 4
    monkeypatch.setattr(run._Run, "can_join", lambda one, other: one is other)
    with filled(tmp_path / "alone", FARM) as desk:
        assert figures(run.backtest(desk, *days, ["newsvendor"], sweeps=sweeps, workers=1)) == figures(
            together
        )


@pytest.mark.long
def test_batteries_share_their_portfolios_linked_groups_as_they_do_by_hand(tmp_path):
    keys = 'portfolio = "coast"\nstrategy = "profiles"\n'
    batteries = "".join(BATTERY.replace("battery", name) + keys for name in ("east", "west"))
    with make_desk(tmp_path, MARKET + "max_linked_groups = 1\n" + SMALL_TREES + batteries) as desk:
        fill(desk, DAY - timedelta(days=9), DAY)
        assert [bool(one.order.blocks) for one in bid(desk, DAY).done] == [True, False]
        replayed = run.backtest(desk, DAY, DAY, ["profiles"], workers=1)
        assert [one.accounts[DAY] for one in replayed] == [one.account for one in settle(desk, DAY).done]


WRAPPER = """
from dataclasses import replace
from functools import partial
from strategies.registry import STRATEGIES
from wrapper.sizes import MW

BASE = STRATEGIES["point-forecast"]
def flat(problem, mw):
    return BASE.bid(replace(problem, point_forecasts={"farm": 0 * problem.point_forecasts["farm"] + mw}))
STRATEGY = replace(BASE, bid=partial(flat, mw=MW))
"""


def test_an_edit_anywhere_in_ones_own_strategy_is_not_answered_from_stored_days(tmp_path, monkeypatch):
    files = {
        "wrapper/__init__.py": WRAPPER,
        "wrapper-1.dist-info/METADATA": "Name: wrapper\nVersion: 1\n",
        "wrapper-1.dist-info/entry_points.txt": "[desk.strategies]\nwrapped = wrapper:STRATEGY\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    with filled(tmp_path / "desk", FARM) as desk:
        for mw in (5, 12):
            (tmp_path / "wrapper/sizes.py").write_text(f"MW = {mw}\n")
            trials._code_digest.cache_clear()  # as in a new process
            (result,) = run.backtest(desk, DAY, DAY, ["wrapped"], workers=1)
            del sys.modules["wrapper"], sys.modules["wrapper.sizes"]
            assert result.total("sold_mwh") == 24 * mw
