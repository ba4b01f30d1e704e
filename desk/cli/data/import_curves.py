"""`desk import FILE --series curve`."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from desk.workspace import Desk


def import_curves(
    desk: "Desk",
    file: Path,
    asset: str | None,
    timezone: str | None,
    *,
    market: str,
    dry_run: bool,
    json: bool,
) -> None:
    from desk.jobs.bidding.manual import read_manual_offer
    from desk.jobs.bidding.placing import place_offer
    from desk.reports import screen, terminal
    from desk.reports.orders import curves, notices, offers, records

    offer = read_manual_offer(desk, file, asset, timezone, market)
    placed = None if dry_run else place_offer(desk, offer)
    if json:
        terminal.print_json(records.manual_document(offer, placed))
    elif placed is None:
        table = curves.curves_table(desk.market, offer)
        screen.show(lambda: terminal.print_table(table), rest=screen.SEE_JSON)
        terminal.say(f"\nRead for {offer.asset}, {offer.day}. Nothing was stored.")
    else:
        offers.print_placed(desk, [placed], steps=True, rest=screen.SEE_JSON)
        if placed.is_in_force and not offer.paper:
            terminal.say_wrapped("These curves stay in force over automatic bids, until `desk withdraw`.")
    notices.print_notices(desk, offer.day, market, offer.asset, aside=json)
