"""The practice exchange refuses what the documented rules refuse."""

import httpx
import pytest

from adapters.exchanges.practice.exchange import PracticeExchange
from adapters.exchanges.practice.rules import Refusal, Terms
from adapters.exchanges.practice.server import PracticeServer

TERMS = Terms(
    id="A", gate=100, starts=[3600, 7200], minutes=60, area="DK1", portfolios=["P"], max_group_blocks=2
)


@pytest.fixture
def exchange():
    made = PracticeExchange(lambda first, last: [TERMS], lambda: 0)
    made.between(0, 200)
    return made


def curve(*points, contract="A-01"):
    return {
        "curves": [{"contractId": contract, "curvePoints": [{"price": p, "volume": v} for p, v in points]}]
    }


def block(name, *volumes, price=10, **ties):
    periods = [{"contractId": f"A-0{k + 1}", "volume": volume} for k, volume in enumerate(volumes) if volume]
    return {"name": name, "price": price, "minimumAcceptanceRatio": 1, "periods": periods, **ties}


def post(exchange, kind, content):
    return exchange.post(kind, {"auctionId": "A", "portfolio": "P", "areaCode": "DK1"} | content, "user")


FLAT = curve((-500, -1), (4000, -1))


@pytest.mark.parametrize(
    ("kind", "content", "said"),
    [
        ("curveorders", curve((-500, 0), (3000, -1)), "each price limit"),
        ("curveorders", curve((-500, 0), (30, 0), (30, -1), (4000, -1)), "must rise"),
        ("curveorders", curve((-500, 0), (4000, 1)), "may not rise"),
        ("curveorders", curve((-500, 0), (4000, -0.05)), "off the lot"),
        ("curveorders", curve((-500, 0), (4000, 0), contract="A-03"), "Unknown contract"),
        ("curveorders", FLAT | {"portfolio": "Q"}, "Unknown portfolio"),
        ("curveorders", FLAT | {"areaCode": "DK2"}, "Unknown area"),
        ("blockorders", {"blocks": [block("x", 1, -1)]}, "buys or sells"),
        ("blockorders", {"blocks": [block("x", 1), block("x", 2)]}, "unique"),
        ("blockorders", {"blocks": [block("x", 1, linkedTo="y")]}, "names no block"),
        ("blockorders", {"blocks": [block(name, 1, exclusiveGroup="g") for name in "xyz"]}, "more than 2"),
        (
            "linkedegorders",
            {"blocks": [block("x", 1, exclusiveGroup="g"), block("y", 1, linkedTo="x")]},
            "need an",
        ),
    ],
)
def test_an_unsound_order_is_refused(exchange, kind, content, said):
    with pytest.raises(Refusal, match=said):
        post(exchange, kind, content)


def test_a_second_curve_order_and_a_late_one_are_refused(exchange):
    post(exchange, "curveorders", FLAT)
    with pytest.raises(Refusal, match="already"):
        post(exchange, "curveorders", FLAT)
    exchange.clear(exchange.auction("A"), [1, 2])
    with pytest.raises(Refusal, match="not open"):
        post(exchange, "blockorders", {"blocks": [block("x", 1)]})


def test_a_child_may_carry_its_parent_and_a_ramp_is_taken_in_part(exchange):
    blocks = [
        block("buy", 5, price=-100),
        block("sell", 0, -5, price=-95, linkedTo="buy"),
        block("dear", -5, price=21),
    ]
    post(exchange, "blockorders", {"blocks": blocks})
    post(exchange, "curveorders", curve((-500, 0), (10, 0), (50, -8), (4000, -8)))
    exchange.clear(auction := exchange.auction("A"), [20, 26])
    found = [
        (one["name"], t["side"], t["volume"]) for one in exchange.trades(auction, "P") for t in one["trades"]
    ]
    assert found == [("buy", "Buy", 5), ("sell", "Sell", 5), (None, "Sell", 2)]


def test_a_wrong_token_is_refused(exchange):
    with PracticeServer(exchange) as server, httpx.Client(trust_env=False, verify=False) as client:
        assert (
            client.get(f"{server.url}/auctions/A", headers={"Authorization": "Bearer x"}).status_code == 401
        )
