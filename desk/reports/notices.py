"""Pauses and holds, for whoever looks at a day's offers."""

from datetime import date

from desk.reports.terminal import say_wrapped, warn
from desk.store.standing import pauses, standings
from desk.workspace import Desk


def paused_assets(desk: Desk, asset: str | None) -> list[str]:
    with desk.store.reading() as session:
        return [name for name in pauses(session) if asset in (None, name) and name in desk.config.assets]


def print_notices(desk: Desk, day: date, market: str, asset: str | None, aside: bool = False) -> None:
    """`aside` keeps them out of JSON or CSV on standard output. After the gate they no longer matter."""
    if desk.now().timestamp() >= desk.market.day(day, market).gate_closure:
        return
    with desk.store.reading() as session:
        paused, standing = pauses(session), standings(session, day, asset, market)
    tell = warn if aside else say_wrapped
    for name in (name for name in desk.config.assets if asset in (None, name)):
        if pause := paused.get(name):
            reason = f" ({pause.reason})" if pause.reason else ""
            tell(f"{name} is paused{reason}. It bids only when --asset names it, until `desk resume`.")
        if waiting := standing[name].waiting:
            tell(f"Version {waiting[-1].version} of {name} is held, and is not offered until `desk approve`.")
