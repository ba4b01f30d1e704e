"""Pauses, holds and assumptions, for whoever looks at a day's offers or plans."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

from desk.reports.terminal import say_wrapped, warn
from desk.store.orders.standing import pauses, standings
from desk.wording import first_few
from desk.workspace import Desk

_MOST_REMARKS = 6


def print_assumptions(by_asset: Mapping[str, Sequence[str]]) -> None:
    """Each once, with the assets for which it was made."""
    remarks: dict[str, list[str]] = defaultdict(list)
    for asset, assumptions in by_asset.items():
        for assumption in assumptions:
            remarks[assumption].append(asset)
    for assumption, assets in list(remarks.items())[:_MOST_REMARKS]:
        say_wrapped(f"Assumed for {first_few(assets, 1)}: {assumption}")
    if len(remarks) > _MOST_REMARKS:
        say_wrapped(f"And {len(remarks) - _MOST_REMARKS} more assumptions; --json lists them all.")


def paused_assets(desk: Desk, asset: str | None) -> list[str]:
    with desk.store.reading() as session:
        return [name for name in pauses(session) if asset in (None, name) and name in desk.config.assets]


def warn_of_todays_gate(desk: Desk, day: date, market: str) -> None:
    """The day is tomorrow by default, which passes over an auction that closes on its delivery day."""
    now = desk.now().timestamp()
    today = desk.market.date_at(now)
    for auction in desk.market.timetable(today) if (day - today).days == 1 else ():
        if auction.market == market and now < auction.gate_closure:
            gate = desk.market.local(auction.gate_closure)
            warn(
                f"This is {market} for tomorrow. Today's closes at {gate:%H:%M}: for that, add --date today."
            )


def print_notices(desk: Desk, day: date, market: str, asset: str | None, aside: bool = False) -> None:
    """`aside` keeps them out of JSON or CSV on standard output. After the gate they no longer matter."""
    warn_of_todays_gate(desk, day, market)
    if desk.now().timestamp() >= desk.market.day(day, market).gate_closure:
        return
    with desk.store.reading() as session:
        paused, standing = pauses(session), standings(session, day, asset, market)
    tell = warn if aside else say_wrapped
    names = [name for name in desk.config.assets if asset in (None, name)]
    resting, held = (
        [name for name in names if name in paused],
        [one for one in names if standing[one].waiting],
    )
    if len(resting) + len(held) > _MOST_REMARKS:
        for state, some in (("Paused, until `desk resume`", resting), ("Held, until `desk approve`", held)):
            if some:
                tell(f"{state}: {first_few(some)}.")
        return
    for name in names:
        if pause := paused.get(name):
            reason = f" ({pause.reason})" if pause.reason else ""
            tell(f"{name} is paused{reason}. It bids only when --asset names it, until `desk resume`.")
        if waiting := standing[name].waiting:
            tell(f"Version {waiting[-1].version} of {name} is held, and is not offered until `desk approve`.")
