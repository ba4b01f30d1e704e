"""The practice exchange against Nord Pool's specification, schema and examples."""

import json
from dataclasses import replace
from itertools import product

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.errors import AdapterError
from adapters.exchanges.practice.clearing import accepted_blocks
from adapters.exchanges.practice.exchange import PracticeExchange
from adapters.exchanges.practice.routes import answer
from adapters.exchanges.practice.rules import AuctionTerms, Reading, Refusal
from adapters.exchanges.practice.server import PracticeServer
from desk.jobs.submitting.practice import practice_server
from tests.adapters.exchanges.schema import schema_check
from tests.desks import make_desk

TERMS = AuctionTerms(
    id="A", gate=100, starts=range(3600, 14400, 900), minutes=15, area="DK1", portfolios=["P", "Q"]
)
CURVES, BLOCKS, OLD, NEW = "curveorders", "blockorders", "linkedegorders", "exclusivegrouporders"
HEAD = {"auctionId": "A", "portfolio": "P", "areaCode": "DK1"}


def opened(terms=TERMS, **reading):
    exchange = PracticeExchange(lambda first, last: [terms], lambda: 0, Reading(**reading))
    exchange.between(0, 200)
    return exchange


def post(exchange, route, entries, **head):
    body = HEAD | head | {"curves" if route == CURVES else "blocks": entries}
    return answer(exchange, ["POST", route], {}, body, "user")


def curve(*points, contract="A-01_H"):
    return [{"contractId": contract, "curvePoints": [{"price": p, "volume": v} for p, v in points]}]


def block(name, *volumes, price=10, group=None, parent=None):
    """A volume for each hour from the first; None leaves the hour out."""
    periods = [{"contractId": f"A-0{k}_H", "volume": mw} for k, mw in enumerate(volumes, 1) if mw is not None]
    ties = {"exclusiveGroup": group, "linkedTo": parent}
    return {"name": str(name), "price": price, "minimumAcceptanceRatio": 1, "periods": periods} | ties


def pairs(count, group="g"):
    buys = [block(f"{group}{k}", 1, group=group) for k in range(count)]
    return buys + [block(f"{buy['name']}s", None, -1, group=group, parent=buy["name"]) for buy in buys]


def family(*widths):
    """So many blocks on each level below the first."""
    return [block("0.0", -1)] + [
        block(f"{level}.{k}", -1, parent=f"{level - 1}.0")
        for level, width in enumerate(widths, 1)
        for k in range(width)
    ]


FLAT = curve((-600, -1), (4000, -1))


@pytest.mark.parametrize(
    ("route", "entries", "said"),
    [
        (CURVES, curve((-600, 0), (3000, -1)), "each price limit"),
        (CURVES, curve((-600, 0), (30, 0), (30, -1), (4000, -1)), "must rise"),
        (CURVES, curve((-600, 0), (4000, 1)), "may not rise"),
        (CURVES, curve((-600, 0), (4000, -0.05)), "off the lot"),
        (CURVES, curve((-600, 0), (0.005, 0), (4000, 0)), "off the tick"),
        (CURVES, curve((-600, 0), (4000, 0), contract="A-01"), "Unknown contract"),
        (CURVES, FLAT + FLAT, "twice"),
        (CURVES, FLAT + curve((-600, 0), (4000, 0), contract="A-05_QH"), "one length"),
        (BLOCKS, [block("x", 1, -1)], "buys or sells"),
        (BLOCKS, [block("x", 0)], "buys or sells"),
        (BLOCKS, [block("x", 1, None, 1)], "consecutive"),
        (BLOCKS, [block("x", 1.01)], "off the lot"),
        (BLOCKS, [block("x", 1, price=4000.01)], "outside the limits"),
        (BLOCKS, [block("x", 1), block("x", 2)], "twice"),
        (BLOCKS, [block("x", 1, parent="y")], "names no block"),
        (BLOCKS, [block("x", 1, parent="y"), block("y", 1, parent="x")], "circle"),
        (BLOCKS, [block("x", 1, group="g"), block("y", 1, parent="x")], "parent's exclusive group"),
        (NEW, [block("x", 1)], "needs an exclusiveGroup"),
        (NEW, [*pairs(1), block("y", -1, group="g", parent="g0")], "one child"),
        (NEW, [*pairs(1), block("y", -1, group="g", parent="g0s")], "no grandchild"),
    ],
)
def test_an_unsound_order_is_refused(route, entries, said):
    with pytest.raises(Refusal, match=said):
        post(exchange := opened(), route, entries)
    assert not exchange.auction("A").orders


@pytest.mark.parametrize(
    ("pairs_read", "route", "limit", "order_of"),
    [
        (12, CURVES, 200, lambda n: curve((-600, 0), *((k, 0) for k in range(n - 2)), (4000, 0))),
        (12, BLOCKS, 900, lambda n: [block("x", -n)]),
        (12, BLOCKS, 100, lambda n: [block(k, 1) for k in range(n)]),
        (24, BLOCKS, 24, lambda n: [block(k, 1, group="g") for k in range(n)]),
        (12, NEW, 10, lambda n: [block(k, 1, group=f"g{k}") for k in range(n)]),
        (12, BLOCKS, 7, lambda n: family(*[1] * (n - 1))),
        (12, BLOCKS, 6, lambda n: family(n)),
        (12, BLOCKS, 13, lambda n: family(4, 4, n - 9)),
        (24, OLD, 24, pairs),
        (12, OLD, 12, pairs),
        (3, OLD, 3, pairs),
        (3, NEW, 3, lambda n: pairs(2) + pairs(n - 2, "h")),
        (12, NEW, 3, lambda n: [entry for group in "abcd"[:n] for entry in pairs(2, group)]),
    ],
)
def test_each_limit_may_be_reached_and_not_passed(pairs_read, route, limit, order_of):
    post(opened(pairs=pairs_read), route, order_of(limit))
    with pytest.raises(Refusal):
        post(opened(pairs=pairs_read), route, order_of(limit + 1))


def test_a_portfolios_limits_count_all_its_live_orders_and_no_others():
    exchange, plain = opened(), [block(k, 1) for k in range(77)]
    first = post(exchange, NEW, pairs(12))["orderId"]
    with pytest.raises(Refusal, match="would have 101"):
        post(exchange, BLOCKS, plain)
    post(exchange, BLOCKS, plain, portfolio="Q")
    exchange.patch(NEW, first, {"blocks": pairs(11)}, "user")
    post(exchange, BLOCKS, plain)


@pytest.mark.parametrize(
    ("routes", "plain", "linked"),
    [
        ("old", [200, 200, 404], [400, 200, 404]),
        ("new", [400, 404, 200], [400, 404, 200]),
        ("both", [200, 200, 200], [400, 200, 200]),
    ],
)
def test_the_routes_that_take_groups(routes, plain, linked):
    def status(route, entries):
        try:
            return post(opened(routes=routes), route, entries) and 200
        except Refusal as refusal:
            return refusal.status

    assert [status(route, [block("x", 1, group="g")]) for route in (BLOCKS, OLD, NEW)] == plain
    assert [status(route, pairs(1)) for route in (BLOCKS, OLD, NEW)] == linked


def test_zeros_depend_on_the_reading():
    post(opened(), BLOCKS, [block("x", 1, 0, 1)])
    with pytest.raises(Refusal, match="0 MW"):
        post(opened(zeros=False), BLOCKS, [block("x", 1, 0, 1)])
    with pytest.raises(AdapterError, match="24, 12 or 3"):
        Reading(pairs=5)


def test_a_restricted_portfolio_says_so_and_takes_one_length():
    exchange = opened()
    exchange.restricted_seconds["P"] = 900
    restricted, free = answer(exchange, ["GET", "auctions", "A"], {}, {}, "user")["portfolios"]
    assert [row["areas"][0]["auctionTradingResolution"] for row in (restricted, free)] == [900, None]
    with pytest.raises(Refusal, match="15-minute"):
        post(exchange, CURVES, FLAT)
    post(exchange, CURVES, FLAT, portfolio="Q")
    post(exchange, CURVES, curve((-600, 0), (4000, 0), contract="A-01_QH"))
    for head in ({"portfolio": free["id"]}, {"areaCode": "DK2"}, {"auctionId": "B"}):
        with pytest.raises(Refusal, match="Unknown"):
            post(exchange, CURVES, FLAT, **head)


def test_each_length_of_contract_is_numbered_from_one():
    second = [TERMS.contracts[f"A-02_{suffix}"] for suffix in ("QH", "HH", "H")]
    assert second == [(4500, 5400), (5400, 7200), (7200, 10800)] and len(TERMS.contracts) == 12 + 6 + 3
    assert all(name.endswith("_QH") for name in replace(TERMS, is_day_ahead=False).contracts)


def test_the_desks_own_block_limits_do_not_reach_the_exchange(tmp_path):
    text = '[market]\nzone = "DK1"\nmax_block_mw = 2000\n[assets.P]\nkind = "wind"\ncapacity_mw = 5\n'
    with make_desk(tmp_path, text) as desk, practice_server(desk) as server:
        now = int(desk.now().timestamp())
        terms = server.exchange.between(now + 1, now + 86400)[0].terms
    periods = [{"contractId": next(iter(terms.contracts)), "volume": -901}]
    with pytest.raises(Refusal, match="900 MW"):
        post(server.exchange, BLOCKS, [block("x") | {"periods": periods}], auctionId=terms.id)


def test_a_second_curve_order_and_a_late_one_are_refused():
    post(exchange := opened(), CURVES, FLAT)
    with pytest.raises(Refusal, match="already"):
        post(exchange, CURVES, FLAT)
    exchange.clear(exchange.auction("A"), [1] * 12)
    with pytest.raises(Refusal, match="not open"):
        post(exchange, BLOCKS, [block("x", 1)])


def test_a_child_may_carry_its_parent_and_a_ramp_is_taken_in_part():
    blocks = [block("buy", 5, price=-100), block("sell", None, -5, price=-95, parent="buy")]
    post(exchange := opened(), BLOCKS, [*blocks, block("dear", -5, price=21)])
    post(exchange, CURVES, curve((-600, 0), (10, 0), (50, -8), (4000, -8)))
    exchange.clear(auction := exchange.auction("A"), [14, 18, 22, 26] + [26] * 8)
    found = [
        (record["orderType"], record.get("name"), trade["side"], trade["volume"])
        for record in exchange.trades(auction, "P")
        for trade in record["trades"]
    ]
    assert found == [("Block", "buy", "Buy", 5), ("Block", "sell", "Sell", 5), ("Curve", None, "Sell", 2)]


@given(st.data())
def test_clearing_has_the_most_surplus_of_any_allowed_choice(data):
    prices, blocks = {"A-01_H": 5, "A-02_H": 12}, []
    for name in range(data.draw(st.integers(1, 7))):
        parent = data.draw(st.sampled_from([None, *blocks]))
        group = parent["exclusiveGroup"] if parent else data.draw(st.sampled_from([None, "g", "h"]))
        sign, first, price = data.draw(st.tuples(st.sampled_from([1, -1]), *[st.integers(0, 15)] * 2))
        blocks.append(
            block(name, sign * first, sign, price=price, group=group, parent=parent and parent["name"])
        )

    def is_allowed(chosen):
        groups = [b["exclusiveGroup"] for b in chosen if b["exclusiveGroup"] and not b["linkedTo"]]
        names = {None, *(b["name"] for b in chosen)}
        return len(groups) == len(set(groups)) and all(b["linkedTo"] in names for b in chosen)

    def surplus(chosen):
        return sum(p["volume"] * (b["price"] - prices[p["contractId"]]) for b in chosen for p in b["periods"])

    choices = ([b for b in choice if b] for choice in product(*((b, None) for b in blocks)))
    accepted = accepted_blocks(blocks, prices, TERMS)
    assert is_allowed(accepted) and surplus(accepted) == max(map(surplus, filter(is_allowed, choices)))


@pytest.fixture
def client():
    with PracticeServer(opened()) as server, httpx.Client(trust_env=False, verify=False) as http:
        login = {"grant_type": "password", "scope": "auction_api", "username": "u", "password": "p"}
        token = http.post(server.token_url, data=login, auth=("id", "secret")).json()["access_token"]
        http.base_url, http.headers["Authorization"] = server.url, f"Bearer {token}"
        yield http


def test_a_wrong_token_and_a_malformed_body_are_refused(client):
    assert client.get("/auctions/A", headers={"Authorization": "Bearer x"}).status_code == 401
    for blocks in (5, [5], [{}], [block("x", "1")], [block("x", float("nan"))], [block("x", 1, group=[1])]):
        assert client.post(f"/{NEW}", content=json.dumps(HEAD | {"blocks": blocks})).status_code == 400


def test_replies_pass_nord_pools_schema(client, shared):
    fits = schema_check(shared)
    for route, model, content in [
        (CURVES, "CurveOrderResponse", {"curves": FLAT}),
        (BLOCKS, "BlockListResponse", {"blocks": [block("x", -1, 0, -1)]}),
        (OLD, "BlockListResponse", {"blocks": pairs(1)}),
        (NEW, "BlockListResponse", {"blocks": pairs(1, "h")}),
    ]:
        order = client.post(f"/{route}", json=HEAD | content).json()
        path = f"/{route}/{order['orderId']}"
        client.patch(path, json={"blocks": []} if route == OLD else content)
        versions = [order, client.get(path).json(), *client.get(f"{path}/versions").json()]
        assert len(versions) == 4 and all(fits(version, model) for version in versions)
    window = {"closeBiddingFrom": "1970-01-01T00:00:00Z", "closeBiddingTo": "1970-01-02"}
    assert fits(client.get("/auctions", params=window).json()[0], "AuctionResponse")
    assert fits(client.get("/auctions/A").json(), "AuctionMultiResolutionResponse")
    assert fits(client.get("/auctions/A/orders").json(), "CombinedOrdersResponse")
    assert fits(client.get("/auctions/A/prices").json(), "AuctionPrice")
    assert fits(client.get("/auctions/B").json(), "ProblemDetails")
    client.post("/practice/A/clear", json={"prices": [5] * 4 + [50] * 8})
    assert fits(client.get("/auctions/A/prices").json(), "AuctionPrice")
    curve_record, *block_records = client.get("/auctions/A/trades").json()
    assert fits(curve_record, "OrderResultResponse") and curve_record["trades"]
    assert [fits(record, "BlockResultResponse") for record in block_records] == [True] * 3
    for wrong in ({"orderResultType": "Curve"}, {"orderType": "Bid"}, {"trades": [{"volume": "1"}]}):
        assert not fits(curve_record | wrong, "OrderResultResponse")


@pytest.mark.parametrize(
    ("example", "route"),
    [("blockorder_submit", BLOCKS), ("blockorder_modify", BLOCKS), ("linkedegorder_modify", OLD)],
)
def test_nord_pools_own_examples_are_taken(shared, example, route):
    blocks = json.loads((shared / f"replies/nordpool/{example}.json").read_bytes())["blocks"]
    for period in (period for entry in blocks for period in entry["periods"]):
        period["contractId"] = f"A-{period['contractId'][-2:]}_H"
    day = replace(TERMS, starts=range(0, 86400, 3600), minutes=60)
    assert len(post(opened(day), route, blocks)["blocks"]) == len(blocks)
