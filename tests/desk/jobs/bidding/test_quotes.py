from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from desk.errors import DeskError
from desk.intervals import utc
from desk.jobs.bidding.quotes import quote
from desk.jobs.book.stored import knowledge_for
from desk.jobs.checking.findings import check_assets, check_days, load_days
from desk.jobs.importing.ingest import import_file
from desk.jobs.inputs.series_keys import declared_series, owner_name
from desk.jobs.operating.dispatch import dispatch
from desk.jobs.operating.state import state_at_start
from desk.jobs.settling.settle import settle
from desk.store.knowledge import StoredTrade
from tests.desk.jobs.book.orders import GERMANY, order
from tests.desks import DAY, FARM, LATER, MARKET, SMALL_TREES, UNIT, make_desk, only, put
from tests.strategies.units.examples import EXAMPLES
from tests.strategies.units.test_conformance import DISPATCHABLE, KINDS, desk_with, with_biogas  # noqa: F401

QUARTERS = MARKET + "settlement_minutes = 15\ncontinuous_gate_minutes = 5\n" + SMALL_TREES
CELL = """[assets.cell]
kind = "storage"
capacity_mwh = 20
charge_mw = 10
discharge_mw = 10
wear_cost_per_mwh = 4
initial_mwh = 10
final_value_per_mwh = 50
"""
PRICES = [50.0] * 16 + [20.0, 60.0, 150.0] + [50.0] * 5
TOMORROW = DAY + timedelta(days=1)


def hours(**values):
    return [values.get(f"h{hour}", 0) for hour in range(24)]


def at(desk, hour, day=DAY):
    desk.now.now = datetime.fromtimestamp(desk.market.day(day).grid.start + 3600 * hour, UTC)


def opened(folder, assets, market=QUARTERS):
    desk = make_desk(folder, market + assets)
    put(desk, "day-ahead-price", PRICES, DAY)
    put(desk, "day-ahead-price", 50, DAY - timedelta(days=9), DAY - timedelta(days=1))
    put(desk, "imbalance-price", 70, DAY - timedelta(days=9), DAY)
    return desk


def shown(desk, orders, **wanted):
    """Hours into the day, minutes, MW and limit of the orders with these marks."""
    midnight = desk.market.day(DAY).grid.start
    return [
        ((own.start - midnight) / 3600, own.minutes, own.mw, own.limit)
        for own in orders
        if all(getattr(own, key) == value for key, value in wanted.items())
    ]


def fill(desk, asset, orders, price=80):
    rows = ["trade id,trade time,delivery start,delivery end,side,MW,price"]
    for number, own in enumerate(orders):
        times = ",".join(moment.isoformat() for moment in (desk.now(), utc(own.start), utc(own.end)))
        side = "sell" if own.mw > 0 else "buy"
        rows.append(f"{desk.now():%H%M}-{number},{times},{side},{abs(own.mw)},{price}")
    (desk.folder / "fills.csv").write_text("\n".join(rows))
    import_file(desk, desk.folder / "fills.csv", [("trades", None)], asset=asset)


def findings(desk):
    outcomes = check_assets(desk, list(desk.config.assets.values()), desk.now().timestamp())
    assert not outcomes.failures, outcomes.failures
    return outcomes.done


def test_a_trip_is_bought_back_from_the_first_open_quarter_hour_and_settled(tmp_path, cli):
    with opened(
        tmp_path, UNIT.replace("= 40\nramp_down_mw_per_hour = 40", "= 40") + "initial_mw = 100\n"
    ) as desk:
        order(desk, "day-ahead", 100)
        put(desk, "availability", [120] * 14 + [0] * 10, issued=f"{DAY}T14:00")
        at(desk, 13.9)
        assert not shown(desk, only(quote(desk)).orders, required=True)
        at(desk, 14)
        (found,) = findings(desk)
        assert found.remedy.endswith("desk quote --asset unit")
        orders = only(quote(desk)).orders
        assert shown(desk, orders) == [(hour, 15, -100, 4000) for hour in np.arange(14.25, 24, 0.25)]
        assert all(own.required and not own.dependent for own in orders)
        flags = ("quote", "--desk", tmp_path, "--at", f"{DAY}T14:00")
        assert "Tue 14:15  00:00  buy   100.00" in cli(*flags).out
        assert cli(*flags, "--csv").out.splitlines()[:2] == [
            "asset,portfolio,start,minutes,side,mw,limit,required,dependent,paper",
            "unit,unit,2026-03-10T13:15:00Z,15,buy,100.0,4000.0,True,False,False",
        ]
        fill(desk, "unit", orders)
        assert not only(quote(desk)).orders
        assert [(found.minutes, found.act_by) for found in findings(desk)] == [(15, None)]
        desk.now.now = LATER
        put(desk, "production", [100] * 14 + [0] * 10)
        account = only(settle(desk, DAY)).account
        assert (account.by_market["continuous"], account.short_mwh) == (-80 * 100 * 9.75, 25)


def test_a_running_unit_quotes_at_the_cost_of_its_blocks_within_its_ramps(tmp_path):
    with opened(tmp_path, UNIT + "initial_mw = 80\n") as desk:
        order(desk, "day-ahead", 80)
        at(desk, 11.5)
        safe = shown(desk, only(quote(desk)).orders, dependent=False)
    assert {(mw > 0, limit) for hour, _, mw, limit in safe if hour < 23} == {(True, 55), (False, 35)}
    sizes = {(hour, mw > 0): abs(mw) for hour, _, mw, _ in safe}
    assert all(sizes[hour, True] + sizes[hour + 1, False] <= 40 for hour in range(12, 22))
    assert sizes[12, True] + sizes[12, False] >= 20


def test_a_called_battery_buys_back_in_the_cheapest_hour_and_values_what_it_stores(tmp_path):
    with opened(tmp_path, CELL) as desk:
        order(desk, "day-ahead", hours(h18=10))
        at(desk, 12.5)
        before = only(quote(desk)).orders
        # A MWh is worth 50 at midnight, and costs 4 in wear unless it only cancels a discharge.
        assert {(mw > 0, limit) for _, _, mw, limit in shown(desk, before, dependent=False)} <= {
            *((True, 54), (False, 50), (False, 54))
        }
        assert sum(own.mw for own in before if own.mw < 0 and not own.dependent) <= -10
        assert not [own for own in shown(desk, before, dependent=False) if own[2] > 0 and own[0] < 19]
        # Selling now needs a purchase later, which costs at least the price of 16:00 and the spread.
        assert min(limit for _, _, mw, limit in shown(desk, before, dependent=True) if mw > 0) >= 20 + 3 + 4
        put(desk, "activation", hours(h10=4))
        assert shown(desk, only(quote(desk)).orders, required=True) == [(16, 60, -4, 4000)]


@pytest.mark.parametrize(("more", "bought_mwh"), [([], 1), (["continuous"], 3)])
def test_a_store_that_trades_continuously_restores_a_margin_too(tmp_path, more, bought_mwh):
    keys = f"markets = {['afrr', *more]}\nafrr_mw = 8\nregulation = false\n"
    with opened(tmp_path, CELL + keys, GERMANY + SMALL_TREES) as desk:
        put(desk, "afrr-up-sold", 8)
        put(desk, "activation", hours(h10=3))  # leaves 7 MWh, where 8 are owed and the margin is 2
        at(desk, 11.5)
        orders = shown(desk, only(quote(desk)).orders, required=True)
    assert sum(minutes / 60 * mw for _, minutes, mw, _ in orders) == pytest.approx(-bought_mwh, abs=0.05)


def test_a_heat_plant_that_holds_its_reserve_is_asked_for_no_trade(tmp_path):
    """Its boiler could fill the tank before the first open interval, and so take the room for a call."""
    town = """[assets.town]
kind = "heat"
dump_mw = 0
markets = ["afrr", "day-ahead"]
afrr_mw = 2
units.engine = { kind = "chp", capacity_mw = 10, min_mw = 4, heat_mw = 12, cost_per_mwh = 80 }
units.boiler = { kind = "boiler", heat_mw = 20, cost_per_mwh = 40 }
units.tank = { kind = "heat-store", capacity_mwh = 20, initial_mwh = 10 }
"""
    with opened(tmp_path, town, GERMANY + SMALL_TREES) as desk:
        put(desk, "heat-forecast", 6, asset="town", issued="D-1 09:00")
        put(desk, "sold", 5, asset="town")
        put(desk, "afrr-up-sold", 2, asset="town")
        at(desk, 0.5)
        assert not findings(desk)
        assert not shown(desk, only(quote(desk)).orders, required=True)


def test_tomorrows_sale_is_kept_across_midnight(tmp_path):
    with opened(tmp_path, CELL) as desk:
        put(desk, "day-ahead-price", 90, TOMORROW)
        order(desk, "day-ahead", 0)
        order(desk, "day-ahead", hours(h0=10), day=TOMORROW)
        put(desk, "activation", hours(h10=3))
        at(desk, 15.5)
        orders = only(quote(desk)).orders
        assert shown(desk, orders, required=True) == [(16, 60, -3, 4000)]
        fill(desk, "cell", [own for own in orders if own.required])
        assert not findings(desk)


def test_a_portfolio_trades_only_its_net_imbalance(tmp_path):
    shared = 'portfolio = "all"\n'
    with opened(tmp_path, FARM + shared + UNIT + "initial_mw = 40\n" + shared) as desk:
        put(desk, "forecast", 80, asset="farm", issued="D 08:00")
        put(desk, "availability", [120] * 22 + [0] * 2, asset="unit", issued="D 08:00")
        order(desk, "day-ahead", 50, asset="farm")
        order(desk, "day-ahead", 40, asset="unit")
        at(desk, 20.9)
        farm, unit = quote(desk).done
        assert only(quote(desk, asset="unit")).orders == unit.orders
        surplus = shown(desk, farm.orders, required=True)
        assert [hour for hour, *_ in surplus] == [21, 21.25, 21.5, 21.75]
        assert {limit for *_, limit in surplus} == {0}  # it would rather curtail than pay
        assert surplus[0][2] == pytest.approx(30, abs=2)
        assert [mw for _, _, mw, _ in shown(desk, unit.orders, required=True)] == [
            pytest.approx(surplus[0][2] - 40)
        ] * 2
        assert farm.netted_mwh == unit.netted_mwh == pytest.approx(2 * surplus[0][2])
        assert not any(own.crosses(rival) for own in farm.orders for rival in unit.orders)


@pytest.mark.parametrize(("price", "planned_mw"), [(-5, 20), (30, 50)])
def test_a_farm_curtails_what_it_bought_back_below_its_cost(tmp_path, price, planned_mw):
    with opened(tmp_path, FARM) as desk:
        put(desk, "forecast", 50, issued="D 08:00")
        order(desk, "day-ahead", 50)
        at(desk, 22.5)
        bid = next(own for own in only(quote(desk)).orders if own.mw < 0 and not own.required)
        assert bid.limit == 0
        fill(desk, "farm", [replace(bid, mw=-30)], price)
        plan = only(dispatch(desk, DAY)).plan
        assert plan["output_mw"]["farm"][-6:-3] == pytest.approx([50, planned_mw, 50], abs=1)
        resold = sum(own.mw for own in only(quote(desk)).orders if own.required and own.start == bid.start)
        assert resold == pytest.approx(planned_mw - 20, abs=1)


def test_an_auction_that_is_still_open_is_left_its_intervals(tmp_path):
    ida3 = '[market.auctions.ida3]\ngate = "D 10:00"\nresults = "D 10:20"\nfrom_hour = 12\n'
    with opened(tmp_path, ida3 + CELL + 'markets = ["day-ahead", "ida3", "continuous"]\n') as desk:
        order(desk, "day-ahead", 0)
        order(desk, "ida3", 0)
        at(desk, 9.5)
        own = only(quote(desk))
        assert {hour for hour, *_ in shown(desk, own.orders)} == {10, 11}
        assert "left to an auction" in own.notes[-1]


def test_fills_on_a_paper_day_count_beside_its_order(tmp_path):
    with opened(tmp_path, CELL) as desk:
        order(desk, "day-ahead", hours(h18=10), live=False)
        put(desk, "availability", 4, issued="D 08:00")
        at(desk, 12.5)
        own = only(quote(desk))
        assert own.paper and shown(desk, own.orders, required=True) == [(18, 60, -6, 4000)]
        fill(desk, "cell", [order for order in own.orders if order.required])
        own = only(quote(desk))
        assert own.paper and not shown(desk, own.orders, required=True)


def test_bad_settings_and_missing_prices_are_named(tmp_path):
    for key in ("continuous_spread", "continuous_gate_minutes"):
        with pytest.raises(DeskError, match=key):
            make_desk(tmp_path, f"{MARKET}{key} = -1\n{CELL}").__enter__()
    with make_desk(tmp_path, MARKET + CELL) as desk:
        (failure,) = quote(desk).failures
        assert failure.pending and "day-ahead-price" in failure.reason


@pytest.mark.long
@pytest.mark.parametrize("trouble", [False, True])
@pytest.mark.parametrize(
    ("kind", "in_plant"), [*((kind, False) for kind in KINDS), ("thermal", True), ("wind", True)]
)
def test_any_fills_of_unmarked_orders_can_be_delivered(kind, in_plant, trouble, tmp_path):
    example = EXAMPLES[kind]
    asset, owner = {"kind": kind, **example.keys}, "a/u" if in_plant else "a"
    if in_plant:
        asset = {
            "kind": "vpp",
            "units": {"u": asset, "store": {"kind": "storage", **EXAMPLES["storage"].keys}},
        }
    asset |= {"strategy": "profiles", "regulation": False} if kind in DISPATCHABLE or in_plant else {}
    with desk_with(tmp_path, asset, owner, example.series) as api:
        api.bid(DAY)
        desk = api._desk
        plant, grid = desk.config.assets["a"], desk.market.day(DAY).grid
        for key in declared_series(plant) if trouble else ():
            if key.name == "availability" and key.unit != "store":
                outage = [np.nan] * 11 + [0] * 10 + [np.nan] * 3
                put(desk, key.name, outage, asset=owner_name(key), issued="D 06:00")
        moment = grid.start + 6.5 * 3600
        orders = only(quote(desk, utc(moment))).orders
        with desk.store.reading() as session:
            knowledge = knowledge_for(session, desk.config, ["a"], DAY, DAY).at(moment)
        books = load_days(desk, plant, [DAY], knowledge, paper=True)
        state, _ = state_at_start(desk, plant, DAY, moment, True)

    def findings_after(fills):
        trades = tuple(
            StoredTrade("a", "continuous", str(k), own.start, own.minutes, mw, 0.0, moment)
            for k, (own, mw) in enumerate(fills)
        )
        known = replace(knowledge, trades=trades, memo={})
        return check_days([book.fitted_to(known) for book in books], known, state)

    def worsened(fills):
        """The findings, less those on a limit of the unit's own, such as heat demand, that no trade mends."""
        return [found for found in findings_after(fills) if found.kind not in unmendable]

    unmendable = {found.kind for found in findings_after([])} - {"power", "level", "schedule"}
    required = [(own, own.mw) for own in orders if own.required]
    unmarked = [own for own in orders if not (own.required or own.dependent)]
    assert bool(worsened([])) == trouble
    assert unmarked or trouble
    random, sells = np.random.default_rng(28), np.array([own.mw > 0 for own in unmarked], bool)
    draws = [sells, ~sells, *(random.random((5, len(sells))) < 0.5), *random.random((3, len(sells)))]
    for shares in draws:
        assert not worsened(
            [*required, *((own, own.mw * share) for own, share in zip(unmarked, shares, strict=True))]
        )
    everything = [(own, own.mw) for own in orders if own.mw > 0 and not own.required]
    if kind == "storage" and not trouble:
        assert worsened([*required, *everything])  # so the mark is needed, and the check can fail
