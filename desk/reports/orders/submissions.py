"""What `desk submit` did."""

from collections import Counter
from dataclasses import asdict
from functools import partial
from typing import Any

from adapters.exchanges.nordpool import CURVES
from desk.jobs.submitting.submit import Submissions, Submitted
from desk.reports import terminal
from desk.reports.terminal import SEE_JSON, show
from desk.wording import first_few

_OUTCOMES = {"planned": "would be sent", "confirmed": "sent and confirmed"}


def submissions_document(done: Submissions, dry_run: bool) -> dict[str, Any]:
    portfolios = [asdict(one) for one in done.portfolios]
    for call in (call for one in portfolios for call in one["calls"]):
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
    volumes = [-point["volume"] for one in entries for point in one.get("curvePoints") or one["periods"]]
    return f"{call['action']} {len(entries)} {noun} of {min(volumes) + 0.0:g} to {max(volumes) + 0.0:g} MW"


def _print_portfolio(one: Submitted) -> None:
    versions = [f"{asset} v{version}" for asset, version in one.versions.items()]
    held = f" ({first_few(versions, 4)})" if versions else ""
    calls = "; ".join(dict.fromkeys(map(_call_text, one.calls)))
    outcome = _OUTCOMES.get(one.outcome, one.outcome)
    if one.outcome == "unchanged":
        outcome = (
            "the exchange holds it already" if one.versions else "the exchange holds no order of this desk"
        )
    for step in one.steps:
        terminal.say_wrapped(f"{one.portfolio}: {step['cause']} {step['change']}")
    terminal.say_wrapped(f"{one.portfolio}{held}: {outcome}{f': {calls}' if calls else ''}.")


def print_submissions(done: Submissions, title: str, dry_run: bool) -> None:
    forms = (partial(_print_outcomes, done, title, dry_run, counted) for counted in (False, True))
    show(*forms, rest=SEE_JSON)


def _print_outcomes(done: Submissions, title: str, dry_run: bool, counted: bool) -> None:
    terminal.say(f"{title}, at {done.exchange}", "bold")
    if counted:
        for outcome, count in Counter(one.outcome for one in done.portfolios).items():
            terminal.say(f"{count} of {len(done.portfolios)} portfolios: {_OUTCOMES.get(outcome, outcome)}.")
    else:
        for one in done.portfolios:
            _print_portfolio(one)
    if dry_run:
        terminal.say("Nothing was sent. With --json, each curve and block is listed.")
