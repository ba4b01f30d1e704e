"""The page of `desk status`: no charts, a phone's width, and a warning once it is out of date."""

from functools import partial

from desk.config.market import Market
from desk.reports.document import Record
from desk.reports.pages.page import render
from desk.reports.status import concerns_by_cause, position_table, verdict
from desk.reports.tables import local_time

_FRESH_SECONDS = 6 * 60  # cron runs the runner at least every five minutes


def status_html(name: str, market: Market, status: Record) -> str:
    return render(
        "status.html",
        name=name,
        status=status,
        verdict=verdict(status),
        concerns={must_act: concerns_by_cause(status, must_act) for must_act in (True, False)},
        positions=position_table(status["all_positions"]),
        currency=market.currency,
        timezone=market.timezone,
        clock=partial(local_time, market),
        fresh_seconds=_FRESH_SECONDS,
    )
