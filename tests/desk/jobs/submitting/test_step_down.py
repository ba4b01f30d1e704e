"""There is always an order, whichever way the exchange reads the rules that are open."""

import json
from contextlib import suppress
from itertools import product
from unittest import mock

import numpy as np
import pytest

from adapters.exchanges.practice.rules import Refusal
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.decisions import approve, withdraw
from desk.jobs.exporting.export import export_orders
from desk.jobs.review.explain import explain
from desk.jobs.submitting.journal import Journal
from desk.store.orders.offers import order_versions, version_in_force
from desk.store.tasks import recent_incidents
from tests.desk.jobs.submitting.rig import DAY, EARLY, block, offer, pair, settings, stored
from tests.strategies.profiles.cases import price_paths

MARKET = '[market]\nzone = "DK1"\ninterval_minutes = 60\n'
SHARED = 'strategy = "profiles"\nportfolio = "North"\nregulation = false\nmarkets = ["day-ahead", "ida1"]\n'
BATTERY = (
    'kind = "storage"\ncapacity_mwh = 20\ncharge_mw = 10\ndischarge_mw = 10\ninitial_mwh = 10\n'
    "final_mwh = 10\nwear_cost_per_mwh = 8\n"
)
GAS = (
    'kind = "thermal"\ncapacity_mw = 400\nmin_mw = 160\nstart_up_cost = 2000\ncost_at_min_per_hour = 16000\n'
    "blocks = [{ mw = 240, price = 80 }]\nmin_up_hours = 3\n"
)
COAL = GAS.replace("= 400", "= 1000").replace("240", "840")


def desk_of(**assets):
    return MARKET + "".join(f"[assets.{name}]\n{SHARED}{keys}" for name, keys in assets.items())


def bid_on(rig, seed=0):
    """Returns the prices of the first of its scenarios."""
    paths, path = np.roll(price_paths(20, seed=seed), seed, 1).round(2), rig.desk.folder / "prices.json"
    branches = [{"probability": 0.05, "prices": prices} for prices in paths.tolist()]
    path.write_text(
        json.dumps({"start": "2026-06-30T22:00:00Z", "interval_minutes": 60, "day_ahead": branches})
    )
    assert not bid(rig.desk, DAY, scenarios=path).failures
    return paths[0]


def versions(rig, asset=None):
    with rig.desk.store.reading() as session:
        return order_versions(session, DAY, asset)


def in_force(rig, asset, market="day-ahead"):
    with rig.desk.store.reading() as session:
        return version_in_force(session, DAY, asset, market)


def outcomes(base, blocks):
    """Each position that the auction can give: (name, group, parent, mw) are the blocks."""
    groups = {}
    for name, group, parent, mw in blocks:
        if parent is None:
            family = np.sum([mw, *(child[3] for child in blocks if child[2] == name)], axis=0)
            groups.setdefault(group or name, [0 * base]).append(family)
    return {tuple(np.round(base + sum(choice), 6) + 0.0) for choice in product(*groups.values())}


def outcomes_of(version):
    blocks = [(one["name"], one.get("group"), one.get("parent"), one["mw"]) for one in version.blocks]
    return outcomes(np.array([steps[0][1] for steps in version.steps]), blocks)


def outcomes_at_exchange(rig, minutes=60):
    terms, start = rig.auction().terms, rig.desk.market.day(DAY).grid.start
    count = 24 * 60 // minutes
    base, blocks = np.zeros(count), []

    def interval(entry):
        return (terms.contracts[entry["contractId"]][0] - start) // (60 * minutes)

    for entry in (entry for order in rig.auction().live_orders("North") for entry in order.listed):
        if "curvePoints" in entry:
            base[interval(entry)] -= entry["curvePoints"][0]["volume"]
        else:
            mw = np.zeros(count)
            for period in entry["periods"]:
                mw[interval(period)] = -period["volume"]
            blocks.append((entry["name"], entry["exclusiveGroup"], entry["linkedTo"], mw))
    return outcomes(base, blocks)


def watch(rig, look):
    """Calls `look` after every write, as a kill could end a submission there. Returns the writes."""
    reply, writes = rig.server.reply, []

    def watched(method, target, *rest):
        found = reply(method, target, *rest)
        if method != "GET" and "orders" in target:
            writes.append((found and found[0], look()))
        return found

    rig.server.reply = watched
    return writes


@pytest.mark.parametrize(
    ("unit", "reading", "profiles"),
    [
        (BATTERY, {"routes": "old"}, range(4, 13)),
        (BATTERY, {"routes": "new", "pairs": 3}, [3]),
        (BATTERY, {"routes": "old", "pairs": 3, "zeros": False}, [0]),
        (GAS, {"zeros": False}, range(1, 24)),
        (COAL, {"routes": "new", "pairs": 3}, range(3, 24)),
    ],
    ids=["battery-old", "battery-3", "battery-no-zeros", "gas-no-zeros", "coal-3"],
)
def test_the_exchange_never_has_more_than_a_bid_offered_and_ends_with_the_version_in_force(
    make_rig, unit, reading, profiles
):
    rig = make_rig(desk_of(unit=unit), **reading)
    writes = watch(rig, lambda: outcomes_at_exchange(rig))
    bid_on(rig)
    assert rig.submit().outcome == rig.state() == "confirmed"
    sent, count = in_force(rig, "unit"), len(writes)
    assert sum(not one["parent"] for one in sent.blocks) in profiles
    assert outcomes_at_exchange(rig) == outcomes_of(sent) != {(0.0,) * 24}
    assert explain(rig.desk, DAY, "unit", None)[2].is_same

    bid_on(rig)
    assert (rig.submit().outcome, len(writes), in_force(rig, "unit").id) == ("unchanged", count, sent.id)

    prices = bid_on(rig, seed=1)
    assert rig.submit().outcome == "confirmed" and {status for status, _ in writes[count:]} <= {200, 201, 204}
    offered = set().union(*(outcomes_of(one) for one in versions(rig) if "cut" not in one.inputs))
    assert all(seen <= offered for _, seen in writes)
    rig.server.exchange.clear(rig.auction(), prices.tolist())
    rig.fetch()
    sold = stored(rig.desk, "sold", rig.desk.market.day(DAY).grid, "unit")
    assert tuple(sold) in outcomes_of(in_force(rig, "unit"))


def test_a_portfolio_shares_the_limits_and_its_pairs(make_rig):
    rig = make_rig(desk_of(a=BATTERY, b=BATTERY, c=GAS, d=GAS, e=GAS, f=GAS), pairs=3)
    bid_on(rig)
    assert (
        max(len(one.blocks) for one in versions(rig)) in (16, 17)
        and not export_orders(rig.desk, DAY).left_out
    )
    result = rig.submit()
    assert result.versions == {"a": 2, "b": 2, "c": 1, "d": 1, "e": 1, "f": 1}
    assert [len(in_force(rig, name).blocks) for name in "ab"] == [4, 2]
    assert rig.state() == "confirmed"  # its files were written again


def gapped(name="gap"):
    return block(name, 40, 7) | {"mw": [7, 0, 7] + [0] * 93}


@pytest.mark.parametrize("market", ["day-ahead", "ida1"])
def test_a_traders_blocks_are_dropped_and_never_sold_at_any_price(make_rig, market):
    rig = make_rig(zeros=False)
    offer(rig.desk, "a", market=market, blocks=[gapped(), block("whole", 40, 7, 8)])
    offer(rig.desk, "b", [], market, blocks=pair())
    result = rig.submit(market)
    assert (result.outcome, result.versions) == ("confirmed", {"a": 2, "b": 1})
    cut = in_force(rig, "a", market)
    assert [one["name"] for one in cut.blocks] == ["whole"] and cut.steps[0][0][1] == 0
    offer(rig.desk, "a", market=market, blocks=[block("mended", 40, 7), block("whole", 40, 7, 8)])
    assert rig.submit(market).versions["a"] == 3 and len(rig.orders(market)["blockorders"].listed) == 2


def refuse(rig, monkeypatch, is_refused, status=400):
    check = rig.server.exchange._check

    def stricter(auction, order, entries):
        if any(map(is_refused, entries)):
            raise Refusal("No.", status)
        check(auction, order, entries)

    monkeypatch.setattr(rig.server.exchange, "_check", stricter)


@pytest.mark.parametrize(
    ("is_refused", "profiles"),
    [
        (lambda entry: entry.get("linkedTo") and entry["exclusiveGroup"], 1),
        (lambda entry: entry.get("exclusiveGroup"), 1),
        (lambda entry: "periods" in entry, 0),
    ],
    ids=["no-links-in-groups", "no-groups", "no-blocks"],
)
def test_a_run_too_large_for_a_block_never_goes_at_any_price(make_rig, monkeypatch, is_refused, profiles):
    rig = make_rig(desk_of(unit=COAL.replace("price = 80", "price = 20")))
    refuse(rig, monkeypatch, is_refused)
    bid_on(rig)
    assert rig.submit().outcome == "confirmed"
    sent = in_force(rig, "unit")
    assert sum(not one["parent"] for one in sent.blocks) == profiles and rig.sold_at_cap() == 0


def test_curves_of_nothing_are_left_out_where_they_are_refused(rig, monkeypatch):
    refuse(
        rig,
        monkeypatch,
        lambda entry: not any(one["volume"] for one in entry.get("curvePoints", [{"volume": 1}])),
    )
    offer(rig.desk, "a", [], blocks=pair())
    assert [rig.submit(partial=True).outcome for _ in range(2)] == ["confirmed", "unchanged"]
    assert list(rig.orders()) == ["exclusivegrouporders"]


def test_a_fixed_schedule_beyond_the_volume_limit_gives_way_to_the_other_assets_curves(make_rig):
    rig = make_rig(desk_of(unit=BATTERY), zeros=False)
    object.__setattr__(rig.auction().terms, "max_curve_mw", 5)
    bid_on(rig)
    assert rig.submit().outcome == "confirmed" and outcomes_at_exchange(rig) == {(0.0,) * 24}


def test_a_refusal_that_no_step_mends_leaves_the_order_as_it_was(rig, monkeypatch):
    offer(rig.desk, "a", blocks=pair())
    rig.submit(partial=True)
    offer(rig.desk, "a", blocks=[*pair(2), *pair(3)])

    def closed(*_):
        raise Refusal("Suspended.")

    with monkeypatch.context() as patch:
        for method in ("post", "patch"):
            patch.setattr(rig.server.exchange, method, closed)
        result = rig.submit()
    assert (result.outcome, result.versions, rig.state()) == ("failed", {"a": 2}, "failed")
    assert rig.submit().versions == {"a": 2} and len(rig.orders()["exclusivegrouporders"].listed) == 4


@pytest.mark.long
@pytest.mark.parametrize("fault", ["drop", "fail", "fail_after"])
def test_a_fault_at_any_call_of_the_ladder_doubles_nothing(make_rig, fault):
    rig = make_rig(settings("a"), routes="old", pairs=3)
    writes = watch(rig, lambda: outcomes_at_exchange(rig, 15))
    for call in range(6):
        rig.submit(cancel=True)
        whole = offer(rig.desk, "a", [], at_floor=call, blocks=[one for n in range(1, 6) for one in pair(n)])
        left, first = [None] * 99 + [fault] + [None] * call, len(writes)
        rig.server.faults = lambda verb, path, left=left: (
            left.pop() if verb != "GET" and "orders" in path else None
        )
        assert rig.submit().outcome == "confirmed" and len(in_force(rig, "a").blocks) == 6
        assert all(seen <= outcomes_of(whole) | {(0.0,) * 96} for _, seen in writes[first:])
        assert outcomes_at_exchange(rig, 15) == outcomes_of(in_force(rig, "a"))
        rig.server.faults = None


def test_old_blocks_go_before_the_curves_that_they_rest_on_change(make_rig):
    rig = make_rig(settings("a"))
    writes = watch(rig, lambda: outcomes_at_exchange(rig, 15))
    offered = set()
    for at_floor, mw in ((0, 7), (7, -7), (0, 7)):
        offered |= outcomes_of(offer(rig.desk, "a", [], at_floor=at_floor, blocks=[block("x", 40, mw)]))
        assert rig.submit().outcome == "confirmed"
    assert all(seen <= offered for _, seen in writes)


def test_an_order_is_moved_when_its_route_is_taken_away(make_rig):
    rig = make_rig(settings("a"), routes="old")
    offer(rig.desk, "a", blocks=pair())
    rig.submit()
    object.__setattr__(rig.server.exchange.reading, "routes", "new")
    rig.orders()["linkedegorders"].kind = "exclusivegrouporders"
    offer(rig.desk, "a", blocks=pair(2))
    assert rig.submit().outcome == "confirmed" and in_force(rig, "a").version == 2
    assert outcomes_at_exchange(rig, 15) == outcomes_of(in_force(rig, "a"))


def test_too_many_blocks_are_left_out_of_a_file_and_cut_to_fit_when_sent(make_rig):
    rig = make_rig()
    for asset in "ab":
        offer(rig.desk, asset, blocks=[block(f"x{n}", 40 + n, 1) for n in range(60)])
    assert "max_portfolio_blocks is 100" in export_orders(rig.desk, DAY).left_out["b"]
    planned = rig.submit(dry_run=True)
    assert len(planned.calls[-1]["entries"]) == 100 and "120 blocks" in planned.steps[0]["cause"]
    assert len(versions(rig)) == 2
    assert (
        rig.submit().outcome == rig.state() == "confirmed" and len(rig.orders()["blockorders"].listed) == 100
    )


def test_a_cut_hides_no_bid_that_waits_and_can_be_withdrawn(make_rig):
    rig = make_rig(settings("a"), zeros=False)
    offer(rig.desk, "a", blocks=[gapped()], origin="automatic")
    offer(rig.desk, "a", [(30, 99)], origin="automatic", held="too much")
    assert rig.submit().versions == {"a": 3}
    assert withdraw(rig.desk, DAY, "a", 3)[1].version == 1
    assert rig.submit().versions == {"a": 4}
    approve(rig.desk, DAY, "a")
    assert rig.submit().versions == {"a": 2} and rig.sold_at_cap() == 99


def test_the_user_is_told_of_each_step(make_rig, cli):
    rig = make_rig(desk_of(unit=BATTERY), routes="old", pairs=3)
    bid_on(rig)
    where = ("--desk", rig.desk.folder, "--date", DAY)
    with mock.patch("desk.workspace.datetime", now=lambda zone: EARLY):
        told = cli("submit", *where)
        assert "other route" in " ".join(told.out.split()) and "3 of its" in " ".join(told.err.split())
        assert "cut down for the exchange" in " ".join(cli("explain", *where).out.split())
        bid_on(rig, seed=1)
        (step,) = cli("submit", *where, "--json").json["portfolios"][0]["steps"]
    assert step["versions"] == {"unit": 4}
    with rig.desk.store.reading() as session:
        assert ["cut down" in one.message for one in recent_incidents(session, EARLY)] == [True]


class Killed(BaseException):
    pass


def random_order(rig, random, asset, size):
    """Whatever the auction takes of it, it sells at most `size` MW, and each profile does so at noon."""
    base = size * int(random.random() < 0.2)
    blocks = []
    for number in range(0 if base else random.integers(0, 6)):
        mw = np.zeros(24)
        mw[[12, 13 + random.integers(0, 2)]] = size
        sale = {"name": f"s{number}", "price": 10 + number, "mw": mw.tolist(), "group": "g"}
        purchase = {"name": f"b{number}", "price": 60, "mw": [-size] + [0] * 23, "group": "g"}
        blocks += [purchase, sale | {"parent": purchase["name"]}] if random.random() < 0.7 else [sale]
    result = {"expected": {"day_ahead_prices": [50.0] * 24}}
    offer(rig.desk, asset, [], at_floor=base, blocks=blocks, origin="automatic", result=result)


@pytest.mark.long
@pytest.mark.parametrize(
    ("routes", "pairs", "zeros"), list(product(("old", "new", "both"), (12, 3), (True, False)))
)
def test_revisions_under_faults_and_kills_never_sell_an_asset_twice(make_rig, routes, pairs, zeros):
    rig = make_rig(
        settings(market=MARKET.removeprefix("[market]\n")), routes=routes, pairs=pairs, zeros=zeros
    )
    random, sizes = np.random.default_rng([ord(routes[0]), pairs, zeros]), {"a": 1, "b": 10}
    writes, add = watch(rig, lambda: outcomes_at_exchange(rig)), Journal.add

    def perhaps_die():
        if random.random() < 0.04:
            raise Killed

    def add_or_die(*step, **detail):
        perhaps_die()
        add(*step, **detail)
        perhaps_die()

    for _ in range(8):
        for asset, size in sizes.items():
            if not versions(rig, asset) or random.random() < 0.7:
                random_order(rig, random, asset, size)
        rig.server.faults = lambda *_: random.choice([None] * 17 + ["drop", "fail", "fail_after"])
        with mock.patch.object(Journal, "add", add_or_die):
            for _ in range(2):
                with suppress(Killed):
                    rig.submit()
        rig.server.faults = None
        if random.random() < 0.7:  # or else the next version overtakes this one
            result = rig.submit()
            assert result.is_well and rig.submit().outcome == "unchanged", result.reason
            both = product(*(outcomes_of(in_force(rig, asset)) for asset in sizes))
            assert outcomes_at_exchange(rig) == {tuple(np.add(*outcome)) for outcome in both}
    assert {outcome[12] for _, seen in writes for outcome in seen} <= {0, 1, 10, 11}


def test_stepping_down_on_postgresql(make_rig, postgres_table):
    rig = make_rig(settings("a") + postgres_table, pairs=3)
    offer(rig.desk, "a", blocks=[block for number in range(1, 6) for block in pair(number)])
    assert [rig.submit().outcome for _ in range(2)] == ["confirmed", "unchanged"]
    assert (in_force(rig, "a").version, len(in_force(rig, "a").blocks)) == (2, 6)


def test_blocks_on_which_the_exchange_keeps_failing_step_down_near_the_gate(make_rig, monkeypatch):
    rig = make_rig()
    refuse(rig, monkeypatch, lambda entry: entry.get("exclusiveGroup"), status=500)
    offer(rig.desk, "a", blocks=[block("x", 40, 7, group="g"), block("y", 40, 7, 8, group="g")])
    offer(rig.desk, "b")
    assert (rig.submit().outcome, len(versions(rig, "a"))) == ("unavailable", 1)
    late = rig.at(rig.desk.market.day(DAY).gate_closure - 1800)
    assert late.submit().outcome == "confirmed"
    assert outcomes_at_exchange(rig, 15) == outcomes_of(in_force(rig, "a"))
    assert [one["name"] for one in in_force(rig, "a").blocks] == ["x"]


def test_an_outage_of_all_writes_near_the_gate_leaves_the_whole_order_in_force(rig):
    offer(rig.desk, "a", blocks=[block("old", 40, 7)])
    offer(rig.desk, "b")
    assert rig.submit().outcome == "confirmed"
    offer(rig.desk, "a", blocks=[block("new", 45, 7)])
    rig.stage("PATCH", "fail", times=1000)
    late = rig.at(rig.desk.market.day(DAY).gate_closure - 1800)
    assert (late.submit().outcome, in_force(rig, "a").version) == ("unavailable", 2)
    rig.server.faults = None
    assert late.submit().outcome == "confirmed"
    assert [one["name"] for one in rig.orders()["blockorders"].listed] == ["a/new"]
