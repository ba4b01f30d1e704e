import gzip
import json
import logging
import threading

import pytest

from adapters.errors import AdapterError, ServiceUnavailableError
from adapters.services.http import Http
from adapters.services.replies import Reply
from adapters.services.secrets import hide, secret


def test_passing_faults_are_retried_with_backoff(server):
    waits = []
    server.replies((503, "", {}), None, (200, "cut", {"Content-Length": 99}), "whole")
    assert Http(attempts=4, sleep=waits.append).get(server.url).content == b"whole"
    assert waits == [1, 2, 4]


def test_retries_end(server):
    server.replies((500, "", {}))
    with pytest.raises(ServiceUnavailableError, match="HTTP 500"):
        Http(sleep=lambda _: None).get(server.url)
    assert len(server.requests) == 3


def test_a_short_retry_after_is_slept(server):
    waits = []
    server.replies((429, "", {"Retry-After": 3}), "ok")
    assert Http(sleep=waits.append).get(server.url).content == b"ok"
    assert waits == [3]


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ({"Retry-After": 45}, 45),
        ({"Retry-After": "Fri, 18 Dec 2026 10:02:00 GMT", "Date": "Fri, 18 Dec 2026 10:00:00 GMT"}, 120),
        ({"Retry-After": "soon"}, 600),
        ({}, 600),
    ],
)
def test_a_long_wait_is_left_to_the_caller(server, headers, seconds):
    waits = []
    server.replies((429, "", headers))
    with pytest.raises(ServiceUnavailableError) as raised:
        Http(sleep=waits.append).get(server.url, ban_seconds=600)
    assert (raised.value.retry_after, waits, len(server.requests)) == (seconds, [], 1)


def test_a_refusal_is_explained_and_not_retried(server):
    server.replies((400, {"error": True, "reason": "No such model"}, {}))
    with pytest.raises(AdapterError, match=r"HTTP 400\): No such model"):
        Http().get(server.url)
    assert len(server.requests) == 1


def test_a_silent_server_times_out(server):
    released = threading.Event()
    server.answer = lambda _: released.wait() and None
    try:
        with pytest.raises(ServiceUnavailableError, match="did not reply within"):
            Http(timeout_seconds=0.05, attempts=1).get(server.url)
    finally:
        released.set()


def test_the_size_limit_counts_unpacked_bytes(server):
    server.replies((200, gzip.compress(b"0" * 100_000), {"Content-Encoding": "gzip"}))
    with pytest.raises(AdapterError, match="more than 10,000 bytes"):
        Http(max_bytes=10_000).get(server.url)


def test_a_page_in_place_of_json_is_quoted(server):
    server.replies("<html><h1>Down for maintenance</h1></html>")
    with pytest.raises(AdapterError, match="not reply with JSON: Down for maintenance"):
        Http().get(server.url).json()


def test_tokens_stay_out_of_logs_and_errors(server, monkeypatch, caplog):
    monkeypatch.setenv("INVENTED_TOKEN", "invented/hush+1")
    server.answer = lambda request: (
        401,
        f"Bad token {request.query['key']}",
        {"X-Echo": request.query["key"]},
    )
    with caplog.at_level(logging.DEBUG), pytest.raises(AdapterError, match="Check the token") as raised:
        Http().get(server.url, {"key": secret("INVENTED_TOKEN")})
    assert server.requests[0].query["key"] == "invented/hush+1"
    assert "key=***" in caplog.text
    assert "hush" not in caplog.text + str(raised.value)


@pytest.mark.parametrize(
    ("quota", "least", "most"), [("Minutely", 60, 60), ("Hourly", 3600, 3600), ("Daily", 3660, 86460)]
)
def test_a_spent_quota_is_named_and_waited_for(server, quota, least, most):
    server.replies((429, {"error": True, "reason": f"{quota} API request limit exceeded."}, {}))
    with pytest.raises(ServiceUnavailableError, match=f"{quota} API request limit") as raised:
        Http().get(server.url, ban_seconds=10)
    assert least <= raised.value.retry_after <= most


def test_not_found_points_to_the_address(server):
    server.replies((404, "", {}))
    with pytest.raises(AdapterError, match="Check the address.*dataset"):
        Http().get(server.url)


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ({"Message": 'No "North" here'}, 'No "North" here.'),
        ({"title": "Invalid", "status": 400, "errors": {"price": ["Too high."]}}, "Invalid Too high."),
        ({"fault": {"text": "Closed"}}, "Closed."),
        ("\x1b[2JClosed", "[2JClosed."),
        ({"message": 'Bad key q"\u00e4&'}, "Bad key ***."),
    ],
)
def test_the_reason_is_found_in_any_error_body_and_is_safe_to_print(body, said):
    hide('q"\u00e4&')
    assert (
        Reply("host", 400, (body if isinstance(body, str) else json.dumps(body)).encode()).explanation == said
    )
