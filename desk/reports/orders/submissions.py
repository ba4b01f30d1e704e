"""What `desk submit` did."""

from collections import Counter
from dataclasses import asdict
from functools import partial
from typing import Any

from adapters.exchanges.nordpool import CURVES
from desk.config.market import Market
from desk.jobs.submitting.submit import Submissions, Submitted
from desk.reports import terminal
from desk.reports.terminal import SEE_JSON, show
from desk.wording import first_few

_OUTCOMES = {"planned": "would be sent", "confirmed": "sent and confirmed"}


def submissions_document(done: Submissions, dry_run: bool) -> dict[str, Any]:
    portfolios = [asdict(result) for result in done.portfolios]
    for call in (call for record in portfolios for call in record["calls"]):
        call["count"] = len(call["entries"] if dry_run else call.pop("entries"))
    return {
        "exchange": done.exchange,
        "dry_run": dry_run,
        "portfolios": portfolios,
        "warnings": done.warnings,
    }


def _call_text(call: dict[str, Any]) -> str:
    entries, noun = call["entries"], "curves" if call["kind"] == CURVES else "blocks"
    if not entries:
        return f"cancel {noun}"
    volumes = [
        -point["volume"] for entry in entries for point in entry.get("curvePoints") or entry["periods"]
    ]
    return f"{call['action']} {len(entries)} {noun} of {min(volumes) + 0.0:g} to {max(volumes) + 0.0:g} MW"


def _print_portfolio(market: Market, result: Submitted) -> None:
    versions = [f"{asset} v{version}" for asset, version in result.versions.items()]
    which = f" ({first_few(versions, 4)})" if versions else ""
    asked = f", as of {market.local(result.checked_at.timestamp()):%H:%M:%S}" if result.checked_at else ""
    calls = "; ".join(dict.fromkeys(map(_call_text, result.calls)))
    outcome = _OUTCOMES.get(result.outcome, result.outcome)
    if result.outcome == "unchanged":
        outcome = (
            "the exchange holds it already" if result.versions else "the exchange holds no order of this desk"
        )
    for step in result.steps:
        terminal.say_wrapped(f"{result.portfolio}: {step['cause']} {step['change']}")
    terminal.say_wrapped(f"{result.portfolio}{which}: {outcome}{f': {calls}' if calls else ''}{asked}.")


def print_submissions(market: Market, done: Submissions, title: str, dry_run: bool) -> None:
    forms = (partial(_print_outcomes, market, done, title, dry_run, counted) for counted in (False, True))
    show(*forms, rest=SEE_JSON)


def _print_outcomes(market: Market, done: Submissions, title: str, dry_run: bool, counted: bool) -> None:
    terminal.say(f"{title}, at {done.exchange}", "bold")
    if counted:
        for outcome, count in Counter(result.outcome for result in done.portfolios).items():
            terminal.say(f"{count} of {len(done.portfolios)} portfolios: {_OUTCOMES.get(outcome, outcome)}.")
    else:
        for result in done.portfolios:
            _print_portfolio(market, result)
    if dry_run:
        terminal.say("Nothing was sent. With --json, each curve and block is listed.")
