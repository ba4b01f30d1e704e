"""Findings: the promises that an asset cannot keep, each with the next chance to mend it."""

import math
import shlex
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial, reduce
from itertools import groupby
from typing import NamedTuple

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.market import Market
from desk.intervals import TimeAxis, days_between
from desk.jobs.book.gates import interval_gate, product_minutes
from desk.jobs.book.order import Order, RegulationOrder
from desk.jobs.book.reported import has_reported_trades
from desk.jobs.book.stored import book_of, knowledge_for, order_of
from desk.jobs.book.trades import BALANCING
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.checking.horizon import Commitments, commitments_of, open_auctions
from desk.jobs.operating.state import state_at_start
from desk.outcomes import Outcomes
from desk.store.knowledge import Knowledge
from desk.store.orders.offers import offered_days
from desk.store.tables import OrderVersion
from desk.workers import share_out
from desk.workspace import Workspace
from strategies.assets.plant import PlantState
from strategies.assets.unit import RESERVE
from strategies.check.delivery import GRID, LEVEL, POWER, SCHEDULE, has_ramps
from strategies.check.promises import CURVE_RISK, Check, Shortfall
from strategies.market.auction import CONTINUOUS, DAY_AHEAD
from strategies.registry import PROFILES

_MOST_DAYS_AHEAD = 14
_RISK_OF_CURVES = 'Curves clear interval by interval. With strategy = "profiles" every outcome can be run.'
_FAULTS = {
    POWER: "be {mw} MW beyond the available power",
    LEVEL: "be {mw} MW beyond what the stored energy allows",
    SCHEDULE: "be {mw} MW off what ramps, minimum output and minimum times allow",
    CURVE_RISK: "be {mw} MW off what ramps, minimum output and minimum times allow",
    RESERVE: "leave {mw} MW of reserve without the power or the energy behind it",
    GRID: "leave {mw} MW of reserve without room under the grid limit",
}


@dataclass(frozen=True)
class Finding:
    """A run of intervals, within one delivery day, in which a promise can fail."""

    asset: str
    market: str  # of the promise: an auction, "continuous" or "balancing"
    kind: str  # power, level, schedule, reserve, grid, curve-risk, or the name of a unit's own limit
    start: int  # seconds since 1970
    minutes: int
    mw: float  # the largest shortfall
    remedy: str
    message: str  # what fails and when, without the asset's name and the remedy
    is_risk: bool  # the known risk of curves, which is told and fails nothing
    act_by: int | None  # the last moment at which the remedy works; None if it is too late
    command: str | None  # that the remedy ends with

    @property
    def text(self) -> str:
        return f"{self.message} {self.remedy}"


class _Remedy(NamedTuple):
    advice: str
    act_by: int | None
    command: str | None = None


def check_assets(workspace: Workspace, assets: Sequence[Asset], moment: float) -> Outcomes[Finding]:
    """Check the live promises of each asset, on every day from `moment` on that has one.

    An asset that cannot be checked is a failure, and hides no other.
    """
    outcomes: Outcomes[Finding] = Outcomes()
    days = _days_ahead(workspace, assets, moment)
    for own in share_out(workspace, partial(_check_each, days, moment), assets):
        outcomes.extend(own)
    return outcomes


def _check_each(
    days: list[date], moment: float, workspace: Workspace, assets: Sequence[Asset]
) -> Iterator[Outcomes[Finding]]:
    knowledge = _knowledge_of(workspace, assets, days, moment)
    for asset in assets:
        outcomes: Outcomes[Finding] = Outcomes()
        with outcomes.attempt(asset.name, days[0]):
            books = load_days(workspace, asset, days, knowledge)
            outcomes.done += _check_stored(workspace, books, knowledge, paper=False)
        yield outcomes


def check_versions(workspace: Workspace, versions: Sequence[OrderVersion]) -> Iterator[Outcomes[Finding]]:
    """For each version, the findings of its day as if it were in force. The store is read once for all."""
    assets = [workspace.config.asset(version.asset) for version in versions]
    days = sorted(version.day + timedelta(days=offset) for version in versions for offset in (-1, 1))
    known = _knowledge_of(workspace, assets, days, math.inf) if versions else None
    for asset, version in zip(assets, versions, strict=True):
        order = order_of(workspace.config, version)
        is_late = workspace.now().timestamp() >= order.day.gate_closure
        yield check_day(workspace, asset, version.day, paper=is_late, order=order, known=known)


def check_day(
    workspace: Workspace,
    asset: Asset,
    day: date,
    *,
    paper: bool,
    order: Order | None = None,
    known: Knowledge | None = None,
) -> Outcomes[Finding]:
    """Check one day between its neighbors, and return the findings from that day on.

    `order` stands in for that of its auction, stored or not, and is judged as of its gate at the latest.
    A day that is over is judged as of its beginning. `known` is the data of the three days, if it is loaded.
    """
    outcomes: Outcomes[Finding] = Outcomes()
    now, grid, one_day = workspace.now().timestamp(), workspace.market.day(day).grid, timedelta(days=1)
    moment = min(now, order.day.gate_closure) if order else now if now < grid.end else grid.start
    first = min(max(workspace.market.date_at(moment), day - one_day), day)
    days = days_between(first, day if paper or moment < now else day + one_day)
    with outcomes.attempt(asset.name, day):
        knowledge = known.at(moment) if known else _knowledge_of(workspace, [asset], days, moment)
        books = load_days(workspace, asset, days, knowledge, paper=paper)
        if order:
            books[days.index(day)] = _with_stand_in(books[days.index(day)], order, moment)
        findings = _check_stored(workspace, books, knowledge, paper)
        outcomes.done += [finding for finding in findings if finding.start >= grid.start]
    return outcomes


def _with_stand_in(book: TradingDay, order: Order, moment: float) -> TradingDay:
    """The day with `order` in its auction. Before the gate, the orders in force of later auctions stay."""
    later = {day.market for day in book.config.market.after(order.day) if moment < order.day.gate_closure}
    orders = [order, *(own for own in book.orders if own.market in later)]
    return reduce(TradingDay.with_order, orders, book.before(order.day))


def warnings_of(outcomes: Outcomes[Finding], market: str | None = None) -> list[str]:
    """A sentence for each finding that is no risk, in one market or all, and for each check that failed."""
    found = (finding for finding in outcomes.done if not finding.is_risk and market in (None, finding.market))
    return [
        *(f"{finding.asset}: {finding.text}" for finding in found),
        *(f"{failure.asset} could not be checked: {failure.reason}" for failure in outcomes.failures),
    ]


def order_warnings(workspace: Workspace, auction: DeliveryDay, names: Iterable[str]) -> list[str]:
    """What to tell as these assets' orders go out for an auction. After its gate there is nothing."""
    now, assets = workspace.now().timestamp(), [workspace.config.asset(name) for name in names]
    if not assets or now >= auction.gate_closure:
        return []
    outcomes = check_assets(workspace, assets, now)
    outcomes.done = [finding for finding in outcomes.done if finding.start >= auction.grid.start]
    return warnings_of(outcomes)


def _days_ahead(workspace: Workspace, assets: Sequence[Asset], moment: float) -> list[date]:
    """Today, and the days up to the last for which an auction can have a result or an asset has an order."""
    today = workspace.market.date_at(moment)
    lead = max(math.ceil(-auction.gate_minutes / 1440) for auction in workspace.market.auctions.values())
    furthest = today + timedelta(days=_MOST_DAYS_AHEAD)
    with workspace.store.reading() as session:
        offered = [day for asset in assets for day in offered_days(session, asset.name, today, furthest)]
    return days_between(today, max([today + timedelta(days=lead), *offered]))


def _knowledge_of(
    workspace: Workspace, assets: Sequence[Asset], days: list[date], moment: float
) -> Knowledge:
    with workspace.store.reading() as session:
        names = [asset.name for asset in assets]
        return knowledge_for(session, workspace.config, names, days[0], days[-1]).at(moment)


def load_days(
    workspace: Workspace, asset: Asset, days: Sequence[date], knowledge: Knowledge, *, paper: bool = False
) -> list[TradingDay]:
    """The asset's trading days: with its live orders, or with its paper orders too."""
    with workspace.store.reading() as session:
        return [
            book_of(session, workspace.config, asset, day, knowledge, live=not paper, what_if=paper)
            for day in days
        ]


def horizons_of(
    books: Sequence[TradingDay], knowledge: Knowledge, also: Collection[date] = ()
) -> list[list[TradingDay]]:
    """The days from the first to the last that has a promise or is named in `also`, as one horizon.

    An hourly order has steps that no ramp could follow in quarter-hours. So for a plant with ramps, a day
    that is traded in other intervals begins a new horizon.
    """
    promised = [
        place for place, book in enumerate(books) if book.day.date in also or _has_promise(book, knowledge)
    ]
    days = books[promised[0] : promised[-1] + 1] if promised else []
    runs = groupby(days, key=lambda book: has_ramps(book.asset.plant) and book.day.grid.minutes)
    return [list(run) for _, run in runs]


def _check_stored(
    workspace: Workspace, books: Sequence[TradingDay], knowledge: Knowledge, paper: bool
) -> list[Finding]:
    findings = []
    for days in horizons_of(books, knowledge):
        state, _ = state_at_start(workspace, days[0].asset, days[0].day.date, knowledge.moment, paper)
        findings += check_days(days, knowledge, state)
    return findings


def _has_promise(book: TradingDay, knowledge: Knowledge) -> bool:
    return bool(book.orders or book.regulation) or has_reported_trades(
        book.config.market, book.asset, book.day.date, knowledge
    )


def check_days(
    books: Sequence[TradingDay], knowledge: Knowledge, state: PlantState, since: int | None = None
) -> list[Finding]:
    """Check one asset's consecutive trading days, in memory, as of `knowledge.moment`.

    `state` is the plant's at `since`. By default that is the first midnight, and meters carry it on.
    """
    if knowledge.moment == math.inf:
        knowledge = knowledge.at(books[0].day.grid.start)
    if not (commitments := commitments_of(books, knowledge, state, since)):
        return []
    findings, grid = [], commitments.grid
    for shortfall in Check(commitments.horizon, commitments.promises).shortfalls():
        for book in books:
            first = max(book.day.grid.start, knowledge.moment - grid.seconds + 1)
            fails = (shortfall.mw > 0) & (grid.starts >= first) & (grid.starts < book.day.grid.end)
            for start, after in np.flatnonzero(np.diff(fails, prepend=False, append=False)).reshape(-1, 2):
                findings.append(_finding(book, commitments, shortfall, slice(start, after), knowledge.moment))
    return sorted(findings, key=lambda finding: (finding.is_risk, finding.start))


def _finding(
    book: TradingDay, commitments: Commitments, shortfall: Shortfall, run: slice, moment: float
) -> Finding:
    span, mw = commitments.grid[run], round(float(shortfall.mw[run].max()), 3)
    source = commitments.sources[shortfall.order] if shortfall.order else None
    is_reserve = shortfall.kind in (RESERVE, GRID)
    if isinstance(source, RegulationOrder):
        market, subject = BALANCING, "A call of the regulation offer can"
    elif source:
        market, subject = source.market, f"The order in {source.market} can"
    else:
        market = _market_traded(commitments, span, is_reserve)
        verb = "can" if _is_on_offer(book, commitments) else "will"
        subject = f"The award in {market} {verb}" if is_reserve else f"The position {verb}"
    measures = (unit.measures().get(shortfall.kind) for unit in book.asset.plant.dispatchable.values())
    fault = _FAULTS.get(
        shortfall.kind, "break the limit '{kind}' by {mw} " + next(filter(None, measures), "MW")
    )
    local = book.config.market.local
    when = f"{local(span.start):%Y-%m-%d %H:%M}-" + f"{local(span.end):%H:%M}".replace("00:00", "24:00")
    advice, act_by, command = _remedy(book, source, span, is_reserve, moment)
    if shortfall.kind not in _FAULTS and command:
        advice = f"If no output keeps that limit, only the plant can mend it. {advice}"
    if is_risk := shortfall.kind == CURVE_RISK:
        advice, command = _RISK_OF_CURVES, None
    return Finding(
        asset=book.asset.name,
        market=market,
        kind=shortfall.kind,
        start=span.start,
        minutes=span.count * span.minutes,
        mw=mw,
        remedy=f"{advice}: {command}" if command else advice,
        message=f"{subject} {fault.format(mw=f'{round(mw, 2):g}', kind=shortfall.kind)}, {when}.",
        is_risk=is_risk,
        act_by=act_by,
        command=command,
    )


def _is_on_offer(book: TradingDay, commitments: Commitments) -> bool:
    """Whether an energy order for the day has no result yet."""
    orders = (source for source in commitments.sources.values() if isinstance(source, Order))
    return any(order.day.date == book.day.date and not order.day.auction.is_capacity for order in orders)


def _market_traded(commitments: Commitments, span: TimeAxis, is_reserve: bool) -> str:
    """The market in which most was traded for the span: of reserve, or of energy."""
    volumes = {DAY_AHEAD: 0.0}
    for position in commitments.positions:
        within = (position.grid.starts >= span.start) & (position.grid.starts < span.end)
        for trades in position.trades:
            if trades.is_capacity == is_reserve:
                volumes[trades.market] = volumes.get(trades.market, 0.0) + np.abs(trades.mw[within]).sum()
    return max(volumes, key=volumes.__getitem__)


def _remedy(
    book: TradingDay, source: Order | RegulationOrder | None, span: TimeAxis, is_reserve: bool, moment: float
) -> _Remedy:
    """The next chance to mend a finding, and the last moment at which that or a later one can be taken."""
    market, name = book.config.market, shlex.quote(book.asset.name)
    if isinstance(source, RegulationOrder):
        if moment < (gate := interval_gate(market, source.start)):
            return _Remedy(f"Offer again by {_clock(market, gate)}", gate, f"desk balance --asset {name}")
    elif source and moment < (gate := source.day.gate_closure):
        if source.strategy is None:
            return _Remedy(f"Import another curve, or withdraw this one, by {_clock(market, gate)}.", gate)
        return _Remedy(f"Bid again by {_clock(market, gate)}", gate, _bid_command(book, source.day))
    gate = interval_gate(market, span.end - 60 * product_minutes(book.day), CONTINUOUS)
    quote = f"desk quote --asset {name}" if moment < gate else None
    last = span.end - span.seconds
    auctions = [day for day in open_auctions(book, moment) if day.grid.start <= last]
    if is_reserve:
        restore = "Restore the unit or its level, or tell the system operator that it is not held."
        if auctions:
            advice = f"{restore} If a trade would mend it, bid by {_clock(market, auctions[0].gate_closure)}"
            return _Remedy(advice, span.end, _bid_command(book, auctions[0]))
        return _Remedy(f"{restore} For trades that would" if quote else restore, span.end, quote)
    if auctions:
        return _auction_remedy(book, auctions[0], last)
    if quote:
        return _Remedy("No auction is left. Trade it back continuously", gate, quote)
    return _Remedy("It is too late to trade, so it will be settled as imbalance.", None)


def _auction_remedy(book: TradingDay, day: DeliveryDay, act_by: int) -> _Remedy:
    """How to close a shortfall of the position in an open auction, whatever its price."""
    order = next((order for order in book.orders if order.market == day.market), None)
    plant, gate = book.asset.plant, _clock(book.config.market, day.gate_closure)
    fact = f"Its order in {day.market} does not close that at every price. " if order else ""
    if order and order.strategy is None:
        return _Remedy(f"{fact}Import a curve that does, or withdraw this one, by {gate}.", act_by)
    # The curves of a plant with several units move each interval on its own, whatever a ramp allows.
    needs_blocks = plant.is_virtual and has_ramps(plant) and book.asset.trading.strategy != PROFILES
    flag = f" --strategy {PROFILES}" if needs_blocks else ""
    return _Remedy(f"{fact}Trade it back by {gate}", act_by, _bid_command(book, day) + flag)


def _bid_command(book: TradingDay, day: DeliveryDay) -> str:
    return f"desk bid --date {day.date} --market {day.market} --asset {shlex.quote(book.asset.name)}"


def _clock(market: Market, moment: float) -> str:
    return f"{market.local(moment):%a %H:%M}"
