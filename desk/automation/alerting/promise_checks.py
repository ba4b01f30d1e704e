"""Alerts from the check of promises, and for gates that passed unwatched and leave output unsold."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np
from sqlmodel import Session

from desk.automation import timing
from desk.automation.alerting.alert import Alert, Cause
from desk.automation.alerting.causes import RootCauses
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.days import day_flags
from desk.errors import MissingSeries
from desk.intervals import days_between
from desk.jobs.book.reported import days_with_trades, has_result
from desk.jobs.book.stored import book_of, knowledge_for
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.checking.findings import Finding, check_assets
from desk.jobs.inputs.forecasts import gather_forecasts
from desk.outcomes import Outcomes
from desk.store.knowledge import Knowledge
from desk.store.orders.standing import pauses, standings_by_market
from desk.workspace import Workspace

CHECK_PREFIX = "position:check:"
_TRADING_DAYS = 7  # an asset that traded this lately is expected at every gate
_ORDINARY_SHARE = 0.05  # of a farm's capacity: so far a position is off the forecast without anyone's fault


def finding_alerts(desk: Workspace, assets: Sequence[Asset]) -> Iterator[Alert]:
    """The promises that these assets cannot keep, and the assets that could not be checked.

    The runs of one kind in one market and day are one alert. A curve's known risk calls for no action.
    """
    market, now = desk.market, desk.now().timestamp()
    checked = check_assets(desk, assets, now)
    runs: dict[tuple[str, str, str, date], list[Finding]] = defaultdict(list)
    for finding in checked.done:
        runs[finding.asset, finding.market, finding.kind, market.date_at(finding.start)].append(finding)
    for (asset, name, kind, day), own in runs.items():
        first, *rest = sorted(own, key=lambda finding: finding.command is None)  # what can be mended leads
        times = "time" if len(rest) == 1 else "times"
        more = f" The same holds at {len(rest)} more {times} that day." if rest else ""
        yield Alert(
            f"{CHECK_PREFIX}{asset}:{name}:{kind}:{day}",
            f"{asset}: {first.message}{more} {first.remedy}",
            must_act=not first.is_risk,
            causes=_finding_causes(desk, first),
            command=first.command,
        )
    for failure in checked.failures:
        with desk.store.reading() as session:
            roots = RootCauses(desk, session)
            missing = [series for series in checked.missing if series.asset in ("", failure.asset)]
            causes = [cause for series in missing for cause in roots.gap_causes(series, int(now))]
        message = f"It is not known whether {failure.asset} can keep its promises. {failure.reason}"
        yield Alert(f"{CHECK_PREFIX}{failure.asset}:", message, causes=causes if failure.pending else [])


def _finding_causes(desk: Workspace, finding: Finding) -> list[Cause]:
    """The overdue result of an earlier auction, without which this order may sell twice; else the asset."""
    if finding.is_risk:
        return [Cause(f"risk of {finding.asset}")]
    day, now = desk.market.date_at(finding.start), desk.now().timestamp()
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [finding.asset], day, day).at(now)
        book = book_of(session, desk.config, desk.config.assets[finding.asset], day, knowledge, live=True)
        for gap in book.position(knowledge, priced=False).gaps:
            later = {auction.market for auction in desk.market.after(gap.order.day)}
            if gap.order.day.results_time <= now and finding.market in later:
                missing = MissingSeries(gap.product.price_series)
                return RootCauses(desk, session).gap_causes(missing, finding.start)
    return [Cause(f"promise of {finding.asset}")]


def missed_gate_alerts(desk: Workspace, day: date, until: float) -> Iterator[Alert]:
    """Assets whose wind or sun is unsold on `day`, since they had no order at a gate before `until`.

    A dispatchable plant gets no imbalance from a missed gate: it only earns less.
    """
    closed = [
        auction
        for auction in desk.market.timetable(day)
        if auction.gate_closure <= until and not auction.auction.is_capacity
    ]
    with desk.store.reading() as session:
        standings, paused = standings_by_market(session, day), pauses(session)
    for asset in desk.config.assets.values():
        missed = [
            auction
            for auction in closed
            if asset.is_in(auction.market) and not standings[asset.name, auction.market].live
        ]
        if missed and asset.plant.farms and asset.name not in paused:
            outcomes: Outcomes[Alert] = Outcomes()
            with outcomes.attempt(asset.name, day):
                outcomes.done += _unsold_alerts(desk, asset, missed)
            yield from outcomes.done
            for failure in outcomes.failures:
                yield _missed_gate_alert(asset, missed[-1], f"What is open is not known. {failure.reason}")


def _unsold_alerts(desk: Workspace, asset: Asset, missed: list[DeliveryDay]) -> Iterator[Alert]:
    """An alert for the first of these auctions that leaves MW open, which no later order covers."""
    now, day = desk.now().timestamp(), missed[0].date
    with desk.store.reading() as session:
        is_trading = _has_traded_lately(session, desk, asset, day)
        # A desk's first day, and a rehearsal on paper, miss nothing.
        if not is_trading and (
            day == desk.market.date_at(now) or standings_by_market(session, day, asset.name)
        ):
            return
        knowledge = knowledge_for(session, desk.config, [asset.name], day, day).at(now)
        book = book_of(session, desk.config, asset, day, knowledge, live=True)
    grid, position = book.day.grid, book.position(knowledge, priced=False)
    forecast_mw = _forecast_mw(book, knowledge)
    if position.energy and not asset.is_farm:
        return  # its other units follow the position, or the check says that they cannot
    limit = desk.config.automation.max_open_mw
    if limit is None:
        limit = _ORDINARY_SHARE * asset.plant.max_mw if position.energy else book.day.rules.lot_mw
    own = [auction for auction in desk.market.timetable(day) if not auction.auction.is_capacity]
    ordered = {order.market for order in book.orders}
    done = [auction for auction in own if auction.market in ordered or has_result(asset, auction, knowledge)]
    for auction in (auction for auction in missed if auction not in done):
        ends = [later.grid.start for later in done if later.gate_closure > auction.gate_closure]
        is_left = (grid.starts >= max(auction.grid.start, now)) & (grid.starts < min([grid.end, *ends]))
        if forecast_mw is None:
            if is_trading and is_left.any() and not position.energy:
                yield _missed_gate_alert(asset, auction, "Nothing is sold, and it has no forecast.")
            return
        open_mw = np.abs(forecast_mw - position.sold_mw(grid)) * is_left
        if open_mw.max() > limit:
            later = [gate for gate in own if gate.gate_closure > now and asset.is_in(gate.market)]
            remedy, command = (
                (f"Close it in {later[0].market}", f"desk bid {day_flags(day, later[0].market)}")
                if later
                else ("Trade it elsewhere, and import that with", "desk import FILE --series trades")
            )
            fact = f"{open_mw.sum() * grid.hours:,.0f} MWh are open, and up to {open_mw.max():,.1f} MW."
            yield _missed_gate_alert(asset, auction, f"{fact} {remedy}: {command}", command)
            return


def _missed_gate_alert(asset: Asset, auction: DeliveryDay, rest: str, command: str | None = None) -> Alert:
    name = timing.auction_name(auction)
    message = f"Missed the gate for {name}: {asset.name} offered nothing. {rest}"
    return Alert(
        f"missed gate:{asset.name}:{name}", message, causes=[Cause(f"no bid for {name}")], command=command
    )


def _has_traded_lately(session: Session, desk: Workspace, asset: Asset, day: date) -> bool:
    first = day - timedelta(days=_TRADING_DAYS)
    return any(
        standing.live
        for past in reversed(days_between(first, day))
        for standing in standings_by_market(session, past, asset.name).values()
    ) or bool(days_with_trades(session, desk.market, asset.name, first, day))


def _forecast_mw(book: TradingDay, knowledge: Knowledge) -> np.ndarray | None:
    """The output expected of the asset's wind and sun, or None without a forecast."""
    forecasts = gather_forecasts(book.config, book.asset, book.day, knowledge, required=False)
    farms = [forecasts.points.get(name, own.mean_mw) for name, own in forecasts.quantiles.items()]
    return np.sum(farms, axis=0) if farms else None
