"""What `desk submit` did with each portfolio's order."""

from collections import Counter

from adapters.exchanges.nordpool import CURVES
from desk.config.market import Market
from desk.reports.document import Record
from desk.reports.tables import local_time
from desk.reports.terminal import SEE_JSON, say, say_wrapped, show
from desk.wording import first_few

_OUTCOMES = {"planned": "would be sent", "confirmed": "sent and confirmed"}


def print_submissions(submitted: Record, market: Market) -> None:
    """Print a line for each portfolio, or for many the count of each outcome."""
    results = submitted["portfolios"]

    def form(counted: bool) -> None:
        say("{market} for {date}, at {exchange}".format_map(submitted), "bold")
        if counted:
            for outcome, count in Counter(result["outcome"] for result in results).items():
                say(f"{count} of {len(results)} portfolios: {_OUTCOMES.get(outcome, outcome)}.")
        else:
            for result in results:
                _print_portfolio(result, market)
        if submitted["dry_run"]:
            say("Nothing was sent. With --json, each curve and block is listed.")

    show(lambda: form(False), lambda: form(True), rest=SEE_JSON)


def _describe_call(call: Record) -> str:
    noun = "curves" if call["kind"] == CURVES else "blocks"
    if not (entries := call["entries"]):
        return f"cancel {noun}"
    mw = [-point["volume"] for entry in entries for point in entry.get("curvePoints") or entry["periods"]]
    return f"{call['action']} {len(entries)} {noun} of {min(mw):zg} to {max(mw):zg} MW"


def _print_portfolio(result: Record, market: Market) -> None:
    versions = [f"{asset} v{version}" for asset, version in result["versions"].items()]
    which = f" ({first_few(versions, 4)})" if versions else ""
    asked = f", as of {local_time(market, result['checked_at'], '%H:%M:%S')}" if result["checked_at"] else ""
    calls = "; ".join(dict.fromkeys(map(_describe_call, result["calls"])))
    outcome = _OUTCOMES.get(result["outcome"], result["outcome"])
    if result["outcome"] == "unchanged":
        outcome = "the exchange holds it already" if versions else "the exchange holds no order of this desk"
    for step in result["steps"]:
        say_wrapped(f"{result['portfolio']}: {step['cause']} {step['change']}")
    say_wrapped(f"{result['portfolio']}{which}: {outcome}{f': {calls}' if calls else ''}{asked}.")
