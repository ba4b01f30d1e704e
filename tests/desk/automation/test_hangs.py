"""A service that hangs is given up on, and alerted, while there is still time."""

import socket
import threading
import time
from contextlib import contextmanager, nullcontext, suppress
from datetime import timedelta

import pytest

from adapters.errors import ServiceUnavailableError
from adapters.services import http
from desk.automation import runner
from desk.automation.alerting import webhook as webhooks
from desk.jobs.bidding.bid import bid
from desk.jobs.submitting.settings import required_exchange
from desk.jobs.submitting.submit import submit
from tests.desk.automation.conftest import PLAIN_FARM
from tests.desks import DAY

BEGINNINGS = {
    "silence": None,
    "trickling headers": b"HTTP/1.1 200 OK\r\nX-Slow: ",
    "trickling body": b"HTTP/1.1 200 OK\r\nContent-Length: 100000\r\n\r\n",
}


@contextmanager
def slow_server(beginning):
    """Yields its address, and the requests that it got."""
    over, requests = threading.Event(), []

    def serve(listener):
        with suppress(OSError), listener.accept()[0] as connection:
            requests.append(connection.recv(65536))
            connection.sendall(beginning or b"")
            while not over.wait(0.02):
                connection.sendall(b"x" if beginning else b"")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(listener,), daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}", requests
        over.set()


def hang(rig, is_hit):
    """Has the exchange leave those calls unanswered, until the event is set. Returns it, and the calls."""
    reply, over, calls = rig.server.reply, threading.Event(), []

    def hanging(method, target, *rest):
        if not over.is_set() and is_hit(method, target):
            calls.append(target)
            over.wait(60)
            return None
        return reply(method, target, *rest)

    rig.server.reply, rig.server.lock = hanging, nullcontext()  # other calls go on meanwhile
    return over, calls


@contextmanager
def in_background(work, over):
    thread = threading.Thread(target=work)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def soon(condition):
    end = time.monotonic() + 30
    while not condition() and time.monotonic() < end:
        time.sleep(0.01)
    return condition()


@pytest.mark.parametrize("manner", BEGINNINGS)
def test_a_call_ends_at_its_time_out(manner, monkeypatch):
    monkeypatch.setattr(webhooks, "_TIMEOUT_SECONDS", 0.2)
    with slow_server(BEGINNINGS[manner]) as (url, _), pytest.raises(http.NoReplyError) as raised:
        http.Http(timeout_seconds=0.2, attempts=1).get(url)
    assert url.endswith(raised.value.host)
    with slow_server(BEGINNINGS[manner]) as (url, _):
        assert "Timeout" in webhooks.deliver(url, "desk", [])


def test_a_call_that_was_given_up_during_the_look_up_of_its_host_is_never_sent(monkeypatch):
    look_up, found = socket.getaddrinfo, threading.Event()
    with slow_server(None) as (url, requests):
        monkeypatch.setattr(socket, "getaddrinfo", lambda *given: found.wait(60) and look_up(*given))
        with pytest.raises(ServiceUnavailableError):
            http.Http(timeout_seconds=0.2, attempts=1).get(url)
        found.set()
        assert soon(lambda: requests) == [b""]


@pytest.mark.parametrize(
    "is_hit",
    [
        lambda method, target: "token" in target,
        lambda method, target: "/orders" in target,
        lambda method, target: method == "POST" and "token" not in target,
    ],
    ids=["login", "read", "write"],
)
def test_submit_gives_up_after_three_time_outs_however_many_portfolios(connect, monkeypatch, is_hit):
    monkeypatch.setattr(http, "PATIENCE_SECONDS", 1.5)
    names = ["farm", "east", "west", "north", "south"]
    assets = "".join(PLAIN_FARM.replace("farm", name) for name in names)
    rig, auction = connect(exchange="timeout_seconds = 0.5", assets=assets)
    for name in names:
        rig.forecast(30, asset=name)
    bid(rig.desk, DAY)
    over, calls = hang(rig, is_hit)
    sent = submit(rig.desk, DAY, sleep=lambda seconds: None)
    over.set()
    assert {result.outcome for result in sent.portfolios} == {"unavailable"} and 1 <= len(calls) <= 3
    monkeypatch.setattr(http, "PATIENCE_SECONDS", 90)
    assert {result.outcome for result in submit(rig.desk, DAY).portfolios} == {"confirmed"}
    assert [len(auction.live_orders(name)) for name in names] == [1] * 5


def test_near_the_gate_submit_gives_up_before_it(connect, monkeypatch):
    monkeypatch.setattr("adapters.exchanges.auction_api.connection._SHORTEST_TIMEOUT_SECONDS", 0.1)
    rig, _ = connect()
    rig.forecast(30)
    bid(rig.desk, DAY)
    rig.set_clock("11:59:58")
    over, calls = hang(rig, lambda method, target: True)
    (result,) = submit(rig.desk, DAY).portfolios
    over.set()
    assert "did not reply within 0.5 s" in result.reason and len(calls) == 1


@pytest.mark.parametrize(("clock", "seconds"), [("11:40", 31), ("11:59", 16)])
def test_an_order_is_alerted_while_its_call_still_hangs_and_only_once(connect, webhook, clock, seconds):
    rig, auction = connect("submit = true")
    rig.set_clock(clock)
    rig.forecast(30)
    over, calls = hang(rig, lambda method, target: method == "POST" and "token" not in target)
    with in_background(lambda: rig.runner.run_once(0.02), over):
        assert soon(lambda: calls) and not webhook.alerts
        rig.clock.now += timedelta(seconds=seconds)
        assert soon(lambda: webhook.alerts)
    (alert,) = webhook.alerts
    assert "does not hold the version in force" in alert and len(auction.live_orders("farm")) == 1


def test_a_hanging_source_holds_up_neither_an_order_nor_an_alert(connect, server, caplog, monkeypatch):
    source = f'[sources.prices]\nadapter = "url"\nurl = "{server.url}"\nseries = ["imbalance-price"]'
    rig, auction = connect(f"submit = true\n{source}", assets=PLAIN_FARM + PLAIN_FARM.replace("farm", "east"))
    rig.set_clock("11:56")
    rig.forecast(30)
    server.may_answer.clear()
    with in_background(lambda: rig.runner.run_once(0.02), server.may_answer):
        assert server.asked.wait(30)
        rig.set_clock("11:58")
        assert soon(lambda: auction.live_orders("farm") and "ALERT east has no bid" in caplog.text)
        monkeypatch.setattr(runner, "_STUCK_SECONDS", 0)
        assert soon(lambda: "(poll of prices) has hung" in caplog.text)


def test_a_hanging_fetch_of_results_holds_up_no_order(connect):
    rig, _ = connect("submit = true")
    rig.forecast(30)
    rig.run()
    rig.set_clock("11:50", DAY)
    over, calls = hang(rig, lambda method, target: not calls)
    with in_background(lambda: (rig.runner.gates(), rig.runner.results()), over):
        assert soon(lambda: calls)
        rig.forecast(20, DAY + timedelta(days=1))
        rig.runner.gates(), rig.runner.exchange()
        assert rig.status()["gates"][0]["orders"][0]["state"] == "confirmed"
        assert "results" in rig.runner._busy_since


@pytest.mark.parametrize("fault", ["fail", "busy", "drop"])
def test_a_read_is_retried_and_a_write_never(connect, fault):
    rig, _ = connect()
    rig.server.faults = lambda method, path: None if "token" in path else fault
    with required_exchange(rig.desk.config).connect(sleep=lambda seconds: None) as connection:
        with pytest.raises(ServiceUnavailableError):
            connection.get("/auctions")
        assert rig.server.staged.pop(fault) == 5
        with pytest.raises(ServiceUnavailableError):
            connection.write("POST", "/curveorders", {})
        assert rig.server.staged.pop(fault) == 1
